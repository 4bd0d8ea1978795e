"""The estimator's interface, its limits and its posterior."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from statsmodels.regression.linear_model import WLS

from skng import CrossSpectrum, IsotropicEstimator
from skng.datasets import make_strain
from skng.exceptions import BoundaryWarning


@pytest.fixture(scope="module")
def fit(spectrum):
    return IsotropicEstimator().fit(spectrum)


@pytest.fixture(scope="module")
def faint():
    return IsotropicEstimator().fit(make_strain(64, sample_rate=256, omega=1e-6, random_state=0))


def test_the_fit_is_weighted_least_squares(spectrum):
    def shape(f):
        return 7 / (1 + (f / 40) ** 2)

    fit = IsotropicEstimator(spectral_shape=shape, reference_frequency=30, band=(25, 28))
    fit.fit(spectrum)
    part = fit.spectrum_
    model = WLS(part.values, shape(part.frequencies) / shape(30), weights=part.errors**-2.0)
    expected = model.fit(cov_type="fixed scale")
    assert fit.omega_ / expected.params[0] == pytest.approx(1)
    assert fit.statistic_ == pytest.approx(expected.tvalues[0])
    assert fit.pvalue_ / stats.norm.sf(fit.statistic_) == pytest.approx(1)


def test_the_reference_frequency_and_h0_only_change_the_unit(fit, spectrum):
    other = IsotropicEstimator(reference_frequency=200, hubble_constant=67.66 / 2).fit(spectrum)
    assert other.omega_ / fit.omega_ == pytest.approx(4 * 4)
    assert other.upper_limit() / fit.upper_limit() == pytest.approx(4 * 4)
    assert other.statistic_ == pytest.approx(fit.statistic_)
    np.testing.assert_allclose(other.sensitivity_curve(), 4 * fit.sensitivity_curve())


@pytest.mark.parametrize("prior", ["uniform", "log-uniform"])
@pytest.mark.parametrize("calibration_error", [0, 0.3])
def test_a_limit_is_the_quantile_of_the_posterior(faint, prior, calibration_error):
    omegas = np.geomspace(1e-13, 1e-4, 5000)
    deltas = np.linspace(-6, 6, 121)
    seen = omegas[:, None] * np.exp(calibration_error * deltas)
    likelihood = stats.norm.pdf(faint.omega_, seen, faint.stderr_["omega"]) @ stats.norm.pdf(deltas)
    density = likelihood * omegas if prior == "uniform" else likelihood
    below = cumulative_trapezoid(density, np.log(omegas), initial=0)
    bounds = None if prior == "uniform" else (1e-13, 1e-4)
    found = faint.upper_limit(0.9, prior=prior, bounds=bounds, calibration_error=calibration_error)
    assert found / np.interp(0.9, below / below[-1], omegas) == pytest.approx(1, abs=1e-3)


def test_a_limit_that_comes_from_the_prior_says_so(fit):
    with pytest.warns(BoundaryWarning, match="comes from the prior"):
        assert fit.upper_limit(prior="log-uniform") <= 1e-5


def test_the_posterior_is_the_likelihood_of_the_bins(faint):
    omegas, indices = np.geomspace(1e-8, 1e-5, 7), np.linspace(-2, 2, 5)
    spectrum = faint.spectrum_
    models = omegas[:, None] * (spectrum.frequencies / 25) ** indices[:, None, None]
    # The background's own fluctuations widen the errors a little.
    errors = spectrum.errors * faint.stderr_["omega"] * faint.statistic_ / faint.omega_
    log_likelihood = stats.norm.logpdf(spectrum.values, models, errors).sum(axis=2)
    expected = np.exp(log_likelihood - log_likelihood.max())
    table = faint.posterior(omegas, indices)
    np.testing.assert_allclose(table, expected / expected.sum(), atol=1e-9)


def test_the_posterior_is_for_the_given_shape_which_indices_tilt(faint):
    shaped = IsotropicEstimator(spectral_shape=lambda f: f**3).fit(faint.spectrum_)
    steep = IsotropicEstimator(spectral_index=3).fit(faint.spectrum_)
    omegas = np.geomspace(1e-8, 1e-5, 7)
    np.testing.assert_allclose(shaped.posterior(omegas), steep.posterior(omegas, [3]))
    tilted = shaped.posterior(omegas, [-1, 0, 1])
    np.testing.assert_allclose(tilted, steep.posterior(omegas, [2, 3, 4]))
    assert tilted.index.name == "tilt"


def test_the_default_posterior_finds_a_loud_background(fit):
    table = fit.posterior()
    for marginal, truth in ((table.sum(axis=1), 2 / 3), (table.sum(axis=0), 1e-5)):
        values = marginal.index.to_numpy()
        mean = marginal @ values
        spread = np.sqrt(marginal @ (values - mean) ** 2)
        assert abs(mean - truth) < 3.5 * spread < truth


def test_the_default_posterior_closes_in_on_a_background_of_five_errors():
    strain = make_strain(256, sample_rate=256, omega=2.1e-6, random_state=0)
    fit = IsotropicEstimator().fit(strain)
    table = fit.posterior()
    assert table.columns[0] > 0.01 * fit.omega_
    wide = fit.posterior(np.geomspace(1e-13, 1e-5, 400), table.index)
    assert wide.loc[:, : table.columns[0]].sum().sum() < 1e-3


def test_partial_fit_adds_jobs_and_a_failed_one_changes_nothing():
    jobs = [make_strain(32, sample_rate=256, start_time=at, random_state=at) for at in (0, 50)]
    estimator = IsotropicEstimator().partial_fit(jobs[0]).partial_fit(jobs[1])
    with pytest.raises(ValueError, match="twice"):
        estimator.partial_fit(jobs[0])
    expected = IsotropicEstimator().fit(sum(map(CrossSpectrum.from_strain, jobs)))
    assert estimator.omega_ == expected.omega_
    assert len(estimator.stretches_) == 2


def test_the_score_prefers_the_true_index(fit, spectrum):
    other = make_strain(600, sample_rate=256, omega=1e-5, random_state=5)
    wrong = IsotropicEstimator(spectral_index=4)
    with pytest.warns(match="scatters"):
        wrong.fit(spectrum)
    assert fit.score(other) > wrong.score(other)


def test_a_grid_search_takes_a_list_of_spectra_and_prefers_the_band_with_the_signal(spectrum):
    jobs = [
        CrossSpectrum.from_strain(
            make_strain(64, sample_rate=256, omega=1e-5, start_time=100 * job, random_state=job)
        )
        for job in range(3)
    ]
    # The narrow band has the smaller errors, and so the higher mean density.
    search = GridSearchCV(IsotropicEstimator(), {"band": [(25, 27), (20, 100)]}, cv=3)
    assert search.fit(jobs).best_params_ == {"band": (20, 100)}
    with pytest.raises(TypeError, match="a list with a spectrum for each job"):
        search.fit(spectrum)


def test_the_score_and_the_information_criteria_are_those_of_gaussian_bins(fit, spectrum):
    model = fit.omega_ * (spectrum.frequencies / 25) ** (2 / 3)
    log_likelihood = stats.norm.logpdf(spectrum.values, model, spectrum.errors).sum()
    assert fit.aic(spectrum) == pytest.approx(2 - 2 * log_likelihood, abs=1e-6)
    assert fit.score(spectrum) == pytest.approx(fit.statistic_**2 / 2)


def test_without_its_data_a_fit_keeps_every_limit_and_its_scatter(faint):
    bare = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(faint)).remove_data()))
    assert len(pickle.dumps(bare)) < 3000
    assert bare.upper_limit(calibration_error=0.1) == faint.upper_limit(calibration_error=0.1)
    assert bare.scatter_.equals(faint.scatter_)
    with pytest.raises(ValueError, match="remove_data"):
        bare.posterior()


def test_folds_of_an_array_give_the_truth_unless_they_are_shuffled_which_is_refused(strain):
    estimator = IsotropicEstimator(detectors=("H1", "L1"), sample_rate=256)
    X = strain.data[: 240 * 256]
    folds = cross_validate(estimator, X, cv=KFold(3), return_estimator=True, error_score="raise")
    for fit in folds["estimator"]:
        assert abs(fit.omega_ - 1e-5) < 3.5 * fit.stderr_["omega"] < 3e-6
    with pytest.raises(ValueError, match="shuffle"):
        cross_validate(estimator, X, cv=KFold(3, shuffle=True, random_state=0), error_score="raise")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detectors": ("H1", "X9")}, "X9"),
        ({"detectors": ("H1", "H1")}, "H1"),
        ({"detectors": ("H1", "V1")}, "contradicts the strain"),
        ({"sample_rate": 512}, "contradicts the strain"),
        ({"band": (20, 200)}, "beyond the Nyquist frequency of 128 Hz"),
        ({"notches": [(10, 120)]}, "everything there is notched"),
        ({"spectral_index": np.nan}, "spectral_index"),
        ({"spectral_shape": lambda f: 30 - f}, "at least 0"),
        ({"hubble_constant": 0.7}, "km/s/Mpc"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        IsotropicEstimator(**options).fit(make_strain(32, sample_rate=256, random_state=0))


def test_bad_data_are_refused(strain, spectrum):
    with pytest.raises(ValueError, match="Give detectors and sample_rate"):
        IsotropicEstimator().fit(strain.data)
    estimator = IsotropicEstimator(detectors=("H1", "V1"), sample_rate=256)
    with pytest.raises(ValueError, match="contradicts the spectrum"):
        estimator.fit(spectrum)
    with pytest.raises(ValueError, match="at least 30 s"):
        estimator.fit(strain.data[:2560])
    with pytest.raises(ValueError, match="given twice"):
        estimator.fit(strain.data[:, [0, 0]])
