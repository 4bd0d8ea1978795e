"""Checks of the estimators' parameters."""

from collections.abc import Collection
from numbers import Real

import numpy as np

from skng.likelihood._family import Family

_MAX_GLITCHES = {"gaussian": 0, "mixture": 6}


def choice(value: object, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def probability(value: object, name: str, allow_one: bool = False) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if is_number else np.nan  # type: ignore[arg-type]
    if not (0 < number < 1 or (allow_one and number == 1)):
        limit = "at most" if allow_one else "below"
        raise ValueError(f"{name} must be a number above 0 and {limit} 1; got {value!r}.")
    return number


def variances(value: object, name: str) -> tuple[float, float]:
    try:
        first, second = np.broadcast_to(np.asarray(value, dtype=float), 2)
    except (TypeError, ValueError):
        first = second = np.nan
    if not (0 < first < np.inf and 0 < second < np.inf):
        raise ValueError(
            f"{name} must be None, or a pair of positive variances, one for each detector; "
            f"got {value!r}."
        )
    return float(first), float(second)


def family(
    expansion: object, symmetric: object, noise: object, duty_cycle: object, centered: object
) -> Family:
    """The models that a maximum-likelihood estimator's parameters describe."""
    series = choice(expansion, "expansion", ("edgeworth", "gram-charlier", "gaussian"))
    return Family(
        skewed=not flag(symmetric, "symmetric") and series != "gaussian",
        kurtotic=series != "gaussian",
        sixth=float(series == "edgeworth"),
        duty_cycle=None if duty_cycle is None else probability(duty_cycle, "duty_cycle", True),
        max_glitches=_MAX_GLITCHES[choice(noise, "noise", _MAX_GLITCHES)],
        centered=flag(centered, "assume_centered"),
    )
