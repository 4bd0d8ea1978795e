"""Each segment's likelihood ratios, which are all that a fit needs of it.

Nearly all segments are *quiet*: no ratio is large, so single precision serves, coarse cells of
sources are enough, and loud components can be left out. The few *loud* segments get every
component and fine cells, and their ratios are divided by a number that keeps them finite.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._bursts._burst_ratio import BurstRatio, Singles, at_levels, power, products
from skng._bursts._noise import Components, band_edges, choose_components, is_loud, noise_shapes
from skng._bursts._signal import Background
from skng._bursts._sources import Cells, gather_cells
from skng._bursts._stretch import N_GRIDS, SegmentedStretch
from skng._inference import Floats

Reals = NDArray[np.floating[Any]]

# So many quiet segments are enough to choose the noise's components.
_PILOT_SEGMENTS = 8192
_ROWS_IN_BLOCK = 8192
# What a burst's log ratio has beyond this is withheld, so that the ratio's square stays finite.
_LARGEST_LOG_RATIO = 300.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """What is settled before the fit. A time slide leaves all of it as it is.

    Attributes
    ----------
    unit : float
        The Ω that counts as 1: in a typical stretch, a burst with this energy density has an excess
        power of 1 standard deviation.
    centre, width : float
        Of the frequencies that carry the signal, in Hz.
    all_components, chosen : pairs
        Each detector's possible components, and a mask of those that its data need.
    noise_weights : pair
        The weights of the chosen ones, when each detector is fitted alone.
    """

    background: Background
    band: tuple[float, float]
    unit: float
    centre: float
    width: float
    all_components: tuple[Components, ...]
    chosen: tuple[NDArray[np.bool_], ...]
    noise_weights: tuple[Floats, ...]

    @classmethod
    def suited_to(
        cls,
        stretches: Sequence[SegmentedStretch],
        background: Background,
        band: tuple[float, float],
    ) -> Self:
        edges = band_edges(*band)
        variances = [background.variances(stretch) for stretch in stretches]
        sensitivities = [np.sqrt(np.sum(each**2) / 2) for each in variances]
        typical = int(np.argsort(sensitivities)[len(stretches) // 2])
        centre, width = _signal_frequencies(stretches[typical], variances[typical])

        def seen_by(detector: int) -> Iterator[tuple[Floats, Singles]]:
            for stretch, variance in zip(stretches, variances, strict=True):
                shapes = noise_shapes(stretch, variance[detector], edges)
                yield shapes, power(stretch.coefficients()[detector])

        # An odd step takes from both grids of segments alike.
        thinning = sum(map(len, stretches)) // _PILOT_SEGMENTS | 1
        all_components, chosen, noise_weights = [], [], []
        for detector in range(2):
            shapes = noise_shapes(stretches[typical], variances[typical][detector], edges)
            components = Components.all_of(shapes)
            needed, weights = choose_components(components, seen_by(detector), thinning)
            all_components.append(components)
            chosen.append(needed)
            noise_weights.append(weights)
        return cls(
            background=background,
            band=band,
            unit=float(1 / sensitivities[typical]),
            centre=centre,
            width=width,
            all_components=tuple(all_components),
            chosen=tuple(chosen),
            noise_weights=tuple(noise_weights),
        )

    @cached_property
    def noise(self) -> tuple[Components, ...]:
        return tuple(map(Components.take, self.all_components, self.chosen))

    def with_every_component(self) -> Self:
        return replace(self, chosen=tuple(np.ones_like(mask) for mask in self.chosen))

    @property
    def cells(self) -> tuple[Cells, Cells]:
        """The coarse cells of sources, and the fine ones."""
        return gather_cells(*self.background.detectors, self.centre, self.width)


def _signal_frequencies(stretch: SegmentedStretch, variances: Floats) -> tuple[float, float]:
    """The mean and the scatter of the frequencies at which a loud burst stands out."""
    frequencies = stretch.basis.frequencies
    variance = np.sqrt(variances[0] * variances[1])
    variance *= 4 / variance.max()
    weights = variance**2 / (1 + variance)
    centre = np.average(frequencies, weights=weights)
    scatter = np.sqrt(np.average((frequencies - centre) ** 2, weights=weights))
    width = max(scatter, stretch.sample_rate / stretch.n_samples)
    # Rounding lets similar data share their cells, which take a while to gather.
    rounded = 2 ** (np.round(3 * np.log2([centre, width])) / 3)
    return float(rounded[0]), float(rounded[1])


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """Ratios for some segments, along the last axis. Each is divided by the segment's scale.

    Attributes
    ----------
    rows : array of shape (n,)
        The segments' positions.
    noise : pair of arrays of shape (n_columns, n)
        ``G − 1`` of each detector's components. In a quiet block, the last column is −1 and stands
        for all loud components.
    log_plain : pair of arrays of shape (n,), or of zeros
        The log of plain noise's ratio in each detector, which is minus that of its scale.
    bursts : array of shape (n_amplitudes, n)
        ``B − 1``.
    withheld : array of shape (n,), or 0
        The log of a further factor in the B of a very loud burst, beside which noise is nothing.
    steady, information : arrays of shape (n,)
        u, the segment's standard estimate of Ω over its variance, and the inverse of that variance.
        Both are 0 in loud segments.
    """

    rows: NDArray[np.intp]
    noise: tuple[Reals, ...]
    log_plain: tuple[Any, ...]
    bursts: Reals
    withheld: Any = 0.0
    steady: Reals
    information: Reals

    @classmethod
    def join(cls, blocks: Sequence[Self]) -> Self:
        """Loud blocks as one."""
        return cls(
            rows=np.hstack([block.rows for block in blocks]),
            noise=tuple(np.hstack([block.noise[i] for block in blocks]) for i in range(2)),
            log_plain=tuple(np.hstack([block.log_plain[i] for block in blocks]) for i in range(2)),
            bursts=np.hstack([block.bursts for block in blocks]),
            withheld=np.hstack([block.withheld for block in blocks]),
            steady=np.hstack([block.steady for block in blocks]),
            information=np.hstack([block.information for block in blocks]),
        )


@dataclass(frozen=True, eq=False)
class Table:
    """The ratios of all segments. `largest_steady` is the Ω at which a bin is wholly coherent."""

    model: Model
    times: Floats
    duration: float
    blocks: list[Block]
    largest_steady: float

    @property
    def n_segments(self) -> float:
        """The number of segments that do not overlap."""
        return len(self.times) / N_GRIDS

    def without_steady_in(self, chosen: NDArray[np.bool_]) -> Self:
        """The table in which the `chosen` segments say nothing of a steady background."""
        blocks = []
        for block in self.blocks:
            kept = ~chosen[block.rows]
            blocks.append(
                replace(block, steady=block.steady * kept, information=block.information * kept)
            )
        return replace(self, blocks=blocks)

    @classmethod
    def of(cls, model: Model, stretches: Sequence[SegmentedStretch]) -> Self:
        blocks: list[Block] = []
        loud_blocks: list[Block] = []
        largest_covariance = 0.0
        first_row = 0
        for stretch in stretches:
            covariance = model.unit * model.background.steady_covariance(stretch)
            largest_covariance = max(largest_covariance, np.abs(covariance).max())
            quiet, loud = _tabulate(model, stretch, covariance, first_row)
            first_row += len(stretch)
            blocks += quiet
            loud_blocks += loud
            # Each block costs a fit some time of its own, so the small ones are joined.
            if sum(len(block.rows) for block in loud_blocks) > _ROWS_IN_BLOCK / 4:
                blocks.append(Block.join(loud_blocks))
                loud_blocks = []
        if loud_blocks:
            blocks.append(Block.join(loud_blocks))
        times = np.concatenate([stretch.times for stretch in stretches])
        duration = sum(len(stretch) * stretch.step for stretch in stretches)
        return cls(model, times, duration, blocks, 1 / largest_covariance)


def _tabulate(
    model: Model, stretch: SegmentedStretch, steady_covariance: Floats, first_row: int
) -> tuple[list[Block], list[Block]]:
    """A stretch's quiet block and its loud one, where it has such segments."""
    values = products(stretch.coefficients())
    n_bins = len(steady_covariance)
    powers = (values[:, :n_bins], values[:, n_bins : 2 * n_bins])
    variances = model.background.variances(stretch)
    shapes = [noise_shapes(stretch, each, band_edges(*model.band)) for each in variances]
    logs = [model.noise[i].log_ratios_of_quiet(shapes[i], powers[i]) for i in range(2)]
    loud = is_loud(logs[0]) | is_loud(logs[1])

    # Dividing by the running level has divided a signal's covariance by this.
    level = np.sqrt(stretch.levels[0] * stretch.levels[1])
    weights = np.zeros(values.shape[1], dtype=np.float32)
    weights[2 * n_bins : -1 : 2] = 2 * steady_covariance
    steady = values @ weights / level
    information = np.float32(2 * np.sum(steady_covariance**2)) / level**2
    coarse, fine = model.cells
    delayed_covariances = model.background.delayed_covariances(stretch)
    per_amplitude = (model.unit * variances, model.unit * delayed_covariances)

    def quiet_block(rows: NDArray[np.intp]) -> Block:
        noise = []
        for each in logs:
            excess = np.full((len(each) + 1, len(rows)), -1, dtype=np.float32)
            excess[:-1] += np.exp(each.take(rows, axis=1))
            noise.append(excess)
        ratios = BurstRatio.of(coarse, *per_amplitude, quiet=True).of_quiet(values[rows])
        return Block(
            rows=first_row + rows,
            noise=tuple(noise),
            log_plain=(np.float32(0), np.float32(0)),
            bursts=at_levels(ratios - 1, level[rows]),
            steady=steady[rows],
            information=information[rows],
        )

    def loud_block(rows: NDArray[np.intp]) -> Block:
        scaled = [model.noise[i].scaled_excesses(shapes[i], powers[i][rows]) for i in range(2)]
        noise, log_plain, log_scale = zip(*scaled, strict=True)
        log_densities = BurstRatio.of(fine, *per_amplitude, quiet=False).log_densities(values[rows])
        log_ratios = log_densities - sum(log_scale)
        withheld = np.maximum(log_ratios.max(axis=0) - _LARGEST_LOG_RATIO, 0)
        ratios = np.exp(log_ratios - withheld)
        return Block(
            rows=first_row + rows,
            noise=noise,
            log_plain=log_plain,
            bursts=at_levels(ratios - np.exp(sum(log_plain)), level[rows]),
            withheld=withheld,
            steady=np.zeros(len(rows)),
            information=np.zeros(len(rows)),
        )

    quiet_blocks = [] if loud.all() else [quiet_block(np.flatnonzero(~loud))]
    loud_blocks = [loud_block(np.flatnonzero(loud))] if loud.any() else []
    return quiet_blocks, loud_blocks
