"""What the files' headers show before a sample is read: no overlap, gaps, injections and so on."""

from skng.exceptions import GapWarning, InjectionWarning, ResamplingWarning, SkngWarning
from skng.io._clock import format_time
from skng.io._column import NO_DATA, Column
from skng.io._cuts import GATES, INJECTIONS, QUALITY, SEGMENTS, STATE, VETOES
from skng.io._names import some_of
from skng.io._spans import complement
from skng.io._stretches import Stretches
from skng.io._track import Track

_CAUSES = {
    NO_DATA: "has no data",
    QUALITY: "fails the data-quality mask",
    STATE: "is not observing, by its state vector,",
    SEGMENTS: "is outside its segments",
    VETOES: "is vetoed",
    GATES: "is gated",
    INJECTIONS: "holds hardware injections",
}
_REMEDIES = {
    QUALITY: "To keep flagged seconds, pass quality=[].",
    STATE: "To ignore the state vector, pass quality=[].",
    SEGMENTS: "Check that `segments` lists the times to use.",
    VETOES: "Check that `vetoes` lists the times to leave out.",
    INJECTIONS: "To analyse the injections too, pass keep_injections=True (--keep-injections).",
}


class NoOverlapError(ValueError):
    """No two detectors are ever usable at the same time."""


def require_overlap(stretches: Stretches) -> None:
    """Refuse detectors of which no two are usable together, and say why."""
    if stretches.coincident_rows:
        return
    apart = "do not overlap" if stretches.last <= stretches.first else "have no usable overlap"
    spans = ", and ".join(_coverage(column, stretches) for column in stretches.columns)
    causes = {cause for lost in stretches.lost.values() for cause in lost}
    remedies = [remedy for cause, remedy in _REMEDIES.items() if cause in causes]
    remedies = remedies or ["Give files that cover the same time."]
    raise NoOverlapError(f"The detectors {apart} in time: {spans}. {' '.join(remedies)}")


def _coverage(column: Column, stretches: Stretches) -> str:
    first, last = column.views[0].track, column.views[-1].track
    text = f"{column.label} spans GPS {format_time(first.start)} to {format_time(last.end)}"
    losses = [
        f"{_CAUSES[cause]} for {format_time(stretches.seconds(rows))} s"
        for cause, rows in column.lost(*column.extent()).items()
    ]
    return f"{text} (it {', and '.join(losses)})" if losses else text


def header_warnings(stretches: Stretches, grid: Track) -> list[SkngWarning]:
    """Return the warnings for resampling, gaps and injections."""
    views = [view for column in stretches.columns for view in column.views]
    found: list[SkngWarning] = [_resampled(view.track, grid) for view in views if view.interpolates]
    return found + _gaps(stretches) + _injections(stretches)


def _resampled(track: Track, grid: Track) -> ResamplingWarning:
    if track.rate != grid.rate:
        done = f"from {float(track.rate):g} Hz to the {float(grid.rate):g} Hz of {grid.label}"
    else:
        fraction = float((track.start - grid.start) * grid.rate % 1)
        done = f"to the times of {grid.label}, which are {fraction:.4g} of a sample earlier"
    return ResamplingWarning(
        f"{track.label} was resampled {done}, without a delay. "
        f"Keep the band below {0.45 * float(grid.rate):g} Hz, where that is exact."
    )


def _gaps(stretches: Stretches) -> list[SkngWarning]:
    losses = [(label, *loss) for label, lost in stretches.lost.items() for loss in lost.items()]
    # What the user asked to leave out is no news.
    if not any(cause in (NO_DATA, QUALITY, STATE) for _, cause, _ in losses):
        return []
    causes = "; ".join(
        f"{label} {_CAUSES[cause]} for {format_time(seconds)} s" for label, cause, seconds in losses
    )
    rows = stretches.first, stretches.last
    whole = format_time(stretches.seconds([rows]))
    gaps = format_time(stretches.seconds(complement(stretches.coincident_rows, *rows)))
    if len(stretches.columns) == 2:
        text = f"Of the {whole} s that the detectors span together, {gaps} s cannot be used"
    else:
        text = (
            f"Of the {whole} s that the detectors span, {gaps} s have fewer than two. A gap in "
            "one costs only its own baselines"
        )
    remedy = "Those samples are marked NaN, which the analyses leave out."
    return [GapWarning(f"{text}: {causes}.", remedies=[remedy])]


def _injections(stretches: Stretches) -> list[SkngWarning]:
    # Continuous waves are injected nearly all the time, as faint narrow lines.
    found = stretches.injections(stretches.first, stretches.last)
    listed = [
        f"{kind} in {detector} from GPS {format_time(start)} to {format_time(end)}"
        for detector, kind, start, end in found
        if kind != "CW"
    ]
    if not listed:
        return []
    cause = f"The strain holds hardware injections, which look like signal: {some_of(listed, 5)}."
    remedy = "Strain.injections lists them all: set those rows to NaN to leave them out."
    return [InjectionWarning(cause, remedies=[remedy])]
