"""Choosing templates for a population, and the mergers that will be added to measure the search.

Detectable mergers are drawn from the population. One becomes a template if it matches none so far
to `MATCH`. A template's weight is the share of the draws that it matches best.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft, next_fast_len

from skng._chirps._filters import rising
from skng._chirps._grid import LONGEST_CHIRP
from skng._inference import Floats
from skng.backgrounds import Mergers, chirp_duration, chirp_mass, merger_waveform
from skng.detectors import Network, get_network

MATCH = 0.95
MOST_TEMPLATES = 1200
# Cut to `LONGEST_CHIRP`, the mergers may lose this share of their squared signal-to-noise ratio.
_MOST_LOST = 0.25
# The least likely templates of a large bank go, up to this share of the weight. Others match their
# mergers nearly as well, and they would take much of the time.
_DROPPED_WEIGHT = 0.02
_ALWAYS_KEPT = 100

_N_DRAWN = 1_000_000
_N_DETECTABLE = 3000
_N_IN_POOL = 12_000
_N_NEIGHBOURS = 32
# Most of what the search learns is from signal-to-noise ratios just above this.
_DETECTABLE_SNR = 6.0

# Masses are as detected. `snr` is face-on and overhead, for one detector in the reference noise.
# `per_second` is how many mergers the row stands for, at a local rate of 1.
MERGER = np.dtype(
    [(name, "f8") for name in ("mass1", "mass2", "spin", "distance", "snr", "per_second")]
)
Table = NDArray[np.void]


def reference_noise(frequencies: Floats) -> Floats:
    """A spectrum like Advanced LIGO's design, in strain²/Hz.

    It only places the templates. Each stretch filters and weighs them with its own noise.
    """
    f = np.maximum(frequencies, 1.0)
    return 6e-48 * (1 + (f / 512) ** 2 + 150 / f + (55 / f) ** 4 + (18 / f) ** 12)


def start_frequency(merger: np.void, seconds: float) -> float:
    """The frequency from which the chirp takes `seconds`. Its duration goes as f^(−8/3)."""
    return float((chirp_duration(merger["mass1"], merger["mass2"], 1.0) / seconds) ** (3 / 8))


def whitened_template(
    merger: np.void, frequencies: Floats, lowest: float
) -> NDArray[np.complex128]:
    """The waveform over the root of the reference noise, at most `LONGEST_CHIRP` long."""
    taper = rising(frequencies, max(lowest, start_frequency(merger, LONGEST_CHIRP)))
    waveform = merger_waveform(
        frequencies * (taper > 0), merger["mass1"], merger["mass2"], merger["spin"]
    )
    return waveform * taper / np.sqrt(reference_noise(frequencies))


def isotropic_sources(
    network: Network, count: int, rng: np.random.Generator
) -> tuple[NDArray[np.complex128], Floats]:
    """Each detector's response, which is 1 face-on and overhead, and its arrival time."""
    longitude = rng.uniform(0, 2 * np.pi, count)
    latitude = np.arcsin(rng.uniform(-1, 1, count))
    polarisation = rng.uniform(0, np.pi, count)
    cos_iota = rng.uniform(-1, 1, count)
    responses = network.responses(longitude, latitude, polarisation, cos_iota) / 2.5
    return responses, network.arrival_times(longitude, latitude)


def pick_evenly(weights: Floats, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Positions with chances in proportion to `weights`, spread more evenly than random draws."""
    running = np.cumsum(weights)
    return np.searchsorted(running, (np.arange(count) + rng.uniform()) / count * running[-1])


def draw_pool(
    population: Mergers, band: tuple[float, float], depth: float, rng: np.random.Generator
) -> Table:
    """Mergers that stand for the whole population, with the loud ones drawn more often.

    The detectors are `depth` times as sensitive as the reference.
    """
    drawn = population.sample(_N_DRAWN, random_state=rng)
    mergers = np.empty(_N_DRAWN, MERGER)
    for name in ("mass1", "mass2"):
        mergers[name] = drawn[name] * (1 + drawn["redshift"])
    for name in ("spin", "distance"):
        mergers[name] = drawn[name]
    mergers["snr"] = _rough_snr_at_one_mpc(mergers, band) / mergers["distance"]
    if not mergers["snr"].any():
        raise ValueError(
            f"The population's mergers all end below the band, which starts at {band[0]:g} Hz. "
            "Give lighter masses, or start the band lower."
        )

    order = np.argsort(mergers["snr"])
    mergers = mergers[order]
    chances = np.minimum(depth * mergers["snr"], 2 * _DETECTABLE_SNR) ** 3
    rows = pick_evenly(chances, _N_IN_POOL, rng)
    pool = mergers[rows]
    each_per_second = population.per_second / population.local_rate / _N_DRAWN
    pool["per_second"] = each_per_second * chances.sum() / (chances[rows] * _N_IN_POOL)
    return pool


def _rough_snr_at_one_mpc(mergers: Table, band: tuple[float, float]) -> Floats:
    """From a table for equal masses. It only guides the draws, whose weights allow for it."""
    total = mergers["mass1"] + mergers["mass2"]
    masses = np.geomspace(total.min(), total.max(), 48)
    frequencies = np.linspace(*band, 512)
    waveforms = np.array([merger_waveform(frequencies, each / 2, each / 2, 0.0) for each in masses])
    integrands = np.abs(waveforms) ** 2 / reference_noise(frequencies)
    snrs = np.sqrt(4 * integrands.mean(axis=1) * (band[1] - band[0]))
    asymmetry = 2 * np.sqrt(mergers["mass1"] * mergers["mass2"]) / total
    return np.interp(total, masses, snrs) * asymmetry


def place_templates(
    pool: Table, band: tuple[float, float], depth: float, rng: np.random.Generator
) -> tuple[Table, Floats]:
    """The templates and their weights, likeliest first."""
    draws = _detectable(pool, depth, rng)
    _refuse_long_chirps(draws, band)
    # Only neighbours are compared, and they differ by less than a second. So steps of 1 Hz serve.
    frequencies = np.arange(np.floor(band[0]) - 1, band[1])
    shapes = np.array([whitened_template(each, frequencies, band[0]) for each in draws])
    norms = np.linalg.norm(shapes, axis=1, keepdims=True)
    shapes = (shapes / np.where(norms > 0, norms, 1)).astype(np.complex64)
    log_masses = np.log(chirp_mass(draws["mass1"], draws["mass2"]))

    def best_match(draw: int | np.intp, among: NDArray[np.intp]) -> tuple[int, float]:
        near = among[np.argsort(np.abs(log_masses[among] - log_masses[draw]))[:_N_NEIGHBOURS]]
        products = shapes[near] * shapes[draw].conj()
        by_time = ifft(products, next_fast_len(2 * len(frequencies)), norm="forward")
        matches = np.abs(by_time).max(axis=1)
        return near[matches.argmax()], matches.max()

    usable = np.flatnonzero(norms)
    chosen = usable[:1]
    for draw in usable[1:]:
        if best_match(draw, chosen)[1] < MATCH:
            chosen = np.append(chosen, draw)
        if len(chosen) > MOST_TEMPLATES:
            raise ValueError(
                f"The population needs more than the limit of {MOST_TEMPLATES} templates. Raise "
                "its min_mass, narrow its spins, or start the band higher."
            )

    counts = np.bincount([best_match(draw, chosen)[0] for draw in usable], minlength=len(draws))
    order = np.argsort(-counts, kind="stable")
    shares = counts[order] / counts.sum()
    n_kept = int(np.searchsorted(np.cumsum(shares), 1 - _DROPPED_WEIGHT)) + 1
    n_kept = max(n_kept, min(_ALWAYS_KEPT, int(np.count_nonzero(counts))))
    return draws[order[:n_kept]], shares[:n_kept] / shares[:n_kept].sum()


def _detectable(pool: Table, depth: float, rng: np.random.Generator) -> Table:
    """Draws of the mergers that two detectors would see, in random order."""
    responses, _ = isotropic_sources(get_network(("H1", "L1")), 4096, rng)
    factors = np.sort(np.linalg.norm(responses, axis=0))
    snrs = depth * pool["snr"]
    # A population that is all far away still gets templates, for its loudest.
    threshold = min(_DETECTABLE_SNR, np.median(snrs) * np.median(factors))
    n_above = len(factors) - np.searchsorted(factors, threshold / snrs)
    return rng.permutation(pool[pick_evenly(pool["per_second"] * n_above, _N_DETECTABLE, rng)])


def _refuse_long_chirps(draws: Table, band: tuple[float, float]) -> None:
    frequencies = np.geomspace(*band, 256)
    lost = []
    for merger in draws[:100]:
        waveform = merger_waveform(frequencies, merger["mass1"], merger["mass2"], merger["spin"])
        power = np.abs(waveform) ** 2 * frequencies / reference_noise(frequencies)
        too_early = frequencies < start_frequency(merger, LONGEST_CHIRP)
        lost.append(power[too_early].sum() / power.sum() if too_early.any() else 0.0)
    if np.mean(lost) > _MOST_LOST:
        typical = np.median(chirp_duration(draws["mass1"], draws["mass2"], band[0]))
        raise ValueError(
            f"The population's chirps last about {typical:.0f} s from {band[0]:g} Hz, and the "
            f"limit is {LONGEST_CHIRP:g} s. Cut to that, they would lose {np.mean(lost):.0%} of "
            "their squared signal-to-noise ratio. Give heavier masses: this search is for black "
            "holes."
        )
