"""The figures of a fit with free parameters."""

import numpy as np
import pytest
from scipy.stats import loguniform, norm, uniform

from skng import CrossSpectrum, IsotropicEstimator, SpectralEstimator
from skng.backgrounds import PowerLaw
from skng.plot import CrossSpectrumDisplay
from skng.plot._corner import CornerDisplay


def year_of(omega):
    options = {"detectors": ("H1", "L1"), "duration": 3e7, "band": (20, 60)}
    return CrossSpectrum.expected(background=PowerLaw(omega=omega), **options)


def test_the_band_is_that_of_the_amplitude_times_its_shape():
    fit = SpectralEstimator(model=PowerLaw(omega=uniform(0, 1e-7)), random_state=0).fit(
        year_of(1e-8)
    )
    display = CrossSpectrumDisplay.from_estimator(fit)
    edges = display.model_range / (display.frequencies / 25) ** (2 / 3)
    # The 5% quantile of 200 draws is uncertain by 0.15 errors.
    expected = np.broadcast_to([[-1.645], [1.645]], edges.shape)
    np.testing.assert_allclose((edges - 1e-8) / fit.stderr_["omega"], expected, atol=0.5)
    assert display.band_ in display.ax_.collections


def test_a_corner_plot_takes_the_logarithm_where_the_prior_is_log_uniform():
    model = PowerLaw(omega=loguniform(1e-13, 1e-5), index=norm(0, 3.5))
    fit = SpectralEstimator(model=model, random_state=0).fit(year_of(0))
    panel = CornerDisplay.from_estimator(fit).ax_[1, 0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == (r"$\log_{10}$ omega", "index")
    assert panel.get_xlim()[0] == pytest.approx(-13, abs=0.1)
    with pytest.raises(TypeError, match="use PosteriorDisplay"):
        CornerDisplay.from_estimator(IsotropicEstimator().fit(year_of(0)))
