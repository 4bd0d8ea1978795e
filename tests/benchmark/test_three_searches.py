"""The three searches of separated detectors, side by side on the same mergers."""

from skng import IntermittentEstimator, IsotropicEstimator, MergerRateEstimator
from skng.backgrounds import Mergers
from skng.benchmark import StrainScenario, compare_detectors, compare_estimators

# So near and so frequent that a minute holds loud ones, and so alike that a few templates serve.
NEAR = Mergers(masses=[(40, 35)], spin_mean=0, spin_width=0, local_rate=6e5, max_redshift=0.3)
SCENARIO = StrainScenario(duration=64, sample_rate=512, background=NEAR, lowest_frequency=20)
SEARCHES = {
    "standard": IsotropicEstimator(gate_threshold=None),
    "intermittent": IntermittentEstimator(),
    "mergers": MergerRateEstimator(population=NEAR),
}


def test_each_search_measures_omega():
    results = compare_estimators(SEARCHES, SCENARIO, n_trials=1, random_state=0)
    assert list(results["estimator"]) == list(SEARCHES)
    assert (results["error"] == "").all()
    mergers = results.iloc[-1]
    assert abs(mergers["estimate"] - mergers["truth"]) < 4 * mergers["stderr"]


def test_the_searches_for_bursts_tell_the_mergers_from_noise():
    results = compare_detectors(SEARCHES, SCENARIO, n_trials=1, random_state=0)
    statistics = results.pivot_table("statistic", index="estimator", columns="has_signal")
    assert len(statistics) == 3
    bursts = statistics.loc[["intermittent", "mergers"]]
    assert (bursts[True] > bursts[False] + 10).all()
