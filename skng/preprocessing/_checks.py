"""The warnings of whitening. Each function returns those that are due."""

import inspect
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from skng._conditioning import EDGE_BINS, true_spans
from skng.detectors import light_travel_time
from skng.exceptions import (
    FilteredStrainWarning,
    GapWarning,
    IncomparableScoreWarning,
    NonGaussianNoiseWarning,
    Remedy,
    SeparatedDetectorsWarning,
    SignalMismatchWarning,
    SkngWarning,
)
from skng.preprocessing._filter_grid import FilterGrid
from skng.preprocessing._whitening import RawColumns

# A detector's name, alone or at the start of a channel's: H1, or H1:GDS-CALIB_STRAIN.
_DETECTOR = re.compile(r"[A-Z]\d(?![A-Z\d])")
# Between Pipeline.score and a step's transform lie a few wrappers, and perhaps an inner pipeline.
_CALLS_SEARCHED = 8
# Light needs 33 µs between the corners of the Einstein Telescope, and 3 ms between Virgo and GEO.
_SAME_SITE_SECONDS = 1e-3


def detector_names(labels: Iterable[object]) -> tuple[str, ...] | None:
    """The detectors that the columns' `labels` name, or None if one of them names none."""
    matches = [_DETECTOR.match(str(label).upper()) for label in labels]
    names = tuple(match[0] for match in matches if match)
    return names if len(names) == 2 else None


def check_signs(names: tuple[str, ...] | None, response: tuple[float, float]) -> list[SkngWarning]:
    """Hanford's arms are turned by nearly 90° against Livingston's."""
    if set(names or ()) != {"H1", "L1"} or response[0] * response[1] < 0:
        return []
    remedy = Remedy(
        "Give response=(1, -1), unless the data allow for that already.",
        "Add --response 1 -1, or --response 1 1 if the data allow for that already.",
    )
    cause = "H1 and L1 see a wave with opposite signs, so this fit would miss it."
    return [SignalMismatchWarning(cause, remedies=[remedy])]


def check_separation(names: Sequence[str] | None) -> list[SkngWarning]:
    """One delay and one response hold for a whole background only at a single site."""
    try:
        first, second = names or ()
        seconds = light_travel_time(first, second)
    except ValueError:  # the detectors are not known
        return []
    if seconds < _SAME_SITE_SECONDS:
        return []
    cause = (
        f"{first} and {second} are {1000 * seconds:.0f} ms of light apart, so they share only a "
        "small part of a background from the whole sky. c2 is that of a signal with this delay and "
        "response, and its upper limit is not a limit on the background."
    )
    remedy = Remedy(
        "For the background use skng.IsotropicEstimator.", "For the background use `skng search`."
    )
    return [SeparatedDetectorsWarning(cause, remedies=[remedy])]


def check_steps(rows: list[int]) -> list[SkngWarning]:
    """A splice can by chance be the same in both detectors, and so can a signal."""
    if not rows:
        return []
    cause = (
        f"Both detectors jump by the same amount at {len(rows)} row(s), first at row {rows[0]}. "
        "That was kept as signal, but a splice of rows from different times can look the same."
    )
    remedy = Remedy(
        "If it is one, set that row to NaN, or cross-validate a Strain, which knows its gaps.",
        "If it is one, set that row to NaN.",
    )
    return [NonGaussianNoiseWarning(cause, remedies=[remedy])]


def check_band(asked: FilterGrid, kept: FilterGrid, was_filtered: bool) -> list[SkngWarning]:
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


def check_caller() -> list[SkngWarning]:
    """Warn if the output is on its way to `Pipeline.score`.

    The last step sees only an array, so it cannot know of the whitener, and a pipeline tells its
    steps nothing of why it calls them. That leaves the call stack.
    """
    frame = inspect.currentframe()
    for _ in range(_CALLS_SEARCHED):
        if frame is None:
            break
        if frame.f_code.co_qualname == "Pipeline.score":
            cause = (
                "This pipeline's score is the density of whitened samples, which is higher for any "
                "narrower or quieter band, whatever the signal. It can be compared only between "
                "pipelines that have the same band, notches and response."
            )
            remedy = "To choose a whitener, pass scoring=skng.log_likelihood_ratio_scorer."
            return [IncomparableScoreWarning(cause, remedies=[remedy])]
        frame = frame.f_back
    return []
