"""The backgrounds that are formulas, their sums and priors, and the noise curves."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import loguniform, norm, uniform

from skng.backgrounds import (
    BrokenPowerLaw,
    Custom,
    PowerLaw,
    SoughtSpectrum,
    SoundWaves,
    get_noise_curves,
)
from skng.detectors import get_network, strain_spectrum
from skng.exceptions import NoiseCurveWarning

F = np.geomspace(1, 2000, 50)
PAIR = get_network(("H1", "L1"))


def line(f, slope=1.0):
    return slope * f


@pytest.mark.parametrize("width", [0.3, 1.0])
def test_a_broken_power_law_is_its_printed_formula(width):
    model = BrokenPowerLaw(omega=2, break_frequency=40, low_index=3, high_index=-4, width=width)
    x = F / 40
    assert_allclose(model(F), 2 * x**3 * ((1 + x ** (1 / width)) / 2) ** (-7 * width))


def test_a_narrow_break_tends_to_the_corner():
    corner = BrokenPowerLaw(omega=2, break_frequency=40, low_index=3, high_index=-4)
    assert_allclose(corner.with_values(width=1e-6)([0, *F]), corner([0, *F]), rtol=1e-5)


def test_sound_waves_peak_where_they_say_and_have_the_published_area():
    sound = SoundWaves(omega=1.0, peak_frequency=30)
    assert sound(30) == 1 > sound([29.9, 30.1]).max()
    assert 1 / quad(lambda f: sound(f) / f, 0, np.inf)[0] == pytest.approx(0.687, abs=1e-3)


def test_a_transition_has_the_published_peak_and_shocks_shorten_it():
    settings = {"temperature": 100, "fluid_speed": 0.1}
    lasting = SoundWaves.from_transition(bubble_separation=0.5, **settings)
    assert lasting.peak_frequency == pytest.approx(52e-6)
    published = 2.061 * 3.57e-5 * (4 / 3) ** 2 * 0.1**4 * 0.5 * 0.012
    assert lasting.omega * 0.6766**2 == pytest.approx(published * 0.678**2, rel=1e-9, abs=0)
    shocked = SoundWaves.from_transition(bubble_separation=0.05, **settings)
    assert shocked.omega / lasting.omega == pytest.approx(0.1 * 0.5)


def test_backgrounds_add_to_each_other_and_to_functions():
    flat = PowerLaw(omega=2, index=0)
    assert_allclose((line + flat + flat)(F), F + 4)
    assert_allclose(sum([flat, flat, line])(F), F + 4)
    assert repr(flat + line) == "PowerLaw(omega=2.0, index=0.0) + Custom(function=line)"


def test_the_priors_of_a_sum_have_their_own_names_and_take_values():
    model = (
        PowerLaw(omega=loguniform(1e-9, 1), index=norm(0, 3.5))
        + PowerLaw(omega=uniform(0, 1), index=0)
        + Custom(function=line, parameters={"slope": uniform(0, 5)})
    )
    assert list(model.priors) == ["omega_0", "index", "omega_1", "slope"]
    fixed = model.with_values(omega_0=25, index=1, omega_1=3, slope=2)
    assert_allclose(fixed(F), 3 * F + 3)
    assert pickle.loads(pickle.dumps(fixed)) == fixed
    assert b"_base" not in pickle.dumps(fixed)


def test_the_sought_spectrum_is_the_same_for_an_index_and_for_its_shape():
    units = {"reference_frequency": 40, "hubble_constant": 75}
    by_shape = SoughtSpectrum.checked(spectral_shape=PowerLaw(omega=1e-9, index=3), **units)
    by_index = SoughtSpectrum.checked(spectral_index=3, **units)
    for sought in (by_shape, by_index):
        assert_allclose(sought.strain_spectrum(F), strain_spectrum(F, 3, **units))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PowerLaw(omega=-1), "omega must be"),
        (lambda: PowerLaw(omega=norm(0, 1)), "prior of omega runs from -inf"),
        (lambda: PowerLaw(omega=1, polarisation="plus"), "polarisation must be"),
        (lambda: PowerLaw(omega=uniform(0, 1))(F), "with_values"),
        (lambda: PowerLaw(omega=1)([-1.0]), "at least 0 Hz"),
        (lambda: PowerLaw(omega=1).with_values(alpha=1), "alpha cannot be set"),
        (lambda: SoundWaves(omega=1, peak_frequency=0), "peak_frequency"),
        (lambda: Custom(function=lambda f: f * np.nan)(F), "gave nan at 1 Hz"),
        (lambda: Custom(function=lambda f: f[1:])(F), "one number for each frequency"),
        (lambda: SoughtSpectrum.checked(hubble_constant=0.7), "km/s/Mpc"),
        (
            lambda: SoughtSpectrum.checked(spectral_shape=PowerLaw(omega=1, polarisation="scalar")),
            "SpectralEstimator",
        ),
        (lambda: get_noise_curves(["ET"] * 3, PAIR), "each of the 2 detectors"),
        (lambda: get_noise_curves({"H1": "ET"}, PAIR), "a curve for each"),
    ],
)
def test_impossible_settings_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_einstein_telescopes_curve_follows_the_published_one(data_dir):
    f, amplitude = np.loadtxt(data_dir / "published" / "ET_D_asd.txt").T
    curve, _ = get_noise_curves("ET", PAIR)
    errors = np.abs(np.sqrt(curve(f)) / amplitude - 1)
    in_lines = np.isclose(f[:, None], [14.9, 21.1, 420], rtol=0.03).any(axis=1)
    assert errors[(f > 2) & (f < 4000) & ~in_lines].max() < 0.04


@pytest.mark.parametrize("ends", [(30, 600), (5, 300)])
def test_a_table_that_does_not_cover_the_band_warns(ends):
    with pytest.warns(NoiseCurveWarning, match="does not cover 10 to 512 Hz"):
        get_noise_curves([(end, 1e-23) for end in ends], PAIR, (10, 512))
