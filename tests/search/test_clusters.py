"""Workers and schedulers that lack skng, and a command that is killed or runs out of memory."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial

import psutil
import pytest
from distributed import Client

from skng._core.workers import open_workers
from skng.cli import _search

WITHOUT_SKNG = "import sys; sys.modules['skng'] = None"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(program, *arguments, first="pass"):
    code = f"{first}; from distributed.cli.dask_{program} import main; main()"
    command = [sys.executable, "-c", code, *map(str, arguments), *LOOPBACK]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A client of a scheduler that cannot import skng."""
    path = tmp_path_factory.mktemp("dask") / "scheduler.json"
    with (
        dask("scheduler", "--port", 0, "--scheduler-file", path, first=WITHOUT_SKNG),
        Client(scheduler_file=str(path), set_as_default=False, timeout=120) as client,
    ):
        yield client


@contextmanager
def worker_of(client, first="pass"):
    address = client.scheduler.address
    with dask("worker", address, "--no-nanny", "--nthreads", 1, first=first):
        client.wait_for_workers(1, timeout=120)
        yield
        client.retire_workers(list(client.nthreads()))


def test_a_scheduler_needs_no_skng_to_pass_on_results_and_errors(
    scheduler, skng, files, assert_like_whole
):
    from skng.io import UnreadableFileError, read_notch_list

    with worker_of(scheduler):
        address = scheduler.scheduler.address
        status, out, _ = skng(*files, "--steady-only", "--json", "--scheduler", address)
        assert status == 0
        assert_like_whole(json.loads(out))
        # What Dask's profiler keeps of a long search would take over 100 MB in each worker.
        profile = str(scheduler.profile())
        assert "unpack_and_call" in profile
        assert "_part.py" not in profile
        with open_workers(None, scheduler, False) as workers, pytest.raises(UnreadableFileError):
            workers.map([partial(read_notch_list, files[0])])


@pytest.mark.parametrize(
    ("first", "words"),
    [(WITHOUT_SKNG, "cannot import skng"), ("import skng; skng.__version__ = '0.0'", "skng 0.0")],
)
def test_a_worker_without_this_skng_is_named_whenever_it_joins(
    first, words, scheduler, skng, files, tmp_path
):
    with ExitStack() as stack:
        opened_before = stack.enter_context(open_workers(None, scheduler, False))
        stack.enter_context(worker_of(scheduler, first))
        address = scheduler.scheduler.address
        status, _, err = skng(*files, "--scheduler", address, "--save", tmp_path / "run")
        assert status == 1
        assert "The Dask worker at tcp://127.0.0.1" in err
        assert words in err
        assert not (tmp_path / "run").exists()
        with pytest.raises(ImportError, match=words):
            opened_before.map([int])


KILLED = """
import os, psutil, signal, sys
from skng._core.workers import Workers

Workers(n_jobs=2).map([int, int])
print(*(child.pid for child in psutil.Process().children()), flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_the_workers_end_with_a_command_that_is_killed():
    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", KILLED], **streams) as command:
        children = list(map(int, command.stdout.readline().split()))
    assert len(children) >= 2
    # Left to themselves, they wait for 300 s.
    for _ in range(1000):
        if not (left := list(filter(is_alive, children))):
            break
        time.sleep(0.1)
    for pid in left:
        os.kill(pid, signal.SIGKILL)
    assert not left


@pytest.mark.parametrize("step", ["run_search", "command_wording"])
def test_out_of_memory_advises_only_options_that_the_search_has(step, skng, files, monkeypatch):
    def fail(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(_search, step, fail)
    status, _, err = skng(*files, "--steady-only")
    assert status == 1
    advised = [word.strip(",.") for word in err.split() if word.startswith("--")]
    assert advised
    assert all(option in skng("--help")[1] for option in advised)
