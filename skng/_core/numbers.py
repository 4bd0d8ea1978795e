"""Writing numbers for people, and for JSON."""

import math
from decimal import Decimal
from typing import Any


def with_error(value: float, error: float) -> str:
    """Write a value to the two digits of its error, as ``(1.23 +- 0.45)e-46``."""
    if not math.isfinite(value):
        return "-"
    if not 0 < error < math.inf:
        return f"{value:.3g} +- {error:g}"
    # Rounding can carry into the next power of ten.
    rounded = round(value, 1 - math.floor(math.log10(error)))
    exponent = math.floor(math.log10(max(abs(rounded), error)))
    shown = 0 if -3 <= exponent <= 1 else exponent
    decimals = max(1 + shown - math.floor(math.log10(error)), 0)
    pair = f"{value / 10.0**shown:z.{decimals}f} +- {error / 10.0**shown:.{decimals}f}"
    return f"({pair})e{shown}" if shown else pair


def without_exponent(value: float) -> str:
    """Write three digits, as ``14200`` or ``0.0125``."""
    return format(Decimal(f"{value:.3g}"), "f")


def json_ready(value: Any) -> Any:
    """Plain values for strict JSON, in which NaN and infinity are null."""
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, dict):
        return {name: json_ready(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
