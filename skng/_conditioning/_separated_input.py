"""What users give a search of separated detectors: strain and a band."""

import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skng._conditioning._parameters import checked_band, checked_notches, checked_positive
from skng._core.columns import Columns, as_table, column_positions, take_columns
from skng._core.units import in_units
from skng.detectors import Detector, get_baseline, get_detector

# Above this share of the sample rate, strain has been weakened by its anti-alias filter.
HIGHEST_SHARE = 0.4
# Below this, the filter's edge reaches 0 Hz.
_LOWEST_HZ = 2.0


class Chunk(NamedTuple):
    """Consecutive rows. `first_row` counts samples from time 0, which is GPS where it is known."""

    columns: Columns
    first_row: int

    @property
    def stop_row(self) -> int:
        return self.first_row + len(self.columns[0])


@dataclass(frozen=True)
class StrainSource:
    """Strain with its detectors and clock. A row's time is ``row/sample_rate + time_offset``."""

    detectors: tuple[Detector, Detector]
    sample_rate: int
    time_offset: float
    has_times: bool
    chunks: Iterator[Chunk]


def open_strain(X: Any, *, detectors: Any = None, sample_rate: Any = None) -> StrainSource:
    """Take an array, a Strain or an iterable of Strain, and check what the user says of it."""
    items = _items(X)
    first = next(items, None)
    if first is None:
        raise ValueError("X holds no strain. If it is a generator that was used, make it again.")
    if not _is_strain(first):
        return _open_array(X, detectors, sample_rate)
    rate = _agreed_rate(first.sample_rate, sample_rate)
    start = first.start_time or 0.0
    time_offset = start % 1 - round(start % 1 * rate) / rate
    return StrainSource(
        detectors=_agreed_detectors(first.detectors, detectors),
        sample_rate=rate,
        time_offset=time_offset,
        has_times=first.start_time is not None,
        # An iterator lets go of the first stretch once it is used, where a list would keep it.
        chunks=_chunks(itertools.chain(iter([first]), items), rate, time_offset),
    )


def checked_search_band(band: Any, sample_rate: float) -> tuple[float, float]:
    """The band in Hz, which must lie below the Nyquist frequency."""
    low, high = checked_band(in_units(band, "Hz", name="band"))
    if high > sample_rate / 2:
        raise ValueError(
            f"band reaches {high:g} Hz, beyond the Nyquist frequency of {sample_rate / 2:g} Hz. "
            f"End it below about {HIGHEST_SHARE * sample_rate:g} Hz, or give strain at a higher "
            "rate."
        )
    if low < _LOWEST_HZ:
        raise ValueError(f"band starts at {low:g} Hz. Start it at {_LOWEST_HZ:g} Hz or above.")
    return low, high


def checked_search_notches(notches: Any) -> list[tuple[float, float]]:
    """The (low, high) ranges in Hz. A bare pair is refused, because `band` reads one as a range."""
    ranges = checked_notches(notches)
    if isinstance(notches, tuple) and len(notches) == 2 and not any(map(np.ndim, notches)):
        first, second = (low for low, _ in ranges)
        raise ValueError(
            f"notches=({first:g}, {second:g}) is ambiguous. Write [({first:g}, {second:g})] for "
            f"that range, or [{first:g}, {second:g}] for two lines."
        )
    return ranges


def _is_strain(X: Any) -> bool:
    return all(hasattr(X, name) for name in ("data", "detectors", "sample_rate", "start_time"))


def _items(X: Any) -> Iterator[Any]:
    if isinstance(X, str | os.PathLike):
        raise TypeError(
            f"X is the path {os.fspath(X)!r}. Pass skng.io.iter_strain(path) for strain, or "
            "CrossSpectrum.load(path) for a spectrum."
        )
    if _is_strain(X) or hasattr(X, "shape") or not isinstance(X, Iterable):
        return iter([X])
    return iter(X)


def _open_array(X: Any, detectors: Any, sample_rate: Any) -> StrainSource:
    has_files = isinstance(X, list | tuple) and isinstance(X[0], str | os.PathLike)
    has_series = isinstance(X, dict) or (isinstance(X, list | tuple) and hasattr(X[0], "t0"))
    if has_files or has_series:
        raise TypeError("X holds files or time series. Pass skng.io.iter_strain(X).")
    table = as_table(X)
    if table.shape[1] != 2:
        raise ValueError(
            f"X has shape {table.shape}, but needs a row for each sample and a column for each of "
            "two detectors. Pass numpy.column_stack([h1, h2])."
        )
    if detectors is None or sample_rate is None:
        raise ValueError(
            "An array does not say where or how fast it was recorded. Give detectors and "
            "sample_rate, as in detectors=('H1', 'L1'), sample_rate=4096, or pass what "
            "skng.io.read_strain returns."
        )
    return StrainSource(
        detectors=_agreed_detectors(list(getattr(table, "columns", ["", ""])), detectors),
        sample_rate=_agreed_rate(None, sample_rate),
        time_offset=0.0,
        has_times=False,
        chunks=iter([Chunk(take_columns(table, column_positions(table, None)), 0)]),
    )


def _agreed_detectors(labels: Any, detectors: Any) -> tuple[Detector, Detector]:
    """The user's detectors, unless the strain's own labels name others."""
    if detectors is None:
        for label in labels:
            if _built_in_name(label) is None:
                raise ValueError(
                    f"The strain's column {label!r} is an unknown detector. Say which two they "
                    "are, as in detectors=('H1', 'L1'), or give a skng.detectors.Detector."
                )
        return get_baseline(labels)
    baseline = get_baseline(detectors)
    names = [detector.name for detector in baseline]
    for label, name in zip(labels, names, strict=True):
        stated = label if label in names else _built_in_name(label)
        if stated not in (None, name):
            raise ValueError(
                f"detectors={tuple(names)} contradicts the strain, which holds {tuple(labels)}. "
                "Leave detectors out, or give the same names in the same order."
            )
    return baseline


def _built_in_name(label: Any) -> str | None:
    try:
        return get_detector(label).name
    except ValueError:
        return None


def _agreed_rate(stated: float | None, given: Any) -> int:
    if given is not None:
        given = checked_positive("sample_rate", in_units(given, "Hz", name="sample_rate"), "Hz")
    rate = given or stated
    if rate is None:
        raise ValueError("The strain states no rate. Give sample_rate, in Hz.")
    if stated is not None and not np.isclose(rate, stated, rtol=1e-9):
        raise ValueError(
            f"sample_rate={rate:g} contradicts the strain's {stated:g} Hz. Leave sample_rate out."
        )
    if not np.isclose(rate, round(rate), rtol=1e-9) or rate < 32:
        raise ValueError(
            f"The sample rate must be a whole number of Hz, and at least 32; got {rate:.12g}. "
            "Correct it, or resample the strain."
        )
    return round(rate)


def _chunks(strains: Iterator[Any], rate: int, time_offset: float) -> Iterator[Chunk]:
    """Number the rows of each Strain. Those without times follow each other."""
    next_row = 0
    settings = None
    for strain in strains:
        if not _is_strain(strain):
            raise TypeError(f"X mixes Strain with {type(strain).__name__}. Give only Strain.")
        own = (tuple(strain.detectors), strain.sample_rate, strain.start_time is not None)
        settings = settings or own
        if own != settings:
            raise ValueError(
                "The stretches of X differ in their detectors, their rate or in having times: "
                f"{settings} and {own}. Analyse each kind alone, and add the results."
            )
        if strain.start_time is not None:
            next_row = _row_at(strain.start_time - time_offset, rate)
        table = as_table(np.ma.filled(strain.data, np.nan))
        chunk = Chunk(take_columns(table, column_positions(table, None)), next_row)
        next_row = chunk.stop_row
        yield chunk


def _row_at(time: float, rate: int) -> int:
    row = round(time * rate)
    # A GPS time in float64 is good to a hundredth of a sample.
    if abs(time * rate - row) > 0.1:
        raise ValueError(
            f"The stretch at {time:.6f} s is not on the grid of samples of those before it. "
            "Analyse it alone, and add the results."
        )
    return row
