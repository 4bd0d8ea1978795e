"""The search of one stretch: its candidates, those of its slides, and those of added mergers."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from skng._chirps._added import IN_COPY, SECONDS_EACH, SourcePool, add_mergers
from skng._chirps._all_series import AllSeries
from skng._chirps._bank import Bank, get_bank
from skng._chirps._filters import block_frequencies
from skng._chirps._grid import (
    FINE_IN_TICK,
    FINE_RATE,
    GLITCH_TICKS_AFTER,
    GLITCH_TICKS_BEFORE,
    OWN_SECONDS,
)
from skng._chirps._kernels import Sums
from skng._chirps._pairings import Pairings, pair, shared_times
from skng._chirps._placement import Table, reference_noise
from skng._chirps._ratios import sky_of
from skng._chirps._records import SINGLE, Kind, SearchedStretch, Tables, candidate_type
from skng._chirps._series import OneDetector, relative_gain
from skng._chirps._settings import ChirpSettings
from skng._chirps._sweep import sweep
from skng._conditioning import TICKS_PER_SECOND, ConditionedStretch, TransformedStretch
from skng._inference import Floats
from skng.detectors import Network

# A candidate is the highest tick within a second, and its B is summed over the next ticks.
_APART_TICKS = TICKS_PER_SECOND
_SUMMED_TICKS = 2
# In seconds. Gaussian noise gives so high a B about once a minute.
_LEAST_RATIO = 1.0
# In seconds. Anything fainter cannot tell on the rate of glitches.
_LEAST_SINGLE = 30.0
# Stands for an F of 0, whose logarithm could not be stored.
_NO_GLITCH = 1e-10
# Detectors this many times as sensitive see heavier mergers, and get other templates.
_DEPTH_STEP = 4


def search(transformed: TransformedStretch, settings: ChirpSettings) -> SearchedStretch | None:
    """None if no two detectors observe together for long enough."""
    stretches, padding = whitened_detectors(transformed, settings)
    if len(stretches) < 2:
        return None
    network = Network(each.detectors[0] for each in stretches)
    bank = get_bank(settings.population, settings.band, depth_of(stretches, settings.band))
    detectors = [OneDetector(each, bank) for each in stretches]
    observing = np.array([each.observing for each in detectors])
    shared = shared_times(observing)
    if not shared:
        return None
    live = np.zeros(observing.shape[1], dtype=bool)
    for _, seconds in shared:
        live[seconds] = True

    start_time = transformed.raw.start_time
    rng = np.random.default_rng([settings.seed, round(start_time) % 2**63])
    sources = SourcePool.draw(detectors, network, rng)
    copies, added = add_mergers(detectors, sources, live, rng)
    n_blocks = -(-len(live) // OWN_SECONDS)
    series = AllSeries.of(detectors, n_blocks, copies)
    copied = [copy.block for copy in copies]
    pairings = [pair(members, seconds, n_blocks, copied) for members, seconds in shared]
    skies = [sky_of(network.select(members)) for members, _ in shared]
    swept = sweep(series.blocks, bank, pairings, skies)

    columns = np.array([settings.detectors.names.index(name) for name in network.names])
    candidates = [
        _candidates(paired, sums, swept.singles, series, bank, columns, len(settings.detectors))
        for paired, sums in zip(pairings, swept.sums, strict=True)
    ]
    observed = np.zeros(len(settings.detectors))
    observed[columns] = np.sum(observing & live, axis=1)
    slid_seconds = sum(
        paired.n_slides * len(seconds)
        for paired, (_, seconds) in zip(pairings, shared, strict=True)
    )
    return SearchedStretch(
        start=start_time,
        stop=start_time + len(live),
        duration=float(live.sum()),
        observed=tuple(observed.tolist()),
        n_slides=float(slid_seconds / live.sum()),
        detectable=sources.detectable_per_second,
        filtered=tuple(found for each in stretches for found in each.filtered),
        whitened_before=tuple(name for each in stretches for name in each.whitened_before),
        too_quiet=(*padding, *(span for each in stretches for span in each.too_quiet)),
        source=Tables(
            np.concatenate(candidates),
            _singles(swept.singles, observing & live, columns),
            added,
        ),
    )


def whitened_detectors(
    transformed: TransformedStretch, settings: ChirpSettings
) -> tuple[list[ConditionedStretch], list[tuple[str, float, float]]]:
    """Each usable detector alone, in the order of the settings, and the spans that are padding."""
    stretches = []
    padding: list[tuple[str, float, float]] = []
    for name in settings.detectors.names:
        position = (transformed.raw.detectors.names.index(name),)
        raw = transformed.raw.select(position)
        if raw is None or not raw.is_long_enough:
            continue
        own = transformed.select(position)
        if spans := own.padding(settings.band):
            padding += spans
        else:
            stretches.append(own.whiten(settings.band, settings.notches))
    return stretches, padding


def depth_of(stretches: list[ConditionedStretch], band: tuple[float, float]) -> int:
    """The second best detector's sensitivity to an inspiral, over the reference's, in big steps."""
    frequencies = np.maximum(block_frequencies(band), 1)
    weights = (frequencies >= band[0]) * frequencies ** (-7 / 3) / reference_noise(frequencies)
    squares = [np.average(relative_gain(each, band) ** 2, weights=weights) for each in stretches]
    steps = np.log(np.sqrt(sorted(squares)[-2])) / np.log(_DEPTH_STEP)
    return int(_DEPTH_STEP ** np.clip(np.round(steps), 0, 3))


def _candidates(
    pairings: Pairings,
    sums: Sums,
    singles: Floats,
    series: AllSeries,
    bank: Bank,
    columns: NDArray[np.intp],
    n_columns: int,
) -> Table:
    """A row for each cluster of terms. `columns` places the stretch's detectors among all."""
    highest = maximum_filter1d(sums.total, 2 * _APART_TICKS + 1)
    pairing, tick = np.nonzero((sums.total == highest) & (highest > 0))
    nearby = tick[:, None] + np.arange(2 * _SUMMED_TICKS + 1)
    padded = np.pad(sums.total, [(0, 0), (_SUMMED_TICKS, _SUMMED_TICKS)])
    ratios = padded[pairing[:, None], nearby].sum(axis=1)
    # A merger just after the end belongs to the next stretch, though its chirp lies in this one.
    kept = (ratios > _LEAST_RATIO) & (tick < series.duration * TICKS_PER_SECOND - _SUMMED_TICKS)
    pairing, tick = pairing[kept], tick[kept]

    rows = np.zeros(len(tick), candidate_type(n_columns))
    kinds, counts, copies = (np.array(each)[pairing] for each in zip(*pairings.labels, strict=True))
    in_copy = tick // TICKS_PER_SECOND % OWN_SECONDS // SECONDS_EACH
    templates = sums.template[pairing, tick]
    rows["kind"] = kinds
    rows["count"] = counts
    rows["place"] = np.where(copies >= 0, copies * IN_COPY + in_copy, -1)
    rows["log_ratio"] = np.log(ratios[kept])
    rows["chirp_mass"] = bank.chirp_masses[templates]
    rows["arrivals"] = np.nan
    rows["glitch"] = np.log(_NO_GLITCH)

    powers = sums.powers[pairing, tick]
    last_position = series.limited.shape[1] * FINE_RATE - 1
    for member, detector in enumerate(pairings.members):
        positions = sums.positions[pairing, tick, member].clip(0, last_position)
        block, fine = np.divmod(positions, OWN_SECONDS * FINE_RATE)
        rows["arrivals"][:, columns[detector]] = (
            series.origins[block] * OWN_SECONDS + fine / FINE_RATE
        )
        rows["glitch"][:, columns[detector]] = _glitches(
            singles[detector], positions // FINE_IN_TICK
        )
        for row in np.flatnonzero(series.limited[detector, positions // FINE_RATE]):
            powers[row, member] = series.true_power(bank, templates[row], detector, positions[row])
    rows["snr"] = np.sqrt(powers.sum(axis=1))

    # Turning a merger down distorts it, so another template may fit it better as it was.
    positions = sums.positions[pairing, tick].clip(0, last_position)
    was_limited = series.limited[pairings.members, positions // FINE_RATE].any(axis=1)
    is_coincident = ~np.isin(kinds, [Kind.SLID, Kind.ADDED_TO_ONE])
    for row in np.flatnonzero(was_limited & is_coincident):
        power, best = series.best_fit(bank, templates[row], pairings.members, positions[row])
        rows["snr"][row] = np.sqrt(power)
        rows["chirp_mass"][row] = bank.chirp_masses[best]
    return rows


def _glitches(singles: Floats, ticks: NDArray[np.intp]) -> Floats:
    """ln F of each kind of glitch, summed over the times from which it would reach `ticks`."""
    padded = np.pad(singles, [(0, 0), (GLITCH_TICKS_AFTER, GLITCH_TICKS_BEFORE)])
    window = ticks[:, None] + np.arange(GLITCH_TICKS_AFTER + GLITCH_TICKS_BEFORE + 1)
    return np.log(padded[:, window].sum(axis=2).T + _NO_GLITCH)


def _singles(singles: Floats, used: NDArray[np.bool_], columns: NDArray[np.intp]) -> Table:
    """Each detector's loud moments in its `used` seconds, from which its glitches are counted."""
    parts = []
    for own, own_used, column in zip(singles, used, columns, strict=True):
        best = own.max(axis=0)[: len(own_used) * TICKS_PER_SECOND]
        is_peak = best == maximum_filter1d(best, 2 * _APART_TICKS + 1)
        is_used = np.repeat(own_used, TICKS_PER_SECOND)
        ticks = np.flatnonzero(is_peak & is_used & (best > _LEAST_SINGLE))
        rows = np.zeros(len(ticks), SINGLE)
        rows["detector"] = column
        rows["glitch"] = _glitches(own, ticks)
        parts.append(rows)
    return np.concatenate(parts)
