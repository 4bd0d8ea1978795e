import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import skng
from skng.datasets import make_detector_data
from skng.exceptions import NonGaussianNoiseWarning, SkngWarning
from skng.plot import (
    BurstProbabilityDisplay,
    DensityDisplay,
    PopcornLikelihoodDisplay,
    SignificanceDisplay,
    plot_overview,
)

SLIDES = SimpleNamespace(statistic=2.5, null_distribution=np.array([0, 3, 0, 1.0]), pvalue=0.4)


def test_the_fitted_density_is_the_models_closed_form(popcorn, bursts, plt):
    _, (other, ax) = plt.subplots(2)
    display = DensityDisplay.from_estimator(popcorn, bursts, ax=ax)
    v1, v2 = popcorn.noise_variance_
    u = (bursts - popcorn.mean_) @ [v2, v1] / (v1 + v2)
    width, v = stats.median_abs_deviation(u, scale="normal"), v1 * v2 / (v1 + v2)
    x, xi = display.grid * width, popcorn.duty_cycle_
    expected = (1 - xi) * stats.norm.pdf(x, scale=np.sqrt(v))
    expected += xi * stats.norm.pdf(x, scale=np.sqrt(v + popcorn.burst_c2_))
    assert_allclose(display.lines_["fit"].get_ydata(), expected * width, rtol=0.01)
    assert_allclose(display.densities["Gaussian"], stats.norm.pdf(x, scale=u.std()) * width, 1e-3)
    assert_array_equal(display.counts, np.histogram(u / width, display.edges)[0])
    assert display.counts.sum() == len(bursts)
    assert (display.ax_, ax.get_yscale(), other.has_data()) == (ax, "log", False)


def test_glitches_of_a_thousand_sigma_are_in_view_and_on_the_fitted_curve():
    options = {"noise": "glitchy", "glitch_fraction": 0.01, "glitch_scale": 1000}
    X = make_detector_data(10_000, signal_variance=0.3, random_state=0, **options)
    fit = skng.EdgeworthMLEstimator(expansion="gaussian", noise="mixture").fit(X)
    display = DensityDisplay.from_estimator(fit, X)
    x, y = display.errorbar_.lines[0].get_data()
    assert x.max() > 500
    assert display.ax_.get_ylim()[0] < y.min()
    assert display.ax_.get_xscale() == "symlog"
    # Some 100 points of one to three samples each: their mean log ratio is good to 0.1.
    tail = np.abs(x) > 20
    curve = np.interp(x[tail], display.grid, display.densities["fit"])
    assert abs(np.log(y[tail] / curve).mean()) < 4 * 0.1


def test_a_wide_dataframe_draws_as_its_two_columns(popcorn, bursts):
    frame = pd.DataFrame({"L1": bursts[:, 1], "time": 0.0, "H1": bursts[:, 0]})
    fit = skng.PopcornMLEstimator(expansion="gaussian", channels=("H1", "L1")).fit(frame)
    found, expected = (DensityDisplay.from_estimator(*p) for p in [(fit, frame), (popcorn, bursts)])
    assert_allclose(found.densities["fit"], expected.densities["fit"], rtol=1e-6)


def test_thinning_a_long_memory_map_keeps_every_peak_at_its_time(popcorn, bursts, tmp_path):
    X = np.lib.format.open_memmap(tmp_path / "X.npy", "w+", np.float32, (1_100_003, 2))
    X[:] = popcorn.mean_
    loud = [0, 777, 1_048_500, 1_050_000, len(X) - 1]
    X[loud] += 12e-21
    times = 1126259446.5 + np.arange(len(X)) / 512
    display = BurstProbabilityDisplay.from_estimator(popcorn, X, times=times)
    tops = np.array([segment[1] for segment in display.stems_.get_segments()])
    assert len(tops) <= 4000
    assert_allclose(tops[tops[:, 1] > 0.5, 0], 0.5 + np.array(loud) / 512)
    assert display.ax_.get_xlabel() == "Time (s) from 1126259446"


def test_a_pipeline_is_whitened_and_timed_by_its_own_whitener():
    X = make_detector_data(1 << 14, signal_variance=0, random_state=0)
    X[5 * 512 + np.arange(0, 2048, 64)] += 14
    pipeline = make_pipeline(
        skng.Whitener(sample_rate=512, band=(0, 256)),
        skng.PopcornMLEstimator(expansion="gaussian", duty_cycle=0.002),
    ).fit(X)
    display = BurstProbabilityDisplay.from_estimator(pipeline, X)
    assert display.times[display.probabilities > 0.999][0] == pytest.approx(5, abs=0.005)


def test_the_surface_closes_in_on_the_fit_and_holds_its_contours(popcorn):
    display = PopcornLikelihoodDisplay.from_estimator(popcorn)
    drop = display.log_likelihood_ratio.max() - display.log_likelihood_ratio
    row, column = np.unravel_index(drop.argmin(), drop.shape)
    assert (display.duty_cycles[row], display.burst_variances[column]) == display.best_fit
    assert min(drop[[0, -1]].min(), drop[:, [0, -1]].min()) > 12
    # The innermost contour reaches √2.3 standard errors to each side.
    inner = display.contours_.get_paths()[0].vertices[:, 0]
    assert np.ptp(inner) / 2 == pytest.approx(1.517 * popcorn.stderr_["duty_cycle"], rel=0.1)


def test_the_surface_takes_a_grid_of_the_users(popcorn):
    x, y = [0.01, 0.02, 0.1], [1e-41, 4e-41]
    display = PopcornLikelihoodDisplay.from_estimator(popcorn, duty_cycles=x, burst_variances=y)
    assert_array_equal(display.log_likelihood_ratio, popcorn.log_likelihood_ratio_surface(x, y))


def test_the_null_curve_is_the_fraction_at_or_above_with_ties():
    display = SignificanceDisplay.from_result(SLIDES)
    assert_allclose(display.null_line_.get_data(), [[0, 1, 3], [1, 0.5, 0.25]])
    assert display.observed_line_.get_xdata()[0] == 2.5


def test_the_overview_of_popcorn_has_four_panels(popcorn, bursts, tmp_path):
    figure = plot_overview(popcorn, bursts, significance=SLIDES)
    labels = ["Sample", "Weighted", "Duty", "Detection"]
    assert [ax.get_xlabel().split()[0] for ax in figure.axes] == labels
    figure.savefig(tmp_path / "overview.png", dpi=30)


@pytest.mark.parametrize(
    ("estimator", "n_panels"),
    [
        (skng.CrossCorrelationDetector(), 2),
        (skng.MomentCumulantEstimator(), 2),
        (skng.PopcornMLEstimator(expansion="gaussian"), 3),
    ],
)
def test_the_overview_draws_a_fit_that_found_nothing(estimator, n_panels):
    X = np.random.default_rng(0).uniform(-1, 1, (3000, 2)) @ [[1, -0.2], [0, 1]]
    with warnings.catch_warnings(action="ignore", category=SkngWarning):
        estimator.fit(X)
    figure = plot_overview(estimator, X)
    assert [ax.has_data() for ax in figure.axes] == [True] * n_panels


def test_the_overview_of_a_steady_signal_shows_no_burst_probabilities():
    X = make_detector_data(5000, signal_variance=0.1, random_state=0)
    fit = skng.PopcornMLEstimator(expansion="gaussian", duty_cycle=1).fit(X)
    assert "likelihood ratio" in plot_overview(fit, X).axes[0].get_ylabel()


def test_the_overview_names_the_fits_warnings():
    X = make_detector_data(5000, signal_variance=0.1, noise="student-t", random_state=0)
    with warnings.catch_warnings(action="ignore", category=SkngWarning):
        fit = skng.EdgeworthMLEstimator().fit(X)
    assert NonGaussianNoiseWarning.__name__ in plot_overview(fit, X).get_suptitle()


def test_bad_input_is_named_and_leaves_no_figure(popcorn, bursts, plt):
    with pytest.raises(NotFittedError):
        plot_overview(skng.PopcornMLEstimator(), bursts)
    with pytest.raises(TypeError, match="Sketch"):
        plot_overview(popcorn, popcorn.sketch_)
    with pytest.raises(ValueError, match="output_times"):
        plot_overview(popcorn, bursts, times=[1, 2])
    with pytest.raises(ValueError, match="no rows"):
        DensityDisplay.from_estimator(popcorn, bursts[:0])
    with pytest.raises(TypeError, match="no model of bursts"):
        PopcornLikelihoodDisplay.from_estimator(skng.CrossCorrelationDetector().fit(bursts))
    with pytest.raises(ValueError, match="increasing"):
        PopcornLikelihoodDisplay.from_estimator(popcorn, duty_cycles=[0.1, 0], burst_variances=[1])
    with pytest.raises(TypeError, match="time_slide_test"):
        SignificanceDisplay.from_result(0.01)
    assert not plt.get_fignums()


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        SignificanceDisplay.from_result(SLIDES)
