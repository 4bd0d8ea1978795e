"""The figures take a fit of Poisson sources as they take one of popcorn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skng import PoissonMLEstimator
from skng.datasets import make_detector_data
from skng.distributions import PoissonSources
from skng.plot import (
    BurstProbabilityDisplay,
    DensityDisplay,
    PopcornLikelihoodDisplay,
    plot_overview,
)


def fit_sources(rate, c2):
    X = make_detector_data(3000, signal=PoissonSources(rate=rate, variance=c2), random_state=0)
    return PoissonMLEstimator().fit(X), X


@pytest.fixture(scope="module")
def overlapping():
    return fit_sources(rate=1.2, c2=12)


def test_the_density_and_the_probabilities_are_sums_over_the_number_of_sources(overlapping):
    fit, X = overlapping
    v1, v2 = fit.noise_variance_
    u = (X - fit.mean_) @ [v2, v1] / (v1 + v2)

    def terms(x):
        k = np.arange(40)[:, np.newaxis]
        spread = np.sqrt(v1 * v2 / (v1 + v2) + k * fit.source_c2_)
        return stats.poisson.pmf(k, fit.rate_) * stats.norm.pdf(x, scale=spread)

    density = DensityDisplay.from_estimator(fit, X)
    width = stats.median_abs_deviation(u, scale="normal")
    assert_allclose(density.densities["fit"], terms(density.grid * width).sum(0) * width, 0.01)
    probabilities = BurstProbabilityDisplay.from_estimator(fit, X).probabilities
    assert_allclose(probabilities, 1 - terms(u)[0] / terms(u).sum(0), atol=1e-9)


def test_the_overview_draws_the_surface_over_the_rate_with_the_fits_error(overlapping):
    fit, X = overlapping
    time, _, surface = plot_overview(fit, X).axes
    assert "likelihood ratio" in time.get_ylabel()  # most samples hold a source
    assert "λ" in surface.get_xlabel()
    assert_allclose(surface.lines[0].get_xydata(), [[fit.rate_, fit.source_c2_]])
    # The innermost contour reaches √2.3 standard errors to each side.
    inner = surface.collections[0].get_paths()[0].vertices[:, 0]
    assert np.ptp(inner) / 2 == pytest.approx(1.517 * fit.stderr_["rate"], rel=0.15)


@pytest.mark.filterwarnings("ignore::skng.exceptions.IdentifiabilityWarning")
def test_the_ridge_of_countless_sources_does_not_slip_between_the_nodes():
    fit, _ = fit_sources(rate=500, c2=4)
    display = PopcornLikelihoodDisplay.from_estimator(fit)
    along_ridge = display.log_likelihood_ratio.max(axis=1)[display.duty_cycles > 50]
    # From 50 sources on, the excess kurtosis is below its error of √(24/3000).
    assert len(along_ridge) > 5
    assert along_ridge.min() > fit.log_likelihood_ratio_ - 2
    dots = display.ax_.collections[1].get_offsets()
    assert len(dots) > 5
    assert_allclose(dots.prod(axis=1), fit.c2_)
