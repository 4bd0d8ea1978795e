"""Checks of single arguments. Each returns the value in plain form, or raises ValueError.

scikit-learn's `check_scalar` does not serve here: it lets NaN through, takes True for a number,
and refuses 1e6 for a count.
"""

from collections.abc import Collection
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


def check_probability(value: object, name: str, *, allow_one: bool = False) -> float:
    """Return `value` as a float above 0 and below 1, or at most 1."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < 1 or (allow_one and number == 1):
            return number
    limit = "at most" if allow_one else "below"
    raise ValueError(f"{name} must be a number above 0 and {limit} 1; got {value!r}.")


def check_choice(value: object, name: str, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def check_flag(value: object, name: str) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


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
