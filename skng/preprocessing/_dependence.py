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
# A chirp's loudest part, which shows best that its rows belong together.
_ROWS_PER_PEAK = 16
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
    """Whether the detectors share bursts of more than one row."""

    def __init__(self) -> None:
        self._long = _BlockSums(_ROWS_PER_BURST)
        self._short = _BlockSums(_ROWS_PER_PEAK)
        self._from_colour = 0.0
        self._unit = 0.0

    def update(self, rows: NDArray[np.float64]) -> None:
        n_blocks = len(rows) // _ROWS_PER_BURST
        rows = rows[: n_blocks * _ROWS_PER_BURST]
        self._unit = self._unit or float(np.abs(rows).max(initial=0))
        if n_blocks < 2 or not self._unit:
            return
        rows = rows / self._unit
        products = sum(first * second for first, second in combinations(rows.T, 2))
        # Each stretch has its own filter, and so its own mean.
        products = products - np.mean(products)
        self._long.update(products)
        self._short.update(products)
        self._from_colour += _excess_of_gaussian_rows(rows, _ROWS_PER_PEAK)

    def warnings(self) -> list[SkngWarning]:
        long, short = self._long, self._short
        # A steady signal that is not white makes neighbouring products alike too.
        has_bursts = short.excess - self._from_colour > _ALARM * short.by_chance
        of_bursts = (
            "A fit of bursts counts their rows, and misses the faint ones, so its c2 can be far "
            "too low. The errors of c4 are too small."
        )
        least_excess = max((_TOO_SMALL**2 - 1) * long.of_rows, _ALARM * long.by_chance)
        if long.excess > least_excess:
            cause = (
                "The detectors share bursts that last for many rows, which the co-located "
                "estimators take to be independent. So their errors of c2 and Ω are at least "
                f"{np.sqrt(long.of_blocks / long.of_rows):.2g} times too small, and their limits "
                f"too low. {of_bursts}"
            )
            remedy = (
                "Take the errors from the scatter of fits to separate stretches, or measure Ω with "
                "the standard search, whose error counts the bursts."
            )
            return [StandardErrorWarning(cause, remedies=[remedy])]
        if has_bursts:
            cause = (
                "The detectors share bursts that last for several rows, which the co-located "
                f"estimators take to be independent. {of_bursts}"
            )
            remedy = (
                "Take c2 and Ω from cross-correlation, and the error of c4 from the scatter of "
                "fits to separate stretches."
            )
            return [StandardErrorWarning(cause, remedies=[remedy])]
        return []


class _BlockSums:
    """Running sums of p, the product of the detectors, whose mean measures c2.

    If rows are independent, a block's sum of n of them has n times the variance of one. A shared
    burst gives all its rows products of one sign, so the sums scatter more, and so does c2.
    """

    def __init__(self, rows_per_block: int) -> None:
        self._rows_per_block = rows_per_block
        # Each is the variance of the sum of all products: as measured, and as the estimators say.
        self.of_blocks = 0.0
        self.of_rows = 0.0
        self._squared_cross_terms = 0.0

    def update(self, products: NDArray[np.float64]) -> None:
        blocks = products.reshape(-1, self._rows_per_block)
        squares = blocks**2
        by_block = squares.sum(axis=1)
        self.of_blocks += len(blocks) * blocks.sum(axis=1).var(ddof=1)
        self.of_rows += by_block.sum()
        self._squared_cross_terms += max(by_block @ by_block - np.vdot(squares, squares), 0)

    @property
    def excess(self) -> float:
        return self.of_blocks - self.of_rows

    @property
    def by_chance(self) -> float:
        """The scatter of the excess, if the products have random signs."""
        # The excess is the sum of p·p' over the pairs of rows in a block, and each comes twice.
        return float(np.sqrt(2 * self._squared_cross_terms))


def _excess_of_gaussian_rows(rows: NDArray[np.float64], rows_per_block: int) -> float:
    """The excess of `_BlockSums` that Gaussian rows with these autocovariances would have.

    The product is ``p = hᵀAh``. If C is the covariance of rows that are a lag apart, then their
    products have the covariance ``2·tr(A·C·A·Cᵀ)``, by Isserlis' theorem.
    """
    pairs = (1 - np.eye(rows.shape[1])) / 2
    rows = rows - rows.mean(axis=0)
    excess = 0.0
    for lag in range(1, rows_per_block):
        lagged = rows[:-lag].T @ rows[lag:] / len(rows)
        # A glitch colours one detector alone. A signal does so at most twice as much as a pair.
        most = 2 * np.abs(lagged[pairs > 0]).max()
        lagged = lagged.clip(-most, most)
        covariance = 2 * np.trace(pairs @ lagged @ pairs @ lagged.T)
        times_in_block = 2 * (rows_per_block - lag)
        excess += times_in_block * covariance
    return max(excess, 0.0) * len(rows) / rows_per_block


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
