"""Fixed strain of separated detectors, made without skng, and the searches' results on it."""

from functools import cache

import h5py
import numpy as np
import pandas as pd
from release.results import exact, within
from scipy.signal import csd, welch

from skng import CrossSpectrum, IntermittentEstimator, IsotropicEstimator, Segments, detectors
from skng.datasets import Bursts, make_strain
from skng.io import Strain

RATE = 256
BAND = (24, 88)
# A saved run has a new part from the 40th second.
START = 600_000 * 2048 - 40
# In standard errors. A better window or filter moves what is made from strain a little.
FROM_STRAIN, FROM_SUMMARY = 0.1, 0.03


@cache
def _samples():
    """80 s of H1, L1 and V1. The first two share a steady signal and bursts, with opposite sign."""
    random = np.random.RandomState(2101)
    times = np.arange(80 * RATE) / RATE
    frequencies = np.fft.rfftfreq(len(times), 1 / RATE)
    colour = 1 + (30 / np.maximum(frequencies, 10)) ** 2
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=(3, len(times)))) * colour)
    envelope = sum(np.exp(-(((times - peak) / 0.03) ** 2)) for peak in np.arange(4.3, 78, 3.1))
    common = (0.15 + 3 * envelope) * random.normal(size=len(times))
    return 1e-22 * (noise + np.outer([1, -1, 0], common)).T


def strain(first=0, last=80, gap=False):
    """H1 and L1 between two of those seconds."""
    data = _samples()[first * RATE : last * RATE, :2].copy()
    if gap:
        data[30 * RATE : 33 * RATE, 1] = np.nan
    return Strain(data, float(RATE), float(START + first), ("H1", "L1"))


def write_files(folder):
    """The strain as GWOSC's files. V1 has only the first half."""
    paths = []
    for name, column, seconds in zip(("H1", "L1", "V1"), _samples().T, (80, 80, 40), strict=True):
        paths.append(folder / f"{name}.hdf5")
        with h5py.File(paths[-1], "w") as file:
            file["meta/Detector"] = name
            file["strain/Strain"] = column[: seconds * RATE]
            file["strain/Strain"].attrs.update(Xstart=START, Xspacing=1 / RATE)
    return paths


def relative(values, share):
    values = np.asarray(values, dtype=float)
    return within(values, share * np.abs(values[np.isfinite(values)]).max(initial=0))


def of_estimates(fit, slack):
    """Each estimate, to within `slack` of its standard error, with that error and its interval."""
    found, intervals = {}, fit.conf_int(alpha=0.1)
    for name, error in fit.stderr_.items():
        if np.isfinite(error):
            found[name] = within(getattr(fit, f"{name}_"), slack * error)
            found[f"stderr {name}"] = relative(error, slack)
            ends = intervals.loc[name, ["lower", "upper"]]
            found[f"interval {name}"] = within(ends, 3 * slack * error)
    return found | {"upper_limit": within(fit.upper_limit(0.9), 3 * slack * fit.stderr_["omega"])}


def of_steady(fit, slack):
    limit = fit.upper_limit(prior="log-uniform", bounds=(1e-13, 1e-2), calibration_error=0.1)
    return of_estimates(fit, slack) | {
        "statistic_": relative(fit.statistic_, slack),
        "log-uniform limit": within(limit, 3 * slack * fit.stderr_["omega"]),
        "sensitivity_curve": within(np.log(fit.sensitivity_curve().iloc[[0, -1]]), slack),
        "duration": exact(fit.spectrum_.duration),
    }


def of_intermittent(fit, slack):
    best = fit.bursts_.iloc[0]
    return of_estimates(fit, slack) | {
        "log_likelihood_ratio_": relative(fit.log_likelihood_ratio_, slack / 3),
        "bursts_log_likelihood_ratio_": relative(fit.bursts_log_likelihood_ratio_, slack / 3),
        "likeliest burst": within(best["time"], 0.07),
        "its delay": within(best["delay"], 3 * slack * best["delay_error"]),
        "duration": exact(fit.segments_.duration),
    }


def of_spectrum(spectrum):
    """What a stored spectrum holds, which nothing may change."""
    return {
        "frequencies": exact(spectrum.frequencies[::97]),
        "values": exact(spectrum.values[::97]),
        "errors": exact(spectrum.errors[::97]),
        "seconds": exact([spectrum.duration, *spectrum.time_lost.values()][:5]),
    }


def of_segments(segments):
    fit = IntermittentEstimator(band=segments.band).fit(segments)
    found = {"times": within(segments.times[::37], 1e-6), "band": exact(segments.band)}
    return found | of_intermittent(fit, FROM_SUMMARY)


def of_search(report, slack=FROM_STRAIN):
    """The numbers in the JSON of `skng search`."""
    found = {}
    for row in report["steady"]["power_laws"]:
        name, error = f"index {row['spectral_index']:.2f}", row["stderr"]
        found[f"{name} omega"] = within(row["omega"], slack * error)
        found[f"{name} stderr"] = relative(error, slack)
        found[f"{name} upper_limit"] = within(row["upper_limit"], 3 * slack * error)
    for name, row in report["baselines"].items():
        found[f"{name} omega"] = within(row["omega"], slack * row["stderr"])
        found[f"{name} times"] = within([row["start"], row["stop"], row["time_used"]], 1e-6)
    for name, fit in report["intermittent"].items():
        found[f"{name} bursts' omega"] = within(fit["omega"], slack * fit["stderr"]["omega"])
        ratio = fit["log_likelihood_ratio"]
        found[f"{name} ln Λ"] = within(ratio, slack * max(ratio / 3, 3))
        found[f"{name} bursts' time"] = exact(fit["time_used"])
        if fit["slides"] and name == "H1-L1":
            found[f"{name} pvalue"] = exact(fit["slides"]["pvalue"])
    return found


# For each fit, its estimator and whether its strain has a gap.
FITS = {
    "steady": (IsotropicEstimator(band=BAND), False),
    "steady, gap and notch": (IsotropicEstimator(notches=[(59, 61)], spectral_index=0), True),
    "steady, other units": (
        IsotropicEstimator(spectral_index=3, reference_frequency=50, hubble_constant=70),
        False,
    ),
    "steady, shape": (IsotropicEstimator(band=BAND, spectral_shape=np.sqrt), False),
    "intermittent": (IntermittentEstimator(band=BAND), False),
    "intermittent, gap and notch": (
        IntermittentEstimator(band=BAND, notches=[(59, 61)], segment_duration=0.25),
        True,
    ),
    "intermittent, euclidean": (IntermittentEstimator(band=BAND, population="euclidean"), False),
}


@cache
def fit(name):
    estimator, gap = FITS[name]
    return type(estimator)(**estimator.get_params()).fit(strain(gap=gap))


def of_fit(name):
    return (of_steady if name.startswith("steady") else of_intermittent)(fit(name), FROM_STRAIN)


def spectrum(first=0, last=40):
    return CrossSpectrum.from_strain(strain(first, last), band=(24, 56))


def segments(first=0, last=40):
    return Segments.from_strain(strain(first, last), band=BAND)


def of_geometry():
    found = {"strain_spectrum": exact(detectors.strain_spectrum([25.0, 100.0]))}
    for first, second in [("H1", "L1"), ("H1", "V1"), ("L1", "K1"), ("E1", "E2")]:
        overlap = detectors.overlap_reduction([0, 25, 100], first, second)
        found[f"{first}-{second} overlap"] = within(overlap, 1e-6)
        found[f"{first}-{second} delay"] = within(detectors.time_delay(1, 0.5, first, second), 1e-9)
    site = detectors.get_detector("V1")
    return found | {"antenna_pattern": within(site.antenna_pattern(1, 0.5, 0.3), 1e-6)}


def of_make_strain():
    """Its statistics and its truth. Its samples may change, so each tolerance is 4 errors or so."""

    def in_bands(spectrum):
        return spectrum.real[32:96].reshape(4, -1).mean(axis=1)

    options = {"sample_rate": RATE, "random_state": 0}
    noise = make_strain(128, gaps=[(126, 127)], start_time=START, **options)
    h1, l1 = make_strain(128, noise=None, omega=1e-6, **options).data.T
    power = in_bands(welch(h1, RATE, nperseg=RATE)[1])
    bursts = Bursts(omega=2e-6, count=200)
    loud, truth = make_strain(128, noise=None, bursts=bursts, return_truth=True, **options)
    _, in_noise = make_strain(128, omega=1e-6, bursts=bursts, return_truth=True, **options)
    assert isinstance(truth.bursts, pd.DataFrame)
    return {
        "shape and clock": within([*noise.shape, noise.sample_rate, noise.start_time], 0),
        "gap": exact(np.flatnonzero(np.isnan(noise.data).all(axis=1))[[0, -1]]),
        "noise": within(np.log(in_bands(welch(noise.data[:-512, 0], RATE, nperseg=RATE)[1])), 0.15),
        "background": within(np.log(power), 0.15),
        "overlap": within(in_bands(csd(h1, l1, RATE, nperseg=RATE)[1]) / power, 0.1),
        "bursts' energy": within(np.log(loud.data.var(axis=0)), 0.5),
        "truth": exact([in_noise.omega, in_noise.steady_omega, in_noise.intermittent_omega]),
        "count": exact(len(truth.bursts)),
        "median snr": relative(in_noise.bursts["snr"].median(), 0.3),
        "longest delay": within(truth.bursts["delay"].abs().max(), 1e-3),
    }
