"""The warnings of whitening. Each function returns those that are due."""

import inspect
from itertools import pairwise
from typing import Any

import numpy as np

from skng._conditioning import (
    EDGE_BINS,
    checked_band,
    checked_notches,
    notch_warnings,
    true_spans,
)
from skng.exceptions import (
    FilteredStrainWarning,
    GapWarning,
    IncomparableScoreWarning,
    NonGaussianNoiseWarning,
    NotWhiteWarning,
    Remedy,
    SkngWarning,
)
from skng.preprocessing._filter_grid import FilterGrid
from skng.preprocessing._whitening import RawColumns

# Between a pipeline's method and a step's lie a few wrappers, and perhaps an inner pipeline.
_CALLS_SEARCHED = 20
# A triangle's spectra are compared in means of so many bins, and may differ by so much in shape.
_BINS_COMPARED = 32
_UNLIKE_SPECTRA = 0.35


def check_steps(rows: list[int]) -> list[SkngWarning]:
    """A splice can by chance be the same in both detectors, and so can a signal."""
    if not rows:
        return []
    cause = (
        f"The detectors jump by the same amount at {len(rows)} row(s), first at row {rows[0]}. "
        "That was kept as signal, but a splice of rows from different times can look the same."
    )
    remedy = Remedy(
        "If it is one, set that row to NaN, or cross-validate a Strain, which knows its gaps.",
        "If it is one, set that row to NaN.",
    )
    return [NonGaussianNoiseWarning(cause, remedies=[remedy])]


def check_band(asked: FilterGrid, kept: FilterGrid, was_filtered: bool) -> list[SkngWarning]:
    """Say what a wall of noise and earlier filters have left of the band."""
    edge = kept.high_pass_bin
    if edge <= asked.pieces[0][0]:
        return _check_earlier_filters(asked, kept, was_filtered)
    cause = (
        f"Below {edge * kept.resolution:g} Hz the noise rises too steeply for a filter of "
        f"{kept.duration:g} s. Those frequencies were left out, and c2 is the variance in the rest."
    )
    remedy = Remedy(
        "Start the band there, or lengthen filter_duration.",
        "Start the band there, or lengthen --filter-duration.",
    )
    wall = GapWarning(cause, remedies=[remedy])
    return [wall, *_check_earlier_filters(asked.from_bin(edge), kept, was_filtered)]


def _check_earlier_filters(
    asked: FilterGrid, kept: FilterGrid, was_filtered: bool
) -> list[SkngWarning]:
    """Say what is left of the band, in parameters that give the same."""
    if kept.pieces == asked.pieces:
        if not was_filtered:
            return []
        cause = (
            "The strain went through a filter with a sharp edge outside the band. If that filter "
            "has ripple in its passband, as gwpy's have, c2 is about 10% below what it left."
        )
        flat = "If the filter's passband is flat,"
        trust = Remedy(f"{flat} set trust_strain=True.", f"{flat} add --trust-strain.")
        return [FilteredStrainWarning(cause, remedies=["Give unfiltered strain.", trust])]
    passbands = kept.passbands
    low, high = passbands[0, 0], passbands[-1, 1]
    python, command = f"band=({low:.10g}, {high:.10g})", f"--band {low:.10g} {high:.10g}"
    # A notch takes a margin of its own on either side.
    margin = EDGE_BINS * kept.resolution
    notches = [(below[1] + margin, above[0] - margin) for below, above in pairwise(passbands)]
    if notches:
        python += f" and notches=[{', '.join(f'({a:.10g}, {b:.10g})' for a, b in notches)}]"
        command += f" --notch {' '.join(f'{a:.10g}:{b:.10g}' for a, b in notches)}"
    remaining = ", ".join(f"{first:g}-{last:g}" for first, last in passbands)
    cause = (
        f"An earlier filter left reduced or no power in {1 - kept.rows_out / asked.rows_out:.1%} "
        f"of the band, which was left out. What remains is {remaining} Hz, and c2 is the variance "
        "there. Any ripple or loss in that filter's passband still lowers it."
    )
    remedy = Remedy(
        f"Give unfiltered strain, or keep to these frequencies with {python}.",
        f"Give unfiltered strain, or keep to these frequencies with {command}.",
    )
    otherwise = Remedy(
        "If the noise itself has that shape, set trust_strain=True.",
        "If the noise itself has that shape, add --trust-strain.",
    )
    return [GapWarning(cause, remedies=[remedy, otherwise])]


def check_gaps(raw: RawColumns, grid: FilterGrid) -> list[SkngWarning]:
    if raw.usable.all():
        return []
    rate, n_splices = grid.sample_rate, len(raw.breaks.splices)
    findings = []
    if n_gaps := len(true_spans(~raw.usable)) - n_splices:
        missing = (np.count_nonzero(~raw.usable) - n_splices) / rate
        findings.append(
            f"{n_gaps} gap(s) of NaN, masked or constant values, {missing:.6g} s in all"
        )
    if n_splices:
        findings.append(
            f"{n_splices} splice(s), where rows from different times meet, first at row "
            f"{raw.breaks.splices[0]}"
        )
    total = len(raw.usable) / rate
    kept = sum(stop - start for start, stop in raw.output_spans(grid)) / grid.output_rate
    cause = (
        f"The strain has {', and '.join(findings)}. With the filter's reach around them and at "
        f"both ends, {total - kept:.6g} s of {total:.6g} s were left out."
    )
    return [GapWarning(cause, remedies=["output_times gives the time of each row that remains."])]


def check_notches(notches: Any, band: Any, sample_rate: float) -> list[SkngWarning]:
    asked = (0.0, sample_rate / 2) if band is None else checked_band(band)
    return notch_warnings(checked_notches(notches), asked)


def check_shared_filter(spectra: Any) -> list[SkngWarning]:
    """One filter whitens a triangle only if its three spectra have one shape."""
    if spectra.shape[1] < 3:
        return []
    left = spectra / np.exp(np.log(spectra).mean(axis=1, keepdims=True))
    parts = np.array_split(left, max(len(left) // _BINS_COMPARED, 1))
    levels = np.array([part.mean(axis=0) for part in parts])
    colour = levels.std(axis=0) / levels.mean(axis=0)
    if colour.max() < _UNLIKE_SPECTRA:
        return []
    cause = (
        "The three noise spectra differ in shape, and a triangle must share one filter. Across the "
        f"band, the whitened power of detector {colour.argmax() + 1} varies by {colour.max():.0%}, "
        "so errors may be too small."
    )
    remedy = "Notch its lines, keep to a band where the three are alike, or fit two of them."
    return [NotWhiteWarning(cause, remedies=[remedy])]


def calling_pipelines() -> list[tuple[Any, str]]:
    """The pipelines that are calling the whitener, innermost first, each with its method's name.

    The last step sees only an array, so it cannot know of the whitener, and a pipeline tells its
    steps nothing of each other or of why it calls them. That leaves the call stack.
    """
    found = []
    frame = inspect.currentframe()
    for _depth in range(_CALLS_SEARCHED):
        if frame is None:
            break
        owner, _, method = frame.f_code.co_qualname.partition(".")
        if owner == "Pipeline" and "self" in frame.f_locals:
            found.append((frame.f_locals["self"], method))
        frame = frame.f_back
    return found


def declared_detectors() -> Any:
    """The `detectors` of the estimator that follows in a pipeline, if it has any."""
    for pipeline, _ in calling_pipelines():
        final = pipeline.steps[-1][1]
        # A search over parameters holds the estimator.
        final = getattr(final, "estimator", final)
        if (detectors := getattr(final, "detectors", None)) is not None:
            return detectors
    return None


def check_caller() -> list[SkngWarning]:
    """Warn if the output is on its way to `Pipeline.score`."""
    if all(method != "score" for _, method in calling_pipelines()):
        return []
    cause = (
        "This pipeline's score is the density of whitened samples, which is higher for any "
        "narrower or quieter band, whatever the signal. It can be compared only between "
        "pipelines that have the same band, notches and response."
    )
    remedy = "To choose a whitener, pass scoring=skng.log_likelihood_ratio_scorer."
    return [IncomparableScoreWarning(cause, remedies=[remedy])]
