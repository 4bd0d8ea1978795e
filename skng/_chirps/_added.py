"""Mergers that are added to copies of the strain, to measure what the search makes of real ones.

They go into a few blocks of each stretch, one every two seconds, and then meet all that real ones
do: gaps, glitches, drift, the limit on loudness, and every template.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft

from skng._chirps._filters import rising
from skng._chirps._grid import BLOCK_SECONDS, LONGEST_CHIRP, OWN_SECONDS
from skng._chirps._placement import Table, isotropic_sources, pick_evenly, start_frequency
from skng._chirps._ratios import LEAST_SNR
from skng._chirps._records import ADDED
from skng._chirps._series import OneDetector, Samples
from skng._inference import Floats
from skng.backgrounds import chirp_duration, merger_waveform
from skng.detectors import Network

# Copies fill a stretch up to so many blocks. SciPy transforms four at once, so a whole stretch's
# ten and two copies waste nothing. A short stretch gets more, as its fit may have no others.
_BLOCKS_WITH_COPIES = 12
_FEWEST_COPIES = 2
_MOST_COPIES = 4
SECONDS_EACH = 2
IN_COPY = OWN_SECONDS // SECONDS_EACH
_JITTER_SECONDS = 0.25
# Mergers above this signal-to-noise ratio are added in their true proportions. Fainter ones are
# added less often, and each then stands for more. Below the last, they change nothing.
_FULL_SNR = 7.0
_FAINTEST_SNR = 2.0


@dataclass(frozen=True, eq=False)
class SourcePool:
    """The pool's mergers, each with a direction and an orientation, and its rough loudness here."""

    mergers: Table
    responses: NDArray[np.complex128]
    arrivals: Floats
    snrs: Floats

    @classmethod
    def draw(cls, detectors: list[OneDetector], network: Network, rng: np.random.Generator) -> Self:
        bank = detectors[0].bank
        responses, arrivals = isotropic_sources(network, len(bank.pool), rng)
        template_masses = bank.mergers["mass1"] + bank.mergers["mass2"]
        order = np.argsort(template_masses)
        masses = bank.pool["mass1"] + bank.pool["mass2"]
        sensitivities = [
            np.interp(masses, template_masses[order], each.sensitivities[order])
            for each in detectors
        ]
        snrs = bank.pool["snr"] * np.linalg.norm(responses * sensitivities, axis=0)
        if snrs.max() <= LEAST_SNR:
            raise ValueError(
                f"In this noise, the loudest of the population's mergers has a signal-to-noise "
                f"ratio of {snrs.max():.2g}, so the strain says nothing of their rate. Give the "
                "calibrated strain, not whitened or rescaled, and a band that holds the mergers."
            )
        return cls(bank.pool, responses, arrivals, snrs)

    @property
    def detectable_per_second(self) -> float:
        """The mergers above `LEAST_SNR` in a second, at a local rate of 1."""
        return float(self.mergers["per_second"][self.snrs > LEAST_SNR].sum())

    def pick(self, count: int, rng: np.random.Generator) -> tuple[NDArray[np.intp], Floats]:
        """Some of them, and the mergers a second that each stands for if it alone is added."""
        favour = np.minimum(self.snrs / _FULL_SNR, 1) ** 5 * (self.snrs > _FAINTEST_SNR)
        chances = self.mergers["per_second"] * favour
        order = np.argsort(self.snrs)
        picks = rng.permutation(order[pick_evenly(chances[order], count, rng)])
        return picks, chances.sum() / favour[picks]


@dataclass(frozen=True, eq=False)
class Copy:
    """Each detector's whitened samples, with mergers added within one `block`."""

    block: int
    samples: list[Samples]


def add_mergers(
    detectors: list[OneDetector],
    sources: SourcePool,
    live: NDArray[np.bool_],
    rng: np.random.Generator,
) -> tuple[list[Copy], Table]:
    """The copies, and a row for each of their `IN_COPY` places. `live` seconds are searched."""
    live = np.pad(live, (0, -len(live) % OWN_SECONDS))
    live_in_block = live.reshape(-1, OWN_SECONDS).sum(axis=1)
    n_copies = np.clip(_BLOCKS_WITH_COPIES - len(live_in_block), _FEWEST_COPIES, _MOST_COPIES)
    blocks = pick_evenly(live_in_block, n_copies, rng)
    mean_picks = n_copies * live_in_block / live_in_block.sum()

    middles = (blocks[:, None] * OWN_SECONDS + SECONDS_EACH * np.arange(IN_COPY) + 1).ravel()
    # A merger where nothing is searched would only cost time.
    places = np.flatnonzero(live[middles - 1] | live[middles])
    picks, per_second = sources.pick(len(places), rng)

    added = np.zeros(len(middles), ADDED)
    added["time"] = middles + rng.uniform(-_JITTER_SECONDS, _JITTER_SECONDS, len(middles))
    added["weight"][places] = per_second * SECONDS_EACH / mean_picks[blocks[places // IN_COPY]]
    copies = [
        Copy(int(block), [each.stretch.series[0].copy() for each in detectors]) for block in blocks
    ]
    for place, pick in zip(places, picks, strict=True):
        samples = copies[place // IN_COPY].samples
        time = float(added["time"][place])
        added["snr"][place] = _add(samples, detectors, sources, pick, time)
    for copy in copies:
        for own, detector in zip(copy.samples, detectors, strict=True):
            own.reshape(len(detector.stretch.valid), -1)[~detector.stretch.valid] = 0
    return copies, added


def _add(
    samples: list[Samples],
    detectors: list[OneDetector],
    sources: SourcePool,
    pick: int,
    time: float,
) -> float:
    """Add one merger at `time`, and return its signal-to-noise ratio in those that observe then."""
    merger = sources.mergers[pick]
    band = detectors[0].bank.band
    rate = detectors[0].stretch.sample_rate
    # No template hears the chirp before this.
    lowest = max(band[0] - 1, start_frequency(merger, LONGEST_CHIRP + 1))
    is_short = chirp_duration(merger["mass1"], merger["mass2"], lowest) < 2
    seconds = 4 if is_short else 8
    bins = np.arange(0, len(detectors[0].gain), BLOCK_SECONDS // seconds)
    frequencies = bins / BLOCK_SECONDS
    taper = rising(frequencies, lowest)
    waveform = merger_waveform(
        frequencies * (taper > 0), merger["mass1"], merger["mass2"], merger["spin"]
    )
    waveform *= taper / merger["distance"]

    first = int((time + 1 - seconds) * rate)
    rows = slice(max(first, 0), min(first + seconds * rate, len(samples[0])))
    second = min(int(time), len(detectors[0].observing) - 1)
    energy = 0.0
    for index, detector in enumerate(detectors):
        arrival = time + sources.arrivals[index, pick] - first / rate
        seen = sources.responses[index, pick] * np.exp(-2j * np.pi * frequencies * arrival)
        whitened = rate * irfft(waveform * seen * detector.stretch.gain[0, bins], seconds * rate)
        samples[index][rows] += whitened[rows.start - first : rows.stop - first]
        if detector.observing[second]:
            energy += np.sum(whitened**2) / detector.level_by_second[second]
    return float(np.sqrt(energy))
