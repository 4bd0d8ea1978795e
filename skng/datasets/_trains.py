"""Bursts of one spectrum from random directions, as a network sees them."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from skng.backgrounds import SOLAR_MASS_SECONDS, NoiseCurve
from skng.datasets._bursts import LOW_TAPER, Bursts, seconds_before_peak
from skng.datasets._processes import Array, add_overlap
from skng.detectors import REFERENCE_FREQUENCY, Network, strain_spectrum

Complexes = NDArray[np.complex128]

# The spectrum falls to 0 at the Nyquist frequency from this share of it.
_HIGH_TAPER = 0.9
# The room for the tapers' ringing on either side of a burst, in periods of the lowest frequency.
RINGING_PERIODS = 8
MOST_BURSTS = 10**7
_SAMPLES_AT_ONCE = 1 << 18
# A user's waveform may have this share of its energy beyond the room that is made for it.
_STRAY_ENERGY = 1e-3


class Train(Protocol):
    """A part of a simulation that is made of bursts, with the mean energy density `omega`."""

    @property
    def omega(self) -> float: ...

    def add_to(self, data: Array, first_row: int) -> None: ...

    def table(self, curves: tuple[NoiseCurve, ...]) -> dict[str, Array]:
        """The columns of `StrainTruth.bursts`, with times from the first row."""
        ...


def taper(frequencies: Array, lowest: float, sample_rate: int) -> Array:
    """Is 1 from `lowest` to near the Nyquist frequency. Sharp edges would ring for long."""
    nyquist = sample_rate / 2
    if lowest >= _HIGH_TAPER * nyquist:
        raise ValueError(
            f"The bursts start at {lowest:g} Hz, too near the Nyquist frequency of "
            f"{nyquist:g} Hz. Raise sample_rate, or lower lowest_frequency."
        )
    corners = [LOW_TAPER * lowest, lowest, _HIGH_TAPER * nyquist, nyquist]
    return np.sin(np.pi / 2 * np.interp(frequencies, corners, [0, 1, 1, 0])) ** 2


def draw_angles(count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Isotropic directions and orientations, named as `Network.responses` takes them."""
    return {
        "longitude": rng.uniform(0, 2 * np.pi, count),
        "latitude": np.arcsin(rng.uniform(-1, 1, count)),
        "polarization": rng.uniform(0, np.pi, count),
        "cos_iota": rng.uniform(-1, 1, count),
    }


def phasors(cycles: Array) -> NDArray[Any]:
    """``exp(2πi·cycles)``, several times faster than in double precision."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def inverse_noise(curves: tuple[NoiseCurve, ...], frequencies: Array) -> Array:
    """1/P for each detector, or NaN for one without noise."""
    noise = np.array([curve(frequencies) for curve in curves])
    return 1 / np.where(noise > 0, noise, np.nan)


def observed_columns(network: Network, times: Array, delays: Array, squares: Array) -> Any:
    """What the truth says of any burst, from each detector's delay and squared SNR."""
    columns = {"time": times, "delay": -delays[1], "snr": np.sqrt(squares.sum(axis=0))}
    for name, square in zip(network.names, squares, strict=True):
        columns[f"snr_{name}"] = np.sqrt(square)
    return columns


class BurstTrain:
    """The bursts of one simulation, as a part of its strain.

    Bursts at the rate r with the transform h(f) have the one-sided spectrum ``2·r·|h|²``. So
    ``|h|² = Ω·S(f)/(2·r)`` on average. Each detector sees the sum over a burst's *modes* of their
    transforms times its responses. A user's waveform has the modes + and ×, and the others one.
    """

    def __init__(
        self,
        bursts: Bursts,
        network: Network,
        *,
        spectral_index: float,
        n_rows: int,
        sample_rate: int,
        seed: int,
    ) -> None:
        self.omega = bursts.omega
        self._bursts = bursts
        self._network = network
        self._sample_rate = sample_rate
        self._seed = seed
        seconds = n_rows / sample_rate
        rate = bursts.rate or (bursts.count or 0) / seconds
        if rate * seconds > MOST_BURSTS:
            raise ValueError(
                f"{rate * seconds:.3g} bursts are too many to make. So many are a steady "
                "background: give omega to make_strain instead."
            )
        rng = np.random.default_rng(seed)
        count = bursts.count or rng.poisson(rate * seconds)
        self._times = np.sort(rng.uniform(0, seconds, count))
        angles = draw_angles(count, rng)
        self._responses = self._draw_responses(angles, rng)
        self._delays = network.delays(angles["longitude"], angles["latitude"])

        ringing = RINGING_PERIODS / bursts.lowest_frequency
        before_peak = seconds_before_peak(bursts) + ringing
        after_peak = ringing if bursts.waveform == "chirp" else before_peak
        self._peak_row = int(before_peak * sample_rate)
        self._length = next_fast_len(self._peak_row + int(after_peak * sample_rate), real=True)
        self._frequencies = rfftfreq(self._length, 1 / sample_rate)
        self._modes = np.sqrt(bursts.omega / (2 * rate)) * self._unit_modes(spectral_index)

    def _draw_responses(self, angles: dict[str, Array], rng: np.random.Generator) -> Complexes:
        """Of shape (n_detectors, n_bursts, n_modes), with a mean square of 1 for right angles."""
        count = len(self._times)
        phases = np.exp(2j * np.pi * rng.uniform(size=count))
        if callable(self._bursts.waveform):
            place = (angles["longitude"], angles["latitude"], angles["polarization"])
            patterns = [np.stack(each.antenna_pattern(*place), axis=-1) for each in self._network]
            responses = np.sqrt(5) * np.array(patterns, dtype=np.complex128)
        else:
            responses = (phases * self._network.responses(**angles))[..., None]
        if self._bursts.population == "euclidean":
            # The volume is uniform, and 1/distance² then has the mean 3.
            responses /= np.sqrt(3) * np.cbrt(1 - rng.uniform(size=(count, 1)))
        return responses

    def _unit_modes(self, spectral_index: float) -> NDArray[Any]:
        """Transforms of shape (n_modes, n_frequencies), whose squares sum to S(f)."""
        bursts = self._bursts
        if callable(bursts.waveform):
            _require_room(bursts, self._length, self._sample_rate)
            return _users_modes(bursts, self._frequencies, self._sample_rate)
        spectrum = np.append(0.0, strain_spectrum(self._frequencies[1:], spectral_index))
        band = taper(self._frequencies, bursts.lowest_frequency, self._sample_rate)
        modulus = np.sqrt(spectrum) * band
        if bursts.waveform == "gaussian":
            return modulus[None]
        mass = bursts.chirp_mass * SOLAR_MASS_SECONDS
        frequencies = np.maximum(self._frequencies, self._frequencies[1])
        return modulus[None] * np.exp(-3j / 128 * (np.pi * mass * frequencies) ** (-5 / 3))

    def _transforms(self, chosen: NDArray[np.intp]) -> Complexes:
        """Of shape (n_detectors, n_chosen, n_frequencies), for bursts that peak at time 0."""
        transforms = np.einsum("dbm,mf->dbf", self._responses[:, chosen], self._modes)
        if self._bursts.waveform != "gaussian":
            return transforms
        n_samples = max(round(self._bursts.duration * self._sample_rate), 1)
        draws = [np.random.default_rng([self._seed, i]).standard_normal(n_samples) for i in chosen]
        centred = np.exp(1j * np.pi * self._frequencies * (n_samples - 1) / self._sample_rate)
        return transforms * (rfft(draws, self._length) * centred / np.sqrt(n_samples))

    def _batches(self, first: int, stop: int) -> list[NDArray[np.intp]]:
        size = max(_SAMPLES_AT_ONCE // self._length, 1)
        return [np.arange(start, min(start + size, stop)) for start in range(first, stop, size)]

    def add_to(self, data: Array, first_row: int) -> None:
        rate = self._sample_rate
        starts = (self._times * rate).astype(int) - self._peak_row
        first, stop = np.searchsorted(starts, [first_row - self._length, first_row + len(data)])
        for chosen in self._batches(first, stop):
            arrivals = self._times[chosen] - starts[chosen] / rate + self._delays[:, chosen]
            moved = phasors(-arrivals[..., None] * self._frequencies)
            strains = rate * irfft(moved * self._transforms(chosen), self._length)
            for column, in_detector in zip(data.T, strains, strict=True):
                for start, strain in zip(starts[chosen], in_detector, strict=True):
                    add_overlap(column, strain, start - first_row)

    def table(self, curves: tuple[NoiseCurve, ...]) -> dict[str, Array]:
        # SNR² = 4·∫ |h(f)|²/P(f) df
        weights = 4 * self._frequencies[1] * inverse_noise(curves, self._frequencies)
        squares = np.zeros_like(self._delays)
        for chosen in self._batches(0, len(self._times)):
            powers = np.abs(self._transforms(chosen)) ** 2
            squares[:, chosen] = np.einsum("dbf,df->db", powers, weights)
        return observed_columns(self._network, self._times, self._delays, squares)


def _users_modes(bursts: Bursts, frequencies: Array, sample_rate: int) -> Complexes:
    """The user's h+ and h×, tapered, and scaled to Ω = 1 at the reference frequency."""
    band = taper(frequencies, bursts.lowest_frequency, sample_rate)
    asked = np.append(frequencies[band > 0], REFERENCE_FREQUENCY)
    returned = bursts.waveform(asked.copy())
    try:
        values = np.asarray(returned, dtype=np.complex128)
    except (TypeError, ValueError):
        values = np.empty(0, dtype=np.complex128)
    if values.shape not in (asked.shape, (2, len(asked))):
        raise ValueError(
            f"waveform must return h+ at each of the {len(asked)} frequencies, or the pair "
            f"(h+, h×) of such arrays; got {returned!r}."
        )
    values = np.atleast_2d(values)
    is_finite = np.isfinite(values).all(axis=0)
    if not is_finite.all():
        raise ValueError(
            f"waveform gave NaN or infinity at {asked[~is_finite][0]:g} Hz. Return 0 where the "
            "burst has no power, or raise lowest_frequency."
        )
    at_reference = np.linalg.norm(values[:, -1])
    if not at_reference > 1e-15 * np.abs(values).max():
        raise ValueError(
            f"waveform vanishes at {REFERENCE_FREQUENCY:g} Hz, where omega sets its amplitude. "
            "Give one that has power there."
        )
    modes = np.zeros((2, len(frequencies)), dtype=np.complex128)
    modes[: len(values), band > 0] = values[:, :-1] / at_reference
    return np.sqrt(strain_spectrum(REFERENCE_FREQUENCY)) * modes * band


def _require_room(bursts: Bursts, length: int, sample_rate: int) -> None:
    """Refuse a user's waveform that would wrap around the `length` rows that are made for it."""
    # No round number of seconds is a multiple of this many rows.
    longer = 8 * length + 1
    modes = _users_modes(bursts, rfftfreq(longer, 1 / sample_rate), sample_rate)
    energy = np.sum(irfft(modes, longer) ** 2, axis=0)
    stray = energy[length // 2 : -length // 2].sum() / energy.sum()
    if stray > _STRAY_ENERGY:
        raise ValueError(
            f"{stray:.1%} of the waveform's energy is more than {length / sample_rate / 2:.2g} s "
            "from time 0, and would be misplaced. Raise duration, or centre the waveform on 0."
        )
