"""What the search finds in simulated and real strain, and when it warns."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

from skng import IntermittentEstimator, IsotropicEstimator, Segments
from skng._bursts import POPULATIONS, _blocks
from skng._bursts._maxima import Maxima
from skng._bursts._spreading import Spreader
from skng._bursts._table import RatioTable
from skng.backgrounds import Mergers
from skng.datasets import Bursts, make_strain
from skng.detectors import overlap_reduction, strain_spectrum
from skng.estimators import fit_of
from skng.exceptions import (
    FilteredStrainWarning,
    IdentifiabilityWarning,
    NonGaussianNoiseWarning,
    SharedLineWarning,
    SignalMismatchWarning,
)
from skng.io import read_strain
from skng.significance import monte_carlo_test, time_slide_test

# Half of the default band makes these tests twice as fast.
CHEAP = {"band": (24, 200)}
NOISE_REACHES = 8.0


def cheap_fit(duration, seed=0, **options):
    strain = make_strain(duration, sample_rate=512, random_state=seed, **options)
    return IntermittentEstimator(**CHEAP).fit(strain)


def test_loud_chirps_are_listed_once_with_their_times_and_delays(chirps, fit):
    truth = chirps[1].bursts
    listed = fit.bursts_
    assert listed["log_odds"].is_monotonic_decreasing
    first, last = fit.segments_.times[[0, -1]]
    loud = truth[(truth["snr"] > 14) & truth["time"].between(first + 0.5, last - 0.5)]
    assert len(loud) > 8
    assert listed["delay_error"][:8].median() < 5e-4
    for burst in loud.itertuples():
        (row,) = listed[(listed["start"] < burst.time) & (listed["stop"] > burst.time)].itertuples()
        assert row.probability > 0.9
        if np.sort(np.abs(truth["time"] - burst.time))[1] > 1:
            assert abs(row.time - burst.time) < 0.125
            assert abs(row.delay - burst.delay) < 4 * row.delay_error
    for time in listed.loc[listed["probability"] > 0.99, "time"]:
        assert np.abs(truth["time"] - time).min() < 0.3


def test_the_parts_add_up_and_the_evidence_is_for_bursts(fit):
    assert fit.omega_ == pytest.approx(fit.steady_omega_ + fit.duty_cycle_ * fit.burst_omega_)
    assert fit.intermittent_omega_ == pytest.approx(fit.duty_cycle_ * fit.burst_omega_)
    assert fit.bursts_log_likelihood_ratio_ > 100
    assert fit.steady_log_likelihood_ratio_ < NOISE_REACHES
    assert abs(fit.omega_ - 5e-6) < 3 * fit.stderr_["omega"]
    # Twenty bursts cannot give their mean energy better than this.
    assert fit.stderr_["intermittent_omega"] > 0.8 * fit.intermittent_omega_ / np.sqrt(20)
    assert fit.upper_limit() > fit.omega_ + 1.645 * fit.stderr_["omega"]
    assert fit.converged_


def test_a_steady_background_gives_the_standard_estimate_and_no_bursts():
    strain = make_strain(256, sample_rate=512, omega=5e-6, random_state=0)
    with pytest.warns(IdentifiabilityWarning, match="not separately measured"):
        fit = IntermittentEstimator(**CHEAP).fit(strain)
    standard = IsotropicEstimator(**CHEAP).fit(strain)
    error = standard.stderr_["omega"]
    assert abs(fit.omega_ - standard.omega_) < error
    assert fit.stderr_["omega"] == pytest.approx(error, rel=0.2)
    assert fit.steady_log_likelihood_ratio_ > 30
    assert fit.bursts_log_likelihood_ratio_ < NOISE_REACHES
    assert fit.conf_int().loc["duty_cycle", "note"] == "not measured"


def test_a_steady_background_is_seen_under_gaussian_bursts():
    fit = cheap_fit(256, omega=5e-6, bursts=Bursts(omega=3e-6, count=60, waveform="gaussian"))
    assert min(fit.steady_log_likelihood_ratio_, fit.bursts_log_likelihood_ratio_) > 20
    assert abs(fit.steady_omega_ - 5e-6) < 3 * fit.stderr_["steady_omega"]
    assert abs(fit.intermittent_omega_ - 3e-6) < 3 * fit.stderr_["intermittent_omega"]


def test_the_tails_of_chirps_do_not_pass_for_a_steady_background():
    fit = cheap_fit(512, bursts=Bursts(omega=2e-5, count=200))
    assert abs(fit.steady_omega_) < 3 * fit.stderr_["steady_omega"]
    model = fit_of(fit).solution.model
    with RatioTable.open(model, fit.segments_._stretches, Spreader()) as table:
        with_tails = Maxima(table, POPULATIONS["single"]).estimate.steady * model.unit
    assert with_tails - fit.steady_omega_ > fit.stderr_["steady_omega"]


def test_ratios_too_large_for_plain_arithmetic_lose_nothing(segments, fit, monkeypatch):
    monkeypatch.setattr(_blocks, "_LARGEST_LOG_RATIO", 30.0)
    withheld = IntermittentEstimator().fit(segments)
    page, _ = _blocks.tabulate(fit_of(fit).solution.model, segments._stretches)
    assert page.blocks[-1].withheld.max() > 5
    assert withheld.statistic_ == pytest.approx(fit.statistic_, abs=0.1)
    assert withheld.omega_ == pytest.approx(fit.omega_, rel=0.01)


@pytest.mark.parametrize(
    "flaws", [{"glitch_rate": 0.3, "glitch_snr": (5, 1e4)}, {"drift": 0.3}, {"gaps": [(40, 50.3)]}]
)
def test_flawed_noise_is_no_signal(flaws):
    fit = cheap_fit(256, **flaws)
    assert fit.log_likelihood_ratio_ < NOISE_REACHES
    assert abs(fit.omega_) < 3.5 * fit.stderr_["omega"]


def test_noise_that_swells_for_seconds_leaves_omega_as_it_is():
    strain = make_strain(512, sample_rate=512, random_state=0)
    background = make_strain(512, sample_rate=512, noise=None, omega=5e-6, random_state=1)
    seconds = np.arange(len(strain.data))[:, None] / 512
    swell = np.exp(0.25 * np.sin(2 * np.pi * seconds / [3.1, 4.7]))
    with pytest.warns(NonGaussianNoiseWarning, match="swells above"):
        fit = IntermittentEstimator(**CHEAP).fit(
            replace(strain, data=swell * strain.data + background.data)
        )
    assert abs(fit.omega_ - 5e-6) < 3 * fit.stderr_["omega"] < 2e-6


def test_loud_bursts_in_one_detector_alone_are_no_evidence(chirps):
    data = chirps[0].data.copy()
    data[:, 1] = make_strain(96, random_state=5).data[:, 1]
    fit = IntermittentEstimator().fit(replace(chirps[0], data=data))
    assert fit.log_likelihood_ratio_ < NOISE_REACHES


@settings(max_examples=3)
@given(exponent=st.floats(-3, 3))
def test_units_change_only_omega(chirps, fit, exponent):
    scale = 10**exponent
    scaled = IntermittentEstimator().fit(replace(chirps[0], data=scale * chirps[0].data))
    assert scaled.statistic_ == pytest.approx(fit.statistic_, abs=0.2)
    assert scaled.omega_ / scale**2 == pytest.approx(fit.omega_, rel=0.01)


def test_swapping_the_detectors_changes_only_the_delays_sign(chirps, fit):
    strain = replace(chirps[0], data=chirps[0].data[:, ::-1], detectors=("L1", "H1"))
    swapped = IntermittentEstimator().fit(strain)
    assert swapped.statistic_ == pytest.approx(fit.statistic_, abs=0.2)
    assert swapped.omega_ == pytest.approx(fit.omega_, rel=0.01)
    np.testing.assert_allclose(swapped.bursts_["delay"][:8], -fit.bursts_["delay"][:8], atol=1e-9)


def test_omega_follows_its_conventions(segments, fit):
    other = IntermittentEstimator(reference_frequency=200, hubble_constant=2 * 67.66).fit(segments)
    # (200/25)^(2/3) = 4, and Ω goes as 1/H0².
    assert other.omega_ == pytest.approx(fit.omega_, rel=1e-3)


def test_a_calibration_error_raises_the_limit_from_where_few_bursts_put_it(segments, fit):
    slight, large = (
        pickle.loads(pickle.dumps(IntermittentEstimator(calibration_error=error).fit(segments)))
        for error in (1e-3, {"L1-H1": 0.15})
    )
    assert slight.upper_limit() == pytest.approx(fit.upper_limit(), rel=1e-2, abs=0)
    assert 1.05 < large.upper_limit() / fit.upper_limit() < 1 / (1 - 1.645 * 0.15)
    assert large.stderr_ == fit.stderr_


def test_the_surface_peaks_at_the_fit(fit):
    factors = np.array([0.3, 1, 3])
    duty_cycles = [*fit.duty_cycle_ * factors, 0.9]
    surface = fit.log_likelihood_ratio_surface(duty_cycles, fit.burst_omega_ * factors)
    assert np.nanargmax(surface) == 4
    assert surface[1, 1] == pytest.approx(fit.log_likelihood_ratio_, abs=0.2)
    assert np.isnan(surface[3]).all()


def test_noise_that_rises_in_both_detectors_at_once_is_flagged():
    # Each detector gets the same bursts' power, but its own phases.
    strain = make_strain(512, sample_rate=512, random_state=0)
    extra = make_strain(512, sample_rate=512, noise=None, omega=6e-5, random_state=1).data
    extra[:, 1] = np.roll(extra[:, 1], 5000)
    extra = sosfilt(butter(8, 20, "high", fs=512, output="sos"), extra, axis=0)
    seconds = np.arange(len(extra)) / 512
    envelope = np.where(seconds % 2 < 0.5, np.sin(2 * np.pi * seconds) ** 2, 0)
    with pytest.warns(NonGaussianNoiseWarning, match="hardly coherent"):
        IntermittentEstimator(**CHEAP).fit(
            replace(strain, data=strain.data + envelope[:, None] * extra)
        )


def test_a_shared_line_is_named_and_can_be_notched():
    strain = make_strain(256, sample_rate=512, shared_lines={71.0: 1e-22}, random_state=0)
    with pytest.warns(SharedLineWarning, match="72 Hz"):
        IntermittentEstimator(**CHEAP).fit(strain)
    IntermittentEstimator(notches=[(70, 72)], **CHEAP).fit(strain)


def test_chirps_that_outlast_the_segments_are_flagged():
    with pytest.warns(SignalMismatchWarning) as caught:
        cheap_fit(512, bursts=Bursts(omega=1e-5, count=100, chirp_mass=10))
    assert any("longer segment_duration" in str(each.message) for each in caught)


def test_the_wrong_population_is_flagged():
    # So many loud bursts also leave noise alone with weights from which no climb can start.
    bursts = Bursts(omega=2e-5, count=400, population="euclidean", waveform="gaussian")
    with pytest.warns(SignalMismatchWarning, match='population="euclidean"'):
        cheap_fit(256, bursts=bursts)


@pytest.mark.parametrize(
    "shape", [lambda f: f ** (2 / 3) / (1 + (f / 90) ** 8), lambda f: f**2.5], ids=["cut", "blue"]
)
def test_bursts_of_another_spectrum_are_flagged_until_it_is_given(shape):
    # Ω is proportional to f³·|h|².
    bursts = Bursts(omega=2e-6, count=60, waveform=lambda f: np.sqrt(shape(f) / f**3))
    strain = make_strain(256, sample_rate=512, bursts=bursts, glitch_rate=0.1, random_state=0)
    segments = Segments.from_strain(strain, **CHEAP)
    with pytest.warns(SignalMismatchWarning) as caught:
        IntermittentEstimator().fit(segments)
    assert any("spectral_shape" in str(each.message) for each in caught)
    fit = IntermittentEstimator(spectral_shape=shape).fit(segments)
    assert abs(fit.intermittent_omega_ - 2e-6) < 3 * fit.stderr_["intermittent_omega"]


def test_real_mergers_are_measured_with_their_shape_and_flagged_without():
    pytest.importorskip("lalsimulation")
    mergers = Mergers(local_rate=18_000)
    options = {"sample_rate": 512, "random_state": 0}
    signal = make_strain(512, noise=None, background=mergers, lowest_frequency=20, **options)
    strain = replace(signal, data=signal.data + make_strain(512, **options).data / 5)
    segments = Segments.from_strain(strain, **CHEAP)
    with pytest.warns(SignalMismatchWarning, match="Mergers"):
        plain = IntermittentEstimator(population="euclidean").fit(segments)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The bursts last longer")  # as the light ones do
        fit = IntermittentEstimator(population="euclidean", spectral_shape=mergers).fit(segments)
    assert abs(fit.omega_ - mergers(25)) < 2.5 * fit.stderr_["omega"]
    # Simulations of half this length scatter by 17%, and that falls as the cube root.
    assert fit.stderr_["omega"] / fit.omega_ == pytest.approx(0.17 / 2 ** (1 / 3), rel=0.2)
    assert fit.omega_ > 1.1 * plain.omega_


def test_rescaled_strain_is_flagged(noise):
    with pytest.warns(FilteredStrainWarning):
        Segments.from_strain(replace(noise, data=1e21 * noise.data))


def test_slides_of_segments_and_of_strain_agree_and_lose_the_signal(chirps, segments, fit):
    result = time_slide_test(fit, segments, 3, random_state=0)
    assert result.statistic == fit.statistic_
    assert result.null_distribution.max() < NOISE_REACHES
    again = time_slide_test(fit, iter([chirps[0]]), 3, random_state=0)
    np.testing.assert_array_equal(again.null_distribution, result.null_distribution)
    slid = IntermittentEstimator().fit(segments.slide(result.shifts[0]))
    assert slid.statistic_ == pytest.approx(result.null_distribution[0], abs=0.1)


def test_a_slide_stays_within_its_stretch(segments):
    for before, after in zip(segments._stretches, segments.slide(0.25)._stretches, strict=True):
        first, second = before.coefficients
        expected = [first, np.roll(second, round(len(before) / 4), axis=0)]
        np.testing.assert_array_equal(after.coefficients, expected)


def test_the_standard_search_can_be_slid():
    strain = make_strain(64, sample_rate=256, omega=2e-5, random_state=0)
    result = time_slide_test(IsotropicEstimator(), strain, 19, random_state=0)
    assert result.statistic == pytest.approx(IsotropicEstimator().fit(strain).statistic_)
    assert result.pvalue == 0.05
    assert np.abs(result.null_distribution).max() < 4


def test_what_cannot_be_slid_is_explained():
    strain = make_strain(20, sample_rate=128, random_state=0)
    for estimator in (IsotropicEstimator(), IntermittentEstimator(band=(24, 56))):
        with pytest.raises(ValueError, match="different slides"):
            time_slide_test(estimator, strain, 220)
        with pytest.raises(ValueError, match="Leave min_shift out"):
            time_slide_test(estimator, strain, min_shift=5)
        with pytest.raises(TypeError, match="Use time_slide_test"):
            monte_carlo_test(estimator, strain)


# The second band ends below a faint line at 15 Hz, which its narrow bins would resolve.
@pytest.mark.parametrize(("band", "duration"), [((5, 100), 0.5), ((3, 14), 2.0)])
def test_steep_noise_does_not_leak_into_the_segments(data_dir, band, duration):
    log_f, log_asd = np.log(np.loadtxt(data_dir / "published" / "ET_D_asd.txt")).T
    # One long transform, of which half is used, so that the ends do not meet.
    f = np.fft.rfftfreq(1024 * 256, 1 / 256)
    asd = np.exp(np.interp(np.log(np.maximum(f, 1)), log_f, log_asd)) * (f >= 1)
    draws = np.random.default_rng(0).normal(size=(2, len(f), 2)) @ [1, 1j]
    samples = np.fft.irfft(draws * asd * 256 * np.sqrt(256)).T[: 512 * 256]
    options = {"detectors": ("E1", "E2"), "sample_rate": 256}
    fit = IntermittentEstimator(band=band, segment_duration=duration, **options).fit(samples)

    for stretch in fit.segments_._stretches:
        z = np.vstack(stretch.coefficients[:, ::2])
        deviations = np.abs(z.T @ z.conj() / len(z) - np.eye(z.shape[1])) * np.sqrt(len(z))
        assert deviations.max() < 4.5
    assert fit.statistic_ < NOISE_REACHES
    assert abs(fit.omega_) < 3.5 * fit.stderr_["omega"]
    assert [type(each) for each in fit.warnings_] == [IdentifiabilityWarning]

    inside = (f >= band[0]) & (f <= band[1])
    signal = overlap_reduction(f[inside], "E1", "E2") * strain_spectrum(f[inside])
    optimum = (2 * fit.segments_.duration * f[1] * np.sum(signal**2 / asd[inside] ** 4)) ** -0.5
    # A segment's edges cost 3%, and an error is the larger of two, one of which scatters by 9%.
    assert fit.stderr_["omega"] == pytest.approx(optimum, rel=0.03 + 2 * 0.09, abs=0)


def real_strain(data_dir, start):
    return read_strain(sorted(data_dir.glob(f"[HL]-*-{start}-32.hdf5")))


@pytest.mark.parametrize("offset", [0, 96, 192])
@pytest.mark.parametrize(
    ("start", "least", "time", "delay"),
    [(1126259446, 28, 16.42, 0.0071), (1186741846, 10, 15.53, 0.0078)],
)
def test_real_events_are_found_with_no_delay_given(data_dir, start, least, time, delay, offset):
    data = real_strain(data_dir, start).data[offset:]
    fit = IntermittentEstimator(detectors=("H1", "L1"), sample_rate=4096).fit(data)
    assert fit.log_likelihood_ratio_ >= least
    likeliest = fit.bursts_.iloc[0]
    assert likeliest["time"] + offset / 4096 == pytest.approx(time, abs=0.07)
    assert likeliest["delay"] == pytest.approx(delay, abs=1e-3)
    assert (fit.bursts_["probability"] > 0.9).sum() == 1


@pytest.mark.parametrize("start", [1126259446, 1135136334])
def test_real_noise_with_loud_lines_has_coefficients_of_unit_variance(data_dir, start):
    (stretch,) = Segments.from_strain(real_strain(data_dir, start))._stretches
    powers = np.mean(np.abs(stretch.coefficients) ** 2, axis=2)
    # The median of 450 segments of 48 bins is known to 1%, and ignores GW150914.
    assert np.median(powers, axis=1) == pytest.approx([1, 1], abs=0.04)


def test_real_noise_is_no_signal(data_dir):
    assert IntermittentEstimator().fit(real_strain(data_dir, 1135136334)).statistic_ < 6
