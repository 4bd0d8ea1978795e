"""Independent samples on disk, with their sketch."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NoReturn

from skng.analysis._spool import Array, Spool
from skng.sketch import Sketch


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedStrain:
    """What :func:`prepare_strain` returns: independent samples, their times and their sketch.

    The samples take 24 bytes each in the temporary folder, until this object and its arrays are
    deleted. Set ``TMPDIR`` to move them.

    Attributes
    ----------
    sketch : Sketch
        The summary to which the estimators are fitted.
    detectors : tuple of two str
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
    detectors: tuple[str, str]
    output_rate: float | None
    match: float | None
    memory: int
    _spool: Spool = field(repr=False)

    @property
    def samples(self) -> Array:
        """The independent samples, as a read-only memory map of shape (n_samples, 2)."""
        return self._spool.rows()

    @property
    def times(self) -> Array:
        """Each sample's time: the input's own, or else seconds or rows from its start."""
        return self._spool.times()

    @property
    def min_shift(self) -> int:
        """The least shift for time slides: a tenth of the samples, and more than `memory`."""
        return max(self.sketch.n_samples // 10, self.memory + 1)

    def chunks(self) -> Iterator[tuple[Array, Array]]:
        """Yield `samples` and `times` piece by piece, so that memory does not grow with them."""
        return self._spool.chunks()

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("X is a PreparedStrain. Fit its .sketch, and slide or score its .samples.")

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "A PreparedStrain holds temporary files, and cannot be pickled. Save its .sketch, or "
            "pass its .samples and .times to numpy.save."
        )
