"""The settings that go into the parts of a run. Only parts of one recipe may be added."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from skng._bursts import DEFAULT_BAND, DEFAULT_DURATION, Preparation
from skng._conditioning import checked_band, checked_positive, checked_search_notches
from skng._core.units import in_units
from skng._core.validation import check_flag, check_number
from skng.detectors import Detector
from skng.io import read_notch_list
from skng.spectra import DEFAULT_GATE_THRESHOLD, Settings

Band = tuple[float, float]

# A segment of the default duration needs three bins.
_NARROWEST_BURST_BAND = 3 / DEFAULT_DURATION


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Without a `burst_band` there is no intermittent search, and without a threshold no gate."""

    band: Band
    notches: tuple[Band, ...]
    gate_threshold: float | None
    burst_band: Band | None
    segment_duration: float
    quality: tuple[str, ...] | None
    keep_injections: bool

    @classmethod
    def completed(
        cls, stated: Mapping[str, Any], sample_rates: Mapping[Any, float], intermittent: bool
    ) -> Self:
        """The `stated` settings with the defaults, checked against each baseline and its rate."""
        band = Settings.checked(min(sample_rates.values()), band=stated.get("band")).band
        defaults: dict[str, Any] = {
            "band": band,
            "notches": (),
            "gate_threshold": DEFAULT_GATE_THRESHOLD,
            "burst_band": _default_burst_band(band) if intermittent else None,
            "segment_duration": DEFAULT_DURATION,
            "quality": None,
            "keep_injections": False,
        }
        recipe = cls(**(defaults | dict(stated)))
        for baseline, sample_rate in sample_rates.items():
            recipe.settings(sample_rate)
            recipe.preparation(baseline, sample_rate)
        return recipe

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        return cls(**{name: _as_tuples(value) for name, value in plain.items()})

    def settings(self, sample_rate: float) -> Settings:
        """For the standard search."""
        return Settings.checked(
            sample_rate, band=self.band, notches=self.notches, gate_threshold=self.gate_threshold
        )

    def preparation(self, detectors: Sequence[Detector], sample_rate: float) -> Preparation | None:
        """For the intermittent search, if there is one."""
        if self.burst_band is None:
            return None
        preparation = Preparation.checked(
            detectors,
            sample_rate,
            band=self.burst_band,
            notches=self.notches,
            segment_duration=self.segment_duration,
        )
        preparation.check_duration()
        return preparation

    def differences(self, other: Mapping[str, Any]) -> str:
        """Those of the `other` settings that differ from these, in words."""
        own = asdict(self)
        return "; ".join(
            f"{name.replace('_', ' ')} {_in_words(name, own[name])} against "
            f"{_in_words(name, value)}"
            for name, value in other.items()
            if value != own[name]
        )


def stated_settings(**options: Any) -> dict[str, Any]:
    """Those of a recipe's settings that the user gave, checked and in a recipe's own form."""
    checks = {
        "band": lambda band: checked_band(in_units(band, "Hz", name="band")),
        "notches": _notch_ranges,
        "gate_threshold": _gate_threshold,
        "burst_band": lambda band: checked_band(in_units(band, "Hz", name="burst_band")),
        "segment_duration": _segment_duration,
        "quality": lambda flags: (flags,) if isinstance(flags, str) else tuple(sorted(flags)),
        "keep_injections": lambda keep: check_flag(keep, "keep_injections"),
    }
    return {name: checks[name](value) for name, value in options.items() if value is not None}


def _notch_ranges(notches: Any) -> tuple[Band, ...]:
    if isinstance(notches, str | os.PathLike):
        notches = read_notch_list(notches)
    return tuple(sorted(set(checked_search_notches(notches))))


def _gate_threshold(threshold: Any) -> float | None:
    if threshold == math.inf:
        return None
    return check_number(threshold, "gate_threshold", low=0, strict=True)


def _segment_duration(duration: Any) -> float:
    seconds = in_units(duration, "s", name="segment_duration")
    return checked_positive("segment_duration", seconds, "seconds")


def _default_burst_band(band: Band) -> Band:
    """What the band has of the usual one for bursts, or all of it if that is too little."""
    low = float(max(band[0], DEFAULT_BAND[0]))
    high = float(min(band[1], DEFAULT_BAND[1]))
    return (low, high) if high - low >= _NARROWEST_BURST_BAND else band


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _in_words(name: str, value: Any) -> str:
    if value is None:
        return "default" if name == "quality" else "none"
    if name == "notches":
        named = [f"{low:g}:{high:g}" for low, high in value[:2]]
        more = f"and {len(value) - 2} more" * (len(value) > 2)
        return " ".join([*named, more]).strip() or "none"
    if name.endswith("band"):
        return f"{value[0]:g} to {value[1]:g} Hz"
    return str(value)
