"""A population of mergers: its rate, spectrum and samples, against other ways to get them."""

import json
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import kstest, loguniform, norm

from skng.backgrounds import Mergers, _waveform, chirp_duration, get_noise_curves, merger_waveform
from skng.detectors import get_network

lal = pytest.importorskip("lal")
lalsimulation = pytest.importorskip("lalsimulation")
Planck18 = pytest.importorskip("astropy.cosmology").Planck18

F = np.array([10.0, 25.0, 60.0, 150.0, 600.0])


def history(z):
    return (1 + z) ** 2.7 / (1 + ((1 + z) / 2.9) ** 5.6)


def test_the_default_population_has_the_prototypes_rate_and_spectrum():
    assert 1 / Mergers().per_second == pytest.approx(440, rel=0.02)
    assert_allclose(Mergers()(F), np.array([3.1, 5.0, 8.4, 12.9, 7.4]) * 1e-10, rtol=0.03)


def test_the_rate_and_the_distances_are_astropys():
    def per_redshift(z):
        gpc3 = 4 * np.pi * Planck18.differential_comoving_volume(z).value / 1e9
        return 18 * history(z) / history(0) / (1 + z) * gpc3 / lal.YRJUL_SI

    assert Mergers().per_second == pytest.approx(quad(per_redshift, 0, 10)[0], rel=1e-4)
    drawn = Mergers().sample(20_000, random_state=0)
    share = quad(per_redshift, 0, 0.5)[0] / Mergers().per_second
    assert np.mean(drawn.redshift < 0.5) == pytest.approx(share, abs=4 * np.sqrt(share / 20_000))
    few = drawn.sort_values("redshift")[::2000]
    assert_allclose(few.distance, Planck18.luminosity_distance(few.redshift.values).value, 1e-4)


def test_light_binaries_have_the_energy_density_of_the_quadrupole_formula():
    mergers = Mergers(local_rate=100, masses=[(1.4, 1.4)], spin_mean=0, spin_width=0)
    hubble = Planck18.H0.to_value("1/s")
    over_time = quad(lambda z: history(z) / (1 + z) ** (4 / 3) / Planck18.efunc(z), 0, 10)[0]
    rate = 100 / history(0) / (1e9 * lal.PC_SI / lal.C_SI) ** 3 / lal.YRJUL_SI
    chirp = 1.4 * 2**-0.2 * lal.MTSUN_SI
    expected = 8 / 9 * (np.pi * chirp) ** (5 / 3) * rate * over_time / hubble**3
    assert mergers(0.01) / 0.01 ** (2 / 3) == pytest.approx(expected, rel=2e-3, abs=0)


def test_the_spectrum_is_the_mean_over_the_samples_waveforms():
    mergers = Mergers(min_redshift=0.5, max_redshift=2, min_mass=15, spin_mean=0.5, spin_width=0.3)
    drawn = mergers.sample(4000, random_state=1)
    powers = [
        np.abs(merger_waveform(F[:4], m1 * (1 + z), m2 * (1 + z), spin) / distance) ** 2
        for m1, m2, spin, z, distance in drawn.values
    ]
    hubble = Planck18.H0.to_value("1/s")
    # The two polarisations together have 0.8 of a face-on h+'s power, over all inclinations.
    omegas = (
        4 * np.pi**2 / (3 * hubble**2) * F[:4] ** 3 * mergers.per_second * 0.8 * np.array(powers)
    )
    errors = omegas.std(axis=0) / np.sqrt(len(drawn))
    assert np.all(np.abs(omegas.mean(axis=0) - mergers(F[:4])) < 4 * errors)


def test_the_masses_follow_the_printed_distribution():
    def taper(m):
        x = np.clip(m - 5.08, 0.01, 4.82)
        return 1 / (1 + np.exp(4.83 / x + 4.83 / (x - 4.83)))

    m = np.linspace(5.08, 86.85, 20_000)
    power_law = m**-3.4 * 2.4 / (5.08**-2.4 - 86.85**-2.4)
    heavier = np.cumsum((0.96 * power_law + 0.04 * norm(33.73, 3.56).pdf(m)) * taper(m))
    lighter = np.cumsum(m**1.1 * taper(m))
    drawn = Mergers().sample(50_000, random_state=2)
    assert kstest(np.interp(drawn.mass1, m, heavier / heavier[-1]), "uniform").pvalue > 1e-3
    given_heavier = np.interp(drawn.mass2, m, lighter) / np.interp(drawn.mass1, m, lighter)
    assert kstest(given_heavier, "uniform").pvalue > 1e-3
    assert kstest(drawn.spin, norm(0.06, 0.12).cdf).pvalue > 1e-3


def test_the_catalogues_samples_give_its_published_background(data_dir):
    samples = json.loads((data_dir / "published" / "population-samples.json").read_text())
    names = {"min_mass": "mmin", "max_mass": "mmax", "peak_fraction": "lam", "peak_mass": "mpp"}
    names |= {"peak_width": "sigpp", "taper_width": "delta_m", "lighter_mass_index": "beta"}
    names |= {"local_rate": "rate", "rate_index": "lamb"}
    omegas = []
    for i in range(0, 100, 3):
        settings = {ours: samples[theirs][i] for ours, theirs in names.items()}
        # The rate falls as (1 + z)^−2.9 beyond its peak, whatever its rise.
        fall = samples["lamb"][i] + 2.9
        omegas.append(Mergers(mass_index=-samples["alpha"][i], turnover_index=fall, **settings)(25))
    assert 3.2e-10 < np.median(omegas) < 6.4e-10


def test_masses_as_a_distribution_a_function_and_a_table_agree():
    gaussian = norm(20, 2)
    by_distribution = Mergers(masses=gaussian)(F[:4])
    function = Mergers(masses=lambda m1, m2: gaussian.pdf(m1) * gaussian.pdf(m2))
    assert_allclose(function(F[:4]), by_distribution, rtol=1e-3)
    masses = gaussian.ppf((np.arange(100) + 0.5) / 100)
    table = [(one, other) for one in masses for other in masses]
    assert_allclose(Mergers(masses=table)(F[:4]), by_distribution, rtol=2e-3)


def test_a_users_history_is_scaled_to_the_local_rate():
    assert_allclose(Mergers(rate_history=lambda z: 7 * history(z))(F), Mergers()(F))
    constant = Mergers(rate_index=0, turnover_index=0)
    assert_allclose(Mergers(rate_history=[(0, 3), (10, 3)])(F), constant(F))


def test_a_population_survives_json_and_a_pickle():
    own = Mergers(max_mass=50, masses=lambda m1, m2: m2 / m1**3, rate_history=lambda z: 1 + z)
    assert_allclose(Mergers(**json.loads(json.dumps(own.to_plain())))(F), own(F))
    assert Mergers(**Mergers(local_rate=5).to_plain()) == Mergers(local_rate=5)
    assert pickle.loads(pickle.dumps(Mergers(max_mass=50))) == Mergers(max_mass=50)


def test_a_free_rate_scales_the_spectrum():
    free = Mergers(local_rate=loguniform(1, 1e4))
    assert_allclose(free.with_values(local_rate=1800)(F), 100 * Mergers()(F))


def test_the_waveform_is_lalsuites_and_ends_at_time_zero():
    arguments = (0, 0, 0.3, 0, 0, 0.3, 1e6 * lal.PC_SI, 0, 0, 0, 0, 0, 0.125, 10, 1024, 20, None)
    plus, _ = lalsimulation.SimInspiralChooseFDWaveform(
        30 * lal.MSUN_SI, 10 * lal.MSUN_SI, *arguments, lalsimulation.IMRPhenomXAS
    )
    f = np.arange(8193) / 8
    ours = merger_waveform(f, 30, 10, 0.3)
    assert_allclose(np.abs(ours[80:-1]), np.abs(plus.data.data[80:-1]), rtol=1e-9)
    assert_allclose(merger_waveform(f[[900, 200, 400]], 30, 10, 0.3), ours[[900, 200, 400]])
    near_20_hz = np.abs(np.fft.ifft(ours * np.exp(-((f - 20) ** 2) / 8)))
    assert 8 - 8 * near_20_hz.argmax() / len(f) == pytest.approx(
        chirp_duration(30, 10, 20), rel=0.1
    )
    peak = np.abs(np.fft.ifft(ours * np.clip(f / 20 - 1, 0, 1))).argmax()
    assert min(peak, len(f) - peak) <= 2


def test_cosmic_explorers_curve_follows_lalsuites():
    series = lal.CreateREAL8FrequencySeries("", 0, 0, 0.5, lal.DimensionlessUnit, 3600)
    lalsimulation.SimNoisePSDCosmicExplorerP1600143(series, 5.0)
    f = np.arange(3600) / 2
    kept = (f > 5) & (f < 1790) & (np.abs(f - 238) > 3)
    curve, _ = get_noise_curves("CE", get_network(("H1", "L1")))
    assert_allclose(np.sqrt(curve(f[kept])), np.sqrt(series.data.data[kept]), rtol=0.06)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"local_rate": -1}, "local_rate must be"),
        ({"min_mass": 90}, "min_mass must be below max_mass"),
        ({"min_mass": 1, "max_mass": 2}, "taper_width"),
        ({"min_mass": 0.01, "taper_width": 0}, "mass ratio"),
        ({"spin_mean": 1.5}, "spin_mean"),
        ({"masses": lambda m1, m2: 0 * m1}, "cannot be normalised"),
        ({"masses": lambda m1, m2: 1 / (m1 - m2)}, "cannot be normalised"),
        ({"masses": lambda m1, m2: 20 - m1}, "at least 0"),
        ({"masses": lambda m1, m2: m1[0]}, "of their shape"),
        ({"masses": lambda m: m**-2.3}, "two arrays"),
        ({"masses": norm}, "must be frozen"),
        ({"masses": [(30, 30)], "max_mass": 50}, "max_mass has no effect"),
        ({"rate_history": history, "rate_index": 1}, "rate_index has no effect"),
        ({"peak_width": 0.01}, "too narrow"),
        ({"rate_index": 500}, "finite"),
        ({"masses": norm(1, 1)}, "positive masses"),
        ({"masses": [(30, -1)]}, "above 0"),
        ({"masses": [30, 30]}, "2 or 3 columns"),
        ({"rate_history": lambda z: z}, "above 0 both"),
        ({"rate_history": lambda z: np.nan * z}, "finite"),
        ({"rate_history": [(0, 1), (2, 5)]}, "lower max_redshift"),
    ],
)
def test_impossible_populations_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Mergers(**settings)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "lalsimulation", None)
    _waveform._lalsuite.cache_clear()
    with pytest.raises(ImportError, match=r"\[mergers\]"):
        merger_waveform(F, 30, 30, 0)
