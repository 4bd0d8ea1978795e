"""A benchmark's settings as JSON, by which a checkpoint knows the run that it belongs to."""

import hashlib
import inspect
import json
import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np


class _Parameters(dict[str, Any]):
    """The fingerprint of an object's parameters, with the names of those left at their default."""

    at_default: set[str]


class _OwnFunction(list[Any]):
    """The fingerprint of one of skng's functions, whose code may change between versions."""


def agree(now: Any, stored: Any) -> bool:
    """Whether a fresh fingerprint and one that was read from a file mean the same settings.

    Another version of a library may have made the file. A parameter that the file does not know
    is then a new one, and agrees as long as it is left at its default.
    """
    if isinstance(now, dict) and isinstance(stored, dict):
        may_be_new = now.at_default if isinstance(now, _Parameters) else set()
        if stored.keys() - now.keys() or now.keys() - stored.keys() - may_be_new:
            return False
        return all(agree(now[key], stored[key]) for key in stored)
    if isinstance(now, _OwnFunction) and isinstance(stored, list):
        return now[:1] == stored[:1]  # the names
    if isinstance(now, list) and isinstance(stored, list):
        return len(now) == len(stored) and all(map(agree, now, stored))
    return json.dumps(now) == json.dumps(stored)  # as text, so that NaN equals NaN


def fingerprint(value: Any, depth: int = 0) -> Any:
    """What JSON can hold of `value`: the same in every session, and different for other values."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.generic | np.ndarray):
        return fingerprint(value.tolist(), depth)
    if depth > 20:  # objects may refer to each other
        return type(value).__qualname__
    inner = partial(fingerprint, depth=depth + 1)
    if isinstance(value, Mapping):
        return {str(key): inner(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((inner(item) for item in value), key=str)
    state = inner(_state(value))
    if isinstance(value, FunctionType) and str(value.__module__).startswith("skng."):
        state = _OwnFunction(state)
    elif isinstance(state, dict):
        state = _Parameters(state)
        defaults = inner(_defaults(type(value)))
        state.at_default = {
            key for key in state.keys() & defaults if agree(state[key], defaults[key])
        }
    return [type(value).__qualname__, state]


def _defaults(cls: type) -> dict[str, Any]:
    try:
        parameters = inspect.signature(cls).parameters
    except ValueError:  # some built-in types have no signature
        return {}
    return {
        name: each.default for name, each in parameters.items() if each.default is not each.empty
    }


def _state(value: Any) -> Any:
    if isinstance(value, type):
        return value.__qualname__
    if isinstance(value, FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__qualname__, value.__code__, value.__defaults__, closure]
    if isinstance(value, CodeType):
        return [hashlib.sha256(value.co_code).hexdigest(), value.co_names, value.co_consts]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, np.random.RandomState):
        return value.get_state()
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        # A frozen SciPy distribution also holds NumPy's global generator. A histogram has no
        # arguments, so its quantiles stand for it.
        quantiles = [f"{each:.9g}" for each in value.ppf(np.linspace(0.01, 0.99, 25))]
        return [value.dist.name, value.args, value.kwds, quantiles]
    if hasattr(value, "get_params"):
        return {k: v for k, v in value.get_params(deep=False).items() if k != "n_jobs"}
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return getattr(value, "__dict__", None) or re.sub(r" at 0x\w+", "", repr(value))
