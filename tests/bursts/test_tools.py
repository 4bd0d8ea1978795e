"""The simulated bursts, the benchmarks on strain, and the figures."""

import numpy as np
import pytest
from scipy import signal, stats
from sklearn.base import BaseEstimator

from skng import IntermittentEstimator, IsotropicEstimator
from skng.benchmark import (
    Scenario,
    StrainScenario,
    compare_detectors,
    compare_estimators,
    detection_power,
    summarize,
    weakest_detectable_signal,
)
from skng.datasets import Bursts, make_strain
from skng.detectors import overlap_reduction, strain_spectrum


@pytest.mark.parametrize("waveform", ["chirp", "gaussian"])
def test_many_bursts_have_the_spectra_of_their_background(waveform):
    bursts = Bursts(omega=1e-6, count=4000, waveform=waveform)
    data = make_strain(400, sample_rate=256, noise=None, bursts=bursts, random_state=0).data
    # Each of 20 pieces of the strain gives an independent measurement.
    first, second = data.T.reshape(2, 20, -1)
    for other, overlap in ((first, ("H1", "H1")), (second, ("H1", "L1"))):
        f, spectra = signal.csd(first, other, 256, nperseg=512, axis=1)
        for low, high in ((20, 35), (35, 60), (60, 110)):
            band = (f >= low) & (f < high)
            ratios = (spectra.real[:, band] / (1e-6 * strain_spectrum(f[band]))).mean(axis=1)
            expected = overlap_reduction(f[band], *overlap).mean()
            assert abs(ratios.mean() - expected) < 4 * stats.sem(ratios) < 0.15


def test_sources_in_a_volume_have_the_same_mean_energy_and_a_heavier_tail():
    squares = {}
    for population in ("single", "euclidean"):
        bursts = Bursts(omega=1e-6, count=20_000, population=population)
        options = {"sample_rate": 128, "stretch_duration": 8, "random_state": 0}
        truth = make_strain(bursts=bursts, return_truth=True, **options)[1]
        squares[population] = truth.bursts["snr"] ** 2
    # The directions are the same, so this is 1/distance², whose law is known.
    nearness = squares["euclidean"] / squares["single"]
    law = stats.pareto(1.5, scale=1 / 3)
    assert law.mean() == pytest.approx(1)
    assert stats.kstest(nearness, law.cdf).pvalue > 1e-3


def test_a_chirp_rises_to_its_stated_time_and_stretches_are_the_same_strain():
    options = {
        "noise": None,
        "bursts": Bursts(omega=1e-6, count=1, chirp_mass=20),
        "random_state": 3,
    }
    strain, truth = make_strain(32, return_truth=True, **options)
    high = signal.sosfiltfilt(
        signal.butter(4, 150, "high", fs=1024, output="sos"), strain.data[:, 0]
    )
    assert np.abs(high).argmax() / 1024 == pytest.approx(truth.bursts["time"][0], abs=0.015)
    pieces = [piece.data for piece in make_strain(32, stretch_duration=0.7, **options)]
    np.testing.assert_allclose(
        np.vstack(pieces), strain.data, atol=1e-6 * np.abs(strain.data).max()
    )


@pytest.mark.parametrize(
    "options", [{}, {"rate": 1, "count": 1}, {"rate": -1}, {"count": 1, "chirp_mass": 0.1}]
)
def test_impossible_bursts_are_refused(options):
    with pytest.raises(ValueError, match=r"rate|chirp_mass"):
        Bursts(omega=1e-6, **options)


class LowFrequencyProduct(BaseEstimator):
    """A user's own search."""

    def fit(self, X, y=None):
        first, second = np.fft.rfft(X.data.T * np.hanning(len(X.data)))[:, 25 * 32 : 40 * 32]
        self.statistic_ = -np.sum(first * second.conj()).real
        return self


def test_a_benchmark_compares_both_searches_and_a_users_own(tmp_path):
    searches = {
        "standard": IsotropicEstimator(),
        "intermittent": IntermittentEstimator(band=(24, 56)),
        "own": LowFrequencyProduct(),
    }
    scenarios = [StrainScenario(duration=32, sample_rate=128, omega=o) for o in (1e-9, 3e-5)]
    options = {"n_trials": 10, "random_state": 0, "checkpoint": tmp_path / "trials"}
    results = compare_detectors(searches, scenarios, **options)
    assert results.equals(compare_detectors(searches, scenarios, **options))
    power = detection_power(results).pivot(index="estimator", columns="omega", values="power")
    assert list(power[3e-5]) == [1, 1, 1]
    assert power[1e-9].max() < 0.7
    assert weakest_detectable_signal(results)["omega"].between(1e-9, 3e-5).all()

    table = summarize(
        compare_estimators(
            {"standard": searches["standard"]}, scenarios, n_trials=5, random_state=0
        )
    )
    assert list(table["truth"]) == [1e-9, 3e-5]
    assert np.all(table["bias"].abs() < 5 * table["bias_error"])


def test_scenarios_that_cannot_be_run_are_refused():
    with pytest.raises(ValueError, match="Run each apart"):
        compare_detectors({"own": LowFrequencyProduct()}, [Scenario(), StrainScenario()])
    with pytest.raises(ValueError, match="omega"):
        StrainScenario(omega=-1)


def test_the_figures_show_the_fit(fit, noise):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    from skng.plot import BurstDelayDisplay, BurstTimesDisplay, IntermittentLikelihoodDisplay

    times, heights = BurstTimesDisplay.from_estimator(fit).heads_.get_offsets()[-1]
    assert (times + 10**9 + 210, heights) == tuple(fit.bursts_.loc[0, ["time", "log_odds"]])
    delays, density = BurstDelayDisplay.from_estimator(fit, 1).line_.get_data()
    assert delays[density.argmax()] == pytest.approx(1e3 * fit.bursts_["delay"][1])
    assert density.sum() * (delays[1] - delays[0]) == pytest.approx(1)

    of_noise = IntermittentEstimator(band=(24, 64)).fit(noise)
    BurstTimesDisplay.from_estimator(of_noise)
    surface = IntermittentLikelihoodDisplay.from_estimator(of_noise).log_likelihood_ratio
    assert np.nanmax(surface) == pytest.approx(of_noise.statistic_, abs=0.3)
    with pytest.raises(TypeError, match="IntermittentEstimator"):
        BurstTimesDisplay.from_estimator(IsotropicEstimator().fit(noise))
    pyplot.close("all")
