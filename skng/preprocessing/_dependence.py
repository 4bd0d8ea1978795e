"""Whether whitened rows depend on each other, though the estimators take them to be independent.

A sketch keeps no order of its rows, so only here can noise be seen to drift, or bursts to last.
"""

from itertools import combinations
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skng.exceptions import NonGaussianNoiseWarning, SkngWarning, StandardErrorWarning

# With this many, steady noise scatters the measured shift of c4 by 0.09 of its standard error.
_ROWS_PER_BLOCK = 2048
_ROWS_AT_ONCE = 128 * _ROWS_PER_BLOCK
# About a third of a second, which holds most of a black-hole merger.
_ROWS_PER_BURST = 256
# An error that is so many times too small gives 95% intervals that cover 87% of the time.
_TOO_SMALL = 1.3
_ALARM = 6.0  # standard deviations, which one overwhelming glitch reaches once in 500


class RowChecks:
    """Both checks, of rows that come a stretch at a time."""

    def __init__(self, n_detectors: int) -> None:
        self._drift = NoiseDrift(n_detectors)
        self._bursts = LongBursts()

    def update(self, rows: NDArray[np.float64]) -> Self:
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            self._drift.update(rows[start : start + _ROWS_AT_ONCE])
            self._bursts.update(rows[start : start + _ROWS_AT_ONCE])
        return self

    def warnings(self) -> list[SkngWarning]:
        # Long bursts raise the detectors' levels together, which is no drift of the noise.
        return self._bursts.warnings() or self._drift.warnings()


class LongBursts:
    """Running sums of p, the product of the detectors, whose mean measures c2.

    If rows are independent, a block's sum of n of them has n times the variance of one. A shared
    burst gives all its rows products of one sign, so the sums scatter more, and so does c2.
    """

    def __init__(self) -> None:
        # Each is the variance of the sum of all products: as measured, and as the estimators say.
        self._of_blocks = 0.0
        self._of_rows = 0.0
        self._squared_squares = 0.0
        self._unit = 0.0

    def update(self, rows: NDArray[np.float64]) -> None:
        n_blocks = len(rows) // _ROWS_PER_BURST
        rows = rows[: n_blocks * _ROWS_PER_BURST]
        self._unit = self._unit or float(np.abs(rows).max(initial=0))
        if n_blocks < 2 or not self._unit:
            return
        products = sum(first * second for first, second in combinations(rows.T / self._unit, 2))
        # Each stretch has its own filter, and so its own mean.
        blocks = np.reshape(products - np.mean(products), (n_blocks, _ROWS_PER_BURST))
        squares = np.sum(blocks**2, axis=1)
        self._of_blocks += n_blocks * blocks.sum(axis=1).var(ddof=1)
        self._of_rows += squares.sum()
        self._squared_squares += squares @ squares

    def warnings(self) -> list[SkngWarning]:
        of_blocks, of_rows = self._of_blocks, self._of_rows
        # With random signs, a block's squared sum is its sum of squares times a χ² of one degree.
        by_chance = np.sqrt(2 * self._squared_squares)
        if of_blocks <= max(_TOO_SMALL**2 * of_rows, of_rows + _ALARM * by_chance):
            return []
        cause = (
            "The detectors share bursts that last for many rows, which the co-located estimators "
            "take to be independent. So their errors of c2 and Ω are at least "
            f"{np.sqrt(of_blocks / of_rows):.2g} times too small, and their limits too low. Their "
            "duty cycle and rate count rows, not bursts."
        )
        remedy = (
            "Take the errors from the scatter of fits to separate stretches, or measure Ω with "
            "the standard search, whose error counts the bursts."
        )
        return [StandardErrorWarning(cause, remedies=[remedy])]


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

    def update(self, rows: NDArray[np.float64]) -> None:
        n_whole = len(rows) - len(rows) % _ROWS_PER_BLOCK
        if n_whole:
            even, odd = self._levels(rows[:n_whole])
            self._n_blocks += len(even)
            self._sums += (even + odd).sum(axis=0) / 2
            self._products += (even.T @ odd + odd.T @ even) / 2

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
