"""A Poisson number of overlapping sources comes back, with the least errors that are possible."""

import numpy as np
import pytest
from scipy import stats

from skng import PoissonMLEstimator, PopcornMLEstimator, Sketch
from skng.datasets import make_detector_data
from skng.distributions import PoissonSources
from skng.exceptions import IdentifiabilityWarning, SignalMismatchWarning, TruncationBiasWarning

SOURCE_VARIANCE = 5


def sources(rate, n_samples=1_000_000, **settings):
    signal = PoissonSources(rate=rate, variance=rate * SOURCE_VARIANCE)
    return make_detector_data(
        n_samples, signal=signal, noise_variance=(1, 2), random_state=0, **settings
    )


def cramer_rao(rate, n_samples):
    """The least relative error of λ, from the Fisher information on a grid of both detectors."""
    axis = np.arange(-45, 45, 0.45)
    grid = np.dstack(np.meshgrid(axis, axis))

    def density(rate, variance, noise_1, noise_2):
        total = 0
        for k in range(22):
            covariance = k * variance + np.diag([noise_1, noise_2])
            gaussian = stats.multivariate_normal(cov=covariance).pdf(grid)
            total = total + stats.poisson.pmf(k, rate) * gaussian
        return total.ravel()

    truth = np.array([rate, SOURCE_VARIANCE, 1, 2])
    centre = density(*truth)
    slopes = np.array([density(*truth * (1 + 1e-6 * step)) - centre for step in np.eye(4)]) / 1e-6
    information = n_samples * 0.45**2 * (slopes / (centre + 1e-300)) @ slopes.T
    return np.sqrt(np.linalg.inv(information)[0, 0])


def assert_recovers(fit, rate):
    variance = SOURCE_VARIANCE
    truths = {"rate": rate, "source_c2": variance, "c2": rate * variance}
    truths["c4"] = 3 * rate * variance**2
    for name, truth in truths.items():
        assert abs(getattr(fit, f"{name}_") - truth) < 3.5 * fit.stderr_[name], name


@pytest.mark.parametrize("rate", [0.02, 0.7, 3])
def test_the_rate_comes_back_with_the_cramer_rao_error(rate):
    fit = PoissonMLEstimator().fit(sources(rate))
    assert_recovers(fit, rate)
    assert fit.stderr_["rate"] / fit.rate_ == pytest.approx(cramer_rao(rate, 1e6), rel=0.05)


def test_popcorn_takes_overlapping_sources_for_fewer_and_louder_ones():
    sketch = Sketch().update(sources(0.7))
    with pytest.warns(TruncationBiasWarning, match="PoissonMLEstimator"):
        popcorn = PopcornMLEstimator(expansion="gaussian").fit(sketch)
    assert popcorn.duty_cycle_ < 1 - np.exp(-0.7) - 10 * popcorn.stderr_["duty_cycle"]
    assert popcorn.burst_c2_ > 1.4 * SOURCE_VARIANCE
    poisson = PoissonMLEstimator().fit(sketch)
    assert poisson.log_likelihood_ratio_ > popcorn.log_likelihood_ratio_ + 50


def test_bursts_that_never_overlap_are_not_taken_for_poisson_sources():
    X = make_detector_data(300_000, signal_variance=7, duty_cycle=0.5, random_state=0)
    with pytest.warns(SignalMismatchWarning) as caught:
        PoissonMLEstimator().fit(X)
    assert any("use PopcornMLEstimator" in str(each.message) for each in caught)


def test_mixture_noise_keeps_glitches_out_of_the_rate():
    X = sources(0.1, 200_000, noise="glitchy")
    assert_recovers(PoissonMLEstimator(noise="mixture").fit(X), 0.1)


@pytest.mark.parametrize("variance", [0, 2], ids=["noise alone", "a Gaussian signal"])
def test_a_rate_that_cannot_be_measured_gives_a_warning_and_an_open_interval(variance):
    X = make_detector_data(100_000, signal_variance=variance, random_state=0)
    with pytest.warns(IdentifiabilityWarning):
        fit = PoissonMLEstimator().fit(X)
    intervals = fit.conf_int(alpha=0.001)
    assert intervals.upper["rate"] == np.inf
    assert intervals.lower["c2"] <= variance <= intervals.upper["c2"]


def test_the_probability_of_a_source_is_that_of_bayes_theorem():
    X = sources(0.3, 50_000)
    fit = PoissonMLEstimator(assume_centered=True).fit(X)
    rows = X[:200]
    joint = np.array(
        [
            stats.poisson.pmf(k, fit.rate_)
            * stats.multivariate_normal(cov=k * fit.source_c2_ + np.diag(fit.noise_variance_)).pdf(
                rows
            )
            for k in range(20)
        ]
    )
    assert fit.predict_proba(rows) == pytest.approx(1 - joint[0] / joint.sum(0), abs=1e-9)


def test_the_surface_peaks_at_the_fit_with_its_likelihood_ratio():
    fit = PoissonMLEstimator().fit(sources(0.3, 50_000))
    steps = np.array([0.9, 1, 1.1])
    surface = fit.log_likelihood_ratio_surface(fit.rate_ * steps, fit.source_c2_ * steps)
    assert surface.argmax() == 4
    assert surface[1, 1] == pytest.approx(fit.log_likelihood_ratio_, abs=1e-3)
