"""Each segment's likelihood ratios, which are all that a fit needs of it.

Nearly all segments are *quiet*: no ratio is large, so single precision serves, coarse cells of
sources are enough, and loud components can be left out. The few *loud* segments get every
component and fine cells, and their ratios are divided by a number that keeps them finite.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skng._bursts._burst_ratio import BurstRatio, Singles, at_levels, products, split_products
from skng._bursts._model import BurstModel
from skng._bursts._noise import is_loud
from skng._bursts._spreading import Share
from skng._bursts._stretch import SegmentedStretch
from skng._bursts._thinning import join_segments, take_segments
from skng._inference import Floats

Reals = NDArray[np.floating[Any]]

# The scores of so many segments stay in the processor's cache.
_SEGMENTS_AT_ONCE = 1 << 14
# What a burst's log ratio has beyond this is withheld, so that the ratio's square stays finite.
_LARGEST_LOG_RATIO = 300.0


class RatioBlock(NamedTuple):
    """Ratios for some segments, along the last axis. Each is divided by the segment's scale.

    Attributes
    ----------
    rows : array of shape (n,)
        The segments' positions in their page.
    noise : pair of arrays of shape (n_columns, n)
        ``G − 1`` of each detector's components. In a quiet block, the last column is −1 and stands
        for all loud components.
    log_plain : pair of arrays of shape (n,), or of zeros
        The log of plain noise's ratio in each detector, which is minus that of its scale.
    bursts : array of shape (n_amplitudes, n)
        ``B − 1``.
    steady, information : arrays of shape (n,)
        u, the segment's standard estimate of Ω over its variance, and the inverse of that variance.
        Both are 0 in loud segments.
    withheld : array of shape (n,), or 0
        The log of a further factor in the B of a very loud burst, beside which noise is nothing.
    counts : array of shape (n,), or None
        In a sample, the number of segments that each stands for.
    """

    rows: NDArray[np.intp]
    noise: tuple[Reals, ...]
    log_plain: tuple[Any, ...]
    bursts: Reals
    steady: Reals
    information: Reals
    withheld: Any = 0.0
    counts: Reals | None = None

    @property
    def is_quiet(self) -> bool:
        return np.ndim(self.withheld) == 0

    def pieces(self) -> Iterator["RatioBlock"]:
        for first in range(0, len(self.rows), _SEGMENTS_AT_ONCE):
            yield take_segments(self, slice(first, first + _SEGMENTS_AT_ONCE))


class Page(NamedTuple):
    """The ratios of a share of the data: a quiet block and a loud one, where it has such."""

    times: Floats
    blocks: tuple[RatioBlock, ...]

    def pieces(self) -> Iterator[RatioBlock]:
        for block in self.blocks:
            yield from block.pieces()


def tabulate(model: BurstModel, share: Share) -> tuple[Page, float]:
    """The page, and the largest covariance that a steady background of one unit gives a bin."""
    times: list[Floats] = []
    quiet_blocks, loud_blocks = [], []
    largest_covariance = 0.0
    for unread in share:
        stretch = unread.loaded()
        ratios = _StretchRatios(model, stretch, first_row=sum(map(len, times)))
        if not ratios.is_loud.all():
            quiet_blocks.append(ratios.quiet_block())
        if ratios.is_loud.any():
            loud_blocks.append(ratios.loud_block())
        largest_covariance = max(largest_covariance, np.abs(ratios.steady_covariance).max())
        times.append(stretch.times)
    blocks = tuple(join_segments(*alike) for alike in (quiet_blocks, loud_blocks) if alike)
    return Page(np.concatenate(times), blocks), largest_covariance


class _StretchRatios:
    """One stretch's ratios for the three parts of the model: noise, steady background, bursts."""

    def __init__(self, model: BurstModel, stretch: SegmentedStretch, first_row: int) -> None:
        self._model = model
        self._first_row = first_row
        self._products = products(stretch.coefficients)
        # Dividing by the running level has divided a signal's covariance by this.
        self._level = np.sqrt(stretch.levels[0] * stretch.levels[1])

        variances = model.signal.variances(stretch)
        self._variances = model.unit * variances
        self._delayed_covariances = model.unit * model.signal.delayed_covariances(stretch)
        self.steady_covariance = model.unit * model.signal.steady_covariance(stretch)

        self._shapes = model.noise_shapes(stretch, variances)
        self._powers, self._cross = split_products(self._products)
        self._noise_logs = [
            components.log_ratios_of_quiet(shapes, powers)
            for components, shapes, powers in zip(
                model.noise, self._shapes, self._powers, strict=True
            )
        ]
        self.is_loud = is_loud(self._noise_logs[0]) | is_loud(self._noise_logs[1])

    def quiet_block(self) -> RatioBlock:
        rows = np.flatnonzero(~self.is_loud)
        level = self._level[rows]
        coarse, _ = self._model.cells
        burst_ratio = BurstRatio.of(coarse, self._variances, self._delayed_covariances, quiet=True)
        bursts = burst_ratio.of_quiet(self._products.take(rows, axis=0))
        steady, information = self._steady_terms()
        return RatioBlock(
            rows=self._first_row + rows,
            noise=tuple(_quiet_excesses(logs, rows) for logs in self._noise_logs),
            log_plain=(np.float32(0), np.float32(0)),
            bursts=at_levels(bursts - 1, level),
            steady=steady[rows],
            information=information[rows],
        )

    def loud_block(self) -> RatioBlock:
        rows = np.flatnonzero(self.is_loud)
        scaled = [
            components.scaled_excesses(shapes, powers[rows])
            for components, shapes, powers in zip(
                self._model.noise, self._shapes, self._powers, strict=True
            )
        ]
        noise, log_plain, log_scale = zip(*scaled, strict=True)

        _, fine = self._model.cells
        burst_ratio = BurstRatio.of(fine, self._variances, self._delayed_covariances, quiet=False)
        log_ratios = burst_ratio.log_densities(self._products[rows]) - sum(log_scale)
        withheld = np.maximum(log_ratios.max(axis=0) - _LARGEST_LOG_RATIO, 0)
        excesses = np.exp(log_ratios - withheld) - np.exp(sum(log_plain))
        return RatioBlock(
            rows=self._first_row + rows,
            noise=noise,
            log_plain=log_plain,
            bursts=at_levels(excesses, self._level[rows]),
            steady=np.zeros(len(rows)),
            information=np.zeros(len(rows)),
            withheld=withheld,
        )

    def _steady_terms(self) -> Sequence[Singles]:
        """``u = 2·Σ c·Re(z1·conj(z2))`` and ``I = 2·Σ c²``, where c is the bins' covariance."""
        covariance = self.steady_covariance
        # The cross products are pairs of a real and an imaginary part.
        weights = np.column_stack([2 * covariance, np.zeros_like(covariance)]).ravel()
        steady = self._cross @ weights.astype(np.float32) / self._level
        information = np.float32(2 * np.sum(covariance**2)) / self._level**2
        return steady, information


def _quiet_excesses(logs: Singles, rows: NDArray[np.intp]) -> Singles:
    """``G − 1`` in these rows, with a last column for the components that have G = 0."""
    excesses = np.full((len(logs) + 1, len(rows)), -1, dtype=np.float32)
    excesses[:-1] += np.exp(logs.take(rows, axis=1))
    return excesses
