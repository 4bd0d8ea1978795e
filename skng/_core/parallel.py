"""Running independent tasks through joblib, with the same results on each of its backends."""

import mmap
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import NDArray

from skng._core.intercept import interception_filter

Key = TypeVar("Key")
Value = TypeVar("Value")

_LARGEST_COPY = 1 << 27  # bytes of a memory map that may be read into memory
_TASKS_PER_WORKER = 8  # in one batch, on a backend that returns only whole batches


def run_tasks(
    tasks: Mapping[Key, Callable[[], Value]],
    on_result: Callable[[Key, Value], None],
    *,
    n_jobs: int | None,
) -> None:
    """Call each task, and hand its key and result to `on_result` in the order that they finish."""
    calls = (delayed(_with_key)(key, task) for key, task in tasks.items())
    _run(calls, on_result, n_jobs, in_threads=False)


def run_for_each(
    function: Callable[[Any], Value],
    arguments: Sequence[Any],
    on_result: Callable[[int, Value], None],
    *,
    n_jobs: int | None,
    in_threads: bool = False,
) -> None:
    """The same for one function that holds much data, which a Dask cluster is sent only once.

    `in_threads` keeps the work in this process, whichever backend the user has chosen.
    """
    shared = _Scattered(function)
    calls = (delayed(_with_key)(number, shared, each) for number, each in enumerate(arguments))
    _run(calls, on_result, n_jobs, in_threads)


class _Scattered:
    """joblib's Dask backend scatters an argument of a call if that says that it is large."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __call__(self, argument: Any) -> Any:
        return self._function(argument)

    def __sizeof__(self) -> int:
        return 1 << 20


def _with_key(key: Key, function: Callable[..., Value], *arguments: Any) -> tuple[Key, Value]:
    return key, function(*arguments)


def _run(
    calls: Iterator[Any], on_result: Callable[..., None], n_jobs: int | None, in_threads: bool
) -> None:
    with interception_filter:
        for key, result in _results(calls, n_jobs, in_threads):
            on_result(key, result)


def _results(calls: Iterator[Any], n_jobs: int | None, in_threads: bool) -> Iterator[Any]:
    require = "sharedmem" if in_threads else None
    try:
        parallel = Parallel(n_jobs=n_jobs, require=require, return_as="generator_unordered")
    except ValueError:  # the backend, such as "multiprocessing", cannot return results one by one
        return _results_in_batches(calls, n_jobs)
    return parallel(calls)


def _results_in_batches(calls: Iterator[Any], n_jobs: int | None) -> Iterator[Any]:
    """Small batches, so that a progress bar still moves and a checkpoint still grows."""
    batch_size = _TASKS_PER_WORKER * effective_n_jobs(n_jobs)
    with Parallel(n_jobs=n_jobs) as parallel:
        while batch := list(islice(calls, batch_size)):
            yield from parallel(batch)


def for_workers(
    arrays: Sequence[NDArray[Any]], n_jobs: int | None
) -> tuple[Sequence[NDArray[Any]], bool]:
    """Arrays that workers will see as the caller does, and whether those must be threads.

    joblib sends a memory map to another process as the name of its file. That loses the edits to
    a copy-on-write map, misreads a reversed view, and reads whichever file has the name by then.
    So a small map is copied, and a large one stays in this process. Threads serve a large one
    well, as most of its time goes into the pass over the rows, which releases the GIL.
    """
    if effective_n_jobs(n_jobs) == 1 or not any(map(_is_mapped, arrays)):
        return arrays, False
    if sum(array.nbytes for array in arrays) > _LARGEST_COPY:
        return arrays, True
    return [np.array(array) for array in arrays], False


def _is_mapped(array: object) -> bool:
    while hasattr(array, "base"):
        array = array.base
    return isinstance(array, mmap.mmap)
