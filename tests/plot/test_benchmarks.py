import io
import warnings

import pytest
from numpy.testing import assert_allclose

from skng import CrossCorrelationDetector, MomentCumulantEstimator
from skng.benchmark import Scenario, compare_detectors, compare_estimators, roc_curves, summarize
from skng.exceptions import FailedFitWarning
from skng.plot import ComparisonDisplay, RocDisplay

NAMES = [r"$\nosuchsymbol$", "_hidden", r"a\$b$"]
SCENARIOS = {"$5 to $x^^": Scenario(n_samples=500), "loud": Scenario(n_samples=500, ratio=1)}


@pytest.fixture(scope="module")
def summary():
    estimators = {name: MomentCumulantEstimator() for name in NAMES}
    estimators["broken"] = MomentCumulantEstimator(method="none")
    with warnings.catch_warnings(action="ignore", category=FailedFitWarning):
        return summarize(compare_estimators(estimators, SCENARIOS, n_trials=4, random_state=0))


@pytest.fixture(scope="module")
def curves():
    estimators = {name: CrossCorrelationDetector() for name in NAMES}
    return roc_curves(compare_detectors(estimators, SCENARIOS, n_trials=4, random_state=0))


def rendered(display, plt):
    with plt.rc_context({"svg.fonttype": "none"}):
        display.figure_.savefig(text := io.StringIO(), format="svg")
    return text.getvalue()


def test_names_are_drawn_as_typed_and_failures_are_counted(summary, curves, plt):
    scenario = next(iter(SCENARIOS))
    comparison = rendered(ComparisonDisplay.from_summary(summary, parameter="c4"), plt)
    roc = rendered(RocDisplay.from_curves(curves, scenario=scenario), plt)
    for name in [*NAMES, scenario]:
        assert f"{name}</text>" in comparison
        assert f"{name}</text>" in roc
    assert "broken (8 failed)" in comparison


@pytest.mark.parametrize("measure", ["bias", "scatter", "rmse", "coverage", "fit_time"])
def test_a_comparison_draws_the_measure_and_its_error(summary, plt, measure):
    ax = plt.subplots()[1]
    display = ComparisonDisplay.from_summary(summary, parameter="c2", measure=measure, ax=ax)
    rows = summary.query("parameter == 'c2' and estimator == '_hidden'")
    points, _, (bars,) = display.errorbars_["_hidden"].lines
    assert_allclose(points.get_xdata().astype(float), rows[measure])
    assert_allclose(points.get_ydata().astype(float).round(), [0, 1])
    lengths = [right[0] - left[0] for left, right in bars.get_segments()]
    assert_allclose(lengths, 2 * rows[f"{measure}_error"])
    assert display.ax_ is ax


def test_a_roc_display_draws_one_scenario_and_can_draw_it_again(curves):
    display = RocDisplay.from_curves(curves, scenario="loud")
    first = display.ax_
    rows = curves.query("scenario == 'loud' and estimator == '_hidden'")
    found = display.plot().lines_["_hidden"].get_xydata()
    assert_allclose(found, rows[["false_alarm_probability", "power"]])
    assert display.ax_ is not first


def test_bad_input_is_named(summary, curves):
    with pytest.raises(ValueError, match=r"scenario must be one of .*'loud'"):
        RocDisplay.from_curves(curves)
    with pytest.raises(ValueError, match="roc_curves"):
        RocDisplay.from_curves(summary)
    with pytest.raises(ValueError, match="measure must be"):
        ComparisonDisplay.from_summary(summary, parameter="c2", measure="speed")
