"""What a sketch must hold, worked out from the samples in plain NumPy."""

import numpy as np

from skng.sketch._standardised import StandardisedSamples

POWERS = [(i, j) for i in range(5) for j in range(5 - i)]


def samples(n_samples, seed=0):
    """A skewed signal in unequal detectors with offsets, so that no moment vanishes."""
    rng = np.random.default_rng(seed)
    signal = rng.gamma(2.0, 0.7, (n_samples, 1))
    return signal + rng.standard_normal((n_samples, 2)) * (1.0, 1.7) + (3.0, -5.0)


def assert_holds(sketch, X):
    """The sketch has the power sums of `X`, and points that stand for its rows."""
    assert sketch.n_samples == len(X)
    standardised = StandardisedSamples(sketch, centered=False)
    x, y = (
        (np.asarray(X, dtype=float) - standardised.scaling.origin) / standardised.scaling.unit
    ).T
    xs, ys = (np.vander(column, 5, increasing=True).T for column in (x, y))
    for i, j in POWERS:
        terms = xs[i] * ys[j]
        assert abs(standardised.moments[i, j] - terms.mean()) <= 1e-9 * np.abs(terms).mean(), (i, j)

    points = standardised.fine
    for i, j in POWERS:
        if i + j <= 2:
            terms = xs[i] * ys[j]
            total = np.sum(points.weight * points.columns[0] ** i * points.columns[1] ** j)
            assert abs(total - terms.sum()) <= 1e-7 * np.abs(terms).sum(), (i, j)


def sketch_of_chunks(sketch, chunks, **options):
    for chunk in chunks:
        sketch.update(chunk, **options)
    return sketch
