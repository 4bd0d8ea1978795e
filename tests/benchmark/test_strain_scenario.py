"""Benchmarks on strain take any background, waveform and network."""

import pytest

from skng import IsotropicEstimator
from skng.backgrounds import Mergers, PowerLaw
from skng.benchmark import StrainScenario, compare_estimators
from skng.datasets import Bursts

pytest.importorskip("lalsimulation")

SMALL = {"duration": 64, "sample_rate": 256}


def cusp(f):
    return f ** (-4 / 3)


def test_a_benchmark_names_its_sources_without_their_strength_and_resumes(tmp_path):
    scenarios = {
        "cusps": StrainScenario(bursts=Bursts(omega=1e-8, rate=1, waveform=cusp), **SMALL),
        "few": StrainScenario(background=Mergers(local_rate=180, max_mass=50), **SMALL),
        "more": StrainScenario(background=Mergers(local_rate=360, max_mass=50), **SMALL),
    }
    estimators = {"standard": IsotropicEstimator(band=(20, 100))}
    options = {"n_trials": 1, "random_state": 0, "checkpoint": tmp_path / "run.jsonl"}
    results = compare_estimators(estimators, scenarios, **options)
    assert list(results["signal"]) == ["cusp, rate=1", *["Mergers(max_mass=50.0)"] * 2]
    assert results["omega"][2] / results["omega"][1] == pytest.approx(2)
    again = compare_estimators(estimators, scenarios, **options)
    assert again["estimate"].equals(results["estimate"])


def test_a_scenario_knows_the_parts_of_its_omega_and_any_network():
    background = Mergers() + PowerLaw(omega=1e-9, index=0)
    noise = {"H1": "design", "L1": "design", "E1": "ET"}
    scenario = StrainScenario(detectors=list(noise), noise=noise, background=background, **SMALL)
    assert scenario.truth["steady_omega"] == 1e-9
    assert scenario.truth["intermittent_omega"] == Mergers()(25)
    assert scenario.simulate(random_state=0).detectors == ("H1", "L1", "E1")
    assert scenario._noise_alone().truth["omega"] == 0
