"""Independent samples on disk, with their sketch."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from skng._core.spool import Spool
from skng.preprocessing import SignalWeights
from skng.sketch import Sketch

Array = NDArray[np.float64]

_ROWS_PER_CHUNK = 1 << 18
_BYTES_PER_VALUE = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedStrain:
    """What :func:`prepare_strain` returns: independent samples, their times and their sketch.

    The samples take 24 bytes each, or 32 for a triangle, in the temporary folder, until this object
    and its arrays are deleted. Set ``TMPDIR`` to move them.

    Attributes
    ----------
    sketch : Sketch
        The summary to which the estimators are fitted.
    detectors : tuple of str
        The columns' names.
    output_rate, match : float or None
        The lowest ``output_rate_`` and ``match_`` of any stretch, as for :class:`~skng.Whitener`.
        None if nothing was whitened.
    memory : int
        Samples further apart than this share no input.

    Examples
    --------
    >>> import numpy as np
    >>> from skng.analysis import prepare_strain
    >>> strain = np.random.default_rng(0).normal(size=(16 * 256, 2)).cumsum(axis=0)
    >>> prepared = prepare_strain(strain, sample_rate=256, band=(20, 100))
    >>> prepared.samples.shape, float(prepared.times[0]), prepared.min_shift
    ((2200, 2), 1.125, 361)
    """

    sketch: Sketch = field(repr=False)
    detectors: tuple[str, ...]
    output_rate: float | None
    match: float | None
    memory: int
    _spool: tuple[Spool, Spool] = field(repr=False)  # of the samples, and of their times
    _weights: SignalWeights | None = field(default=None, repr=False)

    @property
    def samples(self) -> Array:
        """The independent samples, as a read-only memory map with a column for each detector."""
        return self._part(0, self._n_rows)[0]

    @property
    def times(self) -> Array:
        """Each sample's time: the input's own, or else seconds or rows from its start."""
        return self._part(0, self._n_rows)[1]

    @property
    def min_shift(self) -> int:
        """The least shift for time slides: a tenth of the samples, and more than `memory`."""
        return max(self.sketch.n_samples // 10, self.memory + 1)

    def chunks(self) -> Iterator[tuple[Array, Array]]:
        """Yield `samples` and `times` piece by piece, so that memory does not grow with them."""
        n_rows = self._n_rows
        for first in range(0, n_rows, _ROWS_PER_CHUNK):
            yield self._part(first, min(_ROWS_PER_CHUNK, n_rows - first))

    @property
    def _n_rows(self) -> int:
        _, times = self._spool
        return times.n_bytes // _BYTES_PER_VALUE

    def _part(self, first: int, n_rows: int) -> tuple[Array, Array]:
        rows, times = self._spool
        n_detectors = len(self.detectors)
        offset = _BYTES_PER_VALUE * first
        samples = rows.mapped(n_detectors * offset, (n_rows, n_detectors), np.float64)
        return samples, times.mapped(offset, (n_rows,), np.float64)

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("X is a PreparedStrain. Fit its .sketch, and slide or score its .samples.")

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "A PreparedStrain holds temporary files, and cannot be pickled. Save its .sketch, or "
            "pass its .samples and .times to numpy.save."
        )
