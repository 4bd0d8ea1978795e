import itertools
import json
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skng.detectors import (
    Detector,
    get_baseline,
    get_detector,
    light_travel_time,
    overlap_reduction,
    strain_spectrum,
    time_delay,
)

NAMES = ["H1", "L1", "V1", "K1", "G1", "I1", "E1", "E2", "E3"]


@pytest.mark.parametrize(
    ("first", "second"), list(itertools.combinations_with_replacement(NAMES, 2))
)
def test_the_overlap_equals_integration_over_the_sky(first, second):
    frequencies = np.array([0.0, 1e-3, 7.0, 25.0, 64.0, 150.0])
    sines, weights = np.polynomial.legendre.leggauss(40)
    longitude, latitude = np.meshgrid(np.arange(80) * 2 * np.pi / 80, np.arcsin(sines))
    plus1, cross1 = get_detector(first).antenna_pattern(longitude, latitude, 0.3)
    plus2, cross2 = get_detector(second).antenna_pattern(longitude, latitude, 0.3)
    delay = time_delay(longitude, latitude, first, second)
    phases = np.exp(2j * np.pi * frequencies[:, None, None] * delay)
    integral = (2.5 * (plus1 * plus2 + cross1 * cross2) * phases).mean(axis=2) @ weights / 2
    assert_allclose(overlap_reduction(frequencies, first, second), integral, atol=1e-10)


def test_the_overlap_equals_the_published_one(data_dir):
    frequencies, published = np.loadtxt(data_dir / "published" / "ORF_HL.dat").T
    assert_allclose(overlap_reduction(frequencies, "H1", "L1"), published, rtol=0, atol=1e-6)


def test_the_constants_equal_those_of_lalsuite(data_dir):
    sites = json.loads((data_dir / "published" / "detectors.json").read_text())["detectors"]
    for name in NAMES:
        assert_allclose(get_detector(name).tensor, sites[name]["lal_response"], atol=2e-7)
        assert_allclose(get_detector(name).vertex, sites[name]["vertex_m"], atol=1e-3)


def test_a_detector_placed_at_virgos_site_is_virgo():
    placed = Detector.from_site(
        name="X1",
        latitude=0.76151183984,
        longitude=0.18333805213,
        x_azimuth=0.33916285222,
        y_azimuth=5.05155183261,
        elevation=51.884,
    )
    assert_allclose(placed.vertex, get_detector("V1").vertex, rtol=0, atol=0.01)
    assert_allclose(placed.tensor, get_detector("V1").tensor, atol=1e-7)


def test_the_antenna_pattern_is_the_textbooks():
    detector = Detector(name="P1", vertex=(0, 0, 0), x_arm=(2, 0, 0), y_arm=(0, 3, 0))
    longitude, latitude = np.random.default_rng(0).uniform(-1.5, 1.5, size=(2, 20))
    plus, cross = detector.antenna_pattern(longitude, latitude)
    assert_allclose(plus, -(1 + np.sin(latitude) ** 2) / 2 * np.cos(2 * longitude))
    assert_allclose(cross, -np.sin(latitude) * np.sin(2 * longitude))


def test_a_wave_along_the_baseline_has_the_light_travel_time():
    x, y, z = np.subtract(get_detector("L1").vertex, get_detector("H1").vertex)
    beyond_livingston = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    assert time_delay(*beyond_livingston, "H1", "L1") == pytest.approx(0.010013, abs=1e-6)
    assert light_travel_time("H1", "L1") == pytest.approx(0.010013, abs=1e-6)


def test_the_strain_spectrum_has_the_printed_value():
    # H0 = 100 km/s/Mpc is 3.2408e-18 per second.
    value = strain_spectrum(100.0, 3, reference_frequency=50, hubble_constant=100)
    assert value / (3 * 3.2408e-18**2 / (10 * np.pi**2 * 50**3)) == pytest.approx(1, rel=1e-4)


def test_a_detector_survives_being_stored_as_plain_data():
    for name in NAMES:
        stored = json.dumps(asdict(get_detector(name)))
        assert Detector(**json.loads(stored)) == get_detector(name)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: get_detector("X9"), "Unknown detector 'X9'. Give one of H1"),
        (lambda: get_baseline(("H1", "h1:STRAIN")), "H1 is given twice"),
        (lambda: get_baseline("H1"), "must be a pair"),
        (lambda: strain_spectrum([0, 1]), "above 0 Hz"),
        (lambda: overlap_reduction([np.nan], "H1", "L1"), "finite"),
        (lambda: Detector(name="A", vertex=(0, 0), x_arm=(1, 0, 0), y_arm=(0, 1, 0)), "three"),
        (
            lambda: Detector(name="A", vertex=(0, 0, 0), x_arm=(1, 0, 0), y_arm=(2, 0, 0)),
            "parallel",
        ),
        (
            lambda: Detector.from_site(
                name="A", latitude=46, longitude=9, x_azimuth=0, y_azimuth=90
            ),
            "radians",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
