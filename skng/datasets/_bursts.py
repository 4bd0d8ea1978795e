"""Bursts from random directions, as two separated detectors see them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from skng._core.validation import check_choice, check_count, check_number
from skng.backgrounds import NoiseCurve
from skng.datasets._processes import Array, add_overlap
from skng.detectors import Detector, burst_response, strain_spectrum

if TYPE_CHECKING:
    import pandas as pd

_SOLAR_MASS_SECONDS = 4.925491e-6
_LONGEST_CHIRP_SECONDS = 256
# The spectrum rises from 0 at this share of the lowest frequency, and falls to 0 at the Nyquist
# frequency from this share of it. Sharp edges would ring for long.
_LOW_TAPER = 0.7
_HIGH_TAPER = 0.9
# The room for that ringing on either side of a burst, in periods of the lowest frequency.
_RINGING_PERIODS = 8
_MOST_BURSTS = 10**7
_SAMPLES_AT_ONCE = 1 << 18


@dataclass(frozen=True, kw_only=True)
class Bursts:
    """An intermittent background, for :func:`make_strain`.

    Each burst has a random time, direction, polarisation and inclination. Its spectrum is that of
    the whole background, up to the Nyquist frequency: a chirp has no merger and no ringdown.

    Parameters
    ----------
    omega : float
        The mean energy density at 25 Hz of all the bursts together.
    rate : float, optional
        The mean number of bursts a second. Their number is then random.
    count : int, optional
        The exact number of bursts, in place of `rate`.
    waveform : {"chirp", "gaussian"}, default="chirp"
        An inspiral at leading order, or a piece of Gaussian noise.
    population : {"single", "euclidean"}, default="single"
        Sources at one distance, or uniform in volume out to a greatest distance.
    chirp_mass : float, default=50.0
        In solar masses, as observed. A chirp of 50 takes 0.2 s from 24 Hz, and one of 10 takes 3 s.
    duration : float, default=0.1
        Of a Gaussian burst, in seconds.
    lowest_frequency : float, default=18.0
        In Hz. The spectrum fades out below it.

    Examples
    --------
    >>> from skng.datasets import Bursts, make_strain
    >>> bursts = Bursts(omega=1e-7, count=10)
    >>> strain, truth = make_strain(64, bursts=bursts, return_truth=True, random_state=0)
    >>> truth.omega, len(truth.bursts)
    (1e-07, 10)
    """

    omega: float
    rate: float | None = None
    count: int | None = None
    waveform: str = "chirp"
    population: str = "single"
    chirp_mass: float = 50.0
    duration: float = 0.1
    lowest_frequency: float = 18.0

    def __post_init__(self) -> None:
        if (self.rate is None) == (self.count is None):
            raise ValueError("Give Bursts either a rate, in bursts a second, or a count.")
        if self.count is not None:
            object.__setattr__(self, "count", check_count(self.count, "count"))
        else:
            check_number(self.rate, "rate", low=0, strict=True)
        check_number(self.omega, "omega", low=0)
        check_choice(self.waveform, "waveform", ("chirp", "gaussian"))
        check_choice(self.population, "population", ("single", "euclidean"))
        for name in ("chirp_mass", "duration", "lowest_frequency"):
            check_number(getattr(self, name), name, low=0, strict=True)
        if _seconds_before_peak(self) > _LONGEST_CHIRP_SECONDS:
            raise ValueError(
                f"Each burst would last {_seconds_before_peak(self):.0f} s, and at most "
                f"{_LONGEST_CHIRP_SECONDS} s can be made. Raise chirp_mass or lowest_frequency, "
                "or lower duration."
            )


def _seconds_before_peak(bursts: Bursts) -> float:
    if bursts.waveform == "gaussian":
        return bursts.duration / 2
    mass = bursts.chirp_mass * _SOLAR_MASS_SECONDS
    return 5 / 256 * mass * (np.pi * mass * _LOW_TAPER * bursts.lowest_frequency) ** (-8 / 3)


@dataclass(frozen=True, kw_only=True, eq=False)
class StrainTruth:
    """What :func:`make_strain` put into the strain.

    Attributes
    ----------
    omega, steady_omega, intermittent_omega : float
        The mean energy density at 25 Hz, and its two parts.
    bursts : DataFrame
        A row for each burst, in order of time. ``time`` is when a chirp ends, or the middle of a
        Gaussian burst, in the first detector. ``delay`` is the seconds by which it comes later
        there than in the second. ``snr`` is the matched filter's signal-to-noise ratio in both.
    """

    omega: float
    steady_omega: float
    intermittent_omega: float
    bursts: "pd.DataFrame" = field(repr=False)


class BurstTrain:
    """The bursts of one simulation, as a part of its strain.

    Bursts at the rate r with the transform h(f) have the one-sided spectrum ``2·r·|h|²``. So
    ``|h|² = Ω·S(f)/(2·r)`` on average.
    """

    def __init__(
        self,
        bursts: Bursts,
        baseline: tuple[Detector, Detector],
        *,
        spectral_index: float,
        n_rows: int,
        sample_rate: int,
        seed: int,
    ) -> None:
        self._bursts = bursts
        self._sample_rate = sample_rate
        self._seed = seed
        seconds = n_rows / sample_rate
        rate = bursts.rate or (bursts.count or 0) / seconds
        if rate * seconds > _MOST_BURSTS:
            raise ValueError(
                f"{rate * seconds:.3g} bursts are too many to make. So many are a steady "
                "background: give omega to make_strain instead."
            )
        rng = np.random.default_rng(seed)
        count = bursts.count or rng.poisson(rate * seconds)
        self.times = np.sort(rng.uniform(0, seconds, count))
        longitude = rng.uniform(0, 2 * np.pi, count)
        latitude = np.arcsin(rng.uniform(-1, 1, count))
        angles = (longitude, latitude, rng.uniform(0, np.pi, count), rng.uniform(-1, 1, count))
        amplitudes = np.exp(2j * np.pi * rng.uniform(size=count))
        if bursts.population == "euclidean":
            # The volume is uniform, and 1/distance² then has the mean 3.
            amplitudes /= np.sqrt(3) * np.cbrt(1 - rng.uniform(size=count))
        self._responses = amplitudes * [burst_response(each, *angles) for each in baseline]
        first, second = (each.arrival_time(longitude, latitude) for each in baseline)
        self.delays = first - second

        ringing = _RINGING_PERIODS / bursts.lowest_frequency
        after_peak = ringing + (bursts.duration / 2 if bursts.waveform == "gaussian" else 0)
        self._peak_row = int((_seconds_before_peak(bursts) + ringing) * sample_rate)
        self._length = next_fast_len(self._peak_row + int(after_peak * sample_rate), real=True)
        self._frequencies = rfftfreq(self._length, 1 / sample_rate)
        spectrum = np.append(0.0, strain_spectrum(self._frequencies[1:], spectral_index))
        self._modulus = np.sqrt(bursts.omega * spectrum / (2 * rate)) * self._taper()

    def _taper(self) -> Array:
        lowest = self._bursts.lowest_frequency
        nyquist = self._sample_rate / 2
        if lowest >= _HIGH_TAPER * nyquist:
            raise ValueError(
                f"The bursts start at {lowest:g} Hz, too near the Nyquist frequency of "
                f"{nyquist:g} Hz. Raise sample_rate, or lower lowest_frequency."
            )
        corners = [_LOW_TAPER * lowest, lowest, _HIGH_TAPER * nyquist, nyquist]
        return np.sin(np.pi / 2 * np.interp(self._frequencies, corners, [0, 1, 1, 0])) ** 2

    def _waveforms(self, chosen: Any) -> NDArray[np.complex128]:
        """Transforms with a mean square of 1, of bursts that peak at time 0."""
        if self._bursts.waveform == "chirp":
            mass = self._bursts.chirp_mass * _SOLAR_MASS_SECONDS
            frequencies = np.maximum(self._frequencies, self._frequencies[1])
            return np.exp(-3j / 128 * (np.pi * mass * frequencies) ** (-5 / 3))
        n_samples = max(round(self._bursts.duration * self._sample_rate), 1)
        draws = [np.random.default_rng([self._seed, i]).standard_normal(n_samples) for i in chosen]
        centred = np.exp(1j * np.pi * self._frequencies * (n_samples - 1) / self._sample_rate)
        return rfft(draws, self._length) * centred / np.sqrt(n_samples)

    def _batches(self, first: int, stop: int) -> list[NDArray[np.intp]]:
        size = max(_SAMPLES_AT_ONCE // self._length, 1)
        return [np.arange(start, min(start + size, stop)) for start in range(first, stop, size)]

    def add_to(self, data: Array, first_row: int) -> None:
        rate = self._sample_rate
        starts = (self.times * rate).astype(int) - self._peak_row
        first, stop = np.searchsorted(starts, [first_row - self._length, first_row + len(data)])
        for chosen in self._batches(first, stop):
            transforms = self._modulus * self._waveforms(chosen) * rate
            in_first = self.times[chosen] - starts[chosen] / rate
            arrivals = (in_first, in_first - self.delays[chosen])
            for column, responses, arrival in zip(data.T, self._responses, arrivals, strict=True):
                moved = _phasors(-np.outer(arrival, self._frequencies))
                strains = irfft(responses[chosen, None] * moved * transforms, self._length)
                for start, strain in zip(starts[chosen], strains, strict=True):
                    add_overlap(column, strain, start - first_row)

    def signal_to_noise(self, curves: tuple[NoiseCurve, NoiseCurve]) -> Array:
        """Each burst's ``√(4·∫|h|²/P df)`` in both detectors. It is NaN without noise."""
        noise = np.array([curve(self._frequencies) for curve in curves])
        weights = 4 * self._frequencies[1] * self._modulus**2 / np.where(noise > 0, noise, np.nan)
        squares = np.zeros(len(self.times))
        for chosen in self._batches(0, len(self.times)):
            by_detector = np.abs(self._waveforms(chosen)) ** 2 @ weights.T
            squares[chosen] = np.sum(
                np.abs(self._responses[:, chosen].T) ** 2 * by_detector, axis=1
            )
        return np.sqrt(squares)


def _phasors(cycles: Array) -> NDArray[Any]:
    """``exp(2πi·cycles)``, several times faster than in double precision."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def truth_of(
    train: BurstTrain | None,
    curves: tuple[NoiseCurve, NoiseCurve],
    *,
    steady_omega: float,
    start_time: float,
) -> StrainTruth:
    import pandas as pd

    bursts = pd.DataFrame({"time": [], "delay": [], "snr": []})
    intermittent_omega = 0.0
    if train is not None:
        intermittent_omega = train._bursts.omega
        bursts = pd.DataFrame(
            {
                "time": start_time + train.times,
                "delay": train.delays,
                "snr": train.signal_to_noise(curves),
            }
        )
    return StrainTruth(
        omega=steady_omega + intermittent_omega,
        steady_omega=steady_omega,
        intermittent_omega=intermittent_omega,
        bursts=bursts,
    )
