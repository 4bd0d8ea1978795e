"""Writing numbers for people."""

import math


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
