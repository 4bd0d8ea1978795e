"""The public `Sketch`."""

import json
from collections.abc import Mapping, Sized
from copy import copy, deepcopy
from numbers import Integral
from typing import Any, NoReturn, Self

import numpy as np
from joblib import cpu_count

from skng._core.columns import (
    Channels,
    as_table,
    column_positions,
    is_dask_array,
    take_columns,
)
from skng._core.formats import PathLike
from skng._core.times import TOUCHING, refuse_time_twice
from skng._pickles import PlainPickle
from skng.sketch import _file, _pickled
from skng.sketch._dask import read_dask_array
from skng.sketch._file import Spans
from skng.sketch._names import column_labels, names_to_keep
from skng.sketch._state import State


class Sketch(PlainPickle):
    """A summary of co-located detectors' samples that is small, mergeable, and enough for any fit.

    It holds the exact joint power sums to fourth order, and a grid whose cells keep the count,
    mean and covariance of their samples. Every estimator's ``fit`` takes one in place of an array.
    Its first rows make it the sketch of a pair, or with three columns that of a triangle.

    Parameters
    ----------
    settings : mapping, optional
        How the samples were prepared, such as band and sample rate, in values that JSON can
        hold. Sketches with different settings refuse to merge.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector, Sketch
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(20_000, random_state=0)
    >>> sketch = Sketch().update(X[:5000]) + Sketch().update(X[5000:])
    >>> sketch.n_samples
    20000
    >>> CrossCorrelationDetector().fit(sketch).detected_
    True
    """

    # The detectors after which the columns were named. Older pickles lack this.
    _names: tuple[str, ...] = ()

    def __init__(self, *, settings: Mapping[str, Any] | None = None) -> None:
        try:
            text = json.dumps(dict(settings or {}), allow_nan=False, default=_from_numpy)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"settings must map names to finite numbers, text or lists, got {settings!r}."
            ) from error
        self._settings: dict[str, Any] = json.loads(text)
        self._spans: Spans = ()
        self._state = State.empty()

    @property
    def n_samples(self) -> int:
        """The number of rows taken in."""
        return self._state.n_samples

    @property
    def n_detectors(self) -> int:
        """2 for a pair and 3 for a triangle, or 0 before the first rows."""
        return self._state.n_detectors if self.n_samples else 0

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the settings, with tuples as lists."""
        return deepcopy(self._settings)

    @property
    def spans(self) -> Spans:
        """The stretches of time that were declared to :meth:`update`, in order."""
        return self._spans

    def update(
        self,
        X: Any,
        *,
        channels: Channels = None,
        span: tuple[float, float] | None = None,
        n_jobs: int | None = None,
    ) -> Self:
        """Take in more rows. If they are rejected, the sketch stays as it was.

        Parameters
        ----------
        X : array, DataFrame, memory map or Dask array of shape (n_samples, 2 or 3)
            Whitened output of a pair of detectors, or of a triangle.
        channels : two or three int or str, optional
            The columns to take from a wider table.
        span : pair of float, optional
            Start and end of the rows, in GPS seconds. Overlapping spans are refused, here and
            in a merge, so that no data count twice.
        n_jobs : int, optional
            Threads for the pass; -1 uses every core.

        Returns
        -------
        Sketch
            This sketch.
        """
        if isinstance(X, Sketch):
            raise TypeError("update takes rows of data. Merge two sketches with `a + b`.")
        n_threads = thread_count(n_jobs)
        spans = self._spans
        if span is not None:
            spans = _join_spans(spans, (_checked_span(span),))
        table = as_table(X)
        positions = column_positions(table, channels, self._n_columns_to_take(table, channels))
        names = _common_names(self._names, names_to_keep(column_labels(table, positions)))
        if is_dask_array(table):
            state = self._state + read_dask_array(table, positions)
        else:
            state = self._state.with_columns(take_columns(table, positions), n_threads)
        # Nothing changes until here, so rows that are rejected leave no trace.
        self._state, self._spans, self._names = state, spans, names
        return self

    def _n_columns_to_take(self, table: Any, channels: Channels) -> int:
        n_given = len(channels) if isinstance(channels, Sized) else table.shape[1]
        if self.n_samples and n_given in (2, 3) and n_given != self.n_detectors:
            raise ValueError(
                f"The rows so far are of {self.n_detectors} detectors, but these are of {n_given}. "
                "Give the same detectors' columns, or start a new sketch."
            )
        return self.n_detectors or (3 if n_given == 3 else 2)

    def __add__(self, other: "Sketch") -> "Sketch":
        """Merge two sketches into a new one."""
        if not isinstance(other, Sketch):
            return NotImplemented
        if self._is_blank():
            return copy(other)
        if self._settings != other._settings and not other._is_blank():
            raise ValueError(
                "Sketches made with different settings cannot be merged: "
                f"{_differences(self._settings, other._settings)}. "
                "Make them again with the same settings, or fit each alone."
            )
        total = copy(self)
        total._spans = _join_spans(self._spans, other._spans)
        total._names = _common_names(self._names, other._names)
        total._state = self._state + other._state
        return total

    def __radd__(self, other: object) -> "Sketch":
        """Let the built-in ``sum`` merge sketches."""
        if isinstance(other, int) and other == 0:
            return copy(self)
        return NotImplemented

    def _is_blank(self) -> bool:
        return not (self.n_samples or self._settings or self._spans)

    def save(self, path: PathLike) -> None:
        """Write the sketch to `path`, which is replaced whole or not at all.

        Parameters
        ----------
        path : str or path
            The file, by convention ending in ``.npz``.
        """
        _file.write(
            path, _file.SketchContents(self._state, self._settings, self._spans, self._names)
        )

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a sketch that :meth:`save` wrote.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Sketch
            The stored sketch.
        """
        contents = _file.read(path)
        sketch = cls(settings=contents.settings)
        sketch._state, sketch._spans, sketch._names = contents.state, contents.spans, contents.names
        return sketch

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A Sketch has no rows to split or to score. Pass the samples themselves.")

    def __copy__(self) -> Self:
        # Nothing that a sketch holds is changed in place, so copies can share it.
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_state": _pickled.to_plain(self._state)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _state=_pickled.from_plain(state["_state"]))

    def __repr__(self) -> str:
        settings = f", settings={self._settings}" if self._settings else ""
        return f"<Sketch of {self.n_samples:,} samples{settings}>"


def thread_count(n_jobs: object) -> int:
    """Read `n_jobs` as scikit-learn does: None is 1, -1 every core, -2 all but one."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, got {n_jobs!r}.")
    if int(n_jobs) > 0:
        return int(n_jobs)
    return max(1, cpu_count() + 1 + int(n_jobs))


def _common_names(some: tuple[str, ...], others: tuple[str, ...]) -> tuple[str, ...]:
    if some and others and some != others:
        raise ValueError(
            f"Samples of {some} cannot be merged with samples of {others}. Give the same "
            "detectors in the same order, or fit each alone."
        )
    return some or others


def _differences(some: dict[str, Any], others: dict[str, Any]) -> str:
    absent = object()  # not None, which a setting may be
    return "; ".join(
        f"{name} is {some.get(name)!r} and {others.get(name)!r}"
        for name in sorted(some | others)
        if some.get(name, absent) != others.get(name, absent)
    )


def _from_numpy(value: object) -> object:
    """NumPy's arrays and numbers as the lists and numbers that JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(type(value))


def _checked_span(span: Any) -> tuple[float, float]:
    try:
        start, end = map(float, span)
    except (TypeError, ValueError):
        start = end = np.nan
    # Text of two digits would unpack into a pair.
    if isinstance(span, str) or not -np.inf < start < end < np.inf:
        raise ValueError(f"span must be (start, end) in seconds with start < end, got {span!r}.")
    return start, end


def _join_spans(some: Spans, others: Spans) -> Spans:
    """All the spans in order, with those that touch made one. An overlap is an error."""
    refuse_time_twice(some + others, remedy="Leave out the repeated file or stretch.")
    joined: list[tuple[float, float]] = []
    for start, end in sorted(some + others):
        if joined and start - joined[-1][1] <= TOUCHING:
            joined[-1] = (joined[-1][0], end)
        else:
            joined.append((start, end))
    return tuple(joined)
