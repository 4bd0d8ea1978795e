"""The one way in which a fit reaches its data: a map and a reduce, here or on workers.

What a fit needs of each share of the data is small, and adds up. The shares and the order of the
sum do not depend on the workers, so neither does the result.
"""

import operator
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any, Generic, TypeVar

import joblib

from skng._bursts._stretch import SegmentedStretch
from skng._core.workers import Workers, current_workers

Item = TypeVar("Item")
Value = TypeVar("Value")
Share = Sequence[SegmentedStretch]

# 4096 s of the default segments, whose ratios take some 20 MB.
_SEGMENTS_IN_SHARE = 1 << 16
_MOST_SEGMENTS_IN_MEMORY = 1 << 17
# Results wait for their turn in the sum, so only a few are asked for at a time.
_TASKS_PER_WORKER = 4


def leafwise(function: Callable[..., Any], *values: Any) -> Any:
    """Apply `function` to values that are alike, or to each of their fields if they are tuples."""
    first = values[0]
    if not isinstance(first, tuple):
        return function(*values)
    fields = [leafwise(function, *alike) for alike in zip(*values, strict=True)]
    if hasattr(first, "_fields"):
        return type(first)(*fields)
    return tuple(fields)


def add(first: Value, second: Value) -> Value:
    """Numbers and arrays add, lists join, and tuples do so field by field."""
    return leafwise(operator.add, first, second)


def shares_of(stretches: Share) -> list[Share]:
    """Consecutive stretches in groups of about equal size."""
    n_segments = sum(map(len, stretches))
    n_shares = max(round(n_segments / _SEGMENTS_IN_SHARE), 1)
    shares: dict[int, list[SegmentedStretch]] = {}
    n_before = 0
    for stretch in stretches:
        shares.setdefault(n_before * n_shares // n_segments, []).append(stretch)
        n_before += len(stretch)
    return list(shares.values())


def is_long(stretches: Share) -> bool:
    """Whether their ratios are too many for memory, and so enough to be worth sending out."""
    return sum(map(len, stretches)) > _MOST_SEGMENTS_IN_MEMORY


@dataclass(frozen=True)
class Spreader:
    """Who does the work on the shares: `workers`, or else this process."""

    workers: Workers | None = None
    scratch: Path | None = None

    @classmethod
    def suited_to(cls, stretches: Share, n_jobs: int | None) -> "Spreader":
        workers = current_workers(n_jobs)
        are_paths = all(stretch.source.is_path for stretch in stretches)
        # A cluster's workers may be on other machines, which do not see our temporary folder.
        share_a_folder = workers.client is None or workers.scratch is not None
        if is_long(stretches) and are_paths and share_a_folder:
            return cls(workers, workers.scratch)
        return cls(None, workers.scratch)

    def sum(
        self, function: Callable[[Item], Value], items: Sequence[Item], per_task: int = 1
    ) -> Value:
        """The sum of ``function(item)``, as `add` makes it."""
        firsts = range(0, len(items), per_task)
        tasks = [partial(_sum_here, function, items[at : at + per_task]) for at in firsts]
        return reduce(add, self._results(tasks))

    def _results(self, tasks: Sequence[Callable[[], Value]]) -> Iterator[Value]:
        if self.workers is None:
            yield from (task() for task in tasks)
            return
        at_once = _TASKS_PER_WORKER * self.workers.count
        for first in range(0, len(tasks), at_once):
            yield from self.workers.map(tasks[first : first + at_once])


def _sum_here(function: Callable[[Item], Value], items: Sequence[Item]) -> Value:
    return reduce(add, map(function, items))


@dataclass(frozen=True, eq=False)
class Shelved(Generic[Value]):
    """A value in memory, or else the `path` of a file that holds it."""

    value: Value | None = None
    path: Path | None = None

    def read(self) -> Value:
        if self.value is not None:
            return self.value
        # A memory map reads only those arrays that a pass uses, and copies none.
        return joblib.load(self.path, mmap_mode="r")


@dataclass(frozen=True)
class Shelf:
    """Where values wait between passes: in a `folder`, or else in memory."""

    folder: Path | None = None

    def keep(self, value: Value) -> Shelved[Value]:
        if self.folder is None:
            return Shelved(value)
        # Each attempt has a name of its own, since a task may be run twice.
        path = self.folder / uuid.uuid4().hex
        try:
            joblib.dump(value, path)
        except OSError as error:
            raise _no_room(self.folder.parent, error) from error
        return Shelved(path=path)


@contextmanager
def open_shelf(stretches: Share, scratch: Path | None) -> Iterator[Shelf]:
    """A shelf for the ratios of these stretches. Its files are removed afterwards."""
    if not is_long(stretches):
        yield Shelf()
        return
    try:
        folder = Path(tempfile.mkdtemp(prefix="table-", dir=scratch))
    except OSError as error:
        raise _no_room(scratch or tempfile.gettempdir(), error) from error
    try:
        yield Shelf(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _no_room(folder: Path | str, error: OSError) -> OSError:
    return OSError(
        f"The fit of long data cannot write to {folder}: {error.strerror or error}. It needs 0.5 "
        "GB for each day, on a disk that all workers share. Save the search to such a disk, or "
        "point the variable TMPDIR to one."
    )
