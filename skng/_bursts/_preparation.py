"""The choices with which strain is cut into segments, and their checks."""

from dataclasses import astuple, dataclass
from typing import Any, Self

import numpy as np

from skng._conditioning import (
    HIGHEST_SHARE,
    checked_positive,
    checked_search_band,
    checked_search_notches,
)
from skng._core.units import in_units
from skng.detectors import Detector, get_baseline, light_travel_time

DEFAULT_BAND = (24, 400)
DEFAULT_DURATION = 0.125
# Two detectors and two grids of segments have 2 · 2 complex numbers of 8 bytes for each cycle.
BYTES_PER_CYCLE = 32

# A shorter segment would lose more than a third of a burst's coherence to the delay.
_LEAST_LIGHT_TIMES = 3
_LEAST_CYCLES = 2
FEWEST_BINS = 3
# The transform of a segment is a matrix, whose size grows as the square of this.
_MOST_CYCLES = 1024


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """The baseline, the band and the notches in Hz, and a segment's duration in seconds."""

    detectors: tuple[Detector, Detector]
    band: tuple[float, float]
    notches: tuple[tuple[float, float], ...]
    segment_duration: float

    @classmethod
    def checked(
        cls,
        detectors: Any,
        sample_rate: float,
        *,
        band: Any = DEFAULT_BAND,
        notches: Any = None,
        segment_duration: Any = DEFAULT_DURATION,
    ) -> Self:
        seconds = in_units(segment_duration, "s", name="segment_duration")
        if np.array_equal(in_units(band, "Hz", name="band"), DEFAULT_BAND):
            band = DEFAULT_BAND[0], min(DEFAULT_BAND[1], HIGHEST_SHARE * sample_rate)
        return cls(
            detectors=get_baseline(detectors),
            band=checked_search_band(band, sample_rate),
            notches=checked_search_notches(notches),
            segment_duration=checked_positive("segment_duration", seconds, "seconds"),
        )

    def check_duration(self) -> None:
        """Refuse segments that do not suit the delay between the detectors, or the band."""
        duration = self.segment_duration
        low, high = self.band
        delay = light_travel_time(*self.detectors)
        if duration < _LEAST_LIGHT_TIMES * delay:
            raise ValueError(
                f"segment_duration={duration:g} is too short for {self.baseline}, whose delay of "
                f"up to {delay:.3g} s would put a burst into different segments. Make it at least "
                f"{_LEAST_LIGHT_TIMES * delay * 1.005:.3g} s."
            )
        shortest = max(_LEAST_CYCLES / low, FEWEST_BINS / (high - low))
        if duration < shortest:
            raise ValueError(
                f"segment_duration={duration:g} is too short for the band from {low:g} to {high:g} "
                f"Hz: a segment needs {_LEAST_CYCLES} cycles of the lowest frequency, and "
                f"{FEWEST_BINS} bins. Make it at least {shortest * 1.005:.3g} s, or change band."
            )
        if duration * high > _MOST_CYCLES:
            raise ValueError(
                f"segment_duration={duration:g} is too long for a band up to {high:g} Hz. Make it "
                f"at most {_MOST_CYCLES / high * 0.995:.3g} s, or end the band lower."
            )

    def refuse_contradiction(self, *, detectors: Any, **options: Any) -> None:
        """Check an estimator's parameters against segments. A default stands for any value."""
        detectors = self.detectors if detectors is None else detectors
        stated = self.checked(detectors, np.inf, **options)
        default = self.checked(self.detectors, np.inf)
        for name, values in stated.differences(self).items():
            if name in stated.differences(default):
                raise ValueError(
                    f"The estimator and the segments differ in {name}: {values}. Leave {name} out, "
                    "or make the segments again with that value."
                )

    @property
    def baseline(self) -> str:
        return "-".join(detector.name for detector in self.detectors)

    def differences(self, other: Self) -> dict[str, str]:
        """Each choice that differs, with its two values in words."""
        found = {}
        if self.baseline != other.baseline:
            found["detectors"] = f"{self.baseline} and {other.baseline}"
        elif not np.allclose(self._geometry(), other._geometry()):
            found["detectors"] = f"two geometries named {self.baseline}"
        if self.band != other.band:
            found["band"] = f"{self.band} and {other.band}"
        if self.notches != other.notches:
            found["notches"] = f"lists of {len(self.notches)} and {len(other.notches)} ranges"
        if self.segment_duration != other.segment_duration:
            found["segment_duration"] = f"{self.segment_duration:g} and {other.segment_duration:g}"
        return found

    def _geometry(self) -> list[Any]:
        return [astuple(detector)[1:] for detector in self.detectors]
