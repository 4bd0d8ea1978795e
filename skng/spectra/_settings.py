"""The checked settings of the standard search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._conditioning import (
    BINS_PER_HZ,
    HIGHEST_SHARE,
    FilteredRange,
    checked_search_band,
    checked_search_notches,
)
from skng._core.validation import check_number
from skng.spectra._sums import Array, band_numbers, outside

Ranges = tuple[tuple[float, float], ...]

# The band of the collaborations' spectra.
_DEFAULT_BAND = (20.0, 1726.0)
# The filter passes this much more than is analysed, so that gates spread signal evenly.
_GUARD_HZ = 1.0
# Nearly all of the weight lies in the band's lowest 100 Hz, so the level is measured there.
MONITOR_HZ = 100.0
DEFAULT_GATE_THRESHOLD = 20.0


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The band and notches in Hz, and the signal-to-noise ratio above which a glitch is gated."""

    band: tuple[float, float]
    notches: Ranges
    gate_threshold: float | None
    sample_rate: float

    @classmethod
    def checked(
        cls,
        sample_rate: float,
        *,
        band: Any = None,
        notches: Any = None,
        gate_threshold: float | None = DEFAULT_GATE_THRESHOLD,
    ) -> Self:
        if band is None:
            band = (_DEFAULT_BAND[0], min(_DEFAULT_BAND[1], HIGHEST_SHARE * sample_rate))
            if band[1] <= band[0]:
                raise ValueError(
                    f"Strain at {sample_rate:g} Hz holds nothing of the default band, which starts "
                    f"at {band[0]:g} Hz. Give a lower band, or correct sample_rate."
                )
        if gate_threshold is not None:
            gate_threshold = check_number(gate_threshold, "gate_threshold", low=0, strict=True)
        settings = cls(
            band=checked_search_band(band, sample_rate),
            notches=checked_search_notches(notches),
            gate_threshold=gate_threshold,
            sample_rate=sample_rate,
        )
        if not settings.kept.any():
            raise nothing_left(settings.band)
        return settings

    @property
    def bins(self) -> slice:
        """The band, as multiples of 1/32 Hz. Half of the Nyquist frequency's bin does not exist."""
        first = math.ceil(self.band[0] * BINS_PER_HZ - 1e-6)
        stop = math.floor(self.band[1] * BINS_PER_HZ + 1e-6) + 1
        return slice(first, min(stop, int(self.sample_rate * BINS_PER_HZ / 2)))

    @cached_property
    def frequencies(self) -> Array:
        return np.arange(self.bins.start, self.bins.stop) / BINS_PER_HZ

    @cached_property
    def kept(self) -> NDArray[np.bool_]:
        """The bins that are not notched."""
        return outside(self.frequencies, self.notches)

    @cached_property
    def band_numbers(self) -> NDArray[np.intp]:
        return band_numbers(self.frequencies)

    def kept_without(self, filtered: Sequence[FilteredRange]) -> NDArray[np.bool_]:
        """Those of them that lie well outside the ranges that an earlier filter weakened."""
        ranges = [(low - _GUARD_HZ, high + _GUARD_HZ) for _, low, high in filtered]
        return self.kept & outside(self.frequencies, ranges)

    @property
    def filter_band(self) -> tuple[float, float]:
        return self.band[0] - _GUARD_HZ, self.band[1] + _GUARD_HZ

    @property
    def filter_notches(self) -> Ranges:
        """The insides of the wide notches, whose contents must not set off gates.

        A sharp notch in the filter would ring on after every glitch. So the bins are dropped only
        after gating, and the filter leaves their neighbours at full gain.
        """
        insides = [(low + _GUARD_HZ, high - _GUARD_HZ) for low, high in self.notches]
        return tuple((low, high) for low, high in insides if low <= high)

    def monitor_band(self, filtered: Sequence[FilteredRange]) -> tuple[float, float]:
        low = float(self.frequencies[np.argmax(self.kept_without(filtered))])
        # A narrow band borrows from above, as its own few samples would give a noisy level.
        highest = max(self.band[1], HIGHEST_SHARE * self.sample_rate)
        return low, min(low + MONITOR_HZ, highest)


def nothing_left(band: tuple[float, float]) -> ValueError:
    return ValueError(
        f"No frequency is left between {band[0]:g} and {band[1]:g} Hz: everything there is notched "
        "or without data. Widen the band, or notch less."
    )
