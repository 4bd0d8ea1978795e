"""Estimates and warnings as the plain data that a pickle holds."""

from dataclasses import fields
from typing import Any

import skng.exceptions
from skng._inference._estimates import KINDS, Estimate
from skng.exceptions import Remedy, SkngWarning


def to_plain(value: Any) -> Any:
    """Replace each estimate and warning in nested tuples and dicts by a dict that describes it."""
    if isinstance(value, Estimate):
        stored = {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
        return {"estimate of kind": type(value).__name__, "fields": stored}
    if isinstance(value, SkngWarning):
        remedies = [tuple(remedy) for remedy in value.remedies]
        return {"warning of kind": type(value).__name__, "cause": value.cause, "remedies": remedies}
    if isinstance(value, dict):
        return {key: to_plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(map(to_plain, value))
    return value


def from_plain(plain: Any) -> Any:
    """The inverse of `to_plain`."""
    if isinstance(plain, tuple):
        return tuple(map(from_plain, plain))
    if not isinstance(plain, dict):
        return plain
    if "estimate of kind" in plain:
        return KINDS[plain["estimate of kind"]](**from_plain(plain["fields"]))
    if "warning of kind" in plain:
        kind = getattr(skng.exceptions, plain["warning of kind"])
        return kind(plain["cause"], remedies=[Remedy(*remedy) for remedy in plain["remedies"]])
    return {key: from_plain(each) for key, each in plain.items()}
