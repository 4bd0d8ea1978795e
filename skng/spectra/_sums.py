"""What is kept of one baseline's strain: sums over stretches, which add."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._conditioning import joined_ranges
from skng._core.times import refuse_time_twice
from skng.detectors import Detector

Array = NDArray[np.float64]

# The causes of lost time.
CAUSES = ("gaps", "edges", "too short", "glitches")
# One record for each stretch. Times are in seconds, and the counts are those of `Gates`.
# `bin_chi2` is the mean squared deviation of one bin, in units of σ(f): see `_TimeWeights`.
STRETCH = np.dtype(
    [("has_times", bool)]
    + [(name, float) for name in ("start", "stop", "used", *CAUSES)]
    + [(name, float) for name in ("n_gates", "n_coincident", "n_by_chance", "bin_chi2")]
)
# Each stretch keeps its own sums in bands of an eighth of an octave, for any spectral index.
_BANDS_PER_OCTAVE = 8
# The scatter in time is kept for windows of these lengths, and for bands that start at these Hz.
WINDOW_SECONDS = (1, 4, 16)
BROAD_BANDS = (0, 8, 16, 24, 32, 40, 48, 64, 80, 96, 128, 160, 192, 256, 384, 512, 768, 1024, 1536)
# The fields with frequency as their last axis, those in broad bands, and those with a row for each
# stretch.
BY_FREQUENCY = ("weight", "weighted", "self_noise", "n_averages", "sensitivity", "cross", "power")
BY_BROAD_BAND = ("broad_weight", "broad_covariance")
BY_STRETCH = ("stretches", "band_weight", "band_weighted")
# Where sums come from. A sum of several kinds is of the last of them.
ORIGINS = ("strain", "table", "forecast")
# Independent spectra agree in the signs of their steps by this many standard deviations at most.
_SAME_NOISE = 7.0


@dataclass(frozen=True, kw_only=True, eq=False)
class BaselineSums:
    """Sums over the stretches of one baseline. Stretch s has the estimate C_s(f) ± σ_s(f).

    Attributes
    ----------
    detectors : pair of Detector, or ()
        In the order of their names. A table may name none.
    origin : {"strain", "table", "forecast"}
        A table gives only `weight` and `weighted`, and no stretches. A forecast draws no noise.
    states_hubble_constant : bool
        Whether Ω is known to be for the default H0. If not, it is as a table gave it.
    weight, weighted : ndarray of shape (n_bins,)
        Σ 1/σ_s² and Σ C_s/σ_s². Unlike C and σ, these stay finite at the zeros of γ.
    n_averages : ndarray of shape (n_bins,)
        Σ n_s, where n = T·δf is the number of independent samples in a bin.
    self_noise : ndarray of shape (n_bins,)
        Σ 1/(2·n_s·σ_s⁴). A background Ω(f) adds Ω² times this to the variance of `weighted`.
    sensitivity : ndarray of shape (2, n_bins)
        Σ n_s/P_s, for each detector's noise spectrum P.
    cross, power : ndarray of shape (n_bins,) and (2, n_bins)
        Σ z1*·z2 and Σ |z|² of the whitened strain, from which the coherence follows.
    broad_weight, broad_covariance : ndarray of shape (n_broad,) and (n_windows, n_broad, n_broad)
        `weight` in the `BROAD_BANDS`, and the covariance that `weighted` shows in time.
    stretches : ndarray of shape (n_stretches,)
        Records of the type `STRETCH`.
    band_weight, band_weighted : ndarray of shape (n_stretches, n_bands)
        Each stretch's own `weight` and `weighted`, in the bands of `band_numbers`.
    filtered : tuple of (detector, low, high)
        The ranges in Hz that were left out somewhere, because an earlier filter had weakened them.
    whitened : tuple of str
        The detectors whose spectrum was somewhere not that of raw strain.
    too_quiet : tuple of (detector, start, stop)
        The times that were left out, because the strain was too quiet to be a detector's.
    """

    detectors: tuple[Detector, ...]
    origin: str = "strain"
    states_hubble_constant: bool = True
    weight: Array = field(repr=False)
    weighted: Array = field(repr=False)
    n_averages: Array = field(repr=False)
    self_noise: Array = field(repr=False)
    sensitivity: Array = field(repr=False)
    cross: NDArray[np.complex128] = field(repr=False)
    power: Array = field(repr=False)
    broad_weight: Array = field(repr=False)
    broad_covariance: Array = field(repr=False)
    stretches: NDArray[Any] = field(repr=False)
    band_weight: Array = field(repr=False)
    band_weighted: Array = field(repr=False)
    filtered: tuple[tuple[str, float, float], ...] = ()
    whitened: tuple[str, ...] = ()
    too_quiet: tuple[tuple[str, float, float], ...] = ()

    @classmethod
    def empty(cls, frequencies: Array, detectors: tuple[Detector, ...], n_stretches: int) -> Self:
        n_bins = len(frequencies)
        n_bands = band_numbers(frequencies[[0, -1]])[-1] + 1
        return cls(
            detectors=detectors,
            weight=np.zeros(n_bins),
            weighted=np.zeros(n_bins),
            n_averages=np.zeros(n_bins),
            self_noise=np.zeros(n_bins),
            sensitivity=np.zeros((2, n_bins)),
            cross=np.zeros(n_bins, dtype=complex),
            power=np.zeros((2, n_bins)),
            broad_weight=np.zeros(len(BROAD_BANDS)),
            broad_covariance=np.zeros((len(WINDOW_SECONDS), len(BROAD_BANDS), len(BROAD_BANDS))),
            stretches=np.zeros(n_stretches, dtype=STRETCH),
            band_weight=np.zeros((n_stretches, n_bands)),
            band_weighted=np.zeros((n_stretches, n_bands)),
        )

    @property
    def name(self) -> str:
        return "-".join(detector.name for detector in self.detectors) or "unknown"

    def restricted(self, frequencies: Array, inside: slice, kept: NDArray[np.bool_]) -> Self:
        """Only the bins `inside`, of which those that are not `kept` are notched."""
        bands = band_numbers(frequencies)[inside]
        changes = {name: getattr(self, name)[..., inside] * kept for name in BY_FREQUENCY}
        for name in ("band_weight", "band_weighted"):
            changes[name] = getattr(self, name)[:, bands[0] : bands[-1] + 1]
        return replace(self, **changes)


class RunningSums:
    """Adds up parts of one baseline, in memory that grows only by each stretch's own record."""

    def __init__(self, first: BaselineSums) -> None:
        self._first = first
        self._totals = {name: getattr(first, name).copy() for name in BY_FREQUENCY + BY_BROAD_BAND}
        self._origin = first.origin
        self._states_hubble_constant = first.states_hubble_constant
        self._rows = {name: [getattr(first, name)] for name in BY_STRETCH}
        self._filtered = set(first.filtered)
        self._whitened = set(first.whitened)
        self._too_quiet = set(first.too_quiet)
        self._all_timed = bool(first.stretches["has_times"].all())

    def add(self, part: BaselineSums) -> None:
        if part.detectors != self._first.detectors:
            raise ValueError(
                f"Two different baselines are both called {part.name}. "
                "Give each Detector a name of its own."
            )
        for name, total in self._totals.items():
            total += getattr(part, name)
        for name, rows in self._rows.items():
            rows.append(getattr(part, name))
        self._origin = max(self._origin, part.origin, key=ORIGINS.index)
        self._states_hubble_constant &= part.states_hubble_constant
        self._filtered.update(part.filtered)
        self._whitened.update(part.whitened)
        self._too_quiet.update(part.too_quiet)
        self._all_timed &= bool(part.stretches["has_times"].all())

    def refuse_same_noise(self, part: BaselineSums) -> None:
        """Where there are no times to compare, data that are used twice still show in the scatter.

        The steps from bin to bin are noise even under a loud background, and their signs are not
        ruled by a few lines.
        """
        origins = {self._origin, part.origin}
        if "forecast" in origins:
            return
        if origins == {"strain"}:
            all_timed = self._all_timed and part.stretches["has_times"].all()
            if all_timed or self._first.name != part.name:
                return
        weight, weighted = self._totals["weight"], self._totals["weighted"]
        both = (weight > 0) & (part.weight > 0)
        agreement = _step_signs(weighted[both] / weight[both])
        agreement *= _step_signs(part.weighted[both] / part.weight[both])
        identical = weighted.any() and np.array_equal(weighted, part.weighted)
        if identical or agreement.sum() > _SAME_NOISE * np.sqrt(np.count_nonzero(agreement)):
            raise ValueError(
                "The spectra scatter alike from bin to bin, so they hold the same data, and their "
                "sum would count that time twice. Add only spectra of different times or baselines."
            )

    def total(self) -> BaselineSums:
        """The sum, after which nothing more can be added."""
        stretches = np.concatenate(self._rows["stretches"])
        # Stretches without times stay in the order in which they came.
        times = np.where(stretches["has_times"], stretches["start"], np.inf)
        order = np.argsort(times, kind="stable")
        arrays: dict[str, Any] = dict(self._totals)
        for name in BY_STRETCH:
            # A year's rows are large, so each field's pieces go before the next is joined.
            arrays[name] = np.concatenate(self._rows.pop(name))[order]
        total = replace(
            self._first,
            **arrays,
            origin=self._origin,
            states_hubble_constant=self._states_hubble_constant,
            filtered=joined_ranges(self._filtered),
            whitened=tuple(sorted(self._whitened)),
            too_quiet=joined_ranges(self._too_quiet),
        )
        _refuse_repeated_stretches(total)
        return total


def by_name(detectors: Iterable[Detector]) -> tuple[Detector, ...]:
    return tuple(sorted(detectors, key=lambda detector: detector.name))


def add_by_baseline(totals: dict[str, RunningSums], parts: Iterable[BaselineSums]) -> None:
    for part in parts:
        if part.name in totals:
            totals[part.name].add(part)
        else:
            totals[part.name] = RunningSums(part)


def band_numbers(frequencies: Array) -> NDArray[np.intp]:
    """The band that each frequency lies in, counted from the first."""
    numbers = np.floor(_BANDS_PER_OCTAVE * np.log2(frequencies)).astype(np.intp)
    return numbers - numbers[0]


def sum_by_band(bands: NDArray[np.intp], values: Array) -> Array:
    """The sum of the `values` that have each band's number. The numbers rise."""
    return _sums_from(np.searchsorted(bands, np.arange(bands[-1] + 1)), values)


def sum_by_broad_band(frequencies: Array, values: Array) -> Array:
    """The sum of the `values` in each of the `BROAD_BANDS`."""
    return _sums_from(np.searchsorted(frequencies, BROAD_BANDS), values)


def _sums_from(firsts: NDArray[np.intp], values: Array) -> Array:
    """The sum from each of the `firsts` up to the next, which is 0 if the two are the same."""
    has_values = np.diff(firsts, append=len(values)) > 0
    sums = np.zeros(len(firsts))
    sums[has_values] = np.add.reduceat(values, firsts[has_values])
    return sums


def _step_signs(values: Array) -> Array:
    """The signs of the steps within pairs of bins. Pairs that share no bin are independent."""
    return np.sign(values[1::2] - values[:-1:2])


def _refuse_repeated_stretches(sums: BaselineSums) -> None:
    has_times = sums.stretches["has_times"]
    timed = sums.stretches[has_times]
    remedy = "Leave out the repeated job, or give each its own start time."
    refuse_time_twice(np.c_[timed["start"], timed["stop"]], of=sums.name, remedy=remedy)
    estimates = sums.band_weighted[~has_times & (sums.stretches["used"] > 0)]
    if sums.origin != "forecast" and len(np.unique(estimates, axis=0)) < len(estimates):
        raise ValueError(
            f"{sums.name} has the same samples twice, which would make the error too small. "
            "Leave out the repeated strain."
        )


def outside(frequencies: Array, ranges: Sequence[tuple[float, float]]) -> NDArray[np.bool_]:
    """The bins of which no part lies in any of the `ranges`."""
    kept = np.ones(len(frequencies), dtype=bool)
    half_width = np.diff(frequencies).min() / 2 if len(frequencies) > 1 else 0.0
    for low, high in ranges:
        # A range that only touches a bin's edge leaves it. A single frequency always takes a bin.
        reach = half_width * (1 - 1e-6 * np.sign(high - low))
        first = np.searchsorted(frequencies, low - reach, side="left")
        kept[first : np.searchsorted(frequencies, high + reach, side="right")] = False
    return kept
