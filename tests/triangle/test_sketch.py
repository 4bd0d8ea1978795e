"""The sketch of a triangle."""

import pickle
from pathlib import Path
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from triangle import sky

from skng import EdgeworthMLEstimator, PoissonMLEstimator, PopcornMLEstimator, Sketch
from skng.exceptions import SkngWarning
from skng.likelihood import estimate
from skng.likelihood._search import climb_from
from skng.sketch import Points, StandardisedSamples, orders

POWERS = np.argwhere(orders(3) <= 4)
VERSION_2 = Path(__file__).parent / "sketch-version-2.npz"


def lopsided(n_rows, seed=0):
    """Skewed noise, offsets, glitches and loud bursts, so that no moment vanishes."""
    skewed = np.random.default_rng(seed).gamma(2.0, 0.5, (n_rows, 3))
    return sky.samples(n_rows, 0.02, 100, seed, glitch_fraction=0.01) + skewed + (3, -5, 40)


def assert_holds(sketch, X, points_to_order=4):
    samples = StandardisedSamples(sketch, centered=False)
    assert samples.n_samples == len(X)
    rows = (X - samples.scaling.origin) / samples.scaling.unit
    points = np.transpose(samples.fine.columns)
    ladders = [np.vander(x, 5, increasing=True).T for x in (*rows.T, *points.T)]
    for i, j, k in POWERS:
        terms = ladders[0][i] * ladders[1][j] * ladders[2][k]
        size = np.abs(terms).mean()
        assert abs(samples.moments[i, j, k] - terms.mean()) <= 1e-9 * size
        if i + j + k <= points_to_order:
            of_points = samples.fine.weight @ (ladders[3][i] * ladders[4][j] * ladders[5][k])
            assert abs(of_points / len(X) - terms.mean()) <= 1e-7 * size


WAYS = {
    "whole": lambda X: Sketch().update(X),
    "by columns": lambda X: Sketch().update(np.asfortranarray(X)),
    "picked": lambda X: Sketch().update(np.c_[X, X][:, ::-1], channels=(2, 1, 0)),
    "in small chunks": lambda X: sum(Sketch().update(part) for part in np.array_split(X, 40)),
    "by Dask": lambda X: Sketch().update(da.from_array(X, (4500, 2))),
    "pickled": lambda X: pickle.loads(pickle.dumps(Sketch().update(X[:-7]).update(X[-7:]))),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_sums_and_the_points_have_the_samples_moments(way):
    X = lopsided(30_000)
    assert_holds(WAYS[way](X), X)


def test_more_cells_than_the_first_table_holds_lose_nothing():
    X = sky.samples(60_000, 0.4, 400, glitch_fraction=0.1)
    sketch = Sketch().update(X)
    assert len(sketch._state.layers[0].keys) > 1 << 13
    assert_holds(sketch, X)


def test_parts_of_many_scales_are_folded_and_keep_their_sums():
    parts = [lopsided(5000, seed) * 1.7**seed for seed in range(9)]
    sketch = sum(Sketch().update(part) for part in parts)
    assert len(sketch._state.layers) < 6
    assert_holds(sketch, np.vstack(parts), points_to_order=2)


def test_a_stream_hardly_grows_the_sketch():
    sketch, sizes = Sketch(), []
    for seed in range(32):
        sketch.update(sky.samples(50_000, 0.01, 9, seed))
        sizes.append(len(pickle.dumps(sketch)))
    assert sizes[-1] < min(1.3 * sizes[15], 1e6)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
@pytest.mark.parametrize(
    ("estimator", "scenario"),
    [
        (EdgeworthMLEstimator(), {"duty_cycle": 0.5, "variance": 0.6, "variances": (1, 9, 100)}),
        (PopcornMLEstimator(expansion="gaussian"), {"duty_cycle": 0.01, "variance": 9}),
        (PoissonMLEstimator(), {"duty_cycle": 0.7, "variance": 400}),
        (PopcornMLEstimator(expansion="gaussian", noise="mixture"), {"glitch_fraction": 0.01}),
    ],
)
def test_a_fit_to_the_sketch_is_the_fit_to_every_sample(estimator, scenario):
    X = sky.samples(60_000, **scenario)
    result = estimator.set_params(detectors=sky.ET).fit(X)._result
    rows = (X - result.scaling.origin) / result.scaling.unit
    every = Points(tuple(rows.T.copy()), np.ones(len(X)))
    exact = climb_from(result.parameters, result.model, every, tolerance=1e-6).parameters
    by_name, _ = estimate(result.model, exact, SimpleNamespace(fine=every, coarse=every))
    for name, found in result.model.values(result.parameters).items():
        assert abs(found - by_name[name].value) <= 0.02 * by_name[name].stderr, name


def test_a_fit_more_precise_than_the_grid_says_so():
    sketch = Sketch().update(sky.samples(20_000, duty_cycle=0.1, variance=20))
    for _ in range(16):
        sketch += sketch
    with pytest.warns(SkngWarning) as caught:
        PopcornMLEstimator(expansion="gaussian", detectors=sky.ET).fit(sketch)
    assert any("grid may shift the fit by 0.9" in str(each.message) for each in caught)


def stored_rows():
    """Those of the stored file. Whole numbers keep it small, and RandomState never changes."""
    random = np.random.RandomState(0)
    rows = random.poisson(1, (5003, 3)) * np.where(random.uniform(size=(5003, 3)) < 0.004, 40, 1)
    return pd.DataFrame(rows * 1e-21, columns=sky.ET)


def test_a_stored_file_of_version_2_loads_and_merges():
    sketch, X = Sketch.load(VERSION_2), stored_rows()
    assert (sketch.n_detectors, sketch.settings, sketch.spans) == (3, {"band": [5, 50]}, ((0, 9),))
    assert_holds(sketch, X.to_numpy())
    twice = sketch + Sketch(settings=sketch.settings).update(X)
    assert_holds(twice, np.vstack([X, X]))
    with pytest.raises(ValueError, match="same order"):
        sketch.update(X[["E2", "E1", "E3"]])


def test_a_new_file_is_laid_out_as_specified(tmp_path):
    X = lopsided(20_000)
    Sketch().update(X).save(tmp_path / "a.npz")
    assert_holds(Sketch.load(tmp_path / "a.npz"), X)
    with np.load(tmp_path / "a.npz") as archive:
        file = dict(archive)
    assert file["skng_sketch"] == 2
    ((*origin, unit),) = file["frames"]
    rows = (X - origin) / unit
    streams = np.column_stack([rows.sum(axis=1), rows])
    in_core = np.abs(rows).max(axis=1) < 12
    wedge = np.where(in_core, 0, np.argmax(np.abs(streams), axis=1))
    assert set(wedge) == {0, 1, 2, 3}
    places = np.where(wedge[:, None] == (1, 2, 3), streams[:, :1], rows)
    octave = np.floor(np.log2(1 + abs(places) / 4)).astype(int)
    step = np.floor(8 * (1 + abs(places) / 4) / 2.0**octave).astype(int) - 8
    key = wedge << 27 | ((places < 0) << 8 | octave << 3 | step) @ (1 << 18, 1 << 9, 1)
    keys, cell = np.unique(key, return_inverse=True)
    p, q, r = places.T
    terms = (p**0, p, q, r, p * p, p * q, p * r, q * q, q * r, r * r)
    assert_array_equal(file["keys_0"], keys)
    assert_allclose(file["cells_0"].T, [np.bincount(cell, term) for term in terms], 1e-9, 1e-12)
    x, y, z = rows[in_core].T
    assert_allclose(file["core_sums_0"][[0, 1], [0, 2], [0, 1]], [len(x), np.sum(x * y * y * z)])


@pytest.mark.parametrize("n_rows", [10, 5000])
def test_a_pair_and_a_triangle_do_not_merge_and_nothing_is_lost(n_rows):
    X = lopsided(n_rows)
    triangle = Sketch().update(X)
    with pytest.raises(ValueError, match="3 detectors, but these are of 2"):
        triangle.update(X[:, :2])
    with pytest.raises(ValueError, match="3 detectors cannot be merged with samples of 2"):
        triangle + Sketch().update(X[:, :2])
    X[7, 2] = np.nan
    with pytest.raises(ValueError, match=r"NaN or infinity, first in row 7: .*, nan\)"):
        triangle.update(X)
    assert (triangle + Sketch()).n_samples == (Sketch() + triangle).n_samples == n_rows
