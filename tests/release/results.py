"""Fixed data, and skng's results on them. A result is a pair: its values, and their tolerance."""

import re
import warnings
from functools import cache, partial

import numpy as np
from scipy.signal import lfilter
from sklearn.base import clone

import skng
from skng import benchmark, cumulants, distributions, significance
from skng.datasets import make_detector_data

OF_AN_ERROR = 0.02  # the tolerance of an estimate, in standard errors
ROUNDING = 1e-7  # the relative tolerance of what has a closed form

CC, Moments = skng.CrossCorrelationDetector, skng.MomentCumulantEstimator
Edgeworth, Popcorn = skng.EdgeworthMLEstimator, skng.PopcornMLEstimator

# For each estimator, the data on which it is recorded.
FITS = {
    "cc": (CC(), "noise steady bursts glitchy"),
    "cc centered": (CC(assume_centered=True, false_alarm_probability=0.01), "steady"),
    "moments": (Moments(), "noise steady bursts"),
    "moments cross": (Moments(method="cross"), "steady glitchy"),
    "moments combined": (Moments(method="combined"), "steady"),
    "moments known noise": (Moments(noise_variance=(1, 2)), "steady"),
    "edgeworth": (Edgeworth(), "noise steady"),
    "edgeworth gram-charlier": (Edgeworth(expansion="gram-charlier"), "steady"),
    "edgeworth gaussian": (Edgeworth(expansion="gaussian"), "noise steady"),
    "edgeworth symmetric": (Edgeworth(symmetric=True, assume_centered=True), "steady"),
    "edgeworth mixture": (Edgeworth(noise="mixture"), "glitchy"),
    "popcorn": (Popcorn(), "bursts"),
    "popcorn gram-charlier": (Popcorn(expansion="gram-charlier", symmetric=True), "bursts"),
    "popcorn gaussian": (Popcorn(expansion="gaussian"), "noise steady bursts"),
    "popcorn fixed": (Popcorn(duty_cycle=0.05), "bursts"),
    "popcorn mixture": (Popcorn(expansion="gaussian", noise="mixture"), "glitchy-bursts"),
    "popcorn edgeworth mixture": (Popcorn(noise="mixture"), "glitchy-bursts"),
}
WHITENERS = {
    "whole band": {},
    "band": {"band": (20, 100), "delay": 0.004, "response": (1, -1)},
    "notches": {"band": (20, 100), "notches": [60, (80, 84)], "filter_duration": 4},
}


def samples(kind, n_rows=8000):
    """White samples. NumPy never changes the stream of RandomState."""
    random = np.random.RandomState(1405)
    X = random.normal(size=(n_rows, 2)) * np.sqrt([1, 2])
    if "glitchy" in kind:
        X *= np.where(random.uniform(size=X.shape) < 0.01, 6, 1)
    if kind in ("steady", "glitchy"):
        X += (random.gamma(16, size=(n_rows, 1)) - 16) / 4
    if "bursts" in kind:
        X += 4 * random.normal(size=(n_rows, 1)) * (random.uniform(size=(n_rows, 1)) < 0.05)
    return X + np.array([0.01, -0.02])


def raw_strain():
    """64 s at 256 Hz of coloured noise, with a white signal of opposite sign in each detector."""
    random = np.random.RandomState(5775)
    noise = lfilter([1], [1, -0.8], random.normal(size=(64 * 256, 2)), axis=0)
    return 1e-21 * (noise + 0.5 * random.normal(size=(len(noise), 1)) * [1, -1])


def exact(values):
    values = np.asarray(values, dtype=float)
    return within(values, ROUNDING * np.abs(values[np.isfinite(values)]).max(initial=0))


def within(values, tolerance):
    return [np.asarray(values, dtype=float).tolist(), float(tolerance)]


def of_estimator(fitted, X, limits):
    """A fitted estimator's results. `limits` adds the interval and upper limit of c2."""
    found = {"n_samples_seen_": exact(fitted.n_samples_seen_)}
    intervals = fitted.conf_int(alpha=0.1)
    for name, error in fitted.stderr_.items():
        if name == "excess_kurtosis" and error < 1e-5:  # fixed by the model, up to rounding
            found[name] = exact(fitted.excess_kurtosis_)
            continue
        found[f"stderr {name}"] = within(error, OF_AN_ERROR * error if error < np.inf else 0)
        if error == np.inf:  # not measured, so the estimate is arbitrary
            continue
        if name.startswith("noise_variance"):
            value = fitted.noise_variance_[int(name[-1]) - 1]
        else:
            value = getattr(fitted, f"{name}_")
        found[name] = within(value, OF_AN_ERROR * error)
        if name != "c2" or limits:
            ends = intervals.loc[name, ["lower", "upper"]]
            found[f"interval {name}"] = within(ends, 3 * OF_AN_ERROR * error)
    if limits:
        limit = fitted.upper_limit(0.9)
        found["upper_limit"] = within(limit, 3 * OF_AN_ERROR * min(fitted.stderr_["c2"], limit))
    found["mean_"] = within(fitted.mean_, OF_AN_ERROR / np.sqrt(len(X)))
    is_likelihood = hasattr(fitted, "converged_")
    found["statistic_"] = (partial(within, tolerance=0.01) if is_likelihood else exact)(
        fitted.statistic_
    )
    if hasattr(fitted, "pvalue_"):
        found["pvalue_"] = within(fitted.pvalue_, 0.02 * fitted.pvalue_)
    if hasattr(fitted, "log_likelihood_ratio_"):
        found["log_likelihood_ratio_"] = within(fitted.log_likelihood_ratio_, 0.01)
    if is_likelihood:
        found["converged_"] = exact(fitted.converged_)
        for at, components in enumerate(fitted.noise_components_):
            found[f"noise_components_ {at}"] = within(np.log(components), 0.01)
    if isinstance(fitted, CC):
        found["threshold_"] = exact(fitted.threshold_)
        found["detected_"] = exact(fitted.detected_)
        found["false_dismissal"] = exact(fitted.false_dismissal_probability(0.03, 0.01))
    if isinstance(fitted, Popcorn):
        found["predict_proba"] = within(fitted.predict_proba(X[:8]), 2e-3)
    found["score_samples"] = within(fitted.score_samples(X[:8]), 2e-3)
    found["decision_function"] = within(fitted.decision_function(X[:8]), 2e-3)
    found["score"] = within(fitted.score(X), 0.05 / len(X))
    found["aic, bic"] = within([fitted.aic(X), fitted.bic(X)], 0.1)
    return found


@cache
def fit(name, kind):
    with warnings.catch_warnings(action="ignore"):
        return clone(FITS[name][0]).fit(samples(kind))


def of_fit(name, kind):
    return of_estimator(fit(name, kind), samples(kind), limits="bursts" not in kind)


def of_whitener(whitener, strain):
    white = whitener.transform(strain)
    return {
        "shape": exact(white.shape),
        "rows": within(white[::401], 1e-3 * white.std()),
        "covariance": within(np.cov(white.T), 1e-4 * white.var()),
        "output_times": exact(whitener.output_times(strain)[::401]),
        "output_rate_": exact(whitener.output_rate_),
        "memory_": exact(whitener.memory_),
        "match_": within(whitener.match_, 1e-4),
    }


def of_whitening(name, gap=False):
    strain = raw_strain()
    if gap:
        strain[9000:9300, 1] = np.nan
    return of_whitener(skng.Whitener(sample_rate=256, **WHITENERS[name]).fit(strain), strain)


def of_significance():
    X, options = samples("noise"), {"random_state": 0}
    slides = significance.time_slide_test(CC(), X, 9, **options)
    trials = significance.monte_carlo_test(CC(), X, 9, **options)
    return {
        "shifts": exact(slides.shifts),
        "slides": exact([slides.statistic, slides.pvalue, *slides.null_distribution]),
        "trials": exact([trials.statistic, trials.pvalue, *trials.null_distribution]),
    }


def of_simulation():
    found = {}
    for signal in ("gaussian", "laplace", "hypersecant", "logistic", "nig", "skewed"):
        X = make_detector_data(50, signal=signal, duty_cycle=0.5, random_state=0)
        found[f"{signal} rows"] = exact(X[::10])
        shape = distributions.get_signal(signal, variance=2)
        found[f"{signal} cumulants"] = exact([shape.cumulant(order) for order in (2, 3, 4)])
        found[f"{signal} pdf"] = exact(shape.pdf([-1.5, 0.2, 3]))
    for noise in ("student-t", "glitchy"):
        X = make_detector_data(50, noise=noise, glitch_fraction=0.3, random_state=0)
        found[f"{noise} rows"] = exact(X[::10])
    for series in (distributions.edgeworth_pdf, distributions.gram_charlier_pdf):
        found[series.__name__] = exact(series([-1.5, 0.2, 3], c2=2, c3=0.4, c4=1))
    found["joint_cumulants"] = exact(cumulants.joint_cumulants(samples("steady")))
    return found


def estimation_benchmark(n_trials=3, **options):
    estimators = {"moments": Moments(), "popcorn": Popcorn(expansion="gaussian")}
    scenario = benchmark.Scenario(n_samples=2000, signal=distributions.Laplace(), ratio=1)
    return benchmark.compare_estimators(
        estimators, scenario, n_trials=n_trials, random_state=0, **options
    )


def detection_benchmark(n_trials=10, **options):
    scenarios = [benchmark.Scenario(n_samples=500, ratio=r, duty_cycle=0.2) for r in (0.02, 0.3)]
    return benchmark.compare_detectors(
        {"cc": CC()}, scenarios, n_trials=n_trials, random_state=0, **options
    )


@cache
def benchmark_tables():
    estimates, statistics = estimation_benchmark(), detection_benchmark()
    return {
        "compare_estimators": estimates,
        "summarize": benchmark.summarize(estimates),
        "compare_detectors": statistics,
        "detection_power": benchmark.detection_power(statistics),
        "roc_curves": benchmark.roc_curves(statistics),
        "weakest_detectable_signal": benchmark.weakest_detectable_signal(statistics),
    }


def of_benchmarks():
    tables = benchmark_tables()
    estimates = tables["compare_estimators"]
    return {
        "truth": exact(estimates["truth"]),
        "estimate": within(estimates["estimate"], OF_AN_ERROR * 0.05),
        "bias": within(tables["summarize"]["bias"], OF_AN_ERROR * 0.05),
        "statistic": within(tables["compare_detectors"]["statistic"], 1e-4),
        "power": exact(tables["detection_power"]["power"]),
    }


CASES = {
    **{
        f"{name} on {kind}": partial(of_fit, name, kind)
        for name, (_, kinds) in FITS.items()
        for kind in kinds.split()
    },
    **{f"whitener, {name}": partial(of_whitening, name) for name in WHITENERS},
    "whitener, gap": partial(of_whitening, "band", gap=True),
    "significance": of_significance,
    "simulation": of_simulation,
    "benchmarks": of_benchmarks,
}


def of_command(report):
    """The numbers in the command's JSON."""
    found = {}
    for name, result in report["estimators"].items():
        for key in ("c2", "c4"):
            if result["stderr"].get(key):
                tolerance = OF_AN_ERROR * result["stderr"][key]
                found[f"{name} {key}"] = within(result[key], tolerance)
    return found


def _without_false_zeros(recorded, found):
    """Drop each cumulant that a release gave as 0 ± 0, and that is reported as not measured."""
    dropped = set()
    for key, (error, _) in found.items():
        match = re.fullmatch(r"(.*)stderr (c3|c4|excess_kurtosis)", key)
        if match and error == np.inf and recorded.get(match[1] + match[2], [None])[0] == 0:
            dropped |= {f"{match[1]}{kind}{match[2]}" for kind in ("", "stderr ", "interval ")}
    return {key: value for key, value in recorded.items() if key not in dropped}


def assert_as_recorded(found, recorded):
    """Every recorded result must be there and within its recorded tolerance. More may be."""
    wrong = [
        f"{name}: {found.get(name, ['missing'])[0]}, but was {values} ± {tolerance:.2g}"
        for name, (values, tolerance) in _without_false_zeros(recorded, found).items()
        if name not in found
        or np.shape(found[name][0]) != np.shape(values)
        or not np.allclose(found[name][0], values, rtol=1e-12, atol=tolerance, equal_nan=True)
    ]
    assert not wrong, "\n".join(wrong)
