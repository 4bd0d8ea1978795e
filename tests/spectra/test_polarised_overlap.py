"""The overlap of each polarisation, against integration over the sky."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

from skng.detectors import get_detector, overlap_reduction

NAMES = ("H1", "L1", "V1", "K1", "G1", "CE", "E1", "E2", "E3")
FREQUENCIES = np.array([0, 0.01, 25, 100, 250])


@pytest.fixture(scope="module")
def sky():
    """Directions of travel n, their right-handed axes a and b, and the weights of a mean."""
    z, weights = np.polynomial.legendre.leggauss(60)
    z, phi = (each.ravel() for each in np.meshgrid(z, np.arange(120) * np.pi / 60))
    n = np.c_[np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z]
    b = np.c_[-np.sin(phi), np.cos(phi), 0 * z]
    return np.cross(b, n), b, n, np.tile(weights, 120) / 240


def responses(detector, polarisation, a, b, n):
    """To each mode of the wave ``exp(2πi·f·(t − n·x/c))``."""

    def along(u, v):
        return np.einsum("pi,ij,pj->p", u, detector.tensor, v)

    plus, cross = along(a, a) - along(b, b), 2 * along(a, b)
    modes = {
        "tensor": [plus, cross],
        "vector": [2 * along(a, n), 2 * along(b, n)],
        "scalar": [along(a, a) + along(b, b), along(n, n)],
        # Plus as the cosine and cross as the sine turn the pattern from a towards b.
        "right": [plus - 1j * cross],
        "left": [plus + 1j * cross],
    }
    phases = np.exp(-2j * np.pi * np.outer(FREQUENCIES, n @ detector.vertex) / 299_792_458)
    return np.array(modes[polarisation])[:, None] * phases


@pytest.mark.parametrize("polarisation", ["tensor", "vector", "scalar", "right", "left"])
def test_the_overlap_is_the_mean_over_the_sky_for_every_pair(sky, polarisation):
    *axes, weights = sky
    seen = {name: responses(get_detector(name), polarisation, *axes) for name in NAMES}
    for first, second in combinations_with_replacement(NAMES, 2):
        expected = 2.5 * np.sum(seen[first].conj() * seen[second], axis=0).real @ weights
        for pair in ((first, second), (second, first)):
            found = overlap_reduction(FREQUENCIES, *pair, polarisation=polarisation)
            np.testing.assert_allclose(found, expected, atol=1e-10, err_msg=str(pair))


def test_an_unknown_polarisation_is_refused():
    with pytest.raises(ValueError, match="one of 'tensor', 'vector'"):
        overlap_reduction([25], "H1", "L1", polarisation="plus")
