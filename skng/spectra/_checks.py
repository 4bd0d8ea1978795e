"""What a cross spectrum shows to be wrong with its data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import log_ndtr, pdtrc

from skng._conditioning import not_raw_warnings, too_quiet_warnings, true_spans
from skng.exceptions import (
    GapWarning,
    Remedy,
    SharedLineWarning,
    SignalMismatchWarning,
    SkngWarning,
)
from skng.spectra._sums import Array, BaselineSums

# The chance that clean noise raises one of these warnings.
_FALSE_ALARM = 1e-3
# A coherence needs about so many independent samples to stand out from chance.
_FEWEST_AVERAGES = 6
# A background is smooth over this width, and a line is not. A coarse table takes at least 9 bins.
_BACKGROUND_HZ = 4.0
_FEWEST_BINS = 9
_MOST_TIME_LOST = 0.25


class Line(NamedTuple):
    baseline: str
    frequency: float
    low: float
    high: float
    coherence: float
    pvalue: float


def coherent_lines(frequencies: Array, parts: Sequence[BaselineSums]) -> list[Line]:
    """The lines of all baselines, strongest first."""
    found = []
    step = np.median(np.diff(frequencies, prepend=0))
    smooth_bins = max(round(_BACKGROUND_HZ / step), _FEWEST_BINS)
    for part in parts:
        if part.origin == "forecast" or not part.weight.any():
            continue
        test = _coherence_test if part.origin == "strain" else _deviation_test
        log_pvalues, coherence, strength = test(part, smooth_bins)
        log_pvalues = log_pvalues + np.log(np.count_nonzero(part.weight))
        for start, stop in true_spans(log_pvalues < np.log(_FALSE_ALARM)):
            peak = start + np.argmax(strength[start:stop])
            best = start + np.argmin(log_pvalues[start:stop])
            line = Line(
                baseline=part.name,
                frequency=float(frequencies[peak]),
                low=float(frequencies[start]),
                high=float(frequencies[stop - 1]),
                coherence=float(coherence[best]),
                pvalue=float(np.exp(log_pvalues[best])),
            )
            found.append((log_pvalues[best], line))
    return [line for _, line in sorted(found)]


def _coherence_test(part: BaselineSums, smooth_bins: int) -> tuple[Array, Array, Array]:
    """Over n samples of independent noise, the coherence exceeds c with chance (1 − c)^(n−1)."""
    used = part.n_averages > 0
    # Short data have too few samples in a bin, so neighbours join in.
    width = int(np.ceil(_FEWEST_AVERAGES / np.median(part.n_averages[used]))) // 2 * 2 + 1

    def pooled(values: NDArray[np.inexact]) -> NDArray[np.inexact]:
        return width * uniform_filter1d(values, width, mode="constant")

    power = np.maximum(pooled(part.power), 1e-9)
    coherency = used * pooled(part.cross) / np.sqrt(power[0] * power[1])
    background = _smooth_part(coherency.real, used, smooth_bins)
    # This map takes the background's coherency to 0, and keeps the unit circle.
    coherence = np.abs((coherency - background) / (1 - background * coherency)) ** 2
    coherence = used * np.minimum(coherence, 1 - 1e-9)
    log_pvalues = np.maximum(pooled(part.n_averages) - 1, 0) * np.log1p(-coherence)
    return log_pvalues, coherence, np.abs(part.cross)


def _deviation_test(part: BaselineSums, smooth_bins: int) -> tuple[Array, Array, Array]:
    """A text file has only the real part, so a line is a bin far from its neighbours."""
    used = part.weight > 0
    deviations = part.weighted / np.sqrt(np.where(used, part.weight, 1))
    deviations = np.abs(deviations - _smooth_part(deviations, used, smooth_bins)) * used
    # If the whole spectrum scatters too much, that has a warning of its own.
    deviations /= max(1.4826 * np.median(deviations[used]), 1)
    return np.log(2) + log_ndtr(-deviations), np.full(len(used), np.nan), deviations


def _smooth_part(values: Array, used: NDArray[np.bool_], width: int) -> Array:
    """Medians over blocks of the bins in use, joined by straight lines."""
    bins = np.flatnonzero(used)
    width = min(width, len(bins))
    firsts = np.r_[0 : len(bins) - width : width, len(bins) - width]
    blocks = bins[firsts[:, None] + np.arange(width)]
    medians = np.median(values[blocks], axis=1)
    return np.interp(np.arange(len(values)), blocks.mean(axis=1), medians)


def line_warnings(frequencies: Array, parts: Sequence[BaselineSums]) -> list[SkngWarning]:
    lines = coherent_lines(frequencies, parts)
    if not lines:
        return []
    listed = ", ".join(f"{line.frequency:.2f} Hz" for line in lines[:5])
    if len(lines) > 5:
        listed += f" and {len(lines) - 5} more"
    example = f"[({lines[0].low - 0.1:.2f}, {lines[0].high + 0.1:.2f})]"
    remedy = Remedy(
        f"Leave each out, as in notches={example}; the spectrum's coherent_lines() lists them.",
        "Add each to the notch list.",
    )
    cause = f"Both detectors share a line at {listed}. A shared line reads as a background."
    return [SharedLineWarning(cause, remedies=[remedy])]


def strain_warnings(parts: Sequence[BaselineSums]) -> list[SkngWarning]:
    """The warnings about the strain itself, which no choice of band or notch can mend later."""
    filtered = [each for part in parts for each in part.filtered]
    found = not_raw_warnings(filtered, [name for part in parts for name in part.whitened])
    for part in parts:
        is_used = part.stretches["used"] > 0
        used = part.stretches[is_used]
        weights = part.band_weight[is_used].sum(axis=1) / used["used"]
        found += too_quiet_warnings(part.too_quiet, used["start"], weights)
    stretches = np.concatenate([part.stretches for part in parts])
    totals = {name: stretches[name].sum() for name in stretches.dtype.names or ()}

    dropped = totals["too short"] + totals["glitches"]
    if dropped > _MOST_TIME_LOST * (dropped + totals["used"]):
        cause = (
            f"Only {totals['used']:.0f} s were used: {totals['glitches']:.0f} s hold glitches, and "
            f"{totals['too short']:.0f} s lie in runs that are too short for a noise spectrum."
        )
        found.append(GapWarning(cause, remedies=["Check the data's quality, or give longer runs."]))

    n_coincident = totals["n_coincident"]
    if n_coincident and pdtrc(n_coincident - 1, totals["n_by_chance"]) < _FALSE_ALARM:
        cause = (
            f"{n_coincident:.0f} gated glitches were seen by both detectors at once, alike in "
            f"shape, where chance gives {totals['n_by_chance']:.2g}. If they are signal, Ω lacks "
            "their energy."
        )
        remedy = Remedy(
            "Use IntermittentEstimator, or keep them with gate_threshold=None.",
            "See the intermittent search's result.",
        )
        found.append(SignalMismatchWarning(cause, remedies=[remedy]))
    return found
