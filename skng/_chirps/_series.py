"""One detector's whitened strain, made ready for the matched filters.

Whatever is loud is turned down to a signal-to-noise ratio of about 11. For a loud glitch that is
a gate, so that it cannot ring every template. But a loud merger survives it, which a gate would not
allow. The series is then divided by the running level of its noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from skng._chirps._bank import Bank
from skng._chirps._filters import Spectrum, block_frequencies
from skng._chirps._grid import BLOCK_SECONDS, LEAD_SECONDS, OWN_SECONDS
from skng._chirps._placement import reference_noise
from skng._conditioning import (
    LEVEL_SECONDS,
    TICKS_PER_SECOND,
    ConditionedStretch,
    excess_energy,
    loud_ticks,
    running_level,
    true_spans,
)
from skng._inference import Floats

Samples = NDArray[np.float32]

_LOUDEST_SNR = 11.0


def relative_gain(stretch: ConditionedStretch, band: tuple[float, float]) -> Floats:
    """The whitening's gain at the `block_frequencies`, over what the reference noise would get."""
    frequencies = block_frequencies(band)
    gain = stretch.gain[0, : len(frequencies)]
    return gain * np.sqrt(reference_noise(frequencies) * stretch.sample_rate / 2)


@dataclass(frozen=True, eq=False)
class OneDetector:
    """A stretch that holds one detector, and what the `bank`'s filters make of its noise."""

    stretch: ConditionedStretch
    bank: Bank

    @cached_property
    def gain(self) -> Floats:
        """What turns a filter for the reference noise into one for this noise."""
        return relative_gain(self.stretch, self.bank.band)

    @cached_property
    def _whitened_noise(self) -> Floats:
        """1 in the band, and 0 in a notch."""
        stretch = self.stretch
        predicted = stretch.gain[0] ** 2 * stretch.noise[0] * stretch.sample_rate / 2
        return np.minimum(predicted, 1)[: len(self.gain)]

    @cached_property
    def normalisations(self) -> Floats:
        """For each filter, the factor that gives its output ``⟨|z|²⟩ = 2`` in noise."""
        n_samples = BLOCK_SECONDS * self.stretch.sample_rate
        variances = n_samples * self.bank.weighted_sums(self.gain**2 * self._whitened_noise)
        # A sine-Gaussian may lie wholly within a notch.
        audible = variances > 1e-8 * variances.max()
        return np.sqrt(np.divide(2, variances, out=np.zeros_like(variances), where=audible))

    @cached_property
    def sensitivities(self) -> Floats:
        """Each template's signal-to-noise ratio here, over that in the reference noise."""
        return np.sqrt(self.bank.weighted_sums(self.gain**2)[self.bank.first_template :])

    @cached_property
    def observing(self) -> NDArray[np.bool_]:
        """The seconds that are valid throughout."""
        return np.asarray(self.stretch.valid.reshape(-1, TICKS_PER_SECOND).all(axis=1))

    @cached_property
    def level(self) -> Floats:
        """Each tick's noise variance where the templates listen, relative to the stretch's.

        Real noise drifts most at low frequencies, which the whole band's level would not show.
        """
        samples = self.stretch.series[0]
        limits = self.limits(samples)
        weights = self.bank.mean_power * self.gain**2
        weights /= np.sum(weights * self._whitened_noise)
        rate = self.stretch.sample_rate

        length = next_fast_len(len(samples), real=True)
        frequencies = np.arange(length // 2 + 1) * rate / length
        factors = np.interp(frequencies, block_frequencies(self.bank.band), weights, right=0)
        factors = np.sqrt(factors * BLOCK_SECONDS * rate / 2).astype(np.float32)
        heard = irfft(rfft(_times_ticks(samples, limits), length) * factors, length)

        quiet = self.stretch.valid & (limits == 1)
        if not quiet.any():
            return self.stretch.level[0]
        bandwidth = 1 / np.sum((weights * self._whitened_noise) ** 2) / BLOCK_SECONDS
        level = running_level(self._tick_power(heard[: len(samples)]), quiet, bandwidth)

        # The whole band's level scatters less. Depart from it as far as chance does not explain.
        whole = self.stretch.level[0]
        departures = np.log(level[quiet] / whole[quiet])
        by_chance = max(1 / bandwidth - 1 / self.stretch.bandwidth, 0) / LEVEL_SECONDS
        trust = max(1 - by_chance / max(departures.var(), 1e-12), 0)
        departures = departures.mean() + trust * (departures - departures.mean())
        ticks = np.arange(len(quiet))
        return np.interp(ticks, ticks[quiet], whole[quiet] * np.exp(departures))

    @cached_property
    def level_by_second(self) -> Floats:
        return self.level.reshape(-1, TICKS_PER_SECOND).mean(axis=1)

    def _tick_power(self, samples: Samples) -> Floats:
        by_tick = samples.reshape(len(self.stretch.valid), -1)
        return np.einsum("tr,tr->t", by_tick, by_tick).astype(np.float64) / by_tick.shape[1]

    def limits(self, samples: Samples) -> Floats:
        """For each tick of these whitened `samples`, the factor that turns down what is loud."""
        stretch = self.stretch
        variance = np.sum(self._whitened_noise) * 2 / (BLOCK_SECONDS * stretch.sample_rate)
        relative_power = self._tick_power(samples) / (variance * stretch.level[0])
        excess = excess_energy(relative_power, stretch.valid, stretch.bandwidth)
        limits = np.ones(len(excess))
        for start, stop in true_spans(loud_ticks(excess, stretch.bandwidth, _LOUDEST_SNR - 1)):
            snr = np.sqrt(excess[start:stop].sum())
            limits[start:stop] = min(_LOUDEST_SNR / snr, 1.0)
        return limits

    def spectra(self, samples: Samples, limits: Floats, blocks: list[int]) -> Spectrum:
        """The transforms of some `blocks`, ready to be multiplied by a filter."""
        rate = self.stretch.sample_rate
        scaled = _times_ticks(samples, limits / np.sqrt(self.level))
        padded = np.pad(scaled, (LEAD_SECONDS * rate, BLOCK_SECONDS * rate))
        pieces = [padded[block * OWN_SECONDS * rate :][: BLOCK_SECONDS * rate] for block in blocks]
        return rfft(np.array(pieces))[:, : len(self.gain)] * self.gain.astype(np.float32)


def _times_ticks(samples: Samples, factors: Floats) -> Samples:
    """Multiply by a factor for each tick. The ramp from a low factor lies in the next tick."""
    padded = np.pad(factors, 1, "edge").astype(np.float32)
    at_edges = np.minimum(padded[:-1], padded[1:])
    by_tick = samples.reshape(len(factors), -1)
    progress = np.linspace(0, 1, by_tick.shape[1], endpoint=False, dtype=np.float32)
    ramps = at_edges[:-1, None] + np.diff(at_edges)[:, None] * progress
    return (by_tick * ramps).ravel()
