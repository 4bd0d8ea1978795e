"""A candidate's whitened strain and its best template, for a figure."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from skng._chirps._bank import get_bank
from skng._chirps._filters import MatchedFilter
from skng._chirps._grid import BLOCK_SECONDS
from skng._chirps._search import depth_of, whitened_detectors
from skng._chirps._series import relative_gain
from skng._chirps._settings import ChirpSettings
from skng._conditioning import ConditionedStretch, StrainSource, raw_stretches, transform
from skng._inference import Floats

# Plots are drawn at this rate, so that the wave looks smooth.
_RATE = 4096
# The strain is cut off above the frequency below which the template has this share of its power.
_SHOWN_SHARE = 0.99


class Trace(NamedTuple):
    """One detector's whitened strain and fitted template, in units of the noise's scatter."""

    times: Floats
    strain: Floats
    template: Floats


def traces(
    source: StrainSource, settings: ChirpSettings, arrivals: Mapping[str, float], chirp_mass: float
) -> dict[str, Trace]:
    """By the name of each detector that has an arrival time."""
    time = min(arrivals.values())
    for raw in raw_stretches(source):
        if raw.is_long_enough and 0 <= time - raw.start_time < raw.duration:
            stretches, _ = whitened_detectors(transform(raw), settings)
            bank = get_bank(settings.population, settings.band, depth_of(stretches, settings.band))
            template = bank.templates[np.abs(bank.chirp_masses - chirp_mass).argmin()]
            return {
                name: _trace(stretch, template, settings.band, time, arrivals[name])
                for stretch in stretches
                if (name := stretch.detectors[0].name) in arrivals
            }
    raise ValueError(
        f"The strain does not hold the candidate's time, {time:.3f} s. Give the strain that was "
        "fitted, or at least 30 s of it around that time."
    )


def _trace(
    stretch: ConditionedStretch,
    template: MatchedFilter,
    band: tuple[float, float],
    time: float,
    arrival: float,
) -> Trace:
    rate = stretch.sample_rate
    middle = int(time - stretch.start_time)
    padded = np.pad(stretch.series[0], BLOCK_SECONDS * rate // 2)
    data = rfft(padded[middle * rate :][: BLOCK_SECONDS * rate].astype(np.float64))
    start = stretch.start_time + middle - BLOCK_SECONDS // 2

    frequencies = np.arange(len(data)) / BLOCK_SECONDS
    shape = np.zeros_like(data)
    shape[template.bins] = template.spectrum * relative_gain(stretch, band)[template.bins]
    shape *= np.exp(-2j * np.pi * frequencies * (arrival - start))
    # Each detector's amplitude and phase are its own best fit.
    fitted = shape * np.vdot(shape, data) / np.vdot(shape, shape)

    running = np.cumsum(np.abs(shape) ** 2)
    highest = frequencies[np.searchsorted(running, _SHOWN_SHARE * running[-1])]
    low_pass = 1 / np.sqrt(1 + (frequencies / highest) ** 16)
    scatter = np.sqrt(2 * np.sum(low_pass[frequencies >= band[0]] ** 2) / (BLOCK_SECONDS * rate))
    strain, model = irfft(np.array([data, fitted]) * low_pass, BLOCK_SECONDS * _RATE)
    scale = _RATE / rate / scatter
    return Trace(start + np.arange(len(strain)) / _RATE, scale * strain, scale * model)
