"""The compiled loops over one filter's output.

Nearly all of a merger's likelihood ratio lies in the few moments where the filters are loud. So the
sum starts from *seeds*: the fine samples at which one detector alone is loud. A *position* counts
fine samples from the start of a detector's series.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skng._chirps._filters import N_TAPS, Spectrum
from skng._chirps._grid import (
    FINE_IN_TICK,
    FINE_RATE,
    GLITCH_TICKS_AFTER,
    GLITCH_TICKS_BEFORE,
    LEAD_SECONDS,
    N_PHASES,
    OWN_SECONDS,
    RATE_STEP,
)
from skng._chirps._ratios import ENTRIES_PER_POWER, Sky
from skng._core.compile import compiled
from skng._inference import Floats

Integers = NDArray[np.int64]

# A filter's own samples hold at least this share of a peak's power that lies between them.
_SAMPLED_SHARE = 0.72
_CHUNK = 64
# A filter is passed over where another explains that detector better, by this much of |z|² or by
# this share of it. That keeps a glitch from costing time in every template and slide.
_BEATEN_BY = 16.0
_BEATEN_SHARE = 0.2
# A term is left out if it cannot reach this share of the largest so far.
_NEGLIGIBLE = 1e-4
_OWN_FINE = OWN_SECONDS * FINE_RATE
_LEAD_FINE = LEAD_SECONDS * FINE_RATE


class Filtered(NamedTuple):
    """A filter's z, of shape (n_detectors, n_blocks, n_samples), and how to interpolate it."""

    z: Spectrum
    taps: Spectrum
    steps: int


class Sums(NamedTuple):
    """B for each pairing and tick, and its largest term: the template, and each member's part."""

    total: Floats
    largest: Floats
    template: Integers
    positions: Integers
    powers: Floats


@compiled
def multiply(
    spectra: Spectrum,
    spectrum: Spectrum,
    first_bin: int,
    factors: NDArray[np.float32],
    out: Spectrum,
) -> None:
    """Each block times the filter. A bin beyond the rate wraps round, as sampling aliases it."""
    length = out.shape[2]
    start = first_bin % length
    n_before_end = min(len(spectrum), length - start)
    n_wrapped = len(spectrum) - n_before_end
    for detector in range(len(out)):
        conjugate = np.conj(spectrum) * factors[detector]
        for block in range(out.shape[1]):
            source = spectra[detector, block, first_bin:]
            target = out[detector, block]
            _products(source[n_before_end:], conjugate[n_before_end:], target[:n_wrapped])
            target[n_wrapped:start] = 0
            _products(source, conjugate, target[start : start + n_before_end])
            target[start + n_before_end :] = 0


@compiled
def _products(first: Spectrum, second: Spectrum, out: Spectrum) -> None:
    for k in range(len(out)):
        out[k] = first[k] * second[k]


@compiled
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled
def _at(z: Spectrum, taps: Spectrum, steps: int, fine: int) -> complex:
    """One block's z at a fine sample of it."""
    first = fine * steps // N_PHASES - (N_TAPS // 2 - 1)
    phase = fine * steps % N_PHASES
    value = np.complex64(0)
    for tap in range(N_TAPS):
        value += taps[phase, tap] * z[first + tap]
    return value  # type: ignore[return-value]


@compiled
def _looked_up(table: Floats, power: float) -> float:
    return table[min(int(power * ENTRIES_PER_POWER), len(table) - 1)]


@compiled
def find_seeds(
    z: Spectrum, taps: Spectrum, steps: int, threshold: float, positions: Integers, values: Spectrum
) -> int:
    """Write the positions at which one detector's |z|² exceeds `threshold`, and count them."""
    rate = steps * RATE_STEP
    screen = np.float32(_SAMPLED_SHARE * threshold)
    count = 0
    for block in range(len(z)):
        own = z[block]
        # One chunk more holds the sample that is nearest to the last fine ones.
        for chunk in range(LEAD_SECONDS * rate, (LEAD_SECONDS + OWN_SECONDS) * rate + 1, _CHUNK):
            # A loop without branches is vectorised, and most chunks hold nothing.
            samples = own[chunk : chunk + _CHUNK]
            n_loud = np.int32(0)
            for k in range(_CHUNK):
                n_loud += np.int32(_power(samples[k]) > screen)
            if n_loud == 0:
                continue
            for sample in range(chunk, chunk + _CHUNK):
                if _power(own[sample]) <= screen:
                    continue
                first = -((1 - 2 * sample) * N_PHASES // (2 * steps))
                stop = -((-1 - 2 * sample) * N_PHASES // (2 * steps))
                for fine in range(max(first, _LEAD_FINE), min(stop, _LEAD_FINE + _OWN_FINE)):
                    value = _at(own, taps, steps, fine)
                    if _power(value) > threshold:
                        positions[count] = block * _OWN_FINE + fine - _LEAD_FINE
                        values[count] = value
                        count += 1
    return count


@compiled
def add_singles(
    positions: Integers,
    values: Spectrum,
    table: Floats,
    share: float,
    sums: Floats,
    loudest: Floats,
) -> int:
    """Add one detector's seeds to a kind of glitch. Keep those that no other filter beats.

    `loudest` has, for each tick, the highest |z|² so far that can reach it. The kept seeds are
    moved to the front, and counted.
    """
    count = 0
    for seed in range(len(positions)):
        tick = positions[seed] // FINE_IN_TICK
        power = _power(values[seed])
        sums[tick] += share * _looked_up(table, power) / FINE_RATE
        if power > loudest[tick] - max(_BEATEN_BY, _BEATEN_SHARE * loudest[tick]):
            positions[count] = positions[seed]
            values[count] = values[seed]
            count += 1
            stop = min(tick + GLITCH_TICKS_AFTER + 1, len(loudest))
            for reached in range(max(tick - GLITCH_TICKS_BEFORE, 0), stop):
                loudest[reached] = max(loudest[reached], power)
    return count


@compiled
def _coherent_sum(z: Spectrum, sensitivities: Floats, sky: Sky, cell: int, table: Floats) -> float:
    """``Σ weight·|σR|³·F(|û†z|)`` over the sources of one cell."""
    total = 0.0
    for source in range(sky.weights.shape[1]):
        projection = 0j
        square = 0.0
        for member in range(len(z)):
            response = sensitivities[member] * sky.responses[cell, source, member]
            projection += response.conjugate() * z[member]
            square += _power(response)
        ratio = _looked_up(table, _power(projection) / square)
        total += sky.weights[cell, source] * square * np.sqrt(square) * ratio
    return total


@compiled
def add_terms(
    output: Filtered,
    own: int,
    positions: Integers,
    values: Spectrum,
    members: Integers,
    seconds: NDArray[np.int32],
    slots: NDArray[np.int32],
    sky: Sky,
    table: Floats,
    template: int,
    weight: float,
    threshold: float,
    sensitivities: Floats,
    drift: Floats,
    sums: Sums,
) -> None:
    """Add the terms in which the member `own` is the loudest, and ``Σ|z|²`` exceeds `threshold`.

    `positions` and `values` are its seeds. `sensitivities` has each detector's σ for this template,
    scaled so that ``⟨|σR|³⟩ = 1``, and `drift` has the factor on that in each second.
    """
    z, taps, steps = output
    n_members = len(members)
    margin = sky.reach.max()
    # Each member's z and |z|² around a run of seeds, and then at one set of arrival times.
    around = np.zeros((n_members, FINE_IN_TICK + 2 * margin), dtype=np.complex64)
    powers = np.zeros(around.shape, dtype=np.float32)
    chosen = np.zeros(n_members, dtype=np.complex64)
    local = np.zeros(n_members)

    stop = 0
    while stop < len(positions):
        # A run is of consecutive seeds within one tick.
        start = stop
        stop += 1
        while stop < len(positions) and positions[stop] == positions[stop - 1] + 1:
            if positions[stop] % FINE_IN_TICK == 0:
                break
            stop += 1
        length = stop - start
        second, offset = divmod(positions[start], FINE_RATE)
        peak = 0.0
        for k in range(length):
            around[own, margin + k] = values[start + k]
            powers[own, margin + k] = _power(values[start + k])
            peak = max(peak, powers[own, margin + k])

        for pairing in range(len(seconds)):
            slot = slots[own, second, pairing]
            if slot < 0:
                continue
            # Most runs end here, as the others' own samples show that they are too quiet.
            most = peak
            for member in range(n_members):
                if member != own:
                    block, within = divmod(seconds[pairing, slot, member], OWN_SECONDS)
                    fine = _LEAD_FINE + within * FINE_RATE + offset
                    reach = sky.reach[own, member]
                    first = ((fine - reach) * steps + N_PHASES // 2) // N_PHASES
                    last = ((fine + length - 1 + reach) * steps + N_PHASES // 2) // N_PHASES
                    highest = np.float32(0)
                    for sample in range(first, last + 1):
                        highest = max(highest, _power(z[members[member], block, sample]))
                    most += highest / _SAMPLED_SHARE  # type: ignore[assignment]
            tick = (slot * FINE_RATE + offset) // FINE_IN_TICK
            if most <= threshold:
                continue

            for member in range(n_members):
                detector = members[member]
                other_second = seconds[pairing, slot, member]
                local[member] = sensitivities[detector] * drift[detector, other_second]
                if member != own:
                    block, within = divmod(other_second, OWN_SECONDS)
                    fine = _LEAD_FINE + within * FINE_RATE + offset
                    reach = sky.reach[own, member]
                    series = z[detector, block]
                    for k in range(-reach, length + reach):
                        around[member, margin + k] = _at(series, taps, steps, fine + k)
                        powers[member, margin + k] = _power(around[member, margin + k])

            for k in range(length):
                own_power = powers[own, margin + k]
                for cell in range(len(sky.delays)):
                    here = margin + k - sky.delays[cell, own]
                    power = np.float32(0)
                    highest = np.float32(0)
                    for member in range(n_members):
                        one = powers[member, here + sky.delays[cell, member]]
                        power += one
                        highest = max(highest, one)
                    if power <= threshold or highest > own_power:
                        continue
                    bound = weight * _looked_up(table, power) / FINE_RATE
                    if bound < _NEGLIGIBLE * sums.largest[pairing, tick]:
                        continue

                    for member in range(n_members):
                        chosen[member] = around[member, here + sky.delays[cell, member]]
                    term = weight * _coherent_sum(chosen, local, sky, cell, table) / FINE_RATE
                    sums.total[pairing, tick] += term
                    if term > sums.largest[pairing, tick]:
                        sums.largest[pairing, tick] = term
                        sums.template[pairing, tick] = template
                        for member in range(n_members):
                            arrival = offset + here + sky.delays[cell, member] - margin
                            first_fine = seconds[pairing, slot, member] * FINE_RATE
                            sums.positions[pairing, tick, member] = first_fine + arrival
                            sums.powers[pairing, tick, member] = _power(chosen[member])
