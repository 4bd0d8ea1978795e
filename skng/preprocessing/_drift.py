"""Whether slow changes in the two noise levels pass for a non-Gaussian signal."""

import warnings

import numpy as np
from numpy.typing import NDArray

from skng.exceptions import NonGaussianNoiseWarning

# Enough rows for the scatter of a block's level to add little beside the error of c4.
_ROWS_PER_BLOCK = 8192


class Drift:
    """Running moments of the two detectors' variances, block by block.

    The joint cumulant κ22, which should be c4, gains the covariance of those variances. In Gaussian
    noise its standard error is 2·v1·v2/√T, so in long data a drift of a few percent exceeds it.
    """

    def __init__(self) -> None:
        self._n_blocks = 0
        self._sums = np.zeros(2)
        self._products = np.zeros((2, 2))

    def update(self, rows: NDArray[np.float64]) -> None:
        n_blocks = len(rows) // _ROWS_PER_BLOCK
        blocks = rows[: n_blocks * _ROWS_PER_BLOCK].reshape(n_blocks, _ROWS_PER_BLOCK, 2)
        # Medians follow the noise, and ignore bursts and glitches.
        levels = np.median(blocks**2, axis=1)
        self._n_blocks += n_blocks
        self._sums += levels.sum(axis=0)
        self._products += levels.T @ levels

    def report(self) -> None:
        if self._n_blocks < 2:
            return
        relative = self._n_blocks * self._products / np.outer(self._sums, self._sums) - 1
        errors = relative[0, 1] * np.sqrt(self._n_blocks * _ROWS_PER_BLOCK) / 2
        if abs(errors) > 1:
            first, second = np.sqrt(np.diag(relative))
            warnings.warn(
                f"The detectors' noise variances drift, by {first:.0%} and {second:.0%}, and not "
                f"independently. That moves c4 by about {errors:+.2g} standard errors, and can "
                "pass for bursts. Fit times of steady noise apart, and trust only time slides "
                "within them.",
                NonGaussianNoiseWarning,
                stacklevel=3,
            )
