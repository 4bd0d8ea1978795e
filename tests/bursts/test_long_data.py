"""Data that are too long for memory. The limits are lowered, so that minutes stand for months."""

import pickle
import tracemalloc
from functools import reduce
from operator import add

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skng import IntermittentEstimator, Segments
from skng._bursts import POPULATIONS, _noise, _solution, _spreading, _table
from skng._bursts._likelihood import BurstLikelihood, _CorrectedSample
from skng._bursts._maxima import ANY_SIGN, Maxima
from skng._bursts._mixture import Point
from skng._bursts._thinning import Thinned
from skng._core.workers import Workers
from skng._inference import climb
from skng.backgrounds import SoughtSpectrum
from skng.datasets import Bursts, make_strain
from skng.estimators import fit_of

N_STRETCHES = 4


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    bursts = Bursts(omega=3e-6, rate=0.1)
    strain = make_strain(
        256 * N_STRETCHES, sample_rate=256, bursts=bursts, glitch_rate=0.05, random_state=0
    )
    path = tmp_path_factory.mktemp("long") / "segments.h5"
    Segments.from_strain(strain, band=(24, 64)).save(path)
    return Segments.load(path)


@pytest.fixture(scope="module")
def in_memory(stored):
    return IntermittentEstimator().fit(stored)


@pytest.fixture
def _little_memory(monkeypatch):
    monkeypatch.setattr(_spreading, "_SEGMENTS_IN_SHARE", 4096)
    monkeypatch.setattr(_spreading, "_MOST_SEGMENTS_IN_MEMORY", 1000)
    monkeypatch.setattr(_solution, "_BYTES_READ_ONCE", 0)
    monkeypatch.setattr(_table, "_PAGES_PER_TASK", 3)
    monkeypatch.setattr(_table, "_QUIET_IN_SAMPLE", 2048)
    monkeypatch.setattr(_table, "_LOUD_IN_SAMPLE", 128)


class Distant(Workers):
    """Workers that get each task and give each result as a pickle, and note the tasks' sizes."""

    sizes: list[int] = []  # noqa: RUF012

    def map(self, tasks):
        sent = [pickle.dumps(task) for task in tasks]
        self.sizes.extend(map(len, sent))
        return [pickle.loads(pickle.dumps(pickle.loads(task)())) for task in sent]


@pytest.mark.usefixtures("_little_memory")
def test_a_fit_through_files_and_workers_is_the_fit_in_memory(stored, in_memory, tmp_path):
    # The function cannot be pickled, so it must not be sent.
    estimator = IntermittentEstimator(spectral_shape=lambda f: f ** (2 / 3))
    alone = estimator.fit(stored).summary().as_text()
    with Distant(scratch=tmp_path).in_use():
        estimator.fit(stored)
        listed = estimator.bursts_
        slide = fit_of(estimator).slider([0.3])
    assert estimator.summary().as_text() == alone
    assert len(Distant.sizes) > 30
    # A stretch's times alone take 32 kB.
    assert max(*Distant.sizes, len(pickle.dumps(slide))) < 30_000

    assert estimator.statistic_ == pytest.approx(in_memory.statistic_, abs=0.05)
    for name, error in in_memory.stderr_.items():
        expected = getattr(in_memory, f"{name}_")
        assert getattr(estimator, f"{name}_") == pytest.approx(expected, abs=0.1 * error)
        assert estimator.stderr_[name] == pytest.approx(error, rel=0.03)
    assert estimator.upper_limit() == pytest.approx(in_memory.upper_limit(), rel=0.02)
    likeliest = [each[:20].sort_values("time") for each in (listed, in_memory.bursts_)]
    np.testing.assert_allclose(*likeliest, rtol=0.02)
    assert slide(0.3) < 8
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("_little_memory")
@pytest.mark.usefixtures("in_memory")  # which has filled the caches
def test_memory_does_not_grow_with_the_data(stored, monkeypatch):
    monkeypatch.setattr(_noise, "_LOUD_IN_PILOT", 64)
    later = [stretch.later_by(2000) for stretch in stored._stretches]
    peaks = []
    for segments in (stored, stored._with([*stored._stretches, *later])):
        tracemalloc.start()
        with _solution.open_table(segments, SoughtSpectrum(), None) as table:
            assert Maxima(table, POPULATIONS["single"]).noise.converged
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The ratios of the later half take 4 MB, and its coefficients 1.5 MB.
    assert peaks[1] - peaks[0] < 500_000


@pytest.mark.usefixtures("_little_memory")
def test_one_leap_by_the_sample_gains_most_of_what_a_climb_does(stored):
    with _solution.open_table(stored, SoughtSpectrum(), None) as table:
        likelihood = BurstLikelihood(table, POPULATIONS["single"], ANY_SIGN)
        weights = np.concatenate(table.model.noise_weights)
        start = Point(noise_weights=weights, duty_cycle=1e-3, position=7.0)
        anchor = likelihood.vector(start)
        here = likelihood.expansion(anchor)
        sample = _CorrectedSample(likelihood, anchor)
        np.testing.assert_allclose(sample.derivatives(anchor)[0], here.gradient, atol=1e-6)
        leap = likelihood.expansion(climb(sample, anchor, 0.01).vector).value - here.value
        whole_gain = likelihood.maximum(start).log_likelihood - here.value
    assert sum(len(block.rows) for block in table.sample.blocks) < len(stored) / 7
    assert leap > 0.8 * whole_gain > 50


@pytest.mark.usefixtures("_little_memory")
def test_a_folder_that_cannot_be_written_is_named(stored, tmp_path):
    with (
        Workers(scratch=tmp_path / "missing").in_use(),
        pytest.raises(OSError, match=r"cannot write to .*missing.*TMPDIR"),
    ):
        IntermittentEstimator().fit(stored)


@given(seed=st.integers(0, 2**32), n_parts=st.integers(1, 9))
def test_a_thinned_sample_keeps_rare_kinds_whole_however_it_is_shared_out(seed, n_parts):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(4, size=1000, p=[0.8, 0.19, 0.008, 0.002])
    times = 1e9 + np.arange(1000) / 16

    def thinned(rows):
        return Thinned.of(rows, times[rows], kinds[rows], n_kinds=5, size=100)

    whole = thinned(np.arange(1000))
    in_parts = reduce(add, map(thinned, np.array_split(np.arange(1000), n_parts)))
    np.testing.assert_array_equal(in_parts.values, whole.values)
    assert 98 <= len(whole.values) <= 100
    assert set(np.flatnonzero(kinds > 1)) <= set(whole.values)
    np.testing.assert_allclose(np.bincount(kinds[whole.values], whole.counts), np.bincount(kinds))
