"""A burst of many rows makes the estimators' errors too small, and the whitener says so."""

import re
import warnings

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from skng import CrossCorrelationDetector, PopcornMLEstimator, Whitener
from skng.analysis import energy_density
from skng.exceptions import StandardErrorWarning
from skng.preprocessing._dependence import LongBursts, RowChecks

N_ROWS = 2**17


def with_bursts(seed, rows_in_burst, shared=True):
    """White noise, and a signal of variance 25 that is on for 2% of the rows."""
    rng = np.random.default_rng(seed)
    is_on = np.repeat(rng.random((N_ROWS // rows_in_burst, 2)) < 0.02, rows_in_burst, axis=0)
    signal = 5 * rng.normal(size=(N_ROWS, 2)) * is_on
    return rng.normal(size=(N_ROWS, 2)) + (signal[:, :1] if shared else signal)


def test_the_stated_factor_is_that_by_which_c2_scatters_beyond_its_error():
    samples = [with_bursts(seed, 64) for seed in range(60)]
    products = np.array([X[:, 0] * X[:, 1] for X in samples])
    true_factor = products.mean(axis=1).std(ddof=1) / (products.std() / np.sqrt(N_ROWS))
    causes = [RowChecks(2).update(X).warnings()[0].cause for X in samples]
    stated = [float(re.search(r"at least (\S+) times", cause)[1]) for cause in causes]
    assert np.mean(stated) == pytest.approx(true_factor, rel=3 / np.sqrt(2 * len(samples)))


@pytest.mark.parametrize(("rows_in_burst", "shared"), [(1, True), (64, False)])
def test_bursts_of_one_row_and_long_glitches_raise_no_warning(rows_in_burst, shared):
    for seed in range(20):
        assert not RowChecks(2).update(with_bursts(seed, rows_in_burst, shared)).warnings()


def test_a_pipeline_warns_of_long_bursts_and_does_not_take_them_for_drift():
    whitener = Whitener(sample_rate=256, band=(10, 110), trust_strain=True)
    with pytest.warns(StandardErrorWarning, match="many rows") as caught:
        make_pipeline(whitener, CrossCorrelationDetector()).fit(1e-22 * with_bursts(0, 512))
    assert not any("drift" in str(each.message) for each in caught)


def with_faint_swells(seed):
    """Every 16,384 rows, a shared signal rises to a variance of 20 and fades again."""
    rng = np.random.default_rng(seed)
    from_peak = np.arange(8 * N_ROWS) % 16_384 - 8192
    variance = 20 / (1 + 2 * np.abs(from_peak)) * (np.abs(from_peak) < 512)
    signal = np.sqrt(variance) * rng.normal(size=len(variance))
    return rng.normal(size=(len(signal), 2)) + signal[:, None], variance.mean()


def test_a_fit_of_bursts_that_fade_is_warned_of_and_its_omega_allows_for_them():
    strain, true_c2 = with_faint_swells(0)
    whitener = Whitener(sample_rate=256, band=(1, 127), trust_strain=True)
    model = make_pipeline(whitener, PopcornMLEstimator(expansion="gaussian"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.fit(1e-22 * strain)
    assert any("several rows" in str(each.message) for each in caught)

    # White strain of this variance has the spectrum 3·H0²·Ω(f)/(10π²·f³).
    hubble = 67.66 / 3.0857e19
    truth = 1e-44 * true_c2 / 128 * 10 * np.pi**2 * 25**3 / (3 * hubble**2)
    found = energy_density(model, spectral_index=3)
    assert found.omega < 0.6 * truth
    assert found.lower < truth < found.upper


@pytest.mark.parametrize("n_detectors", [2, 3])
def test_a_steady_signal_that_is_not_white_is_not_taken_for_bursts(n_detectors):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        signal = np.convolve(rng.normal(size=4 * N_ROWS), np.full(8, 0.15), mode="same")
        rows = rng.normal(size=(len(signal), n_detectors)) + signal[:, None]
        assert not RowChecks(n_detectors).update(rows).warnings()


def test_loud_glitches_that_ring_in_both_detectors_at_other_times_are_not_taken_for_bursts():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        rows = rng.normal(size=(N_ROWS, 2))
        for number, start in enumerate(range(0, N_ROWS, 4096)):
            ringing = np.hanning(30) * np.cos(rng.uniform(0, 3) * np.arange(30))
            rows[start : start + 30, number % 2] += 10 ** rng.uniform(1, 3) * ringing
        assert not RowChecks(2).update(rows).warnings()
        # Nor do they pass for a coloured signal, which would hide real bursts.
        check = LongBursts()
        check.update(rows)
        assert check._from_colour < 0.1 * check._short.by_chance


def test_a_burst_is_seen_to_last_though_one_row_holds_most_of_it():
    for seed in range(3):
        (warning,) = RowChecks(2).update(with_faint_swells(seed)[0]).warnings()
        assert "several rows" in warning.cause
