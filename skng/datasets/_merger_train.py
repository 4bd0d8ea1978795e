"""A population of mergers, as a network sees it.

Mergers are drawn for one block of time after another, with the block's own seed. Each is made whole
whenever any of its rows are asked for, so it is the same in every stretch that it reaches.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq

from skng.backgrounds import Mergers, NoiseCurve, merger_extent, merger_waveform
from skng.datasets._bursts import LOW_TAPER
from skng.datasets._processes import Array, add_overlap
from skng.datasets._trains import (
    MOST_BURSTS,
    RINGING_PERIODS,
    draw_angles,
    inverse_noise,
    observed_columns,
    phasors,
    taper,
)
from skng.detectors import REFERENCE_FREQUENCY, Network

_BLOCK_SECONDS = 256
_LONGEST_CHIRP_ROWS = 2**24
_MOST_PER_SECOND = 1000
_SNR_FREQUENCIES = 512

Table = dict[str, Array]


@dataclass(frozen=True, kw_only=True)
class MergerTrain:
    """Mergers at their own rate, or exactly `count` of them. `gain` multiplies their strain."""

    mergers: Mergers
    network: Network
    lowest_frequency: float
    n_rows: int
    sample_rate: int
    seed: tuple[int, ...]
    count: int | None = None
    gain: float = 1.0

    def __post_init__(self) -> None:
        # This refuses a lowest frequency that the sample rate cannot hold.
        taper(np.ones(1), self.lowest_frequency, self.sample_rate)
        if self.mergers.per_second > _MOST_PER_SECOND or (self.count or 0) > MOST_BURSTS:
            raise ValueError(
                f"{self.mergers.per_second:.3g} mergers a second are too many to make. So many are "
                "a steady background: give background=Custom(function=mergers) instead."
            )
        excess = self._reach[0] * self.sample_rate / _LONGEST_CHIRP_ROWS
        if excess > 1:
            raise ValueError(
                f"The longest mergers last {self._reach[0]:.0f} s, and at most "
                f"{self._reach[0] / excess:.0f} s can be made at this sample rate. Raise "
                f"lowest_frequency to {np.ceil(self.lowest_frequency * excess ** (3 / 8)):g} Hz, "
                "lower sample_rate, or narrow the range of the masses."
            )

    @property
    def omega(self) -> float:
        return float(self.gain**2 * self.mergers(REFERENCE_FREQUENCY))

    @cached_property
    def _reach(self) -> tuple[float, float]:
        """The most seconds that any merger takes up before its peak, and after it."""
        before, after = self.mergers.greatest_extent(LOW_TAPER * self.lowest_frequency)
        return before + self._ringing, after + self._ringing

    @property
    def _ringing(self) -> float:
        return RINGING_PERIODS / self.lowest_frequency

    def _block(self, index: int) -> Table:
        """The mergers that peak in one block. Block 0 is before the first row."""
        rng = np.random.default_rng([*self.seed, index])
        if self.count is None:
            count = rng.poisson(self.mergers.per_second * _BLOCK_SECONDS)
            times = (index - 1 + rng.uniform(size=count)) * _BLOCK_SECONDS
        else:
            times = rng.uniform(0, self.n_rows / self.sample_rate, self.count)
        drawn = self.mergers.sample(len(times), rng)
        table = {name: drawn[name].to_numpy() for name in drawn}
        table["distance"] = table["distance"] / self.gain
        table |= draw_angles(len(times), rng)
        return {"time": np.sort(times), **table, "phase": rng.uniform(0, 2 * np.pi, len(times))}

    def _reaching(self, start: float, stop: float) -> Iterable[Table]:
        """The mergers that have any strain between two times, block by block."""
        before, after = self._reach
        first = max(int((start - after) // _BLOCK_SECONDS) + 1, 0)
        blocks = range(first, int((stop + before) // _BLOCK_SECONDS) + 2)
        for index in blocks if self.count is None else [0]:
            table = self._block(index)
            lead, tail = self._extents(table)
            reaches = (table["time"] - lead < stop) & (table["time"] + tail > start)
            yield {name: column[reaches] for name, column in table.items()}

    def _extents(self, table: Table) -> tuple[Array, Array]:
        heavier, lighter, _ = _detected(table)
        before, after = merger_extent(heavier, lighter, LOW_TAPER * self.lowest_frequency)
        return before + self._ringing, after + self._ringing

    def _seen(self, table: Table) -> tuple[Any, Array]:
        """What multiplies a face-on h+ at 1 Mpc in each detector, and the delays."""
        place = (table["longitude"], table["latitude"], table["polarization"])
        # The truth gives LALSuite's inclination, for which h× is −i·cos ι times the face-on h+.
        responses = self.network.responses(*place, -table["cos_iota"])
        # A face-on source overhead has a response of 2.5.
        factors = responses / 2.5 * np.exp(1j * table["phase"]) / table["distance"]
        return factors, self.network.delays(table["longitude"], table["latitude"])

    def add_to(self, data: Array, first_row: int) -> None:
        rate = self.sample_rate
        # A row's room on either side allows for the rounding of the mergers' ends to rows.
        for table in self._reaching((first_row - 1) / rate, (first_row + len(data) + 1) / rate):
            factors, delays = self._seen(table)
            lead, tail = self._extents(table)
            starts = np.ceil((table["time"] - lead) * rate).astype(int)
            lengths = np.floor((table["time"] + tail) * rate).astype(int) - starts
            arrivals = table["time"] - starts / rate + delays
            for i, source in enumerate(zip(*_detected(table), strict=True)):
                strains = self._strains(source, factors[:, i], arrivals[:, i], int(lengths[i]))
                for column, strain in zip(data.T, strains, strict=True):
                    add_overlap(column, strain, starts[i] - first_row)

    def _strains(self, source: Any, factors: Any, arrivals: Array, length: int) -> Iterable[Array]:
        """One merger in each detector, in `length` rows that it peaks `arrivals` seconds into."""
        padded = next_fast_len(length, real=True)
        frequencies = rfftfreq(padded, 1 / self.sample_rate)
        transform = self.sample_rate * self._tapered(frequencies, source)
        # A heavy merger ends far below the Nyquist frequency, and the rest is 0.
        used = slice(np.flatnonzero(transform).max(initial=0) + 1)
        for factor, arrival in zip(factors, arrivals, strict=True):
            moved = transform[used] * phasors(-arrival * frequencies[used])
            yield irfft(factor * moved, padded)[:length]

    def _tapered(self, frequencies: Array, source: Any) -> Any:
        band = taper(frequencies, self.lowest_frequency, self.sample_rate)
        return band * merger_waveform(np.where(band > 0, frequencies, 0), *source)

    def table(self, curves: tuple[NoiseCurve, ...]) -> Table:
        blocks = list(self._reaching(0, self.n_rows / self.sample_rate))
        table = {name: np.concatenate([each[name] for each in blocks]) for name in blocks[0]}
        factors, delays = self._seen(table)
        # SNR² = 4·∫ |h(f)|²/P(f) df, on a logarithmic grid.
        ends = (LOW_TAPER * self.lowest_frequency, self.sample_rate / 2)
        frequencies = np.geomspace(*ends, _SNR_FREQUENCIES)
        weights = 4 * np.gradient(frequencies) * inverse_noise(curves, frequencies)
        squares = np.abs(factors) ** 2
        for i, source in enumerate(zip(*_detected(table), strict=True)):
            squares[:, i] *= weights @ np.abs(self._tapered(frequencies, source)) ** 2
        return observed_columns(self.network, table["time"], delays, squares) | table


def _detected(table: Table) -> tuple[Array, Array, Array]:
    """The two masses as they are detected, and the spin."""
    expansion = 1 + table["redshift"]
    return table["mass1"] * expansion, table["mass2"] * expansion, table["spin"]
