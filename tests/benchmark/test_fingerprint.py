"""What a checkpoint takes for the same settings."""

import numpy as np
from scipy import stats

from skng.benchmark._fingerprint import fingerprint


def test_a_distribution_is_known_by_its_law_and_not_by_the_global_generator():
    before = fingerprint(stats.norm(30, 5))
    stats.norm.rvs()
    assert fingerprint(stats.norm(30, 5)) == before != fingerprint(stats.norm(30, 6))
    first, second = (stats.rv_histogram((np.array([1, n]), np.arange(3)))() for n in (1, 2))
    assert fingerprint(first) != fingerprint(second)
