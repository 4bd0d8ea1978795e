"""gwpy's TimeSeries and TimeSeriesDict, recognised by their attributes alone, and a Strain."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skng.io._channels import Entry, find_channels, stated
from skng.io._clock import declared_clock
from skng.io._names import SECONDS, detector_of
from skng.io._piece import Context, Piece, check_real, read_slice, reading
from skng.io._strain import Strain


def open_object(source: Any, label: str, context: Context) -> list[Piece]:
    """Describe a series, or a mapping from names to series."""
    if isinstance(source, Strain):
        return _columns(source, label)
    items: list[tuple[Any, Any]]
    items = list(source.items()) if isinstance(source, Mapping) else [(None, source)]
    pieces = []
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
            pieces += _pieces(series, label, name, context)
    return pieces


def _columns(strain: Strain, label: str) -> list[Piece]:
    clock = declared_clock(start=strain.start_time, rate=strain.sample_rate)
    pieces = []
    for name, values in zip(strain.detectors, np.ma.filled(strain.data, np.nan).T, strict=True):
        injected: dict[str, list[tuple[int, int]]] = {}
        for detector, kind, *times in strain.injections:
            first, last = (round((time - clock.origin) * clock.hertz) for time in times)
            if detector == name:
                injected.setdefault(kind, []).append((first, last))
        pieces.append(replace(_series(label, name, values), clock=clock, injected=injected))
    return pieces


def _pieces(series: Any, label: str, name: str | None, context: Context) -> list[Piece]:
    values = np.asarray(series.value)
    check_real(values.dtype, "it")
    if values.ndim != 1 or not values.size or str(series.xunit) not in SECONDS:
        raise ValueError(
            f"it has shape {values.shape} along an axis in {str(series.xunit)!r}. "
            "Give one detector's strain in time."
        )
    entries = [
        Entry("", series=_series(label, name, values), role="channel"),
        stated("unit", str(series.unit or ""), place=("",)),
    ]
    if _has_round_rate(series):
        entries += [stated(key, getattr(series, key).to_value("s")) for key in ("x0", "dx")]
    else:
        times = series.view().xindex.to_value("s")
        entries.append(Entry("times", series=_series(label, "times", times)))
    return find_channels(entries, context.rate)


def _series(label: str, name: str | None, values: np.ndarray) -> Piece:
    return Piece(label, name, len(values), partial(read_slice, values.__getitem__))


def _has_round_rate(series: Any) -> bool:
    """Tell whether x0 and dx are a better guide than the times, from which gwpy may take them."""
    try:
        spacing = series.dx.to_value("s")
    except (AttributeError, ValueError):
        # gwpy has no dx for times that are uneven, if only by rounding.
        return False
    # A dx taken from two GPS times has only three or four digits right, and gives no round rate.
    return declared_clock(start=series.x0.to_value("s"), spacing=spacing).hertz.denominator <= 10**4
