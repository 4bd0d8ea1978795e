"""Slides and benchmarks give the same results on every backend, and leave no trace."""

import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from joblib import parallel_config
from sklearn.base import BaseEstimator

from skng import (
    CrossCorrelationDetector,
    IntermittentEstimator,
    MomentCumulantEstimator,
    Segments,
    Sketch,
)
from skng.benchmark import Scenario, compare_estimators
from skng.datasets import make_detector_data, make_strain
from skng.exceptions import NotWhiteWarning, StandardErrorWarning
from skng.significance import monte_carlo_test, time_slide_test

NOISE = make_detector_data(2000, signal_variance=0, random_state=0)
backends = pytest.mark.parametrize("backend", ["threading", "multiprocessing"])


class Wary(BaseEstimator):
    """A user's estimator that always warns. Its fits overlap, and end in the order they began."""

    def fit(self, X, y=None):
        time.sleep(0.005)
        warnings.warn("in doubt", StandardErrorWarning, stacklevel=1)
        self.c2_ = self.statistic_ = np.mean(X[:, 0] * X[:, 1])
        return self


@backends
@pytest.mark.parametrize("test", [time_slide_test, monte_carlo_test])
@pytest.mark.parametrize("estimator", [Wary(), CrossCorrelationDetector()], ids=["user", "skng"])
def test_significance_is_the_same_on_any_backend_and_keeps_the_filters(backend, test, estimator):
    serial = test(estimator, NOISE, 20, random_state=0)
    filters = list(warnings.filters)
    with parallel_config(backend=backend):
        parallel = test(estimator, NOISE, 20, random_state=0, n_jobs=2)
    np.testing.assert_array_equal(parallel.null_distribution, serial.null_distribution)
    assert warnings.filters == filters


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
def test_a_cluster_is_sent_segments_in_memory_once_for_all_slides(monkeypatch):
    segments = Segments.from_strain(make_strain(40, sample_rate=256, random_state=0))
    serial = time_slide_test(IntermittentEstimator(), segments, 3, random_state=0)
    sizes, submit = [], Client.submit

    def measured(client, *arguments, **options):
        sizes.append(len(cloudpickle.dumps((arguments, options))))
        return submit(client, *arguments, **options)

    monkeypatch.setattr(Client, "submit", measured)
    on_loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        Client(processes=False, n_workers=1, threads_per_worker=2, **on_loopback),
        parallel_config("dask"),
    ):
        spread = time_slide_test(IntermittentEstimator(), segments, 3, random_state=0, n_jobs=2)
    np.testing.assert_allclose(spread.null_distribution, serial.null_distribution, atol=1e-6)
    assert 0 < max(sizes) < len(cloudpickle.dumps(segments)) / 20


def test_slides_in_a_users_own_threads_silence_no_later_fit():
    filters = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda seed: time_slide_test(Wary(), NOISE, 5, seed), range(6)))
    assert warnings.filters == filters
    with pytest.raises(NotWhiteWarning):  # the tests' own filter turns it into an error
        CrossCorrelationDetector().fit(np.repeat(NOISE, 4, axis=0))


@pytest.mark.parametrize("work", ["slides", "benchmark"])
def test_another_thread_still_gets_its_warnings_meanwhile(work):
    fitting, warned = threading.Event(), threading.Event()

    class Waiting(Wary):
        def fit(self, X, y=None):
            fitting.set()
            warned.wait(timeout=60)
            return super().fit(X)

    with ThreadPoolExecutor(1) as pool:
        if work == "slides":
            running = pool.submit(time_slide_test, Waiting(), NOISE, 1)
        else:
            running = pool.submit(compare_estimators, {"a": Waiting()}, Scenario(), n_trials=1)
        fitting.wait(timeout=60)
        try:
            with pytest.raises(StandardErrorWarning):
                Wary().fit(NOISE)
        finally:
            warned.set()
        running.result()


@backends
def test_a_benchmark_records_each_fits_own_warnings_on_any_backend(backend, tmp_path):
    estimators = {"wary": Wary(), "moments": MomentCumulantEstimator()}
    options = {"scenarios": Scenario(n_samples=5000), "n_trials": 10, "random_state": 0}
    serial = compare_estimators(estimators, **options)
    filters = list(warnings.filters)
    with parallel_config(backend=backend):
        parallel = compare_estimators(estimators, **options, n_jobs=2, checkpoint=tmp_path / "log")
    pd.testing.assert_frame_equal(*(each.drop(columns="fit_time") for each in (serial, parallel)))
    assert set(parallel.query("estimator == 'wary'")["warnings"]) == {"StandardErrorWarning"}
    assert len((tmp_path / "log").read_text().splitlines()) == 1 + 10
    assert warnings.filters == filters


def edited(path):
    X = np.load(path, mmap_mode="c")
    X[:500] = 3 * X[:500, ::-1]
    return X


def replaced(path):
    X = np.load(path, mmap_mode="r")
    path.unlink()
    np.save(path, NOISE[::-1])
    return X


MAPS = {
    "copy on write": edited,
    "in a table": lambda path: pd.DataFrame(edited(path), copy=False),
    "reversed": lambda path: np.load(path, mmap_mode="r")[::-1],
    "file replaced": replaced,
}


@pytest.mark.parametrize("size", ["small", "too large to copy"])
@pytest.mark.parametrize("kind", MAPS)
def test_workers_slide_a_memory_map_as_the_caller_sees_it(kind, size, tmp_path, monkeypatch):
    if size != "small":
        monkeypatch.setattr("skng._core.parallel._LARGEST_COPY", 0)
    np.save(tmp_path / "samples.npy", NOISE)
    X = MAPS[kind](tmp_path / "samples.npy")
    result = time_slide_test(CrossCorrelationDetector(), X, 4, random_state=0, n_jobs=2)
    first, second = np.array(X).T
    expected = [np.corrcoef(first, np.roll(second, shift))[0, 1] for shift in result.shifts]
    np.testing.assert_allclose(result.null_distribution, expected, rtol=1e-9)


def test_an_array_is_read_while_another_thread_is_importing_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.array", ModuleType("dask.array"))
    assert Sketch().update(NOISE).n_samples == len(NOISE)
