"""Arguments that may carry a unit, as plain numbers."""

from typing import Any

import numpy as np


def in_units(value: Any, unit: str, *, name: str) -> Any:
    """Return the argument `name` with every astropy Quantity in it converted to `unit`.

    A Quantity becomes a float, or a list if it holds several. Lists and tuples are searched to any
    depth. Everything else, such as None or a plain number, comes back as it is, for the caller to
    check.

    Examples
    --------
    >>> in_units([60, (480, 520)], "Hz", name="notches")
    [60, (480, 520)]
    """
    if isinstance(value, list):
        return [in_units(item, unit, name=name) for item in value]
    if isinstance(value, tuple):
        return tuple(in_units(item, unit, name=name) for item in value)
    # A table's column has a unit too, without being a Quantity.
    if not hasattr(getattr(value, "unit", None), "is_equivalent"):
        return value
    if not value.unit.is_equivalent(unit):
        raise ValueError(
            f"{name} must be in {unit} or a unit that converts to it, but has the unit "
            f"{str(value.unit)!r}. Correct its unit, or give plain numbers in {unit}."
        )
    # The value brings its own astropy, which skng therefore never imports or looks up.
    numbers = np.ma.filled(np.asanyarray(value.value, dtype=float), np.nan)
    return np.asarray(value.unit.to(unit, numbers)).tolist()
