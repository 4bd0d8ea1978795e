"""A merger's likelihood ratio B, against a brute-force integral over all its parameters.

    python merger_ratio.py [--trials 12] [--masses 1500]

The brute force shares only the whitened strain, its level and the waveform's model. It takes
LALSuite's detectors, arrival times in steps of 1/8192 s, and no templates, thresholds or tables
of the search. With one kind of binary, it tests the sum over time, sky, orientation, phase and
distance. With the default population, it also tests the templates and their weights.
"""

import argparse

import lal
import numpy as np
from merger_common import NOISE, SAMPLE_RATE, add_lal_merger, lal_polarisations, random_angles
from scipy.fft import ifft, rfft
from scipy.special import i0e, logsumexp

from skng import Candidates
from skng._chirps._bank import get_bank
from skng._chirps._series import OneDetector
from skng._chirps._settings import population_text
from skng._conditioning import open_strain, raw_stretches, transform
from skng.backgrounds import Mergers, chirp_mass, merger_waveform
from skng.datasets import make_strain

BAND = (20.0, 400.0)
SECONDS = 16
FINE = 8192
TIME = 40.0


def lal_sources(names, count, rng):
    """Complex responses and arrival times, from LALSuite."""
    gps = lal.LIGOTimeGPS(1_000_000_000)
    sidereal = lal.GreenwichMeanSiderealTime(gps)
    sites = [lal.cached_detector_by_prefix[name] for name in names]
    responses, arrivals = np.empty((count, len(sites)), complex), np.empty((count, len(sites)))
    for row in range(count):
        ra, dec, psi = random_angles(rng)
        c = rng.uniform(-1, 1)
        for column, site in enumerate(sites):
            plus, cross = lal.ComputeDetAMResponse(site.response, ra, dec, psi, sidereal)
            responses[row, column] = plus * (1 + c * c) / 2 - 1j * cross * c
            arrivals[row, column] = lal.TimeDelayFromEarthCenter(site.location, ra, dec, gps)
    return responses, arrivals


def strain_with_merger(names, masses, snr, seed):
    rng = np.random.default_rng(seed)
    strain = make_strain(80, detectors=names, noise=NOISE, random_state=seed)
    signal = np.zeros_like(strain.data)
    polarisations = lal_polarisations("IMRPhenomT", *masses, [0] * 6, 1000, rng.uniform(0.3, 1), 0)
    snrs = add_lal_merger(signal, names, TIME, polarisations, random_angles(rng))
    strain.data[:] += signal * snr / np.linalg.norm(snrs)
    return strain


def searched(strain, population):
    """ln B of the search's candidate at the merger, or NaN."""
    candidates = Candidates.from_strain(strain, population=population, band=BAND, random_state=0)
    rows = candidates._stretches[0].tables().candidates
    rows = rows[(rows["kind"] == 0) & (np.abs(rows["arrivals"][:, 0] - TIME) < 0.3)]
    return float(rows["log_ratio"][0]) if len(rows) else np.nan


class BruteForce:
    """``B = Σ_binaries p ∫dt ⟨|σR|³ ∫dρ p(ρ)·exp(−ρ²/2)·I0(ρ|û†z|)⟩ / ⟨|σR|³⟩``."""

    def __init__(self, strain, population, sources):
        raw = next(raw_stretches(open_strain(strain, network=True)))
        transformed = transform(raw)
        stretch = transformed.whiten(BAND)
        bank = get_bank(population_text(population), BAND)
        alone = [transformed.select((i,)).whiten(BAND) for i in range(len(raw.detectors))]
        self.levels = np.array([[OneDetector(each, bank).level[int(8 * TIME)]] for each in alone])
        first = int(TIME + 3 - SECONDS) * SAMPLE_RATE
        self.data = rfft(stretch.series[:, first : first + SECONDS * SAMPLE_RATE].astype(float))
        self.gain = stretch.gain[:, :: 32 // SECONDS]
        self.frequencies = stretch.frequencies[:: 32 // SECONDS]
        self.responses, arrivals = sources
        self.delays = np.rint((arrivals - arrivals[:, :1]) * FINE).astype(int)
        snr = np.arange(4.01, 25, 0.02)
        self.x = np.linspace(0, 20, 400)
        terms = 3 * 4**3 / snr**4 * np.exp(-((snr - self.x[:, None]) ** 2) / 2)
        integral = 0.02 * np.sum(terms * i0e(snr * self.x[:, None]), axis=1)
        self.log_f = np.log(integral) + self.x**2 / 2

    def log_ratio(self, mass1, mass2, spin):
        in_band = (self.frequencies > BAND[0] - 1) & (self.frequencies < BAND[1] + 1)
        shapes = merger_waveform(self.frequencies * in_band, mass1, mass2, spin) * self.gain
        sigmas = np.linalg.norm(shapes, axis=1)
        products = self.data * shapes.conj() / sigmas[:, None] * np.sqrt(2 / SECONDS / SAMPLE_RATE)
        products /= np.sqrt(self.levels)
        z = ifft(products.astype(np.complex64), SECONDS * FINE, norm="forward")
        around = np.arange(-FINE // 4, FINE // 4) + (SECONDS - 3) * FINE
        # Times at which not even the best source comes within exp(−10) of the peak are skipped.
        power = np.abs(z) ** 2
        reach = np.abs(self.delays).max()
        bound = power[0, around].copy()
        for other in power[1:]:
            nearby = other[around[0] - reach : around[-1] + reach + 1]
            bound += np.lib.stride_tricks.sliding_window_view(nearby, 2 * reach + 1).max(axis=1)
        if bound.max() < 30:
            return -np.inf
        times = around[bound > bound.max() - 20][::2]

        seen = self.responses * sigmas / np.sqrt(self.levels[:, 0])
        norms = np.linalg.norm(seen, axis=1)
        x = sum(
            (seen[:, i].conj() / norms)[:, None] * z[i, times + self.delays[:, [i]]]
            for i in range(len(z))
        )
        terms = np.exp(np.interp(np.abs(x), self.x, self.log_f)).sum(axis=1)
        return np.log(np.average(terms, weights=norms**3) * 2 / FINE)


def one_binary(names, masses, trials, n_sources=20_000):
    """Both values of ln B for one kind of binary, so near that it has no redshift."""
    population = Mergers(masses=[masses], spin_mean=0, spin_width=0, max_redshift=1e-3)
    sources = lal_sources(names, n_sources, np.random.default_rng(0))
    pairs = []
    for seed in range(trials):
        strain = strain_with_merger(names, masses, 8.0, seed)
        brute = BruteForce(strain, population, sources)
        pairs.append((searched(strain, population), brute.log_ratio(*masses, 0)))
    return np.array(pairs)


def detectable_binaries(count, sources, rng):
    """Detected masses and spins of the default population's mergers above a ratio of 6."""
    mergers = Mergers().sample(100 * count, rng)
    masses = mergers[["mass1", "mass2"]].to_numpy() * (1 + mergers[["redshift"]].to_numpy())
    factors = np.linalg.norm(sources[0], axis=1)[rng.integers(len(sources[0]), size=len(masses))]
    frequencies = np.arange(20.0, 400, 4)
    noise = np.interp(frequencies, *NOISE.T)
    # The inspiral's formula is an upper bound, which saves making most waveforms.
    maybe = 5500 * chirp_mass(*masses.T) ** (5 / 6) / mergers["distance"] * factors > 6
    found = []
    for row in np.flatnonzero(maybe):
        binary = (*masses[row], mergers["spin"][row])
        snr = 4 * np.linalg.norm(merger_waveform(frequencies, *binary) / noise)
        if snr * factors[row] / mergers["distance"][row] > 6:
            found.append(binary)
    return found[:count]


def whole_population(trials, n_masses):
    names = ("H1", "L1")
    rng = np.random.default_rng(0)
    sources = lal_sources(names, 1500, rng)
    binaries = detectable_binaries(n_masses, sources, rng)
    # The draws are too sparse to integrate over light mergers.
    heavy = [each for each in binaries if chirp_mass(*each[:2]) > 25]
    pairs = []
    for seed in range(trials):
        strain = strain_with_merger(names, heavy[seed][:2], 8.0, seed)
        brute = BruteForce(strain, None, sources)
        logs = [brute.log_ratio(*each) for each in binaries]
        pairs.append((searched(strain, None), logsumexp(logs) - np.log(len(binaries))))
    return np.array(pairs)


def report(name, pairs):
    found = pairs[np.isfinite(pairs[:, 0])]
    differences = found[:, 0] - found[:, 1]
    print(
        f"{name}: {len(found)} of {len(pairs)} are candidates, with ln B from "
        f"{found[:, 1].min():.1f} to {found[:, 1].max():.1f}. The search's is off by "
        f"{differences.mean():+.2f} ± {differences.std(ddof=1):.2f}.",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=12)
    parser.add_argument("--masses", type=int, default=1500, help="0 leaves out the population")
    options = parser.parse_args()
    report("40 + 35, H1-L1", one_binary(("H1", "L1"), (40, 35), options.trials))
    report("12 + 10, H1-L1", one_binary(("H1", "L1"), (12, 10), options.trials))
    report("40 + 35, H1-L1-V1", one_binary(("H1", "L1", "V1"), (40, 35), options.trials))
    if options.masses:
        report("the default population", whole_population(options.trials, options.masses))
