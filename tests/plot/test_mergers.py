"""The figures of the merger search."""

import numpy as np
import pytest

from skng import IsotropicEstimator, MergerRateEstimator
from skng.backgrounds import Mergers
from skng.datasets import make_strain
from skng.plot import CandidateDisplay, RankDisplay, RateLikelihoodDisplay


@pytest.fixture(scope="module")
def searched():
    heavy = Mergers(masses=[(40, 35)], spin_mean=0, spin_width=0, max_redshift=1.0, local_rate=4000)
    options = {"sample_rate": 512, "lowest_frequency": 18, "random_state": 0}
    strain = make_strain(256, background=heavy, **options)
    return MergerRateEstimator(population=heavy, random_state=0).fit(strain), strain


def test_the_ranks_stand_against_the_false_alarms_of_the_table(searched):
    fit = searched[0]
    display = RankDisplay.from_estimator(fit)
    table = fit.candidates_
    ranks, counts = display.observed_line_.get_data()
    np.testing.assert_array_equal(ranks[::-1], table["rank"])
    np.testing.assert_array_equal(counts[::-1], table.index + 1)
    drawn = np.exp(np.interp(table["rank"], display.thresholds, np.log(display.noise)))
    np.testing.assert_allclose(drawn, table["false_alarm_rate"] * fit.duration_)


def test_the_likelihood_peaks_at_the_fitted_rate(searched):
    fit = searched[0]
    display = RateLikelihoodDisplay.from_estimator(fit)
    rates, likelihood = display.line_.get_data()
    assert rates[likelihood.argmax()] == pytest.approx(fit.local_rate_, rel=0.03)
    assert display.interval == tuple(fit.conf_int()["local_rate"])


def test_a_candidates_template_leaves_noise_of_unit_scatter(searched):
    fit, strain = searched
    loudest = int(fit.candidates_["snr"].argmax())
    display = CandidateDisplay.from_estimator(fit, strain, loudest)
    shown, template = (np.array(list(each.values())) for each in (display.strain, display.template))
    # The two traces hold about 200 independent samples.
    assert np.std(shown - template) == pytest.approx(1, abs=0.2)
    assert np.std(shown) > np.std(shown - template) + 0.1


def test_wrong_arguments_are_named(searched):
    fit, strain = searched
    with pytest.raises(TypeError, match="fitted MergerRateEstimator"):
        RankDisplay.from_estimator(IsotropicEstimator())
    with pytest.raises(ValueError, match="no candidate 999"):
        CandidateDisplay.from_estimator(fit, strain, 999)
    with pytest.raises(ValueError, match="does not hold the candidate's time"):
        CandidateDisplay.from_estimator(fit, make_strain(32, sample_rate=512, start_time=1e4))
