"""A fit from a sketch lies within 0.02 standard errors of the per-sample maximum.

The reference is the paper's printed likelihood, in studies/paper_likelihood.py.
"""

from functools import cache

import dask.array as da
import numpy as np
import paper_likelihood as paper
import pytest
from sketch.reference import sketch_of_chunks

from skng import EdgeworthMLEstimator, PopcornMLEstimator, Sketch
from skng.datasets import make_detector_data

# Zeros and glitches are not Gaussian noise, and the fits say so. That is not the subject here.
pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")

CONTRACT = 0.02
N_SAMPLES = 60_000
MODELS = {
    "Edgeworth": (EdgeworthMLEstimator(), {"signal": "skewed", "signal_variance": 0.3}),
    "popcorn": (
        PopcornMLEstimator(expansion="gaussian"),
        {"duty_cycle": 0.01, "signal_variance": 9},
    ),
}


def distances(fit, X, unit=1.0, displacement=0.0):
    """In standard errors, from the exact maximum. The fits estimate the two means as well."""
    point, errors = paper.point_of(fit)
    units = unit ** np.array([2, 2, 2, 3, 4, 0])[: len(point)]
    residuals = np.asfortranarray((X - fit.mean_) / unit)
    point = np.r_[0, 0, point / units]
    errors = np.r_[residuals.std(axis=0) / np.sqrt(len(X)), errors / units]
    offset, power = residuals.mean(axis=0), np.mean(residuals**2, axis=0)
    with_means = cache(lambda *means: paper.log_likelihood_ratio(residuals - means))

    def log_likelihood(at):
        # The ratio's denominator, the best fit of noise alone, depends on the means too.
        noise_alone = -len(X) / 2 * np.log(power - 2 * offset * at[:2] + at[:2] ** 2).sum()
        return with_means(*at[:2])(at[2:]) + noise_alone

    return paper.distance_to_maximum(log_likelihood, point + displacement * errors, errors)


def sketch_error(estimator, sketch, X):
    return distances(estimator.fit(sketch), X).max()


@pytest.fixture(params=MODELS)
def case(request):
    estimator, scenario = MODELS[request.param]
    return estimator, make_detector_data(N_SAMPLES, **scenario, random_state=0)


def test_the_reference_measures_a_known_displacement(case):
    estimator, X = case
    found = distances(estimator.fit(X), X, displacement=0.1)
    assert found == pytest.approx(0.1, abs=CONTRACT)


def by(key):
    return lambda X: np.array_split(X[np.argsort(key(X))], 12)


CHUNKINGS = {
    "whole": lambda X: [X],
    "three rows first": lambda X: [X[:3], X[3:]],
    "small": lambda X: np.array_split(X, 333),
    "uneven": lambda X: np.split(X, [1, 5000, 5001, 9000, 40_000, 59_999]),
    "sorted by one detector": by(lambda X: X[:, 0]),
    "sorted by the null stream": by(lambda X: X[:, 0] - X[:, 1]),
    "quietest first": by(lambda X: np.hypot(*X.T)),
    "loudest first": by(lambda X: -np.hypot(*X.T)),
}


@pytest.mark.parametrize("chunking", CHUNKINGS)
def test_any_chunking_and_order_is_accurate(case, chunking):
    estimator, X = case
    assert sketch_error(estimator, sketch_of_chunks(Sketch(), CHUNKINGS[chunking](X)), X) < CONTRACT


def test_merged_sketches_of_unlike_parts_are_accurate(case):
    estimator, X = case
    merged = sum(Sketch().update(chunk) for chunk in CHUNKINGS["loudest first"](X))
    assert sketch_error(estimator, merged, X) < CONTRACT


def test_a_dask_array_is_accurate(case):
    estimator, X = case
    assert sketch_error(estimator, da.from_array(X, (4500, 1)), X) < CONTRACT


STARTS = {
    "zeros": np.zeros((5000, 2)),
    "a few zeros": np.zeros((3, 2)),
    "faint noise": 1e-6 * make_detector_data(5000, random_state=1),
    "a glitch in one detector": np.array([[6.0, 0.3], [-9.0, -1.0], [7.0, 0.5]]),
}


@pytest.mark.parametrize("start", STARTS)
def test_any_start_is_accurate(case, start):
    estimator, X = case
    sketch = Sketch().update(STARTS[start]).update(X)
    assert sketch_error(estimator, sketch, np.vstack([STARTS[start], X])) < CONTRACT


def test_a_long_loud_glitch_at_the_start_changes_nothing_by_coming_first():
    # The printed likelihood has no mixture noise, so the reference is the glitch spread evenly.
    X = make_detector_data(N_SAMPLES, **MODELS["popcorn"][1], random_state=0)
    X[:5000, 0] *= 1000
    estimator = PopcornMLEstimator(expansion="gaussian", noise="mixture")
    point, errors = paper.point_of(estimator.fit(np.random.default_rng(0).permutation(X)))
    first, _ = paper.point_of(estimator.fit(sketch_of_chunks(Sketch(), np.split(X, 12))))
    assert np.all(np.abs(first - point) <= CONTRACT * errors)


@pytest.mark.parametrize("noise_variance", [(1, 1), (1, 9), (100, 1)])
@pytest.mark.parametrize("ratio", [0.1, 1, 100])
def test_any_signal_strength_and_pair_of_detectors_is_accurate(ratio, noise_variance):
    scenario = {"signal_variance": ratio * np.sqrt(np.prod(noise_variance)), "signal": "logistic"}
    X = make_detector_data(N_SAMPLES, **scenario, noise_variance=noise_variance, random_state=0)
    X = (X + np.array([1e5, -3e4])) * 1e-21
    assert distances(EdgeworthMLEstimator().fit(X), X, unit=1e-21).max() < CONTRACT
