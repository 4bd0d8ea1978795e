"""Running tasks on this machine's cores or on a Dask cluster, through the death of a worker."""

import os
import pkgutil
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Self, TypeVar

from joblib import effective_n_jobs, parallel_config
from joblib.parallel import LokyBackend, get_active_backend
from tqdm.auto import tqdm

from skng import __version__
from skng._core.extras import import_extra
from skng._core.parallel import run_tasks

Key = TypeVar("Key")
Value = TypeVar("Value")

# So many deaths in a row, with nothing finished between them, are no accident.
_MOST_DEATHS = 3
_SECONDS_TO_CONNECT = 15
# The scheduler holds each task that it is given, so it gets only a few for each thread at a time.
_TASKS_PER_THREAD = 3


@dataclass(frozen=True, kw_only=True)
class Workers:
    """A Dask `client`, or else `n_jobs` processes. `scratch` is a folder that all of them see."""

    client: Any = None
    n_jobs: int | None = None
    progress: bool | None = False
    scratch: Path | None = None

    @property
    def count(self) -> int:
        """How many tasks run at once."""
        if self.client is None:
            return int(effective_n_jobs(self.n_jobs))
        return max(sum(self.client.nthreads().values()), 1)

    @contextmanager
    def in_use(self) -> Iterator[Self]:
        """Make these the :func:`current_workers` of the fits that are made meanwhile."""
        token = _in_use.set(self)
        try:
            yield self
        finally:
            _in_use.reset(token)

    def map(self, tasks: Sequence[Callable[[], Value]]) -> list[Value]:
        """Each task's result, in the order of the tasks."""
        results: dict[int, Value] = {}
        self._spread(dict(enumerate(tasks)), results.__setitem__)
        return [results[number] for number in range(len(tasks))]

    def run(
        self,
        tasks: Mapping[Key, Callable[[], Value]],
        on_result: Callable[[Key, Value], None],
        *,
        name: str,
        n_done: int = 0,
    ) -> None:
        """Call each task, and hand its key and result to `on_result` as soon as it has finished."""
        with self.bar(name, total=n_done + len(tasks), initial=n_done) as bar:
            if self.client is not None and not self.client.nthreads():
                bar.set_postfix_str("waiting for workers")

            def keep(key: Key, value: Value) -> None:
                on_result(key, value)
                bar.set_postfix_str("", refresh=False)
                bar.update()

            self._spread(tasks, keep)

    def bar(self, name: str, **options: Any) -> tqdm:
        """A progress bar. Without a `total` it only says what is being done."""
        hidden = None if self.progress is None else not self.progress
        form = None if "total" in options else "{desc} ..."
        return tqdm(desc=name, disable=hidden, leave=False, bar_format=form, **options)

    def _spread(
        self, tasks: Mapping[Key, Callable[[], Value]], on_result: Callable[[Key, Value], None]
    ) -> None:
        wrapped = {key: partial(_alone, task) for key, task in tasks.items()}
        if self.client is None:
            _run_on_cores(self.n_jobs, wrapped, on_result)
        else:
            _run_on_cluster(self.client, wrapped, on_result)


_in_use: ContextVar[Workers | None] = ContextVar("workers", default=None)


def current_workers(n_jobs: int | None) -> Workers:
    """The workers that are in use, or else `n_jobs` processes, or else the current Dask client."""
    if (workers := _in_use.get()) is not None:
        return workers
    return Workers(client=_current_client() if n_jobs is None else None, n_jobs=n_jobs)


@contextmanager
def open_workers(n_jobs: int | None, scheduler: Any, progress: bool | None) -> Iterator[Workers]:
    """The workers that a user asks for. Those of a cluster are checked before any work."""
    if scheduler is not None and n_jobs is not None:
        raise ValueError("A cluster has its own number of workers. Give `n_jobs` or `scheduler`.")
    with _client_of(scheduler) if n_jobs is None else nullcontext() as client:
        if client is not None:
            _check_installations(client)
        yield Workers(client=client, n_jobs=n_jobs, progress=progress)


def _client_of(scheduler: Any) -> Any:
    """A context that gives the client, and closes it only if it was opened here."""
    if scheduler is None:
        return nullcontext(_current_client())
    distributed = import_extra("distributed", extra="dask", purpose="A scheduler")
    if isinstance(scheduler, distributed.Client):
        return nullcontext(scheduler)
    try:
        return distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address, which "
            "`dask scheduler` prints when it starts."
        ) from error


def _check_installations(client: Any) -> None:
    # This question needs only Python's own library, so that a worker without skng can answer it.
    answers = client.run(pkgutil.resolve_name, "skng:__version__", on_error="return")
    for address, answer in answers.items():
        if answer != __version__ and isinstance(answer, str | ImportError):
            raise _other_installation(f"The Dask worker at {address}", answer)


def _other_installation(worker: str, answer: str | ImportError) -> ImportError:
    has = f"has skng {answer}" if isinstance(answer, str) else f"cannot import skng ({answer})"
    return ImportError(f"{worker} {has}. Install skng {__version__} on every worker's machine.")


def _current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def _alone(task: Callable[[], Value]) -> Value:
    """A task that spread work of its own would wait for the worker that it occupies."""
    with Workers(n_jobs=1).in_use():
        return task()


def _run_on_cores(
    n_jobs: int | None,
    tasks: Mapping[Key, Callable[[], Value]],
    on_result: Callable[[Key, Value], None],
) -> None:
    left = dict(tasks)

    def keep(key: Key, value: Value) -> None:
        on_result(key, value)
        del left[key]

    # A backend that the user has chosen stays as it is.
    is_default = type(get_active_backend()[0]) is LokyBackend
    deaths = 0
    while left:
        n_left = len(left)
        try:
            count = effective_n_jobs(n_jobs) if n_left > 1 or deaths else 1
            is_spread = is_default and count > 1
            with parallel_config(_EndsWithParent(nesting_level=0)) if is_spread else nullcontext():
                run_tasks(dict(left), keep, n_jobs=count)
        except BrokenExecutor as error:
            deaths = deaths + 1 if len(left) == n_left else 1
            if deaths == _MOST_DEATHS:
                raise _keeps_dying("Lower `n_jobs`.") from error


class _EndsWithParent(LokyBackend):
    """joblib's own processes would outlive a command that is killed, by five minutes."""

    def configure(self, *arguments: Any, **options: Any) -> Any:
        watching = {"initializer": _watch_parent, "initargs": (os.getpid(),)}
        return super().configure(*arguments, **(options | watching))


def _watch_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    # On Windows a launcher may stand between the two, and an orphan keeps its parent's number.
    if sys.platform != "win32":
        threading.Thread(target=watch, daemon=True).start()


def _run_on_cluster(
    client: Any, tasks: Mapping[Key, Callable[[], Value]], on_result: Callable[[Key, Value], None]
) -> None:
    """Dask itself gives the tasks of a dead worker to another."""
    import cloudpickle
    from distributed import KilledWorker, as_completed

    def unpack_and_call(task: bytes, version: str) -> tuple[Any, Any]:
        # Dask sends a local function as code, and never looks into the bytes. So the scheduler
        # needs no skng, and a worker that joins later without it says so, where it would crash.
        import pickle

        try:
            import skng
        except ImportError as error:
            return error, None
        if skng.__version__ != version:
            return skng.__version__, None
        from skng._core.workers import _in_own_thread

        return None, _in_own_thread(lambda: pickle.loads(task)())

    waiting = iter(tasks.items())
    running: dict[Any, Key] = {}
    finished = as_completed(loop=client.loop)

    def submit_more() -> None:
        # A cluster may grow while it works.
        n_threads = sum(client.nthreads().values())
        room = _TASKS_PER_THREAD * (n_threads + 1) - len(running)
        for key, task in islice(waiting, max(room, 0)):
            future = client.submit(
                unpack_and_call,
                cloudpickle.dumps(task),
                __version__,
                key=f"skng-{uuid.uuid4().hex}",
            )
            running[future] = key
            finished.add(future)

    try:
        submit_more()
        for future in finished:
            fault, value = future.result()
            if fault is not None:
                raise _other_installation("A Dask worker", fault)
            on_result(running.pop(future), value)
            future.release()
            submit_more()
    except KilledWorker as error:
        raise _keeps_dying("Give each worker more memory, or fewer threads.") from error
    except BaseException as error:
        # A lost connection cancels every task, and that exception would end the user's event loop.
        if type(error).__name__.endswith(("CancelledError", "CommClosedError")):
            raise OSError("The Dask scheduler has gone. Start the cluster again.") from error
        raise
    finally:
        for future in running:
            future.release()


def _in_own_thread(task: Callable[[], Value]) -> Value:
    """Out of sight of Dask's profiler, whose record of our calls would take over 100 MB.

    It samples only the worker's own threads, and keeps every stack that it saw in 1000 s.
    """
    outcome: Future[Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(task())
        except BaseException as error:
            outcome.set_exception(error)

    # A worker that is told to stop does not wait for a daemon.
    threading.Thread(target=run, daemon=True).start()
    return outcome.result()


def _keeps_dying(remedy: str) -> OSError:
    return OSError(f"The workers keep being killed, most likely for want of memory. {remedy}")
