"""The five co-located estimators, with `detectors`."""

import pickle
from functools import partial
from itertools import combinations_with_replacement, permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import kstest, multivariate_normal
from sklearn.model_selection import cross_val_score
from triangle import sky
from triangle.sky import ET

from skng import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PoissonMLEstimator,
    PopcornMLEstimator,
    Sketch,
    log_likelihood_ratio_scorer,
)
from skng.detectors import Detector, get_site
from skng.estimators import _joint
from skng.exceptions import (
    BoundaryWarning,
    NonGaussianNoiseWarning,
    NullStreamWarning,
    SignalMismatchWarning,
)
from skng.likelihood import Parameters, geometry_of

QUIET = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
Cross = partial(MomentCumulantEstimator, method="cross")
Popcorn = partial(PopcornMLEstimator, expansion="gaussian")
ESTIMATORS = [CrossCorrelationDetector, Cross, EdgeworthMLEstimator, Popcorn, PoissonMLEstimator]
X = sky.samples(30_000, duty_cycle=0.3, variance=3, variances=(1, 2, 0.5))
NAMED = pd.DataFrame(X, columns=ET)


@pytest.fixture(params=ESTIMATORS, ids=["cc", "moments", "edgeworth", "popcorn", "poisson"])
def make(request):
    return request.param


def detector(name, turn, opening=90):
    x, y = np.radians([turn, turn + opening])
    return Detector.from_site(name=name, latitude=0.7, longitude=0.2, x_azimuth=x, y_azimuth=y)


def assert_within(fit, errors, **truths):
    for name, truth in truths.items():
        assert abs(getattr(fit, f"{name}_") - truth) < errors * fit.stderr_[name], name


def assert_same_fit(one, other, errors):
    for name in {"c2", "c4", "duty_cycle", "rate"} & set(one.stderr_):
        if np.isfinite(one.stderr_[name]):
            assert_within(one, errors, **{name: getattr(other, f"{name}_")})
            assert one.stderr_[name] == pytest.approx(other.stderr_[name], rel=errors)


@pytest.mark.parametrize("n", [3, 2])
def test_each_estimator_recovers_the_signal_that_it_models(n):
    rng = np.random.default_rng(1)
    options, noise = {"detectors": ET[:n]}, sky.noise(200_000, rng, (1, 2, 0.5))
    bursts = (noise + sky.popcorn(len(noise), 0.05, 12, rng))[:, :n]
    c4 = 3 * 0.05 * 0.95 * 12**2
    assert_within(CrossCorrelationDetector(**options).fit(bursts), 3.5, c2=0.6)
    for method in ("plain", "cross", "combined"):
        assert_within(Cross(method=method, **options).fit(bursts), 3.5, c2=0.6, c4=c4)
    popcorn = PopcornMLEstimator(**options).fit(bursts)
    assert_within(popcorn, 3.5, c2=0.6, c4=c4, duty_cycle=0.05, burst_c4=0)
    assert_allclose(popcorn.noise_variance_, (1, 2, 0.5)[:n], rtol=0.02)

    sources = (noise + sky.signal(4.0 * rng.poisson(0.7, len(noise)), rng))[:, :n]
    assert_within(PoissonMLEstimator(**options).fit(sources), 3.5, rate=0.7, source_c2=4)
    many = (noise + sky.signal(0.1 * rng.poisson(40, len(noise)), rng))[:, :n]
    assert_within(EdgeworthMLEstimator(**options).fit(many), 3.5, c2=4, c4=3 * 40 * 0.1**2)


@QUIET
@pytest.mark.parametrize(
    ("n", "c2", "by_likelihood", "by_cumulants"), [(2, 2, 2.09, 2.62), (3, 1.155, 1.33, 1.51)]
)
def test_the_errors_of_a_faint_signal_are_the_derived_ones(n, c2, by_likelihood, by_cumulants):
    faint = sky.samples(1_000_000, duty_cycle=1, variance=0.005)[:, :n]
    sketch = Sketch().update(faint)
    for make, c4 in ((EdgeworthMLEstimator, by_likelihood), (Cross, by_cumulants)):
        stderr = make(detectors=ET[:n]).fit(sketch).stderr_
        assert (1000 * stderr["c2"], 1000 * stderr["c4"]) == pytest.approx((c2, c4), rel=0.05)


def test_the_cross_cumulants_are_weighted_by_their_precision():
    """Each κ_iiij = −c4/2 has the variance 6·Ni³·Nj/T, and each κ_iijj = c4/2 has 4·Ni²·Nj²/T."""
    noise = (1, 4, 25)
    information = sum(
        1 / (24 * a**3 * b) + 1 / (32 * a**2 * b**2) for a, b in permutations(noise, 2)
    )
    fit = Cross(detectors=ET).fit(sky.noise(200_000, np.random.default_rng(2), noise))
    assert fit.stderr_["c4"] == pytest.approx((200_000 * information) ** -0.5, rel=0.1)


def exact_moments(variances, chances, noise_values, noise_chances):
    """Those of a mixture of circular Gaussians in independent noise, by quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    weights = weights / weights.sum()
    kind, a, b, *of_noise = np.indices((2, 3, 3, 2, 2, 2)).reshape(6, -1)
    waves = np.sqrt(variances)[kind, None] * np.column_stack([nodes[a], nodes[b]])
    rows = waves @ sky.DIRECTIONS.T + np.take_along_axis(noise_values, np.array(of_noise), 1).T
    chance = chances[kind] * weights[a] * weights[b] * noise_chances[of_noise].prod(axis=0)
    x, y, z = (np.vander(column, 5, increasing=True) for column in rows.T)
    return np.einsum("t,ti,tj,tk", chance, x, y, z)


@given(st.floats(0.1, 9), st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.floats(0.1, 9))
def test_the_cross_cumulants_hold_the_signal_alone_in_any_noise(variance, xi, skew, scale):
    noise_values = np.outer([1, scale, 2], [skew, skew - 1])
    chances, noise_chances = np.array([1 - xi, xi]), np.array([1 - skew, skew])
    moments = exact_moments([0, variance], chances, noise_values, noise_chances)
    c2, c4 = xi * variance, 3 * xi * (1 - xi) * variance**2

    geometry, joint = geometry_of(get_site(ET)), _joint.joint_cumulants_of(3)
    expected = {(0, 1): -c2 / 2, (0, 0, 0, 2): -c4 / 2, (1, 1, 2, 2): c4 / 2, (0, 1, 1, 2): 0}
    expected |= {
        each: 0 for each in combinations_with_replacement(range(3), 3) if len(set(each)) > 1
    }
    weights = {factors: joint.weights_of_one(*factors) for factors in expected}
    noises = Parameters([{"variance": each} for each in (1, scale, 2)], None, geometry)
    for method in ("plain", "cross"):
        weights[method], expected[method] = _joint.shape_weights(method, noises)["c4"], c4
    assert _joint.Formulas(geometry, weights).values(moments) == pytest.approx(expected, abs=1e-9)


@QUIET
@settings(max_examples=3)
@given(st.permutations(range(3)))
def test_the_order_of_the_detectors_changes_nothing(order):
    for make in ESTIMATORS:
        fit = make(detectors=ET).fit(X)
        reordered = make(detectors=[ET[at] for at in order]).fit(X[:, order])
        assert_same_fit(fit, reordered, errors=0.02)
        assert_allclose(reordered.noise_variance_, fit.noise_variance_[order], rtol=1e-3)
        assert reordered.statistic_ == pytest.approx(fit.statistic_, rel=1e-4)


@QUIET
def test_aligned_detectors_give_the_papers_results(make):
    pair = X[:, :1] + sky.noise(len(X), np.random.default_rng(3))[:, :2]
    named = make(detectors=(detector("A", 20), detector("B", 200))).fit(pair)
    pd.testing.assert_frame_equal(named.conf_int(), make().fit(pair).conf_int())


def test_opposite_detectors_give_the_papers_results_with_one_sign_turned():
    pair = sky.popcorn(50_000, 0.1, 9, np.random.default_rng(3))[:, :1]
    pair = pair + sky.noise(len(pair), np.random.default_rng(4))[:, :2]
    opposite = Popcorn(detectors=(detector("A", 20), detector("B", 110))).fit(pair * (1, -1))
    assert_same_fit(opposite, Popcorn().fit(pair), errors=0.02)


def test_detectors_with_unlike_arms_see_unlike_variances():
    """Bisectors 30° apart put the directions 60° apart. A 60° detector sees 3/4 of the variance."""
    rng = np.random.default_rng(5)
    waves = rng.normal(size=(100_000, 2)) * 3 * (rng.random((100_000, 1)) < 0.1)
    seen = waves @ np.array([[1, 0], [np.sqrt(0.75) * 0.5, 0.75]]).T
    pair = seen + rng.normal(size=seen.shape)
    for make in (Cross, Popcorn):
        fit = make(detectors=(detector("A", 0), detector("B", 45, opening=60))).fit(pair)
        assert_within(fit, 3.5, c2=0.9 * np.sqrt(0.75), c4=3 * 0.09 * 81 * 0.75)
        assert_allclose(fit.noise_variance_, 1, atol=0.06)


@QUIET
def test_streams_sketches_pickles_and_folds_work(make):
    fit = make(detectors=ET).fit(X)
    streamed = make(detectors=ET)
    for chunk in np.array_split(1e-21 * X + 1e-19, 4):
        streamed = pickle.loads(pickle.dumps(streamed.partial_fit(chunk)))
    assert streamed.c2_ * 1e42 == pytest.approx(fit.c2_, abs=0.02 * fit.stderr_["c2"])
    assert make(detectors=ET).fit(fit.sketch_).c2_ == fit.c2_
    assert [each.name for each in fit.detectors_] == list(ET)
    assert fit.c2_ < fit.upper_limit() < fit.c2_ + 3 * fit.stderr_["c2"]

    stored = pickle.loads(pickle.dumps(fit.remove_data()))
    assert (stored.score(X), stored.summary().as_text()) == (fit.score(X), fit.summary().as_text())
    scores = cross_val_score(make(detectors=ET), X, cv=2, scoring=log_likelihood_ratio_scorer)
    assert scores == pytest.approx(fit.decision_function(X).mean(), rel=0.2)


@pytest.mark.parametrize("n", [3, 2])
def test_a_gaussian_fit_scores_as_scipy_does(n):
    rows = 1e3 * sky.samples(20_000, 1, 0.5, variances=(1, 2, 3))[:, :n]
    fit = CrossCorrelationDetector(detectors=ET[:n]).fit(rows)
    covariance = np.diag(fit.noise_variance_) + fit.c2_ * sky.GAMMA[:n, :n]
    assert_allclose(
        fit.score_samples(rows), multivariate_normal(fit.mean_, covariance).logpdf(rows)
    )
    assert fit.decision_function(rows).sum() == pytest.approx(fit.log_likelihood_ratio_)
    best = EdgeworthMLEstimator(expansion="gaussian", detectors=ET[:n]).fit(rows)
    assert -1e-5 < best.log_likelihood_ratio_ - fit.log_likelihood_ratio_ < 0.1


def test_the_pvalue_is_uniform_in_noise_and_the_chance_of_a_miss_is_right():
    rng, fit = np.random.default_rng(6), CrossCorrelationDetector(detectors=ET)
    pvalues, misses = [], []
    for _ in range(150):
        noise = sky.noise(1000, rng, (1, 2, 4))
        pvalues.append(fit.fit(noise)._result.pvalue)
        misses.append(fit.fit(noise + sky.popcorn(1000, 0.5, 0.3, rng)).statistic_ < fit.threshold_)
    assert kstest(pvalues, "uniform").pvalue > 0.001
    expected = fit.false_dismissal_probability(c2=0.15, c4=0.0675)
    assert abs(np.mean(misses) - expected) < 3.5 * np.sqrt(expected * (1 - expected) / 150)


@QUIET
@pytest.mark.parametrize("n", [3, 2])
def test_glitches_are_no_signal_to_mixture_noise_and_gaussian_noise_warns_of_them(n):
    glitchy = sky.noise(100_000, np.random.default_rng(7), glitch_fraction=0.01)[:, :n]
    with pytest.warns(NonGaussianNoiseWarning, match='noise="mixture"'):
        assert Popcorn(detectors=ET[:n]).fit(glitchy).log_likelihood_ratio_ > 1000
    with pytest.warns(match="too low to show bursts"):
        fit = Popcorn(detectors=ET[:n], noise="mixture").fit(glitchy)
    assert fit.log_likelihood_ratio_ < 5
    assert [table[1:, 0].sum() for table in fit.noise_components_] == pytest.approx([0.01] * n, 0.2)
    assert_within(Cross(detectors=ET[:n]).fit(glitchy), 3.5, c2=0, c4=0)


@QUIET
def test_a_pair_without_a_null_stream_still_notices_a_few_glitches():
    pair = sky.noise(50_000, np.random.default_rng(8))[:, :2]
    pair[:8, 0] = [30, -41, 25, 38, -22, 50, -33, 27]
    with pytest.warns(NonGaussianNoiseWarning, match="glitches in one detector"):
        Popcorn(detectors=ET[:2]).fit(pair)
    with pytest.warns(NonGaussianNoiseWarning, match="no null stream"):
        assert CrossCorrelationDetector(detectors=ET[:2]).fit(pair).pvalue_ > 0


@QUIET
def test_the_limit_allows_for_a_few_loud_bursts(make):
    rows = sky.noise(20_000, np.random.default_rng(9))
    rows[:3] += 40 * sky.DIRECTIONS @ sky.DIRECTIONS.T
    # Three bursts leave their mean variance uncertain by a factor of ten.
    assert make(detectors=ET).fit(rows).upper_limit() > 5 * (3 * 40**2 / 2) / len(rows)


def test_the_null_stream_gives_each_detectors_noise_under_a_loud_signal():
    rows = sky.samples(200_000, duty_cycle=0.5, variance=200, variances=(1, 2, 3))
    error = np.sqrt(100 * 6 / len(rows))
    for make in (CrossCorrelationDetector, Popcorn):
        fit = make(detectors=ET).fit(rows)
        assert_allclose(fit.null_stream_noise_, np.cov(rows.T, bias=True).sum(axis=1), rtol=1e-9)
        assert_allclose(fit.null_stream_noise_, (1, 2, 3), atol=3.5 * error)
        assert_allclose(fit.noise_variance_, (1, 2, 3), atol=3.5 * error)
    assert not hasattr(Cross(detectors=ET[:2]).fit(rows[:, :2]), "null_stream_noise_")


FAULTS = {
    "gain": (1, 1, lambda s: s * (1, 1, 1.2), "disagree on c2"),
    "sign": (1, 0.1, lambda s: s * (1, -1, 1), "disagree on c2"),
    "one is late": (1, 0.1, lambda s: np.c_[s[:, :2], np.roll(s[:, 2], 50)], "disagree on c2"),
    "gain, in bursts": (0.003, 900, lambda s: s * (1, 1.03, 1), "follows the loud samples"),
    "two are late": (1, 1, lambda s: np.c_[s[2:, 0], s[1:-1, 1], s[:-2, 2]], "at lag 1"),
}


@QUIET
@pytest.mark.parametrize("fault", FAULTS)
def test_the_null_stream_shows_a_fault(fault):
    duty_cycle, variance, spoil, finding = FAULTS[fault]
    rng = np.random.default_rng(10)
    signal = spoil(sky.popcorn(200_000, duty_cycle, variance, rng))
    rows = signal + sky.noise(len(signal), rng)
    for make in (CrossCorrelationDetector, Popcorn):
        with pytest.warns(NullStreamWarning, match=finding):
            fit = make(detectors=ET).fit(rows)
        assert np.isfinite(fit.score(rows[:100]))


def test_a_signal_of_another_colour_than_the_noise_is_no_fault():
    """Each detector is white, because the signal's echo cancels that of the noise."""
    rng = np.random.default_rng(12)
    signal, noise = sky.popcorn(50_000, 1, 1, rng), sky.noise(50_000, rng)
    rows = signal[1:] + 0.3 * signal[:-1] + noise[1:] - 0.3 * noise[:-1]
    assert not CrossCorrelationDetector(detectors=ET).fit(rows).warnings_


def test_noise_that_all_three_share_has_the_wrong_sign_for_a_signal():
    rng = np.random.default_rng(11)
    rows = sky.noise(50_000, rng) + 0.3 * rng.normal(size=(50_000, 1))
    with pytest.warns(BoundaryWarning, match="wrong sign.*noise that the detectors share"):
        assert CrossCorrelationDetector(detectors=ET).fit(rows).c2_ == 0


@QUIET
def test_columns_named_e1_and_e2_are_not_fitted_as_an_aligned_pair_without_a_warning(
    make, tmp_path
):
    turned = NAMED[["E1", "E2"]] * [1, -1]
    Sketch().update(turned).save(tmp_path / "a.npz")
    stated = Sketch(settings={"detectors": ["E1", "E2"]}).update(turned.to_numpy())
    for data in (turned.add_suffix(":STRAIN"), Sketch.load(tmp_path / "a.npz"), stated):
        with pytest.warns(SignalMismatchWarning, match=r"aligned pair.*detectors=\('E1', 'E2'\)"):
            make().fit(data)
    assert not any("aligned" in str(each) for each in make().fit(turned.to_numpy()).warnings_)


def test_columns_are_found_by_the_detectors_names():
    table = NAMED.assign(E0=X.sum(axis=1), time=0.0)[["time", "E3", "E0", "E1", "E2"]]
    expected = Cross(detectors=ET).fit(X)
    for data in (table, table.add_suffix(":STRAIN"), NAMED.set_axis(["h1", "h2", "h3"], axis=1)):
        fit = Cross(detectors=ET).fit(data)
        assert_allclose(fit.noise_variance_, expected.noise_variance_)
        assert fit.score(data) == pytest.approx(expected.score(X))


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({}, X, r"3 columns.*detectors=\('E1', 'E2', 'E3'\)"),
        ({"detectors": ET}, X[:, :2], "a column for each of three detectors"),
        ({"detectors": ET[:2]}, X, "3 columns, but the model has two"),
        ({"detectors": ET, "channels": (0, 1)}, X, "channels must be three"),
        ({"detectors": ET}, NAMED.rename(columns={"E3": "E0"}), "columns are of E1, E2, E0"),
        ({"detectors": ET[:2]}, NAMED[["E1", "E3"]], "columns are of E1, E3"),
        ({"detectors": ET[:2]}, pd.DataFrame(X[:, :2], columns=["H1", "L1"]), "are of H1, L1"),
        ({"detectors": ET, "channels": ET[::-1]}, NAMED, "in their order too"),
        ({"detectors": ("H1", "L1")}, X[:, :2], "km apart.*IsotropicEstimator"),
        ({"detectors": ("E1", "E2", "E1")}, X, "E1 is given twice"),
        ({"detectors": "E1"}, X, "two or three detectors"),
        ({"detectors": ("E1", "E2", "V1")}, X, "no triangle"),
        ({"detectors": (detector("A", 0), detector("B", 45))}, X[:, :2], "independent polar"),
        ({"detectors": ET}, np.c_[X[:, :2], X[:, :2].sum(axis=1)], "combination of the other two"),
        ({"detectors": ET}, X[:, [0, 1, 1]], "second and third columns are duplicates"),
        ({"detectors": ET}, X * (1, 1, 0), "third detector's column is constant"),
        ({"detectors": ET, "noise_variance": (1, 2)}, X, "three positive variances"),
        ({}, lambda: Sketch().update(X), "sketch holds a triangle"),
        ({"detectors": ET}, lambda: Sketch().update(X[:, :2]), "sketch holds two detectors"),
        ({"detectors": ET[:2]}, lambda: Sketch().update(NAMED[["E2", "E3"]]), "are of E2, E3"),
        ({"detectors": ET}, lambda: Sketch().update(NAMED.rename(columns={"E3": "E0"})), "E2, E0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, data, message):
    with pytest.raises(ValueError, match=message):
        MomentCumulantEstimator(**options).fit(data() if callable(data) else data)


def test_known_noise_enters_the_papers_formula():
    fit = MomentCumulantEstimator(detectors=ET, noise_variance=(1, 2, 0.5)).fit(X)
    assert_within(fit, 3.5, c2=0.9, c4=3 * 0.3 * 0.7 * 9)
    with pytest.warns(match="gives 0.7 for detector 3"):
        fit.set_params(noise_variance=(1, 2, 0.7)).fit(X)


def test_the_surface_peaks_at_the_fit_and_bursts_are_pointed_out():
    fit = Popcorn(detectors=ET).fit(X)
    steps = np.array([0.8, 1, 1.25])
    surface = fit.log_likelihood_ratio_surface(fit.duty_cycle_ * steps, fit.burst_c2_ * steps)
    assert surface.max() == surface[1, 1] == pytest.approx(fit.log_likelihood_ratio_, abs=0.01)
    assert fit.predict_proba(X).mean() == pytest.approx(fit.duty_cycle_, rel=0.01)
    quiet, burst = fit.predict_proba([[0, 0, 0], [6, -3, -3]])
    assert quiet < 0.1 < 0.99 < burst


def test_one_long_burst_is_named_as_a_cause_of_unequal_covariances():
    """Its signals cancel, but it has a single polarisation."""
    rng = np.random.default_rng(13)
    rows = sky.noise(50_000, rng)
    rows[:5000] += 2 * rng.normal(size=(5000, 1)) * [1, -0.5, -0.5]
    with pytest.warns(NullStreamWarning, match="all directions.*a few long bursts"):
        CrossCorrelationDetector(detectors=ET).fit(rows)


@QUIET
def test_a_popcorn_fit_of_noise_claims_no_more_of_c4_than_the_data_hold():
    n_steady = 0
    for seed in range(30):
        rows = sky.noise(20_000, np.random.default_rng(seed))
        fit = PopcornMLEstimator(expansion="gaussian", detectors=ET).fit(rows)
        if fit.duty_cycle_ == 1:
            n_steady += 1
            assert fit.conf_int()["c4"]["upper"] == np.inf
    assert n_steady
