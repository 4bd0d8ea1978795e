"""Arguments that may carry a unit, as plain numbers."""

import sys
from typing import Any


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
    # A Quantity can exist only once its maker has imported astropy.
    astropy_units = sys.modules.get("astropy.units")
    if astropy_units is None:
        return value
    if isinstance(value, list):
        return [in_units(item, unit, name=name) for item in value]
    if isinstance(value, tuple):
        return tuple(in_units(item, unit, name=name) for item in value)
    # A table's column has a unit too, without being a Quantity.
    if not isinstance(getattr(value, "unit", None), astropy_units.UnitBase):
        return value
    if not value.unit.is_equivalent(unit):
        raise ValueError(
            f"{name} must be in {unit} or a unit that converts to it, but has the unit "
            f"{str(value.unit)!r}. Correct its unit, or give plain numbers in {unit}."
        )
    return astropy_units.Quantity(value, dtype=float).to(unit).value.tolist()
