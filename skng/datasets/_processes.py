"""The parts of simulated strain. Each can give any rows, and always gives the same ones.

A part has ``add_to(data, first_row)``, where `data` has a column for each detector. Random numbers
are seeded by the block of time that they belong to, so a day can be made stretch by stretch.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfftfreq

from skng.backgrounds import NoiseCurve

Array = NDArray[np.float64]

_BLOCK_SECONDS = 32
_GLITCH_HZ = (25.0, 250.0)
_GLITCH_QUALITY = (3.0, 15.0)
# A glitch is cut off this many widths from its peak, where its envelope is 1e-11.
_GLITCH_WIDTHS = 5
_DRIFT_PERIODS = (60.0, 600.0)
_DRIFT_TERMS = 8


class Ingredient(Protocol):
    """One part of the strain."""

    def add_to(self, data: Array, first_row: int) -> None: ...


@dataclass(frozen=True)
class Drifting:
    """Noise whose amplitude wanders over minutes, alike in all detectors.

    The logarithm of the amplitude is a sum of sinusoids, and has the standard deviation `drift`.
    """

    noise: Ingredient
    drift: float
    sample_rate: int
    seed: int

    def add_to(self, data: Array, first_row: int) -> None:
        rng = np.random.default_rng(self.seed)
        periods = _log_uniform(rng, _DRIFT_PERIODS, _DRIFT_TERMS)
        phases = rng.uniform(0, 2 * np.pi, _DRIFT_TERMS)
        # Interpolating between seconds would leave kinks, which spread a steep spectrum's power.
        # So each term is exact, as a product of the whole seconds' part and the fractions'.
        first_second, skipped = divmod(first_row, self.sample_rate)
        seconds = first_second + np.arange((skipped + len(data) - 1) // self.sample_rate + 1)
        whole = 2 * np.pi * seconds / periods[:, None] + phases[:, None]
        fraction = 2 * np.pi * np.arange(self.sample_rate) / self.sample_rate / periods[:, None]
        terms = np.einsum("ks,kf->sf", np.cos(whole), np.cos(fraction))
        terms -= np.einsum("ks,kf->sf", np.sin(whole), np.sin(fraction))
        wander = terms.ravel()[skipped : skipped + len(data)] * np.sqrt(2 / _DRIFT_TERMS)
        steady = np.zeros_like(data)
        self.noise.add_to(steady, first_row)
        data += steady * np.exp(self.drift * wander)[:, None]


@dataclass(frozen=True)
class Glitches:
    """Sine-Gaussians at random times, independent in each detector."""

    rate: float
    snr_range: tuple[float, float]
    curves: tuple[NoiseCurve, ...]
    sample_rate: int
    seed: int

    def add_to(self, data: Array, first_row: int) -> None:
        step = _BLOCK_SECONDS * self.sample_rate
        # A glitch lasts about a second at most, so only the next blocks can reach in.
        blocks = range(max(first_row // step - 1, 0), (first_row + len(data)) // step + 2)
        for detector, column in enumerate(data.T):
            for index in blocks:
                rng = np.random.default_rng([self.seed, detector, index])
                count = rng.poisson(self.rate * _BLOCK_SECONDS)
                for peak_row in index * step + rng.integers(step, size=count):
                    values = self._draw(rng, self.curves[detector])
                    add_overlap(column, values, peak_row - len(values) // 2 - first_row)

    def _draw(self, rng: np.random.Generator, curve: NoiseCurve) -> Array:
        frequency = _log_uniform(rng, np.minimum(_GLITCH_HZ, 0.35 * self.sample_rate))
        width = rng.uniform(*_GLITCH_QUALITY) / (np.sqrt(2) * np.pi * frequency)
        reach = int(_GLITCH_WIDTHS * width * self.sample_rate) + 1
        times = np.arange(-reach, reach + 1) / self.sample_rate
        phase = 2 * np.pi * (frequency * times + rng.uniform())
        shape = np.exp(-((times / width) ** 2)) * np.cos(phase)
        # SNR² = 4·∫ |h(f)|²/P(f) df
        power = np.abs(np.fft.rfft(shape) / self.sample_rate) ** 2
        noise = curve(rfftfreq(len(shape), 1 / self.sample_rate))
        snr = np.sqrt(4 * np.sum(power / noise) * self.sample_rate / len(shape))
        return shape * _log_uniform(rng, self.snr_range) / snr


@dataclass(frozen=True)
class SharedLines:
    """Sinusoids that are the same in all detectors, as amplitudes by frequency."""

    lines: dict[float, float]
    sample_rate: int

    def add_to(self, data: Array, first_row: int) -> None:
        times = (first_row + np.arange(len(data))) / self.sample_rate
        for frequency, amplitude in self.lines.items():
            data += amplitude * np.cos(2 * np.pi * frequency * times)[:, None]


def add_overlap(column: Array, values: Array, start: int) -> None:
    """Add those `values` that fall within `column`, if the first belongs in row `start`."""
    first = max(start, 0)
    stop = min(start + len(values), len(column))
    if first < stop:
        column[first:stop] += values[first - start : stop - start]


def _log_uniform(
    rng: np.random.Generator, limits: tuple[float, float] | Array, size: int | None = None
) -> Array:
    return np.exp(rng.uniform(np.log(limits[0]), np.log(limits[1]), size))
