import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import csd, welch

from skng.datasets import make_strain
from skng.detectors import overlap_reduction, strain_spectrum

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
        ({"omega": -1}, "omega"),
        ({"duration": 1e7}, "stretch_duration"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        make_strain(**settings)
