"""The collaborations' calibration errors, against integration over each baseline's factor."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid, trapezoid

from skng import CrossSpectrum, IsotropicEstimator, SpectralEstimator
from skng._inference import Result, Symmetric
from skng.backgrounds import PowerLaw
from skng.spectra import with_calibration_error

ERRORS = {"H1-L1": 0.2, ("V1", "H1"): 0.05}
OMEGAS = np.geomspace(1e-13, 1e-5, 3000)


@pytest.fixture(scope="module")
def baselines():
    """Backgrounds of four and of two errors."""
    return [
        CrossSpectrum.expected(
            detectors=pair, duration=duration, band=(20, 30), background=PowerLaw(omega=2e-8)
        )
        for pair, duration in ((("H1", "L1"), 8e6), (("H1", "V1"), 6e7))
    ]


def likelihood_ratio(estimate, stderr, error, omegas=OMEGAS):
    factors = np.linspace(0, 2.5, 1001)
    prior = stats.truncnorm(-1 / error, np.inf, 1, error).pdf(factors)
    ratios = stats.norm.pdf(estimate, omegas[:, None] * factors, stderr)
    return trapezoid(ratios * prior, factors) / stats.norm.pdf(estimate, 0, stderr)


def quantile(density_in_log):
    below = cumulative_trapezoid(density_in_log, np.log(OMEGAS), initial=0)
    return np.interp(0.95, below / below[-1], OMEGAS)


@pytest.fixture(scope="module")
def likelihood(baselines):
    fits = [IsotropicEstimator().fit(each) for each in baselines]
    pairs = zip(fits, ERRORS.values(), strict=True)
    return np.prod([likelihood_ratio(fit.omega_, fit.stderr_["omega"], e) for fit, e in pairs], 0)


def test_the_standard_search_integrates_over_each_factor(baselines, likelihood):
    fit = pickle.loads(pickle.dumps(IsotropicEstimator(calibration_error=ERRORS).fit(baselines)))
    assert fit.upper_limit() / quantile(likelihood * OMEGAS) == pytest.approx(1, abs=1e-3)
    assert fit.upper_limit(prior="log-uniform") / quantile(likelihood) == pytest.approx(1, abs=1e-3)
    assert f"{fit.upper_limit():.4g}" in fit.summary().as_text()
    assert fit.upper_limit() > 1.02 * IsotropicEstimator().fit(baselines).upper_limit()
    posterior = fit.posterior(OMEGAS, [2 / 3]).to_numpy()[0]
    np.testing.assert_allclose(posterior, likelihood / likelihood.sum(), atol=1e-6)


def test_a_model_has_that_bayes_factor_and_limit(baselines, likelihood):
    model = PowerLaw(omega=stats.loguniform(1e-13, 1e-5))
    fit = SpectralEstimator(model=model, calibration_error=ERRORS).fit(baselines)
    assert fit.log_bayes_factor_ == pytest.approx(np.log(likelihood.mean()), abs=0.005)
    assert fit.upper_limit() / quantile(likelihood) == pytest.approx(1, abs=3e-3)


def test_any_result_of_one_baseline_can_take_a_calibration_error():
    result = Result(estimates={"omega": Symmetric(3e-8, 1e-8)}, statistic=3)
    limit = with_calibration_error(result, 0.15, "H1-L1").upper_limit("omega", 0.95)
    expected = quantile(likelihood_ratio(3e-8, 1e-8, 0.15) * OMEGAS)
    assert limit / expected == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (14.8, "as a fraction"),
        ({"H1-L1": 0.1}, "no value for the baseline H1-V1"),
        ({"H1": 0}, "named"),
    ],
)
def test_bad_calibration_errors_are_refused(baselines, error, message):
    with pytest.raises(ValueError, match=message):
        IsotropicEstimator(calibration_error=error).fit(baselines)


def test_a_calibration_error_is_not_counted_twice(baselines):
    with pytest.raises(ValueError, match="count twice"):
        IsotropicEstimator(calibration_error=0.1).fit(baselines).upper_limit(calibration_error=0.1)
