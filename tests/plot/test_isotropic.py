import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from skng import CrossSpectrum, IsotropicEstimator
from skng.datasets import make_strain
from skng.plot import (
    CrossSpectrumDisplay,
    PosteriorDisplay,
    RunningEstimateDisplay,
    SensitivityDisplay,
)

DISPLAYS = [CrossSpectrumDisplay, PosteriorDisplay, RunningEstimateDisplay, SensitivityDisplay]


@pytest.fixture(scope="module")
def fit():
    strain = make_strain(768, sample_rate=256, omega=1e-5, random_state=0)
    return IsotropicEstimator(hubble_constant=50, reference_frequency=40).fit(strain)


def test_the_bands_and_the_bins_scatter_about_the_fit_in_its_own_units(fit):
    display = CrossSpectrumDisplay.from_estimator(fit)
    assert np.interp(40, *display.fit_line_.get_data()) / fit.omega_ == pytest.approx(1)
    centres, means = display.points_.lines[0].get_data()
    errors = np.array([np.ptp(bar[:, 1]) / 2 for bar in display.points_.lines[2][0].get_segments()])
    deviations = (means - fit.omega_ * (centres / 40) ** (2 / 3)) / errors
    assert abs(deviations.std() - 1) < 4 / np.sqrt(2 * len(deviations))

    residuals = display.plot(kind="residuals").points_.get_ydata()
    assert len(residuals) == len(fit.spectrum_.frequencies)
    assert abs(residuals.std() - 1) < 4 / np.sqrt(len(residuals))


def test_the_running_estimate_ends_at_the_fit(fit):
    display = RunningEstimateDisplay.from_estimator(fit)
    times, omegas = display.lines_[0].get_data()
    assert times[-1] == fit.spectrum_.duration
    assert omegas[-1] / fit.omega_ == pytest.approx(1, abs=1e-3)
    assert "40 Hz" in display.ax_.get_ylabel()
    deviations = display.plot(kind="deviations").lines_[0].get_ydata()
    np.testing.assert_array_equal(deviations, fit.stretches_["deviation"])


def test_a_contour_of_the_posterior_holds_its_probability(fit):
    display = PosteriorDisplay.from_estimator(fit)
    table = display.posterior
    points = np.stack(np.meshgrid(table.columns, table.index), axis=-1).reshape(-1, 2)
    for level, contour in display.contours_.items():
        inside = contour.get_paths()[0].contains_points(points)
        assert table.to_numpy().ravel()[inside].sum() == pytest.approx(level, abs=0.01)


def test_the_sensitivity_is_drawn_at_two_standard_errors(fit):
    frequencies, omegas = SensitivityDisplay.from_estimator(fit).line_.get_data()
    np.testing.assert_allclose(omegas, 2 * fit.sensitivity_curve()[frequencies])


@pytest.mark.parametrize("display", DISPLAYS)
def test_only_a_fitted_estimator_is_drawn(display, fit):
    with pytest.raises(NotFittedError):
        display.from_estimator(IsotropicEstimator())
    with pytest.raises(TypeError, match="Expected a fitted IsotropicEstimator, not CrossSpectrum"):
        display.from_estimator(fit.spectrum_)


def test_a_spectrum_from_text_has_no_running_estimate(fit, tmp_path):
    fit.spectrum_.save(tmp_path / "c.dat")
    from_text = IsotropicEstimator().fit(CrossSpectrum.load(tmp_path / "c.dat"))
    with pytest.raises(ValueError, match="no stretches"):
        RunningEstimateDisplay.from_estimator(from_text)
