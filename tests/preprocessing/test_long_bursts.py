"""A burst of many rows makes the estimators' errors too small, and the whitener says so."""

import re

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from skng import CrossCorrelationDetector, Whitener
from skng.exceptions import StandardErrorWarning
from skng.preprocessing._dependence import RowChecks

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
