"""gwpy's TimeSeries and TimeSeriesDict, recognised by their attributes alone."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from skng.io._axes import attach_times, seconds_in
from skng.io._clock import Clock, declared_clock
from skng.io._segment import Context, Segment, check_real, detector_of, reading


def open_object(source: Any, label: str, context: Context) -> list[Segment]:
    """Describe a series, or a mapping from names to series."""
    items: list[tuple[Any, Any]]
    items = list(source.items()) if isinstance(source, Mapping) else [(None, source)]
    segments = []
    for key, series in items or [(None, source)]:
        if not all(hasattr(type(series), name) for name in ("value", "x0", "dx", "xunit")):
            raise TypeError(
                "Expected a path, a gwpy TimeSeries or a TimeSeriesDict, but "
                f"{label} {'is' if key is None else 'holds'} a {type(series).__name__}. "
                "An array or a DataFrame goes straight to Whitener or an estimator."
            )
        names = [str(name) for name in (key, series.name, series.channel) if name is not None]
        name = next(filter(detector_of, names), names[0] if names else None)
        with reading(label):
            segments += _segments(series, label, name, context)
    return segments


def _segments(series: Any, label: str, name: str | None, context: Context) -> list[Segment]:
    values = np.asarray(series.value)
    check_real(values.dtype, "it")
    if values.ndim != 1 or not values.size or seconds_in(str(series.xunit)) is None:
        raise ValueError(
            f"it has shape {values.shape} along an axis in {str(series.xunit)!r}. "
            "Give one detector's strain in time."
        )
    clock = _clock(series)
    segment = Segment(label, name, len(values), lambda start, stop: values[start:stop], clock)
    if clock.rate:
        return [segment]
    times = series.view().xindex.to_value("s")
    axis = Segment(label, "time", len(times), lambda start, stop: times[start:stop])
    return attach_times([axis, segment], context.rate)


def _clock(series: Any) -> Clock:
    """Return the clock that x0 and dx give, or none if the times themselves are a better guide."""
    try:
        spacing = series.dx.to_value("s")
    except (AttributeError, ValueError):
        # gwpy has no dx for times that are uneven, if only by rounding.
        return Clock()
    clock = declared_clock(start=series.x0.to_value("s"), spacing=spacing)
    # A dx taken from two GPS times has only three or four digits right, and gives no round rate.
    return clock if Fraction(clock.rate or 1).denominator <= 10**4 else Clock()
