"""Mergers and a user's waveforms in simulated strain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import csd

from skng.backgrounds import Mergers, PowerLaw, merger_extent, merger_waveform
from skng.datasets import Bursts, make_strain
from skng.detectors import get_detector, overlap_reduction, strain_spectrum

lal = pytest.importorskip("lal")
lalsimulation = pytest.importorskip("lalsimulation")

FLAT = np.array([[1.0, 1e-23], [1000.0, 1e-23]])
NAMES = ("H1", "L1", "V1")


def cusp(f):
    return f ** (-4 / 3)


def test_a_merger_is_what_lalsuite_projects_on_each_detector():
    one = Bursts(omega=1e-6, count=1, waveform=Mergers(masses=[(20, 12)], max_redshift=1))
    settings = {"detectors": NAMES, "bursts": one, "return_truth": True, "random_state": 1}
    strain, truth = make_strain(256, sample_rate=512, noise=None, **settings)
    row = truth.bursts.iloc[0]
    masses = np.array([row.mass1, row.mass2]) * (1 + row.redshift) * lal.MSUN_SI
    source = (*masses, 0, 0, row.spin, 0, 0, row.spin, row.distance * 1e6 * lal.PC_SI)
    grid = (0, 0, 0, 0, 1 / 256, 20, 256, 20, None, lalsimulation.IMRPhenomXAS)
    waves = lalsimulation.SimInspiralChooseFDWaveform(*source, np.arccos(row.cos_iota), *grid)
    band = slice(20 * 256, 200 * 256)
    f = np.arange(band.start, band.stop) / 256
    gps = lal.LIGOTimeGPS(1e9)
    sidereal = lal.GreenwichMeanSiderealTime(gps)
    place = (row.longitude + sidereal, row.latitude)
    sites = [lal.cached_detector_by_prefix[name] for name in NAMES]
    ratios = []
    for column, site in zip(strain.data.T, sites, strict=True):
        patterns = lal.ComputeDetAMResponse(site.response, *place, row.polarization, sidereal)
        seen = sum(p * wave.data.data[band] for p, wave in zip(patterns, waves, strict=True))
        time = row.time + lal.ArrivalTimeDiff(site.location, sites[0].location, *place, gps)
        ratios.append(np.fft.rfft(column)[band] / 512 / (seen * np.exp(-2j * np.pi * f * time)))
    # One phase, of modulus 1, is all that may differ.
    assert_allclose(ratios, np.exp(1j * np.angle(np.mean(ratios))), atol=2e-3)


@pytest.mark.parametrize("masses", [(5, 5), (80, 5), (400, 20), (300, 300)])
@pytest.mark.parametrize("spin", [-0.99, 0.99])
def test_a_mergers_extent_holds_all_of_it(masses, spin):
    f = np.fft.rfftfreq(128 * 512, 1 / 512)
    band = np.sin(np.pi / 2 * np.interp(f, [14, 20, 230, 256], [0, 1, 1, 0])) ** 2
    energy = np.fft.irfft(band * merger_waveform(f, *masses, spin)) ** 2
    before, after = np.array(merger_extent(*masses, 14)) + 0.4
    assert energy[int(after * 512) : -int(before * 512)].sum() < 1e-4 * energy.sum()


def test_chirps_are_whole_across_stretches_and_the_ends():
    settings = {"sample_rate": 128, "noise": None, "random_state": 2}
    settings["background"] = Mergers(local_rate=3000)
    whole = make_strain(300, **settings).data
    stretches = make_strain(300, stretch_duration=70.5, **settings)
    assert_allclose(np.concatenate([each.data for each in stretches]), whole, atol=1e-35)
    shorter, truth = make_strain(250, return_truth=True, **settings)
    assert_allclose(shorter.data, whole[: 250 * 128], atol=1e-35)
    assert truth.bursts["time"].between(0, 250).all()
    assert (truth.partial_bursts["time"] > 250).any()


def test_mergers_have_their_rate_their_spectrum_and_their_overlap():
    # Mergers at one distance and of one mass scatter only by their orientations.
    shell = {"min_redshift": 0.5, "max_redshift": 0.51, "masses": [(60, 50)]}
    mergers = Mergers(local_rate=10 / Mergers(local_rate=1, **shell).per_second, **shell)
    settings = {"sample_rate": 512, "noise": None, "lowest_frequency": 20, "random_state": 3}
    strain, truth = make_strain(400, background=mergers, return_truth=True, **settings)
    assert len(truth.bursts) == pytest.approx(4000, abs=4 * np.sqrt(4000))
    assert truth.omega == truth.intermittent_omega == mergers(25)
    for second, name in enumerate(("H1", "L1")):
        f, cross = csd(strain.data[:, 0], strain.data[:, second], 512, nperseg=1024)
        f, cross = f[44:244], cross[44:244]
        residual = cross / (mergers(f) * strain_spectrum(f, 0)) - overlap_reduction(f, "H1", name)
        # |R|² has a mean square of 2.2, and overlapping chirps interfere.
        error = np.sqrt(2.2 / 4000 + 1 / (400 * 20))
        assert np.abs(residual.reshape(-1, 40).mean(axis=1)).max() < 4 * error


@pytest.mark.parametrize("waveform", [cusp, Mergers(masses=[(40, 30)], max_redshift=0.5)])
def test_the_truth_gives_each_detectors_signal_to_noise_ratio(waveform):
    settings = {"detectors": NAMES, "bursts": Bursts(omega=1e-6, count=1, waveform=waveform)}
    signal = make_strain(64, noise=None, random_state=4, **settings).data
    _, truth = make_strain(64, noise=FLAT, return_truth=True, random_state=4, **settings)
    squares = np.sum(signal**2, axis=0) / (1e-46 * 512)
    assert_allclose(truth.bursts.loc[0, ["snr_H1", "snr_L1", "snr_V1"]] ** 2, squares, rtol=2e-3)
    assert truth.bursts.loc[0, "snr"] ** 2 == pytest.approx(squares.sum(), rel=2e-3)
    assert truth.omega == pytest.approx(1e-6)


@pytest.mark.parametrize("waveform", [cusp, lambda f: (cusp(f), 2j * cusp(f))])
def test_a_users_waveform_gives_its_own_spectrum_at_the_omega_asked_for(waveform):
    cusps = Bursts(omega=1e-6, count=4000, waveform=waveform)
    data = make_strain(400, sample_rate=256, noise=None, bursts=cusps, random_state=5).data
    f, cross = (each[40:200] for each in csd(*data.T, 256, nperseg=512))
    # Ω goes as f³·|h|².
    residual = cross / (1e-6 * strain_spectrum(f, 1 / 3)) - overlap_reduction(f, "H1", "L1")
    assert np.abs(residual.reshape(-1, 40).mean(axis=1)).max() < 4 * np.sqrt(2.5 / 4000)


def test_a_cusp_keeps_its_shape_and_arrives_at_its_time():
    one = Bursts(omega=1e-6, count=1, waveform=cusp)
    strain, truth = make_strain(8, noise=None, bursts=one, return_truth=True, random_state=6)
    time, delay = truth.bursts.loc[0, ["time", "delay"]]
    assert_allclose(np.abs(strain.data).argmax(axis=0) / 1024, [time, time - delay], atol=1 / 1024)


def test_a_sum_is_its_parts_with_the_same_noise():
    settings = {"sample_rate": 128, "random_state": 7}
    mergers, flat = Mergers(local_rate=1800), PowerLaw(omega=1e-7, index=0)
    total, truth = make_strain(32, background=mergers + flat, return_truth=True, **settings)
    steady = make_strain(32, omega=1e-7, spectral_index=0, **settings).data
    chirps = make_strain(32, background=mergers, noise=None, **settings).data
    assert_allclose(total.data, steady + chirps, atol=1e-33)
    assert (truth.steady_omega, truth.intermittent_omega) == (1e-7, mergers(25))


def test_cosmic_explorer_has_bilbys_site():
    place = np.radians([46 + 27 / 60 + 18.528 / 3600, -(119 + 24 / 60 + 27.5657 / 3600)])
    # bilby counts azimuths from east to north.
    x_arm, y_arm = np.radians(90 - np.array([125.9994, 215.9994]))
    site = get_detector("CE").from_site(
        name="site", latitude=place[0], longitude=place[1], x_azimuth=x_arm, y_azimuth=y_arm
    )
    assert overlap_reduction(1000, site, "CE") == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("waveform", "message"),
    [
        (lambda f: np.where(f < 100, cusp(f), np.nan), "NaN or infinity at 100"),
        (lambda f: cusp(f)[1:], "must return h\\+ at each"),
        (lambda f: None, "must return h\\+ at each"),
        (lambda f: 1.0 * (f > 50), "vanishes at 25 Hz"),
        (lambda f: cusp(f) * np.exp(2j * np.pi * f * 3), "Raise duration"),
        (PowerLaw(omega=1), "a spectrum, not a waveform"),
        ("cusp", "if it is no function"),
    ],
)
def test_a_bad_waveform_is_refused(waveform, message):
    with pytest.raises(ValueError, match=message):
        make_strain(8, bursts=Bursts(omega=1e-6, count=1, waveform=waveform))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"background": Mergers(masses=[(1, 1)]), "lowest_frequency": 3}, "lowest_frequency to 7"),
        ({"background": Mergers(local_rate=1e8)}, "too many"),
        ({"background": PowerLaw(omega=1, polarisation="scalar")}, "only unpolarised tensor"),
        ({"background": lambda f: -f}, "at least 0"),
        ({"background": 1e-9}, "one of skng.backgrounds"),
        ({"background": Mergers}, "not its class"),
        ({"bursts": Mergers()}, "as background"),
    ],
)
def test_a_background_that_cannot_be_made_is_refused(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make_strain(8, **settings)
