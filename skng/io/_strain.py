"""The result of reading."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

# Rows picked in more runs than this, of a mean length under this, were picked at random.
_MANY_RUNS, _SHORT_RUN = 16, 64


class Injection(NamedTuple):
    """A flagged hardware injection: its detector, its kind, and its GPS start and end."""

    detector: str
    kind: str
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Strain:
    """Two or more detectors' strain, sampled at the same times.

    ``strain[rows]`` is the part that a slice, a mask or increasing row numbers pick, with its own
    start time. Rows that are skipped become a gap of NaN, so that cross-validation can split a
    Strain without joining the two sides of a fold.

    Attributes
    ----------
    data : ndarray of shape (n_samples, n_detectors)
        One column for each detector, as float64, which is NaN where that detector is missing or
        unusable.
    sample_rate : float or None
        In Hz. None if the input states no rate and none was given.
    start_time : float or None
        The first row's time in seconds, as the input counts it: GPS for detector data.
        None if the input has no times.
    detectors : tuple of str
        The columns' names, such as ``("H1", "L1")``.
    injections : tuple of named tuples ``(detector, kind, start, end)``
        The hardware injections that the files flag within these rows. `kind` is GWOSC's
        name, such as "CBC", "BURST", "STOCH" or "CW"; `start` and `end` are GPS times.

    Examples
    --------
    >>> import numpy as np
    >>> from skng.io import Strain
    >>> strain = Strain(np.ones((8192, 2)), 4096.0, 1126259446.0, ("H1", "L1"))
    >>> strain[4096:]
    Strain(sample_rate=4096.0, start_time=1126259447.0, detectors=('H1', 'L1'), injections=())
    >>> strain[[0, 1, 3]].data[:, 0]
    array([ 1.,  1., nan,  1.])
    """

    data: np.ndarray = field(repr=False)
    sample_rate: float | None
    start_time: float | None
    detectors: tuple[str, ...]
    injections: tuple[Injection, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `data`."""
        return np.shape(self.data)

    def __len__(self) -> int:
        return len(self.data)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def __getitem__(self, rows: Any) -> "Strain":
        # scikit-learn asks for strain[rows, ...].
        if isinstance(rows, tuple) and len(rows) == 2 and rows[1] is Ellipsis:
            rows = rows[0]
        if isinstance(rows, slice) and rows.step in (None, 1):
            return self._starting_at(rows.indices(len(self))[0], self.data[rows])
        if isinstance(rows, tuple) or (not isinstance(rows, slice) and np.ndim(rows) != 1):
            raise TypeError(
                "A Strain takes a slice, a mask or a list of rows. For one row or one detector, "
                "index its .data."
            )
        picked = np.arange(len(self))[rows]
        if not len(picked):
            return self[:0]
        _require_in_runs(picked)
        data = np.full((picked[-1] + 1 - picked[0], self.shape[1]), np.nan)
        data[picked - picked[0]] = self.data[picked]
        return self._starting_at(int(picked[0]), data)

    def _starting_at(self, row: int, data: np.ndarray) -> "Strain":
        if self.start_time is None or self.sample_rate is None:
            # Without a rate, only the first row's time is known.
            return replace(self, data=data, start_time=None if row else self.start_time)
        start = self.start_time + row / self.sample_rate
        end = start + len(data) / self.sample_rate
        inside = tuple(each for each in self.injections if each.start < end and each.end > start)
        return replace(self, data=data, start_time=start, injections=inside)


def _require_in_runs(rows: np.ndarray) -> None:
    steps = np.diff(rows)
    n_runs = 1 + np.count_nonzero(steps > 1)
    if (steps < 1).any():
        finding = "are out of order"
    elif n_runs > _MANY_RUNS and len(rows) < _SHORT_RUN * n_runs:
        finding = f"lie scattered in {n_runs:,} runs"
    else:
        return
    raise ValueError(
        f"The rows asked of this Strain {finding}, as in a shuffled fold. A filter in time needs "
        "consecutive rows. Split with KFold(shuffle=False) or TimeSeriesSplit, or whiten first "
        "and then shuffle."
    )
