"""Adding, cutting and naming what a cross spectrum holds: frequencies, and each baseline's sums."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skng._conditioning import BINS_PER_HZ, checked_band, notch_warnings
from skng.detectors import get_baseline
from skng.exceptions import SkngWarning
from skng.spectra._settings import Ranges, nothing_left
from skng.spectra._sums import Array, BaselineSums, RunningSums, add_by_baseline, by_name, outside

Contents = tuple[Array, Sequence[BaselineSums]]


def merged(spectra: Iterable[Contents]) -> Contents:
    frequencies = None
    totals: dict[str, RunningSums] = {}
    for own_frequencies, parts in spectra:
        if frequencies is None:
            frequencies = own_frequencies
        _refuse_other_grid(frequencies, own_frequencies)
        for part in parts:
            for total in totals.values():
                total.refuse_same_noise(part)
        add_by_baseline(totals, parts)
    if frequencies is None:
        raise ValueError("There are no spectra to merge. Give at least one.")
    return frequencies, [total.total() for total in totals.values()]


def _refuse_other_grid(first: Array, second: Array) -> None:
    # Text files round their frequencies.
    if first.shape == second.shape and np.allclose(first, second, rtol=1e-6, atol=0):
        return
    described = [
        f"{len(grid)} bins from {grid[0]:g} to {grid[-1]:g} Hz" for grid in (first, second)
    ]
    raise ValueError(
        f"The spectra are on different grids: {described[0]}, and {described[1]}. Make them with "
        "the same band, or cut both to what they share with select(band=(low, high))."
    )


def within(
    frequencies: Array, parts: Sequence[BaselineSums], band: Any, notches: Ranges
) -> Contents:
    low, high = (frequencies[0], frequencies[-1]) if band is None else checked_band(band)
    if all(part.origin == "forecast" for part in parts):
        _require_forecast_of(low, high, frequencies)
    first = np.searchsorted(frequencies, low - 1e-8)
    inside = slice(first, np.searchsorted(frequencies, high + 1e-8))
    kept = outside(frequencies, notches)[inside]
    if not any(part.weight[inside][kept].any() for part in parts):
        raise nothing_left((low, high))
    return frequencies[inside], [part.restricted(frequencies, inside, kept) for part in parts]


def _require_forecast_of(low: float, high: float, frequencies: Array) -> None:
    """Data end where they end, but a narrower forecast would pass for that of the wider band."""
    step = 1 / BINS_PER_HZ
    if low < frequencies[0] - step or high > frequencies[-1] + step:
        raise ValueError(
            f"The band is {low:g} to {high:g} Hz, but the forecast holds only {frequencies[0]:g} "
            f"to {frequencies[-1]:g} Hz. Give this band to CrossSpectrum.expected."
        )


def idle_notch_warnings(frequencies: Array, notches: Ranges) -> list[SkngWarning]:
    return notch_warnings(notches, (frequencies[0], frequencies[-1]))


def named(parts: Sequence[BaselineSums], detectors: Any) -> Sequence[BaselineSums]:
    """The sums of a table, as those of the baseline that the user names."""
    if detectors is None:
        return parts
    sums = replace(parts[0], detectors=by_name(get_baseline(detectors)))
    if len(parts) > 1 or parts[0].name not in ("unknown", sums.name):
        held = ", ".join(part.name for part in parts)
        raise ValueError(f"The file holds {held}, not {sums.name}. Leave detectors out.")
    return [sums]
