"""The figures for real mergers in the manual's pages on accuracy and speed.

python studies/backgrounds.py STUDY [trials]

The studies are speed, catalogue, steep, standard, distant, cumulants and heavy.
"""

import json
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.signal.windows import tukey
from scipy.stats import norm

from skng.backgrounds import Mergers, design_curve
from skng.datasets import make_strain
from skng.detectors import overlap_reduction, strain_spectrum
from skng.exceptions import SkngWarning

PUBLISHED = Path(os.environ.get("SKNG_TEST_DATA", "../shared/data")) / "published"
TRIANGLE = ("E1", "E2", "E3")


def mean_with_error(values):
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.3f}"


def speed(_):
    def timed(what, work):
        start = time.perf_counter()
        result = work()
        print(f"{time.perf_counter() - start:6.2f} s  {what}")
        return result

    timed("importing the extra", lambda: [*map(__import__, ["lalsimulation", "astropy.cosmology"])])
    omega = timed("the default's Ω(f)", lambda: Mergers()([10, 25, 60, 150, 600]))
    print(f"{omega * 1e10} e-10, and a merger every {1 / Mergers().per_second:.1f} s")
    timed("another population's", lambda: Mergers(mass_index=-3)(25))
    timed("a million samples", lambda: Mergers().sample(10**6))
    many = Mergers(local_rate=1800)
    timed("an hour of noise", lambda: make_strain(3600))
    for hertz in (10, 20):
        options = {"background": many, "lowest_frequency": hertz, "random_state": 0}
        timed(f"with 100 times the rate, from {hertz} Hz", lambda o=options: make_strain(3600, **o))


def catalogue(_):
    """Ω(25 Hz) over the population's posterior samples. The paper has 5.0 (+1.4, −1.8)e-10."""
    samples = json.loads((PUBLISHED / "population-samples.json").read_text())
    names = {"min_mass": "mmin", "max_mass": "mmax", "peak_fraction": "lam", "peak_mass": "mpp"}
    names |= {"peak_width": "sigpp", "taper_width": "delta_m", "lighter_mass_index": "beta"}
    names |= {"local_rate": "rate", "rate_index": "lamb"}
    omegas = []
    for i, (alpha, rise) in enumerate(zip(samples["alpha"], samples["lamb"], strict=True)):
        settings = {ours: samples[theirs][i] for ours, theirs in names.items()}
        # The samples say nothing of the rate beyond its peak, so it falls as the default's does.
        omegas.append(Mergers(mass_index=-alpha, turnover_index=rise + 2.9, **settings)(25))
    print("5, 50 and 95%:", np.percentile(omegas, [5, 50, 95]))


def steep(n_trials):
    """Both searches on ET-D noise alone."""
    from skng import IntermittentEstimator, IsotropicEstimator

    scores, log_ratios = [], []
    for seed in range(n_trials):
        strain = make_strain(
            256, sample_rate=256, noise=PUBLISHED / "ET_D_asd.txt", random_state=seed
        )
        fit = IsotropicEstimator(band=(5, 100)).fit(strain)
        scores.append(fit.omega_ / fit.stderr_["omega"])
        if seed < 10:
            log_ratios.append(
                IntermittentEstimator(band=(20, 100)).fit(strain).log_likelihood_ratio_
            )
    print(f"the standard search's SNR scatters by {np.std(scores):.2f} in {n_trials} trials")
    print("the intermittent search's ln Λ:", np.round(log_ratios, 1))


def realised_share(signal, mergers):
    """What the optimal filter makes of noise-free strain, over the population's mean."""
    frequencies = np.fft.rfftfreq(len(signal), 1 / signal.sample_rate)
    band = (frequencies >= 20) & (frequencies <= 200)
    f = frequencies[band]
    first, second = np.fft.rfft(signal.data * tukey(len(signal), 1 / 64)[:, None], axis=0)[band].T
    # The window keeps all but 5/8 of its tapered share of the power.
    cross = 2 * (first * second.conj()).real / (len(signal) * signal.sample_rate * (1 - 5 / 8 / 64))
    expected = mergers(f) * strain_spectrum(f, 0) * overlap_reduction(f, "H1", "L1")
    weights = expected / design_curve(f) ** 2
    return weights @ cross / (weights @ expected)


def standard(n_trials, min_redshift=0.0):
    """The standard search on 1000 times the true rate, in a fifth of the design's amplitude."""
    from skng import IsotropicEstimator

    mergers = Mergers(local_rate=18_000, min_redshift=min_redshift)
    frequencies = np.geomspace(1, 512, 500)
    noise = np.column_stack([frequencies, np.sqrt(design_curve(frequencies)) / 5])
    options = {"sample_rate": 512, "noise": noise, "background": mergers, "lowest_frequency": 19}
    searches = {"no gates": {"gate_threshold": None}, "default gates": {}}
    results = {name: [] for name in searches}
    realised = []
    for seed in range(n_trials):
        signal = make_strain(256, random_state=seed, **options | {"noise": None})
        strain = make_strain(256, random_state=seed, **options | {"background": None})
        strain.data[:] += signal.data
        realised.append(realised_share(signal, mergers))
        for name, settings in searches.items():
            fit = IsotropicEstimator(spectral_shape=mergers, band=(20, 200), **settings).fit(strain)
            values = np.array([fit.omega_, fit.stderr_["omega"], fit.upper_limit()]) / mergers(25)
            results[name].append([*values, bool(fit.warnings_)])
    print(f"the mergers drawn, without noise: Ω/truth {mean_with_error(realised)}")
    for name, rows in results.items():
        omega, error, limit, warned = np.array(rows).T
        covers = np.abs(omega - 1) < 1.96 * error
        print(f"{name}: Ω/truth {mean_with_error(omega)}, median {np.median(omega):.2f}, ", end="")
        print(f"less that of the mergers drawn {mean_with_error(omega - realised)}, ", end="")
        print(f"scatter {omega.std():.2f}, error {error.mean():.2f}; of {n_trials}, ", end="")
        print(f"{covers.sum()} intervals and {np.sum(limit > 1)} limits cover, ", end="")
        print(f"{warned.sum():.0f} warn, and {np.sum(~covers & (warned == 0))} miss unwarned")


def distant(n_trials):
    """The same without the nearest mergers, whose rarity gives Ω a long tail."""
    standard(n_trials, min_redshift=0.4)


def cumulants(n_trials, masses=None):
    """The moment estimator on a triangle, over the prediction."""
    from skng import MomentCumulantEstimator, Whitener

    options = {"detectors": TRIANGLE, "noise": "ET", "sample_rate": 256}
    whitener = Whitener(band=(20, 100)).fit(make_strain(1024, random_state=10**6, **options))
    mergers = Mergers(local_rate=90_000, min_redshift=0.7, max_redshift=1.2, masses=masses)
    predicted = mergers.cumulants(whitener)
    ratios = []
    for seed in range(n_trials):
        strain = make_strain(
            512, background=mergers, lowest_frequency=19, random_state=seed, **options
        )
        fit = MomentCumulantEstimator(detectors=TRIANGLE).fit(whitener.transform(strain))
        ratios.append([fit.c2_ / predicted.c2, fit.c4_ / predicted.c4])
    print(f"{mergers.per_second:.2f} mergers a second, in {n_trials} trials of 512 s")
    for name, values in zip(("c2", "c4"), np.transpose(ratios), strict=True):
        print(f"{name} over its prediction: {mean_with_error(values)}")


def heavy(n_trials):
    """The same for masses of 30 ± 4, whose c4 does not rest on a few rare mergers."""
    cumulants(n_trials, masses=norm(30, 4))


if __name__ == "__main__":
    warnings.simplefilter("ignore", SkngWarning)
    studies = {
        each.__name__: each
        for each in (speed, catalogue, steep, standard, distant, cumulants, heavy)
    }
    studies[sys.argv[1]](int(sys.argv[2]) if len(sys.argv) > 2 else 100)
