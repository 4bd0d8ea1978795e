"""Checks on the numbers and seeds that describe a simulation."""

from math import inf, isfinite
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None


def check_number(
    value: object, name: str, *, low: float = -inf, high: float = inf, strict: bool = False
) -> float:
    """Return `value` as a finite float between `low` and `high`, which `strict` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if isfinite(number) and (low < number < high if strict else low <= number <= high):
            return number
    opening = "(" if strict or low == -inf else "["
    closing = ")" if strict or high == inf else "]"
    raise ValueError(
        f"{name} must be a number in {opening}{low:g}, {high:g}{closing}, not {value!r}."
    )


def check_count(value: object, name: str, *, low: int = 1) -> int:
    """Return `value` as an int of at least `low`. A whole float, such as 1e6, will do."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if whole and isinstance(value, Real) and not isinstance(value, bool) and float(value) >= low:
        return int(float(value))
    raise ValueError(f"{name} must be a whole number of at least {low}, not {value!r}.")


def as_generator(random_state: Seed) -> np.random.Generator:
    """NumPy's fast generator, from any of the usual ways to give a seed."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, a whole number of at least 0 or a NumPy generator, "
            f"not {random_state!r}."
        ) from error
