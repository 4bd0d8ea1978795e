from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import csd, fftconvolve, firwin, welch

from skng.backgrounds import PowerLaw, SoundWaves
from skng.datasets import Bursts, make_strain
from skng.detectors import overlap_reduction, strain_spectrum
from skng.exceptions import NoiseCurveWarning

FLAT = np.array([[1.0, 1e-23], [1000.0, 1e-23]])


def test_the_noise_follows_the_users_file(data_dir):
    files = [data_dir / "published" / name for name in ("aLIGOdesign.txt", "AdV_asd.txt")]
    strain = make_strain(256, sample_rate=512, noise=files, random_state=0)
    for column, file in zip(strain.data.T, files, strict=True):
        f, power = welch(column, 512, nperseg=2048)
        ratio = power / np.interp(f, *np.loadtxt(file).T) ** 2
        for low in (15, 35, 100, 200):
            # The median passes over the curves' narrow lines, which Welch's method smears.
            median = np.median(ratio[(f >= low) & (f < low + 20)])
            assert median == pytest.approx(1, abs=4 * 1.25 / np.sqrt(256 * 20))


def test_the_built_in_noise_is_near_the_design(data_dir):
    file = data_dir / "published" / "aLIGOdesign.txt"
    spectra = [
        welch(make_strain(32, noise=noise, random_state=0).data[:, 0], 1024, nperseg=2048)[1]
        for noise in ("design", file)
    ]
    # From 20 Hz to below the design's first violin mode.
    assert_allclose(np.sqrt(spectra[0] / spectra[1])[40:900], 1, atol=0.08)


@pytest.mark.parametrize("detectors", [("H1", "L1"), ("H1", "V1"), ("E1", "E2")])
def test_the_background_has_the_overlap_and_the_spectrum(detectors):
    strain = make_strain(
        512, detectors=detectors, sample_rate=256, noise=None, omega=1e-6, random_state=1
    )
    f, cross = csd(*strain.data.T, 256, nperseg=512)
    _, auto = welch(strain.data[:, 1], 256, nperseg=512)
    f, cross, auto = f[20:220], cross[20:220], auto[20:220]
    expected = 1e-6 * strain_spectrum(f)
    error = 1 / np.sqrt(512 * 10)
    residual = cross / expected - overlap_reduction(f, *detectors)
    assert np.abs(residual.reshape(-1, 20).mean(axis=1)).max() < 4 * error
    own_overlap = 0.75 if detectors[1] == "E2" else 1
    assert np.mean(auto / expected) == pytest.approx(own_overlap, abs=4 * error / np.sqrt(10))


def test_stretches_join_up_to_the_same_strain():
    settings = {
        "sample_rate": 256,
        "omega": 1e-5,
        "glitch_rate": 1.0,
        "drift": 0.1,
        "lines": {60: 1e-22},
        "shared_lines": {33.3: 1e-23},
        "gaps": [(30, 35.5)],
        "start_time": 1e9,
        "random_state": 2,
    }
    whole = make_strain(100, **settings)
    stretches = list(make_strain(100, stretch_duration=33, **settings))
    assert [each.start_time - 1e9 for each in stretches] == [0, 33, 66, 99]
    assert_array_equal(np.concatenate([each.data for each in stretches]), whole.data)
    assert np.isnan(whole.data).sum() == 2 * 5.5 * 256


def test_the_variance_does_not_dip_where_blocks_meet():
    data = make_strain(128, noise=FLAT, random_state=3).data
    variances = data.reshape(64, -1).var(axis=1) / (1e-46 * 512)
    assert np.abs(variances - 1).max() < 4 * np.sqrt(2 / 4096)


def test_glitches_have_their_rate_and_their_signal_to_noise_ratio():
    settings = {"noise": FLAT, "random_state": 4}
    noise = make_strain(200, **settings).data
    glitches = make_strain(200, glitch_rate=0.5, glitch_snr=(10, 10), **settings).data - noise
    # In white noise, SNR² is the energy over the variance of a sample.
    count = np.sum(glitches**2) / (1e-46 * 512) / 100
    assert count == pytest.approx(200, abs=4 * np.sqrt(200))


def test_drift_changes_the_amplitude_by_its_fraction():
    settings = {"sample_rate": 32, "random_state": 5}
    ratio = make_strain(20_000, drift=0.1, **settings).data / make_strain(20_000, **settings).data
    assert np.log(ratio).std() == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"detectors": ("H1", "H1")}, "given twice"),
        ({"noise": FLAT ** [1, 2]}, "like a power spectrum"),
        ({"noise": 3}, "noise must be"),
        ({"noise": None, "glitch_rate": 1}, "measured against the noise"),
        ({"lines": [60]}, "amplitudes by frequency"),
        ({"shared_lines": {600: 1e-22}}, "frequency in shared_lines"),
        ({"gaps": (3, 4)}, "gaps must list"),
        ({"gaps": {"V1": [(3, 4)]}}, "not simulated"),
        ({"omega": -1}, "omega"),
        ({"duration": 1e7}, "stretch_duration"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        make_strain(**settings)


def high_passed(data, sample_rate, lowest):
    """The middle of `data` above `lowest`, by a filter whose stop band is 240 dB down."""
    taps = firwin(
        16 * sample_rate + 1, lowest, window=("kaiser", 26), pass_zero=False, fs=sample_rate
    )
    return fftconvolve(data, taps, mode="valid")


@pytest.mark.parametrize("drift", [0.0, 0.3])
def test_a_steep_curve_has_its_spectrum_to_two_percent(data_dir, drift):
    file = data_dir / "published" / "ET_D_asd.txt"
    settings = {"sample_rate": 32, "drift": drift, "random_state": 6}
    data = make_strain(40_000, noise=file, **settings).data
    # The same seed gives the same drift in any noise.
    gain = (
        make_strain(40_000, **settings).data / make_strain(40_000, **settings | {"drift": 0}).data
    )
    f, power = welch(data, 32, window=("kaiser", 26), nperseg=2048, noverlap=1536, axis=0)
    ratio = power.mean(axis=1) / np.interp(f, *np.loadtxt(file).T) ** 2 / np.mean(gain**2)
    for low in (2, 3, 4, 5, 7, 10):
        # The error of this mean is 0.4%, or 0.5% with drift.
        assert ratio[(f >= low) & (f < low + 1)].mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "settings",
    [
        {"noise": "ET"},
        {"noise": "ET", "drift": 0.02},
        {"noise": FLAT, "lines": {3: 1e-15}},
        {"noise": FLAT, "omega": 1e-30, "spectral_index": -20},
        {"noise": FLAT, "background": lambda f: 1e4 * (f < 3)},
    ],
)
def test_the_joins_leave_no_clicks_however_steep_the_spectrum(settings):
    data = make_strain(528, sample_rate=64, random_state=7, **settings).data
    quiet = high_passed(data[:, 0], 64, 10)
    # Blocks join every 32 or 64 s, so a click adds up when the strain is folded.
    folded = (quiet**2).reshape(16, 64, 32).mean(axis=(0, 2))
    assert np.abs(folded / folded.mean() - 1).max() < 4.5 * np.sqrt(1 / (16 * 0.5 * 20))
    assert quiet.std() < 1e-22


def test_a_loud_line_has_its_power_and_leaves_the_noise_as_it_was():
    settings = {"sample_rate": 64, "random_state": 8}
    line = (
        make_strain(8192, lines={20: 1e-17}, **settings).data - make_strain(8192, **settings).data
    )
    assert line.var() / (1e-17**2 / 2) == pytest.approx(1, abs=4 / np.sqrt(2 * 8192 / 64))
    assert high_passed(line[:4096, 0], 64, 22).std() < 1e-25


def test_every_pair_of_a_network_has_its_overlap():
    names = ("E1", "E2", "E3", "H1", "L1", "V1")
    peaked = SoundWaves(omega=1e-6, peak_frequency=40) + PowerLaw(omega=1e-7, index=0)
    settings = {"sample_rate": 256, "noise": None, "background": peaked, "random_state": 9}
    data = make_strain(512, detectors=names, **settings).data
    for i, j in combinations_with_replacement(range(6), 2):
        f, cross = (each[20:220] for each in csd(data[:, i], data[:, j], 256, nperseg=512))
        measured = cross / (peaked(f) * strain_spectrum(f, 0))
        residual = measured - overlap_reduction(f, names[i], names[j])
        assert np.abs(residual.reshape(-1, 40).mean(axis=1)).max() < 4.5 / np.sqrt(512 * 20)


def test_a_further_detector_leaves_the_others_as_they_were():
    settings = {"sample_rate": 128, "omega": 1e-4, "glitch_rate": 1, "random_state": 10}
    settings["bursts"] = Bursts(omega=1e-4, count=5)
    three = make_strain(40, detectors=("H1", "L1", "V1"), **settings)
    assert three.detectors == ("H1", "L1", "V1")
    assert_allclose(three.data[:, :2], make_strain(40, **settings).data, rtol=1e-9)


def test_each_detector_may_have_its_own_gaps_and_noise():
    noise = {"V1": FLAT, "H1": "design", "CE": None}
    gaps = {"V1": [(2, 3)]}
    data = make_strain(8, detectors=("H1", "CE", "V1"), noise=noise, gaps=gaps, random_state=0).data
    assert np.isnan(data).sum(axis=0).tolist() == [0, 0, 1024]
    assert not data[:, 1].any()
    assert np.nanstd(data[:, 2]) / (1e-23 * np.sqrt(512)) == pytest.approx(1, abs=0.04)


def test_a_curve_that_ends_below_the_nyquist_frequency_warns():
    with pytest.warns(NoiseCurveWarning, match="1 to 1000 Hz"):
        make_strain(1, sample_rate=4096, noise=FLAT)
