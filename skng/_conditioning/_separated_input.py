"""What users give a search of separated detectors: strain and a band."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skng._conditioning._gaps import present_rows, true_spans
from skng._conditioning._parameters import checked_band, checked_notches, checked_positive
from skng._conditioning._shuffles import require_consecutive
from skng._conditioning._splices import find_breaks
from skng._conditioning._stream import in_order
from skng._core.columns import Columns, as_table, take_columns
from skng._core.units import in_units
from skng.detectors import Network, built_in_name, get_network
from skng.exceptions import NotchWarning, SkngWarning
from skng.io import Strain, read_notch_list

# Above this share of the sample rate, strain has been weakened by its anti-alias filter.
HIGHEST_SHARE = 0.4
# Below this, the filter's edge reaches 0 Hz.
_LOWEST_HZ = 2.0
_ROWS_AT_ONCE = 1 << 22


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

    detectors: Network
    sample_rate: int
    time_offset: float
    has_times: bool
    chunks: Iterator[Chunk]


def open_strain(
    X: Any, *, detectors: Any = None, sample_rate: Any = None, network: bool = False
) -> StrainSource:
    """Take an array, a Strain or an iterable of Strain, and check what the user says of it.

    It must hold one baseline, unless the search takes a whole `network`.
    """
    source = _open(X, detectors, sample_rate)
    names = source.detectors.names
    if len(names) > 2 and not network:
        raise ValueError(
            f"The strain holds {', '.join(names)}, but this search takes one baseline at a time. "
            f"Read two detectors, as with channels={names[:2]}, or give the strain to "
            "skng.search.run_search, which searches every baseline."
        )
    return source


def _open(X: Any, detectors: Any, sample_rate: Any) -> StrainSource:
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


def checked_search_notches(notches: Any) -> tuple[tuple[float, float], ...]:
    """The (low, high) ranges in Hz, in order, from a list or from the path of a notch list."""
    if isinstance(notches, str | os.PathLike):
        notches = read_notch_list(notches)
    ranges = checked_notches(notches)
    # `band` reads a bare pair as a range, and a list of notches reads it as two lines.
    if isinstance(notches, tuple) and len(notches) == 2 and not any(map(np.ndim, notches)):
        first, second = (low for low, _ in ranges)
        raise ValueError(
            f"notches=({first:g}, {second:g}) is ambiguous. Write [({first:g}, {second:g})] for "
            f"that range, or [{first:g}, {second:g}] for two lines."
        )
    return tuple(sorted(set(ranges)))


def notch_warnings(
    notches: Sequence[tuple[float, float]], band: tuple[float, float]
) -> list[SkngWarning]:
    """The warning for notches of which none touches the band, as if they were in another unit."""
    if not len(notches) or any(low <= band[1] and high >= band[0] for low, high in notches):
        return []
    cause = (
        f"Nothing was notched: the notches lie from {np.min(notches):g} to {np.max(notches):g} Hz, "
        f"and none touches the band from {band[0]:g} to {band[1]:g} Hz."
    )
    return [NotchWarning(cause, remedies=["Check that they are frequencies in Hz, and not times."])]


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
    n_columns = len(detectors) if isinstance(detectors, list | tuple | np.ndarray) else 2
    if table.shape[1] != max(n_columns, 2):
        raise ValueError(
            f"X has shape {table.shape}, but needs a row for each sample and a column for each of "
            "the `detectors`. Pass numpy.column_stack([h1, h2])."
        )
    if detectors is None or sample_rate is None:
        raise ValueError(
            "An array does not say where or how fast it was recorded. Give detectors and "
            "sample_rate, as in detectors=('H1', 'L1'), sample_rate=4096, or pass what "
            "skng.io.read_strain returns."
        )
    labels = list(getattr(table, "columns", [""] * table.shape[1]))
    rate = _agreed_rate(None, sample_rate)
    return StrainSource(
        detectors=_agreed_detectors(labels, detectors),
        sample_rate=rate,
        time_offset=0.0,
        has_times=False,
        chunks=_consecutive_chunks(_all_columns(table), rate),
    )


def _consecutive_chunks(columns: Columns, rate: int) -> Iterator[Chunk]:
    """An array's rows, which cross-validation may have shuffled, or spliced around a test fold.

    Shuffled rows are refused. A splice would ring in all detectors at once, like a very loud
    burst, so it becomes a gap of one row.
    """
    n_rows = len(columns[0])
    splices: set[int] = set()

    def place(row: int) -> str:
        return f"in row {rows.start + row}"

    for first_row in range(0, n_rows, _ROWS_AT_ONCE):
        # Pieces overlap by a second, so that a splice at their join is seen too.
        rows = slice(max(first_row - rate, 0), first_row + _ROWS_AT_ONCE + rate)
        pair = (columns[0][rows], columns[1][rows])
        present = [
            present_rows(*each, place) for each in zip(pair, ("first", "second"), strict=True)
        ]
        runs = true_spans(present[0] & present[1])
        if first_row == 0:
            try:
                require_consecutive(pair, runs)
            except ValueError as error:
                # Bursts that drown the noise can look like skipped rows.
                remedy = "If the rows are in order, pass them as a skng.io.Strain."
                raise ValueError(f"{error} {remedy}") from None
        splices.update(rows.start + row for row in find_breaks(pair, runs, rate).splices)
    for before, stop in itertools.pairwise([-1, *sorted(splices), n_rows]):
        yield Chunk(tuple(column[before + 1 : stop] for column in columns), before + 1)


def _all_columns(table: Any) -> Columns:
    return take_columns(table, tuple(range(table.shape[1])))


def _agreed_detectors(labels: Any, detectors: Any) -> Network:
    """The user's detectors, unless the strain's own labels name others."""
    if detectors is None:
        for label in labels:
            if built_in_name(label) is None:
                raise ValueError(
                    f"The strain's column {label!r} is an unknown detector. Say which they "
                    "are, as in detectors=('H1', 'L1'), or give a skng.detectors.Detector."
                )
        return get_network(labels)
    network = get_network(detectors)
    names = network.names
    stated = [label if label in names else built_in_name(label) for label in labels]
    agree = [label in (None, name) for label, name in zip(stated, names, strict=False)]
    if len(labels) != len(names) or not all(agree):
        raise ValueError(
            f"detectors={names} contradicts the strain, which holds {tuple(labels)}. "
            "Leave detectors out, or give the same names in the same order."
        )
    return network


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


def _chunks(items: Iterator[Any], rate: int, time_offset: float) -> Iterator[Chunk]:
    """Number the rows of each Strain. Those without times follow each other."""
    next_row = 0
    for strain, _ in in_order(_as_strain(item, rate) for item in items):
        if strain.start_time is not None:
            next_row = _row_at(strain.start_time - time_offset, rate)
        chunk = Chunk(_all_columns(strain.data), next_row)
        next_row = chunk.stop_row
        yield chunk


def _as_strain(item: Any, rate: int) -> Strain:
    if not _is_strain(item):
        raise TypeError(f"X mixes Strain with {type(item).__name__}. Give only Strain.")
    data = as_table(np.ma.filled(item.data, np.nan))
    if data.shape[1] != len(item.detectors):
        raise ValueError(
            f"The strain has shape {data.shape}, but names {tuple(item.detectors)}. Give it a row "
            "for each sample and a column for each detector."
        )
    return Strain(data, item.sample_rate or rate, item.start_time, item.detectors)


def _row_at(time: float, rate: int) -> int:
    row = round(time * rate)
    # A GPS time in float64 is good to a hundredth of a sample.
    if abs(time * rate - row) > 0.1:
        raise ValueError(
            f"The stretch at {time:.6f} s is not on the grid of samples of those before it. "
            "Analyse it alone, and add the results."
        )
    return row
