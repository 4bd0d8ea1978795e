"""Fits of models with free parameters, against published numbers and plain quadrature."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import loguniform, norm, uniform

from skng import CrossSpectrum, IsotropicEstimator, SpectralEstimator
from skng.backgrounds import CircularlyPolarised, Custom, MagneticNoise, PowerLaw
from skng.detectors import overlap_reduction
from skng.exceptions import BoundaryWarning, ConvergenceWarning, ExcessScatterWarning
from skng.spectra import _sampling

PAIRS = [("H1", "L1"), ("H1", "V1"), ("L1", "V1")]
F = np.arange(20, 100, 0.25)
USUAL = {"omega": loguniform(1e-13, 1e-5), "index": norm(0, 3.5)}


def simulated(mean, seed=0, pairs=PAIRS):
    """Gaussian spectra with errors that follow 1/γ. `mean` gives a baseline's C(f)."""
    rng = np.random.default_rng(seed)
    spectra = []
    for pair in pairs:
        errors = 1e-8 * (F / 25) ** 2 / np.abs(overlap_reduction(F, *pair))
        values = mean(pair) + errors * rng.normal(size=len(F))
        spectra.append(CrossSpectrum.from_arrays(F, values, errors, detectors=pair))
    return spectra


def ratio(pair, polarisation):
    return overlap_reduction(F, *pair, polarisation=polarisation) / overlap_reduction(F, *pair)


@pytest.fixture(scope="module")
def o3(published):
    return [
        CrossSpectrum.load(published / f"C_O3_{a[0]}{b[0]}.dat", detectors=(a, b)) for a, b in PAIRS
    ]


@pytest.mark.parametrize(
    ("polarisation", "log_bayes_factor", "limit"),
    [("tensor", -0.620, 5.43e-9), ("vector", -0.608, 7.98e-9), ("scalar", -0.549, 21.8e-9)],
)
def test_o3_has_the_known_bayes_factors_and_limits(o3, polarisation, log_bayes_factor, limit):
    fit = SpectralEstimator(model=PowerLaw(polarisation=polarisation, **USUAL)).fit(o3)
    assert fit.log_bayes_factor_ == pytest.approx(log_bayes_factor, abs=0.005)
    assert fit.upper_limit() / limit == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("method", ["grid", "sampler"])
def test_two_terms_have_the_posterior_of_linear_least_squares(method, monkeypatch):
    """Flat priors that hold all of a Gaussian likelihood give everything in closed form."""
    if method == "sampler":
        monkeypatch.setattr(_sampling, "on_a_grid", lambda likelihood: None)
    spectra = simulated(lambda pair: 4e-8 + 3e-8 * (F / 25) * ratio(pair, "vector"))
    errors = np.concatenate([each.errors for each in spectra])
    data = np.concatenate([each.values for each in spectra]) / errors
    vector = np.concatenate([F / 25 * ratio(pair, "vector") for pair in PAIRS])
    design = np.c_[1 / errors, vector / errors]
    covariance = np.linalg.inv(design.T @ design)
    best = covariance @ design.T @ data
    peak = stats.multivariate_normal(best, covariance).logpdf(best)
    log_bayes_factor = data @ design @ best / 2 - peak - 2 * np.log(1e-7)

    prior = uniform(0, 1e-7)
    model = PowerLaw(omega=prior, index=0) + PowerLaw(omega=prior, index=1, polarisation="vector")
    fit = SpectralEstimator(model=model, random_state=0).fit(spectra)
    assert abs(fit.log_bayes_factor_ - log_bayes_factor) < 3.5 * fit.log_bayes_factor_error_ + 0.002
    stderr = np.sqrt(np.diag(covariance))
    assert list(fit.stderr_.values()) / stderr == pytest.approx([1, 1], abs=0.03)
    assert ([fit.omega_0_, fit.omega_1_] - best) / stderr == pytest.approx([0, 0], abs=0.05)
    limit = fit.upper_limit(parameter="omega_1")
    assert (limit - best[1]) / stderr[1] == pytest.approx(1.645, abs=0.06)
    correlation = covariance[0, 1] / stderr.prod()
    assert fit.samples_.corr().iloc[0, 1] == pytest.approx(correlation, abs=0.05)


def test_one_amplitude_has_the_limit_and_the_error_of_the_standard_search(strain):
    """The background is loud, so both must count its own fluctuations."""
    exact = IsotropicEstimator().fit(strain)
    fit = SpectralEstimator(model=PowerLaw(omega=uniform(0, 1e-3))).fit(strain)
    assert fit.upper_limit() / exact.upper_limit() == pytest.approx(1, abs=1e-3)
    assert fit.stderr_["omega"] / exact.stderr_["omega"] == pytest.approx(1, abs=1e-3)


def test_a_feature_narrower_than_the_bands_of_the_likelihood_is_not_lost():
    def comb(f):
        return 1e-8 * (np.round(32 * f) % 2 + 0.01)

    forecast = CrossSpectrum.expected(
        detectors=("H1", "L1"), duration=1e10, band=(40, 50), background=comb
    )
    fit = SpectralEstimator(model=Custom(function=comb, scale=uniform(0, 3))).fit(forecast)
    exact = IsotropicEstimator(spectral_shape=comb).fit(forecast)
    assert fit.scale_ / fit.stderr_["scale"] == pytest.approx(exact.statistic_, rel=0.01)


def test_the_degree_of_circular_polarisation_comes_back():
    spectra = simulated(
        lambda pair: 2e-7 * (0.8 * ratio(pair, "right") + 0.2 * ratio(pair, "left"))
    )
    power_law = PowerLaw(omega=loguniform(1e-9, 1e-5), index=0)
    model = CircularlyPolarised(background=power_law, degree=uniform(-1, 2))
    fit = SpectralEstimator(model=model).fit(spectra)
    assert abs(fit.degree_ - 0.6) < 3.5 * fit.stderr_["degree"] < 0.3


def test_three_baselines_tell_magnetic_noise_from_a_background():
    fields = dict(zip(PAIRS, 1e39 * np.array([1, 10, -20])[:, None] * (F / 25) ** 4, strict=True))
    tables = {pair: np.c_[F, field] for pair, field in fields.items()}
    kappas = {"H1": loguniform(0.01, 10), "L1": 2.0, "V1": 1.0}
    magnetic = MagneticNoise(spectra=tables, kappa=kappas, beta=2)
    known = kappas | {"H1": 3.0}

    def noise(pair):
        return 1e-46 * known[pair[0]] * known[pair[1]] * (F / 10) ** -4 * fields[pair]

    spectra = simulated(noise)
    with pytest.warns(ExcessScatterWarning, match="between baselines"):
        background = SpectralEstimator(model=PowerLaw(omega=USUAL["omega"], index=0)).fit(spectra)
    both = SpectralEstimator(model=PowerLaw(omega=USUAL["omega"], index=0) + magnetic).fit(spectra)
    assert both.log_bayes_factor_ > background.log_bayes_factor_ + 5 > 15
    assert abs(both.kappa_H1_ - 3) < 3.5 * both.stderr_["kappa_H1"] < 1.5
    assert both.upper_limit() < background.omega_ / 2


def test_a_table_made_with_another_overlap_does_not_claim_more_precision():
    frequencies = np.arange(20, 100, 1 / 32)
    overlap = overlap_reduction(frequencies, "H1", "L1")
    # One bin is moved to lie almost on a zero.
    zero = np.argmin(np.abs(overlap))
    frequencies[zero] -= 0.9999 * overlap[zero] / np.gradient(overlap, frequencies)[zero]
    limits = []
    for offset in (0, 0.006):
        errors = 1e-7 / np.abs(overlap_reduction(frequencies, "H1", "L1") + offset)
        table = CrossSpectrum.from_arrays(frequencies, 0 * errors, errors, detectors=("H1", "L1"))
        model = PowerLaw(omega=uniform(0, 1e-7), index=0, polarisation="vector")
        with pytest.warns(match="scatters about the fit by only"):
            limits.append(SpectralEstimator(model=model).fit(table).upper_limit())
    assert limits[1] / limits[0] == pytest.approx(1, abs=0.03)


@pytest.mark.filterwarnings("ignore::skng.exceptions.ExcessScatterWarning")
def test_a_prior_that_sets_a_limit_or_cuts_off_the_posterior_warns():
    spectra = simulated(lambda pair: 3e-8 * (F / 25) ** 2)
    with pytest.warns(BoundaryWarning, match="sets its upper limit"):
        SpectralEstimator(model=PowerLaw(omega=uniform(0, 3e-8), index=2)).fit(spectra)
    with pytest.warns(BoundaryWarning, match="index lies in the highest 2%"):
        SpectralEstimator(model=PowerLaw(omega=USUAL["omega"], index=uniform(-2, 3))).fit(spectra)
    quiet = SpectralEstimator().fit(simulated(lambda pair: 0))
    with pytest.warns(BoundaryWarning, match="values of index at the end"):
        quiet.upper_limit(0.99, parameter="index")


@pytest.mark.filterwarnings("ignore::skng.exceptions.BoundaryWarning")
def test_a_sampler_that_is_stopped_warns_and_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(_sampling, "_MOST_CALLS", 2000)
    estimator = SpectralEstimator(model=PowerLaw(omega=1e-9, index=norm(0, 1)), progress=True)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not estimator.set_params(random_state=0).fit(simulated(lambda pair: 0)).converged_
    assert "sampling" in capsys.readouterr().err


def magnetic_on(frequencies, pairs=PAIRS):
    tables = dict.fromkeys(pairs, np.c_[frequencies, 1e39 + 0 * frequencies])
    return MagneticNoise(spectra=tables, kappa=loguniform(0.1, 10), beta=3)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: PowerLaw(omega=1e-9), "no free parameter"),
        (lambda: PowerLaw(omega=norm(0, 1e-9)), "Give a prior within"),
        (lambda: Custom(function=lambda f: np.nan * f, scale=uniform()), "must be finite"),
        (lambda: PowerLaw(omega=uniform(), index=norm(0, 1000)), "far too large"),
        (lambda: magnetic_on(F + 0.1), "none at 20 Hz"),
        (lambda: magnetic_on(F[:100]), "none at 45 Hz. Give a band"),
        (lambda: magnetic_on(F, PAIRS[:1]), "no spectrum for H1-V1"),
        (lambda: MagneticNoise(spectra={"H1-L1": [1, 2]}, kappa=1, beta=1), "two columns"),
        (lambda: CircularlyPolarised(background=PowerLaw(**USUAL), degree=2), "degree must be"),
    ],
)
def test_a_bad_model_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        SpectralEstimator(model=model()).fit(simulated(lambda pair: 0))


@pytest.mark.parametrize("model", [PowerLaw(polarisation="vector", **USUAL), magnetic_on(F)])
def test_a_model_that_differs_between_baselines_needs_their_names(model):
    total = sum(simulated(lambda pair: 0))
    summed = CrossSpectrum.from_arrays(F, total.values, total.errors)
    with pytest.raises(ValueError, match=r"names none.*already summed"):
        SpectralEstimator(model=model).fit(summed)


def test_a_forecast_holds_polarised_and_magnetic_terms():
    fine = np.arange(20, 30.01, 1 / 32)
    magnetic = magnetic_on(fine).with_values(kappa_H1=2, kappa_L1=3, kappa_V1=1)
    background = PowerLaw(omega=1e-9, index=0, polarisation="scalar") + magnetic
    pair = ("H1", "L1")
    forecast = CrossSpectrum.expected(
        detectors=pair, duration=1e7, band=(20, 30), background=background
    )
    scalar = overlap_reduction(fine, *pair, polarisation="scalar") / overlap_reduction(fine, *pair)
    np.testing.assert_allclose(forecast.values, 1e-9 * scalar + 6e-7 * (fine / 10) ** -6)
