"""The settings that go into the parts of a run. Only parts of one recipe may be added."""

import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from skng._bursts import DEFAULT_DURATION
from skng._conditioning import checked_band, checked_search_notches
from skng._core.units import in_units
from skng._core.validation import check_flag, check_number
from skng.spectra import DEFAULT_GATE_THRESHOLD

Band = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Without a `burst_band` there is no intermittent search, and without a threshold no gate.

    `mergers` is the population of the search for mergers, if there is one, as plain data.
    """

    band: Band
    notches: tuple[Band, ...] = ()
    gate_threshold: float | None = DEFAULT_GATE_THRESHOLD
    burst_band: Band | None = None
    segment_duration: float = DEFAULT_DURATION
    quality: tuple[str, ...] | None = None
    keep_injections: bool = False
    mergers: dict[str, Any] | None = None
    merger_band: Band | None = None

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        return cls(**{name: _as_tuples(value) for name, value in plain.items()})

    def differences(self, other: Mapping[str, Any]) -> str:
        """Those of the `other` settings that differ from these, in words."""
        own = asdict(self)
        return "; ".join(
            f"{name.replace('_', ' ')} {_in_words(name, own[name])} against "
            f"{_in_words(name, value)}"
            for name, value in other.items()
            if value != own[name]
        )


def stated_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the searches' shared settings that the user gave, checked and in a recipe's form."""
    checks = {
        "band": lambda band: checked_band(in_units(band, "Hz", name="band")),
        "notches": checked_search_notches,
        "gate_threshold": _gate_threshold,
        "quality": lambda flags: (flags,) if isinstance(flags, str) else tuple(sorted(flags)),
        "keep_injections": lambda keep: check_flag(keep, "keep_injections"),
    }
    given = {name: options[name] for name in checks if options[name] is not None}
    if not given.get("keep_injections", True):
        del given["keep_injections"]  # False is its default, and so is no statement
    return {name: checks[name](value) for name, value in given.items()}


def _gate_threshold(threshold: Any) -> float | None:
    if threshold == math.inf:
        return None
    return check_number(threshold, "gate_threshold", low=0, strict=True)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _in_words(name: str, value: Any) -> str:
    if value is None:
        return "default" if name == "quality" else "none"
    if name == "notches":
        named = [f"{low:g}:{high:g}" for low, high in value[:2]]
        more = f"and {len(value) - 2} more" * (len(value) > 2)
        return " ".join([*named, more]).strip() or "none"
    if isinstance(value, dict):
        return f"of the checksum {zlib.crc32(json.dumps(value).encode()):08x}"
    if name.endswith("band"):
        return f"{value[0]:g} to {value[1]:g} Hz"
    return str(value)
