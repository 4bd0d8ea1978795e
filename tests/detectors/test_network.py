"""A network's responses, delays and overlaps agree with one another and with its pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skng.detectors import get_detector, get_network, time_delay


def test_a_network_names_its_detectors_and_baselines_in_order():
    network = get_network(["H1:STRAIN", get_detector("L1"), "v1"])
    assert network.names == ("H1", "L1", "V1")
    pairs = [network.select(baseline).names for baseline in network.baselines]
    assert pairs == [("H1", "L1"), ("H1", "V1"), ("L1", "V1")]
    assert get_network(network) == network


def test_delays_are_counted_from_the_first_detector():
    delays = get_network(("H1", "L1", "V1")).delays(0.3, -0.7)
    assert_allclose(delays, [time_delay(0.3, -0.7, name, "H1") for name in ("H1", "L1", "V1")])


def test_the_mean_product_of_two_responses_is_their_overlap():
    network = get_network(("H1", "L1", "E1", "E2"))
    nodes, weights = np.polynomial.legendre.leggauss(24)
    cosines, cosine_weights = np.polynomial.legendre.leggauss(3)
    circle = np.arange(40) * 2 * np.pi / 40
    *angles, cos_iota = np.meshgrid(circle, np.arcsin(nodes), circle[:10], cosines, indexing="ij")
    weight = np.broadcast_to(weights[:, None, None] * cosine_weights, cos_iota.shape).ravel()
    phases = np.exp(-2j * np.pi * 30.0 * network.arrival_times(*angles[:2]))
    seen = (network.responses(*angles, cos_iota) * phases).reshape(4, -1)
    mean = (seen * weight) @ seen.conj().T / weight.sum()
    assert_allclose(mean, network.overlaps([30.0])[..., 0], atol=1e-9)
    assert_allclose(network.overlaps(0.0)[2:, 2:], [[0.75, -0.375], [-0.375, 0.75]], atol=1e-5)


@pytest.mark.parametrize(
    ("detectors", "message"),
    [("H1", "a pair or more"), (["H1"], "a pair or more"), (["H1", "L1", "H1"], "given twice")],
)
def test_a_network_needs_two_different_detectors(detectors, message):
    with pytest.raises(ValueError, match=message):
        get_network(detectors)


def test_the_usual_spellings_name_the_same_detectors():
    spellings = ["LHO", "LIGO Livingston", "Virgo", "GEO_600", "LIGO-India", "ET2", "CE:STRAIN"]
    assert get_network(spellings).names == ("H1", "L1", "V1", "G1", "I1", "E2", "CE")
