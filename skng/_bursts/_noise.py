"""One detector's noise: a mixture of Gaussian components, with free weights.

A component adds the variance v(f) to plain noise, and so has the likelihood ratio::

    ln G = Σ_f [ |z|²·v/(1 + v) − ln(1 + v) ]

The detector's ratio is ``N = 1 + Σ_k w_k·(G_k − 1)``. There are three kinds of shape, each at many
strengths. The signal's own shape spans one detector's view of a burst, so that nothing in one
detector alone is evidence. A flat shape and half-octave bands take glitches and scattered light.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from skng._bursts._burst_ratio import Singles
from skng._bursts._stretch import N_GRIDS, SegmentedStretch
from skng._bursts._thinning import Thinned
from skng._inference import Floats, Likelihood, climb

# The shapes are the signal's, the flat one, and then the bands.
_SIGNAL_SHAPE = 0
_FIRST_BAND = 2

# The signal's shape has a root sum of squares of 1, and the others have a peak of 1.
_SIGNAL_STRENGTHS = np.concatenate([[-1, -0.5], 2.0 ** np.arange(-1, 16), 4.0 ** np.arange(8, 15)])
_FLAT_STRENGTHS = np.concatenate([[-0.15, 0.15, 0.3, 0.6], 1.25 * 3.0 ** np.arange(18)])
_BAND_STRENGTHS = 4.0 ** np.arange(15)
_LEAST_VARIANCE = -0.6

# A component's *size* is the mean of its own ln G. Up to this size it is no glitch.
_FAINT_SIZE = 1.0
# Beyond this size, a component hardly ever gives a quiet segment.
_QUIET_SIZE = 30.0
# A segment is loud if some ln G exceeds this, as in about 1 of 300 in plain noise.
_LOUD_LOG_RATIO = 6.0
# So many loud segments are enough to choose the components.
_LOUD_IN_PILOT = 4096


def band_edges(low: float, high: float) -> Floats:
    """Bands of about half an octave."""
    n_bands = max(round(2 * np.log2(high / low)), 1)
    return np.geomspace(low, high, n_bands + 1)


def noise_shapes(stretch: SegmentedStretch, signal_variance: Floats, edges: Floats) -> Floats:
    """The shapes in a stretch's bins. A band leaks into the others as a real glitch does."""
    band = np.searchsorted(edges[1:-1], stretch.fine_frequencies, side="right")
    in_band = band == np.arange(len(edges) - 1)[:, None]
    bands = stretch.basis.smear(in_band * stretch.passband)
    bands /= np.maximum(bands.max(axis=1, keepdims=True), 1e-30)
    signal = signal_variance / np.linalg.norm(signal_variance)
    return np.vstack([signal, np.ones_like(signal), bands])


@dataclass(frozen=True, eq=False)
class Components:
    """Each component's shape, strength and size, in order of size."""

    shape: NDArray[np.intp]
    strength: Floats
    size: Floats

    @classmethod
    def all_of(cls, shapes: Floats) -> Self:
        """Every component, with its size in a typical stretch."""
        n_bands = len(shapes) - _FIRST_BAND
        strengths = [_SIGNAL_STRENGTHS, _FLAT_STRENGTHS, *[_BAND_STRENGTHS] * n_bands]
        shape = np.repeat(np.arange(len(shapes)), [len(each) for each in strengths])
        strength = np.concatenate(strengths)
        variance = np.maximum(strength[:, None] * shapes[shape], _LEAST_VARIANCE)
        size = np.sum(variance - np.log1p(variance), axis=1)
        # A band that is all notched adds nothing.
        return cls(shape, strength, size).take(np.argsort(size)[np.count_nonzero(size == 0) :])

    def __len__(self) -> int:
        return len(self.shape)

    def take(self, chosen: NDArray[np.intp] | NDArray[np.bool_]) -> Self:
        return type(self)(self.shape[chosen], self.strength[chosen], self.size[chosen])

    @property
    def is_glitch(self) -> NDArray[np.bool_]:
        return self.size > _FAINT_SIZE

    @property
    def can_be_quiet(self) -> NDArray[np.bool_]:
        return self.size < _QUIET_SIZE

    @property
    def mimics_bursts(self) -> NDArray[np.bool_]:
        """The components whose weight faint bursts take over, or make room for."""
        return (self.shape == _SIGNAL_SHAPE) & self.can_be_quiet

    def frequencies_of(self, component: int, band: tuple[float, float]) -> tuple[float, float]:
        """The part of the `band` in which a component adds noise."""
        number = self.shape[component] - _FIRST_BAND
        if number < 0:
            return band
        low, high = band_edges(*band)[number : number + 2]
        return float(low), float(high)

    def least_scales(self, n_segments: float) -> Floats:
        """For each weight, a change that the data barely notice."""
        return np.maximum(0.3 * np.exp(-self.size), 3 / n_segments)

    def log_ratios_of_quiet(self, shapes: Floats, power: Singles) -> Singles:
        """ln G of the components that can be quiet, of shape (n_components, n_segments)."""
        variance = self._variances(shapes)[self.can_be_quiet].astype(np.float32)
        logs = variance / (1 + variance) @ power.T
        logs -= np.log1p(variance).sum(axis=1, keepdims=True)
        return logs

    def scaled_excesses(self, shapes: Floats, power: Singles) -> tuple[Floats, Floats, Floats]:
        """``(G − 1)/m``, ``ln(1/m)`` and the largest log density, where m is the largest G.

        The densities are compared directly. A loud glitch has a ln G of 1e8, whose rounding would
        exceed the differences that matter.
        """
        variance = np.vstack([np.zeros(shapes.shape[1]), self._variances(shapes)])
        logs = -1 / (1 + variance) @ power.T - np.log1p(variance).sum(axis=1, keepdims=True)
        largest = logs.max(axis=0)
        scaled = np.exp(np.maximum(logs - largest, -200))
        return scaled[1:] - scaled[0], logs[0] - largest, largest

    def _variances(self, shapes: Floats) -> Floats:
        return np.maximum(self.strength[:, None] * shapes[self.shape], _LEAST_VARIANCE)


def is_loud(log_ratios_of_quiet: Singles) -> NDArray[np.bool_]:
    return log_ratios_of_quiet.max(axis=0) > _LOUD_LOG_RATIO


class Pilot(NamedTuple):
    """The few segments of one detector that its own fit needs. Pilots add up, field by field.

    Attributes
    ----------
    quiet : list of arrays of shape (n_components that can be quiet, n)
        ``G − 1`` of some quiet segments, which stand for `n_quiet`.
    loud : Thinned
        The scaled ``G − 1`` of all components, and the scaled ratio of plain noise.
    """

    quiet: list[Singles]
    n_quiet: int
    loud: Thinned[tuple[Floats, Floats]]

    @classmethod
    def of(
        cls, components: Components, shapes: Floats, power: Singles, times: Floats, thinning: int
    ) -> "Pilot":
        """From a stretch's ``|z|²``. Of the quiet segments, one in `thinning` is kept."""
        logs = components.log_ratios_of_quiet(shapes, power)
        loud = is_loud(logs)
        quiet = np.flatnonzero(~loud)
        excess, log_plain, _ = components.scaled_excesses(shapes, power[loud])
        thinned = Thinned.of(
            (excess, np.exp(log_plain)),
            times[loud],
            kinds=excess.argmax(axis=0),
            n_kinds=len(components),
            size=_LOUD_IN_PILOT,
        )
        return cls([np.expm1(logs[:, quiet[::thinning]])], len(quiet), thinned)


def choose_components(components: Components, pilot: Pilot) -> tuple[NDArray[np.bool_], Floats]:
    """Fit one detector alone. Give the components that the full fit needs, and their weights.

    Most weights come out as 0, so the full fit can leave most components out.
    """
    likelihood = _OneDetector(components, pilot)
    # Each loud segment gives its weight to the component that suits it best.
    start = pilot.loud.n_seen / (likelihood.n_rows + 1)
    weights = climb(likelihood, start, tolerance=0.05).vector
    needed = (weights > 0) | components.mimics_bursts
    return needed, weights[needed]


class _OneDetector(Likelihood):
    """``Σ ln N``, whose gradient is ``Σ (G − 1)/N`` and whose curvature is that term's square."""

    def __init__(self, components: Components, pilot: Pilot) -> None:
        self._quiet = np.hstack(pilot.quiet)
        self._quiet_count = pilot.n_quiet / max(self._quiet.shape[1], 1) / N_GRIDS
        self._loud, self._plain = pilot.loud.values
        self._loud_counts = pilot.loud.counts / N_GRIDS
        self.n_rows = pilot.n_quiet + int(pilot.loud.n_seen.sum())
        self._least_scales = components.least_scales(self.n_rows / N_GRIDS)
        self.lower = np.zeros(len(components))
        self.upper = np.ones(len(components))

    def scales(self, vector: Floats) -> Floats:
        return vector + self._least_scales

    def _ratios(self, weights: Floats) -> tuple[Singles, Floats]:
        n_columns = len(self._quiet)
        # The other components have G = 0 in quiet segments.
        base = np.float32(1 - weights[n_columns:].sum())
        quiet = base + weights[:n_columns].astype(np.float32) @ self._quiet
        return quiet, self._plain + weights @ self._loud

    def contributions(self, vector: Floats) -> Floats:
        quiet, loud = self._ratios(vector)
        with np.errstate(invalid="ignore", divide="ignore"):
            of_quiet = self._quiet_count * np.log(quiet).sum(dtype=np.float64)
            return np.array([of_quiet, np.log(loud) @ self._loud_counts])

    def derivatives(self, vector: Floats) -> tuple[Floats, Floats]:
        quiet, loud = self._ratios(vector)
        # The last row stands for every component with G = 0.
        scores = np.vstack([self._quiet, np.full_like(quiet, -1)]) / quiet
        row = np.minimum(np.arange(len(vector)), len(self._quiet))
        gradient = self._quiet_count * scores.sum(axis=1, dtype=np.float64)[row]
        curvature = self._quiet_count * (scores @ scores.T)[np.ix_(row, row)].astype(np.float64)
        scores = self._loud / loud
        counted = scores * self._loud_counts
        return gradient + counted.sum(axis=1), curvature + counted @ scores.T
