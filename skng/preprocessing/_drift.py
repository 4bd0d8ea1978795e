"""Whether slow changes in the detectors' noise levels pass for a non-Gaussian signal."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from skng.exceptions import NonGaussianNoiseWarning, SkngWarning

# With this many, steady noise scatters the measured shift of c4 by 0.09 of its standard error.
_ROWS_PER_BLOCK = 2048
_ROWS_AT_ONCE = 128 * _ROWS_PER_BLOCK


class NoiseDrift:
    """Running moments of the detectors' noise levels, block by block.

    The joint cumulant κ22, which should be c4, gains the covariance of the two variances. In
    Gaussian noise its standard error is 2·v1·v2/√T, so in long data a drift of a few percent
    exceeds it.

    A common signal makes the two levels scatter together too. So each block is measured twice, on
    its even and on its odd rows, and only levels from different rows are multiplied.
    """

    def __init__(self, n_detectors: int) -> None:
        self._n_blocks = 0
        self._sums = np.zeros(n_detectors)
        self._products = np.zeros((n_detectors, n_detectors))
        self._unit: NDArray[np.float64] | None = None

    def update(self, rows: NDArray[np.float64]) -> Self:
        n_whole = len(rows) - len(rows) % _ROWS_PER_BLOCK
        for start in range(0, n_whole, _ROWS_AT_ONCE):
            some = rows[start : min(start + _ROWS_AT_ONCE, n_whole)]
            even, odd = self._levels(some)
            self._n_blocks += len(even)
            self._sums += (even + odd).sum(axis=0) / 2
            self._products += (even.T @ odd + odd.T @ even) / 2
        return self

    def _levels(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each variance up to a factor, with the shape (even or odd, block, detector)."""
        blocks = rows.reshape(-1, _ROWS_PER_BLOCK // 2, 2, rows.shape[1]).transpose(2, 0, 3, 1)
        # The quartiles follow the noise, and ignore offsets, bursts and glitches.
        ordered = np.sort(blocks, axis=-1)
        quarter = ordered.shape[-1] // 4
        widths = ordered[..., -quarter] - ordered[..., quarter]
        if self._unit is None:
            self._unit = np.where(widths.any(axis=(0, 1)), widths.max(axis=(0, 1)), 1.0)
        return (widths / self._unit) ** 2

    def warnings(self) -> list[SkngWarning]:
        if self._n_blocks < 2 or not self._sums.all():
            return []
        relative_covariance = self._n_blocks * self._products / np.outer(self._sums, self._sums) - 1
        n_rows = self._n_blocks * _ROWS_PER_BLOCK
        of_pairs = relative_covariance[np.triu_indices_from(relative_covariance, k=1)]
        # The mean of several pairs' κ22 has a smaller error.
        shift_in_errors = of_pairs.mean() * np.sqrt(len(of_pairs) * n_rows) / 2
        if abs(shift_in_errors) <= 1:
            return []
        drifts = np.sqrt(np.diag(relative_covariance).clip(min=0))
        listed = " and ".join(f"{drift:.0%}" for drift in drifts)
        cause = (
            f"The detectors' noise variances drift, by {listed}, and not "
            f"independently. That moves c4 by about {shift_in_errors:+.2g} standard errors, and "
            "can pass for bursts."
        )
        remedy = "Fit times of steady noise apart, and trust only time slides within them."
        return [NonGaussianNoiseWarning(cause, remedies=[remedy])]
