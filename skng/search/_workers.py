"""Running tasks on this machine's cores or on a Dask cluster, through the death of a worker."""

import sys
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from tqdm.auto import tqdm

from skng._core.extras import import_extra
from skng._core.parallel import run_tasks

Key = TypeVar("Key")
Value = TypeVar("Value")

# So many deaths in a row, with nothing finished between them, are no accident.
_MOST_DEATHS = 3
_SECONDS_TO_CONNECT = 15
# A slide's task is large, so the scheduler is given only a few for each thread at a time.
_TASKS_PER_THREAD = 3


@dataclass(frozen=True)
class Workers:
    """A Dask `client`, or else `n_jobs` processes."""

    client: Any
    n_jobs: int | None
    progress: bool | None

    def run(
        self,
        tasks: Mapping[Key, Callable[[], Value]],
        on_result: Callable[[Key, Value], None],
        *,
        name: str,
        n_done: int = 0,
    ) -> None:
        """Call each task, and hand its key and result to `on_result` as soon as it has finished."""
        left = dict(tasks)
        with self.bar(name, total=n_done + len(tasks), initial=n_done) as bar:

            def keep(key: Key, value: Value) -> None:
                on_result(key, value)
                del left[key]
                bar.update()

            if self.client is not None:
                _run_on_cluster(self.client, tasks, keep, bar)
                return
            deaths = 0
            while left:
                n_left = len(left)
                try:
                    run_tasks(dict(left), keep, n_jobs=self.n_jobs if n_left > 1 or deaths else 1)
                except BrokenExecutor as error:
                    deaths = deaths + 1 if len(left) == n_left else 1
                    if deaths == _MOST_DEATHS:
                        raise _keeps_dying("Lower `n_jobs`.") from error

    def bar(self, name: str, **options: Any) -> tqdm:
        """A progress bar. Without a `total` it only says what is being done."""
        hidden = None if self.progress is None else not self.progress
        form = None if "total" in options else "{desc} ..."
        return tqdm(desc=name, disable=hidden, leave=False, bar_format=form, **options)


@contextmanager
def open_workers(n_jobs: int | None, scheduler: Any, progress: bool | None) -> Iterator[Workers]:
    if scheduler is None:
        yield Workers(_current_client() if n_jobs is None else None, n_jobs, progress)
        return
    if n_jobs is not None:
        raise ValueError("A cluster has its own number of workers. Give `n_jobs` or `scheduler`.")
    distributed = import_extra("distributed", extra="dask", purpose="A scheduler")
    if isinstance(scheduler, distributed.Client):
        yield Workers(scheduler, None, progress)
        return
    try:
        client = distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address, which "
            "`dask scheduler` prints when it starts."
        ) from error
    with client:
        yield Workers(client, None, progress)


def _current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def _run_on_cluster(
    client: Any,
    tasks: Mapping[Key, Callable[[], Value]],
    on_result: Callable[[Key, Value], None],
    bar: tqdm,
) -> None:
    """Dask itself gives the tasks of a dead worker to another."""
    from distributed import KilledWorker, as_completed

    waiting = iter(tasks.items())
    running: dict[Any, Key] = {}
    finished = as_completed(loop=client.loop)

    def submit_more() -> None:
        n_threads = sum(client.nthreads().values())
        bar.set_postfix_str(f"{n_threads} threads" if n_threads else "waiting for workers")
        room = _TASKS_PER_THREAD * (n_threads + 1) - len(running)
        for key, task in islice(waiting, max(room, 0)):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = client.submit(task, key=f"skng-{uuid.uuid4().hex}")
            running[future] = key
            finished.add(future)

    try:
        submit_more()
        for future in finished:
            value = future.result()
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


def _keeps_dying(remedy: str) -> OSError:
    return OSError(f"The workers keep being killed, most likely for want of memory. {remedy}")
