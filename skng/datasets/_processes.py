"""The parts of simulated strain. Each can give any rows, and always gives the same ones.

A part has ``add_to(data, first_row)``, where `data` has a column for each detector. Random numbers
are seeded by the block of time that they belong to, so a day can be made stretch by stretch.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfftfreq

from skng.backgrounds import NoiseCurve

Array = NDArray[np.float64]

# A block of Gaussian strain lasts until the next one starts, and then fades into it.
_BLOCK_SECONDS = 32
_FADE_SECONDS = 4
_GLITCH_HZ = (25.0, 250.0)
_GLITCH_QUALITY = (3.0, 15.0)
# A glitch is cut off this many widths from its peak, where its envelope is 1e-11.
_GLITCH_WIDTHS = 5
_DRIFT_PERIODS = (60.0, 600.0)
_DRIFT_TERMS = 8


class Part(Protocol):
    def add_to(self, data: Array, first_row: int) -> None: ...


def block_frequencies(sample_rate: int) -> Array:
    """The frequencies at which a `GaussianProcess` takes its spectra."""
    return rfftfreq((_BLOCK_SECONDS + _FADE_SECONDS) * sample_rate, 1 / sample_rate)


class GaussianProcess:
    """Stationary Gaussian strain with the given one-sided spectra, at `block_frequencies`.

    Each block is drawn in frequency. Neighbours fade into each other with gains whose squares sum
    to 1, which keeps the spectra the same at all times.
    """

    def __init__(
        self, first: Array, second: Array, cross: Array, *, sample_rate: int, seed: int
    ) -> None:
        self._seed = seed
        self._step = _BLOCK_SECONDS * sample_rate
        self._length = (_BLOCK_SECONDS + _FADE_SECONDS) * sample_rate
        # The Cholesky factor of the 2×2 spectrum. The real and the imaginary part of a transform
        # each have the variance P·length·rate/4.
        scale = np.sqrt(self._length * sample_rate / 4)
        shared = np.divide(cross, np.sqrt(first), out=np.zeros_like(cross), where=first > 0)
        self._first = scale * np.sqrt(first)
        self._shared = scale * shared
        self._second = scale * np.sqrt(np.maximum(second - shared**2, 0))
        progress = (np.arange(self._length - self._step) + 0.5) / (self._length - self._step)
        self._fade_in = np.sin(np.pi / 2 * np.sin(np.pi / 2 * progress) ** 2)

    def add_to(self, data: Array, first_row: int) -> None:
        first_block = max((first_row - len(self._fade_in)) // self._step, 0)
        last_block = (first_row + len(data) - 1) // self._step
        for index in range(first_block, last_block + 1):
            for column, values in zip(data.T, self._block(index), strict=True):
                add_overlap(column, values, index * self._step - first_row)

    def _block(self, index: int) -> Array:
        rng = np.random.default_rng([self._seed, index])
        shape = (2, 2 * len(self._first))
        draws: NDArray[np.complex64] = rng.standard_normal(shape, np.float32).view(np.complex64)
        first = self._first * draws[0]
        second = self._shared * draws[0] + self._second * draws[1]
        block = irfft([first, second], self._length)
        if index > 0:
            block[:, : len(self._fade_in)] *= self._fade_in
        block[:, self._step :] *= self._fade_in[::-1]
        return block


@dataclass(frozen=True)
class Drifting:
    """Noise whose amplitude wanders over minutes, alike in both detectors.

    The logarithm of the amplitude is a sum of sinusoids, and has the standard deviation `drift`.
    """

    noise: Part
    drift: float
    sample_rate: int
    seed: int

    def add_to(self, data: Array, first_row: int) -> None:
        rng = np.random.default_rng(self.seed)
        periods = _log_uniform(rng, _DRIFT_PERIODS, _DRIFT_TERMS)
        phases = rng.uniform(0, 2 * np.pi, _DRIFT_TERMS)
        times = (first_row + np.arange(len(data))) / self.sample_rate
        seconds = np.arange(np.floor(times[0]), times[-1] + 1)
        terms = np.cos(2 * np.pi * seconds[:, None] / periods + phases)
        wander = terms.sum(axis=1) * np.sqrt(2 / _DRIFT_TERMS)
        steady = np.zeros_like(data)
        self.noise.add_to(steady, first_row)
        data += steady * np.interp(times, seconds, np.exp(self.drift * wander))[:, None]


@dataclass(frozen=True)
class Glitches:
    """Sine-Gaussians at random times, independent in the two detectors."""

    rate: float
    snr_range: tuple[float, float]
    curves: tuple[NoiseCurve, NoiseCurve]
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
    """Sinusoids that are the same in both detectors, as amplitudes by frequency."""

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
