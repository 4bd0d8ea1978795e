"""SpectralEstimator's intervals on simulated spectra, and its result and time beside pygwb's.

python studies/spectral_fits.py intervals TRIALS
python studies/spectral_fits.py amplitudes TRIALS
python studies/spectral_fits.py skng FOLDER
pygwb-env/bin/python studies/spectral_fits.py pygwb FOLDER

FOLDER holds C_O3_HL.dat. `pygwb_benchmark.py` says how to make pygwb's environment, which also
needs bilby==2.3.0, "dynesty<2.2" and "scipy<1.14" here.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TOP_HZ = 200


def intervals(n_trials, fixed_shape=False):
    """Truths from the priors have uniform ranks in a right posterior."""
    from scipy.stats import kstest, loguniform, norm, uniform

    from skng import CrossSpectrum
    from skng.backgrounds import BrokenPowerLaw, Mergers
    from skng.estimators import SpectralEstimator

    model = BrokenPowerLaw(
        omega=loguniform(1e-8, 1e-7),
        break_frequency=uniform(25, 25),
        low_index=norm(3, 1),
        high_index=norm(-2, 1),
    ) + Mergers(local_rate=uniform(0, 200))
    if fixed_shape:
        model = model.with_values(break_frequency=35, low_index=3, high_index=-2)
    options = {"detectors": ("H1", "L1"), "duration": 3e7, "band": (20, 100)}
    ranks = []
    for seed in range(int(n_trials)):
        rng = np.random.default_rng(seed)
        truth = {name: prior.rvs(random_state=rng) for name, prior in model.priors.items()}
        mean = CrossSpectrum.expected(background=model.with_values(**truth), **options)
        values = rng.normal(mean.values, mean.errors)
        spectrum = CrossSpectrum.from_arrays(mean.frequencies, values, mean.errors)
        start = time.process_time()
        fit = SpectralEstimator(model=model, random_state=rng).fit(spectrum)
        ranks.append([np.mean(fit.samples_[name] < value) for name, value in truth.items()])
        seconds = time.process_time() - start
        print(
            f"ln B {fit.log_bayes_factor_:.1f}, {seconds:.0f} s", np.round(ranks[-1], 3), flush=True
        )
    distances = np.abs(np.ravel(ranks) - 0.5)
    for level in (0.68, 0.95):
        print(f"{level:.0%} intervals: {np.sum(distances < level / 2)} of {len(distances)} cover")
    print(f"uniform ranks: p = {kstest(np.ravel(ranks), 'uniform').pvalue:.2f}")


def with_skng(folder):
    from skng import CrossSpectrum
    from skng.estimators import SpectralEstimator

    spectrum = CrossSpectrum.load(Path(folder) / "C_O3_HL.dat")
    estimator = SpectralEstimator(band=(20, TOP_HZ), calibration_error=0.148)
    import scipy.stats  # noqa: F401 (imports are not timed)

    start = time.process_time()
    fit = estimator.fit(spectrum)
    report(fit.log_bayes_factor_, fit.log_bayes_factor_error_, fit.upper_limit(), start)


def with_pygwb(folder):
    import bilby
    from pygwb.baseline import Baseline
    from pygwb.pe import PowerLawModel

    table = np.loadtxt(Path(folder) / "C_O3_HL.dat")
    frequencies, values, errors = table[(table[:, 0] <= TOP_HZ) & np.isfinite(table[:, 2])].T
    detectors = map(bilby.gw.detector.get_empty_interferometer, ("H1", "L1"))
    baseline = Baseline("H1L1", *detectors, calibration_epsilon=0.148)
    baseline.frequencies = frequencies
    baseline.frequency_mask = np.ones(len(frequencies), dtype=bool)
    baseline.point_estimate_spectrum, baseline.sigma_spectrum = values, errors
    priors = {
        "omega_ref": bilby.core.prior.LogUniform(1e-13, 1e-5),
        "alpha": bilby.core.prior.Gaussian(0, 3.5),
    }
    model = PowerLawModel(fref=25, baselines=[baseline], model_name="power law")
    on_a_grid(model, priors)
    start = time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        result = bilby.run_sampler(
            model,
            priors,
            sampler="dynesty",
            sample="unif",
            bound="multi",
            nlive=1000,
            outdir=scratch,
            seed=0,
            check_point=False,
            print_progress=False,
            save=False,
        )
    limit = result.posterior["omega_ref"].quantile(0.95)
    report(result.log_bayes_factor, result.log_evidence_err, limit, start)


def on_a_grid(model, priors, n_omegas=200, n_indices=100):
    """pygwb's own likelihood by quadrature, which is free of the sampler's scatter."""
    start = time.process_time()
    omegas = priors["omega_ref"].rescale((np.arange(n_omegas) + 0.5) / n_omegas)
    indices = priors["alpha"].rescale((np.arange(n_indices) + 0.5) / n_indices)
    log_ratios = np.zeros((n_omegas, n_indices)) - model.noise_log_likelihood()
    for row, column in np.ndindex(log_ratios.shape):
        model.parameters = {"omega_ref": omegas[row], "alpha": indices[column]}
        log_ratios[row, column] += model.log_likelihood()
    masses = np.exp(log_ratios).mean(axis=1)
    below = (np.cumsum(masses) - masses / 2) / masses.sum()
    report(np.log(masses.mean()), 0, np.interp(0.95, below, omegas), start)


def report(log_bayes_factor, error, limit, start):
    seconds = time.process_time() - start
    print(f"ln B {log_bayes_factor:.3f} ± {error:.3f}, limit {limit:.3g}, {seconds:.2f} s")


if __name__ == "__main__":
    studies = {
        "intervals": intervals,
        "amplitudes": lambda n_trials: intervals(n_trials, fixed_shape=True),
        "skng": with_skng,
        "pygwb": with_pygwb,
    }
    studies[sys.argv[1]](sys.argv[2])
