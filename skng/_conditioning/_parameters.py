"""Checks of the rates, bands and notches that users give."""

import math
from numbers import Real
from typing import Any

import numpy as np

from skng._core.units import in_units


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_list(value: Any) -> bool:
    return np.iterable(value) and hasattr(value, "__len__") and not isinstance(value, str | bytes)


def is_pair(value: Any) -> bool:
    return _is_list(value) and len(value) == 2 and all(map(is_number, value))


def checked_positive(name: str, value: Any, unit: str) -> float:
    value = in_units(value, "s" if unit == "seconds" else unit, name=name)
    if not is_number(value) or value <= 0:
        raise ValueError(f"{name} must be a positive, finite number of {unit}, got {value!r}.")
    return float(value)


def checked_band(band: Any) -> tuple[float, float]:
    band = in_units(band, "Hz", name="band")
    low, high = map(float, band) if is_pair(band) else (math.nan, math.nan)
    if not 0 <= low < high:
        raise ValueError(f"band must be (low, high) in Hz with 0 <= low < high, got {band!r}.")
    return low, high


def checked_notches(notches: Any) -> list[tuple[float, float]]:
    if notches is None:
        return []
    notches = in_units(notches, "Hz", name="notches")
    listed = notches if _is_list(notches) else [notches]
    pairs = [tuple(notch) if _is_list(notch) else (notch, notch) for notch in listed]
    if not all(is_pair(pair) and 0 <= pair[0] <= pair[1] for pair in pairs):
        raise ValueError(
            "notches must list frequencies or (low, high) ranges in Hz, such as "
            f"[60, 120, (495, 515)], got {notches!r}."
        )
    return [(float(first), float(last)) for first, last in pairs]
