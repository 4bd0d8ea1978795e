"""The ratios of single segments, against SciPy and against what any likelihood ratio must do."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from skng import Segments
from skng._bursts._basis import segment_basis
from skng._bursts._burst_ratio import AMPLITUDES, BurstRatio, power, products
from skng._bursts._model import BurstModel
from skng._bursts._noise import band_edges, noise_shapes
from skng._bursts._signal import SignalInBins
from skng._bursts._spreading import Spreader
from skng._inference._box import least_squares_in_box
from skng.backgrounds import SoughtSpectrum
from skng.datasets import make_strain
from skng.detectors import overlap_reduction, strain_spectrum


def model_of(second, band):
    strain = make_strain(32, detectors=("H1", second), sample_rate=512, random_state=0)
    segments = Segments.from_strain(strain, band=band)
    (stretch,) = segments._stretches
    signal = SignalInBins.of(SoughtSpectrum(), segments._preparation, stretch.fine_step)
    return BurstModel.suited_to([stretch], signal, band, Spreader()), stretch


@pytest.fixture(scope="module", params=["L1", "V1"])
def narrow(request):
    return model_of(request.param, (24, 64))


def complex_noise(rng, *shape):
    return (rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def burst_ratio(model, stretch, *, quiet):
    return BurstRatio.of(
        model.cells[0 if quiet else 1],
        model.unit * model.signal.variances(stretch),
        model.unit * model.signal.delayed_covariances(stretch),
        quiet=quiet,
    )


def source_covariances(model, stretch, n_sources, rng):
    """The covariance of (z1, z2) for Ω = 1, for random sources, from the antenna patterns."""
    longitude, polarization = rng.uniform(0, 2 * np.pi, (2, n_sources))
    latitude = np.arcsin(rng.uniform(-1, 1, n_sources))
    cos_iota = rng.uniform(-1, 1, n_sources)
    f = stretch.fine_frequencies
    spectrum = np.append(0, strain_spectrum(f[1:]))
    responses = []
    for detector, gain in zip(model.signal.detectors, stretch.gains, strict=False):
        plus, cross = detector.antenna_pattern(longitude, latitude, polarization)
        response = 2.5 * (plus * (1 + cos_iota**2) / 2 + 1j * cross * cos_iota)
        phase = np.exp(-2j * np.pi * np.outer(detector.arrival_time(longitude, latitude), f))
        responses.append(response[:, None] * np.sqrt(spectrum * gain) * phase)
    smear = stretch.basis.smear
    return np.array([[smear(a * b.conj()) for b in responses] for a in responses])


def as_real(covariance):
    """From the shape (2, 2, n_bins) to the covariance of all real parts, then imaginary parts."""
    full = np.block([[np.diag(entry) for entry in row] for row in covariance])
    return np.block([[full.real, -full.imag], [full.imag, full.real]]) / 2


def test_a_segments_ratio_is_scipys_normal_density_summed_over_sources(narrow):
    amplitude = 5
    model, stretch = narrow
    rng = np.random.default_rng(0)
    signals = AMPLITUDES[amplitude] * model.unit * source_covariances(model, stretch, 4000, rng)
    covariances = [as_real(np.eye(2)[:, :, None] + each) for each in np.moveaxis(signals, 2, 0)]
    # Each segment holds a burst from a source that is not in the sum.
    n = 100
    parts = np.array([np.linalg.cholesky(c) @ rng.standard_normal(len(c)) for c in covariances[:n]])
    logs = [stats.multivariate_normal(cov=c).logpdf(parts) for c in covariances[n:]]
    logs = np.array(logs) + parts.shape[1] / 2 * np.log(np.pi)
    expected = special.logsumexp(logs, axis=0) - np.log(len(logs))
    error = stats.sem(np.exp(logs - expected), axis=0)

    real, imaginary = np.split(parts, 2, axis=1)
    z = (real + 1j * imaginary).reshape(n, 2, -1).transpose(1, 0, 2).astype(np.complex64)
    found = burst_ratio(model, stretch, quiet=False).log_densities(products(z))[amplitude]
    # A loud burst suits so few sources that their sum does not converge.
    converged = error < 0.15
    assert converged.sum() > n / 2
    differences = (found - expected)[converged]
    assert abs(differences.mean()) < 4 * stats.sem(differences)
    # Gathering the sources into cells costs a scatter of about 0.15, which the manual states.
    assert np.sqrt(differences.var() - np.mean(error[converged] ** 2)) < 0.2
    assert np.ptp(expected + power(z).sum(axis=(0, 2))) > 20


def test_the_cells_average_to_the_overlap_reduction_function(narrow):
    model, _ = narrow
    f = np.linspace(0, 100, 21)
    delays = np.exp(-2j * np.pi * np.outer(model.signal.delays, f))
    for cells in model.cells:
        loudness = cells.probability @ 2.0 ** np.arange(-12, 4)
        np.testing.assert_allclose(cells.shares @ loudness, 1, atol=1e-3)
        overlap = overlap_reduction(f, *model.signal.detectors)
        np.testing.assert_allclose(loudness @ cells.cross @ delays, overlap, atol=3e-3)


@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
def test_each_ratio_has_the_mean_1_in_noise(narrow, seed):
    model, stretch = narrow
    z = complex_noise(np.random.default_rng(seed), 2, 20_000, len(stretch.basis.frequencies))
    # The mean of a louder ratio lies in noise too rare to draw.
    faint = replace(model, unit=model.unit / 4)
    of_bursts = burst_ratio(faint, stretch, quiet=True).of_quiet(products(z))[:2]
    components = model.all_components[0]
    variance = model.signal.variances(stretch)[0]
    shapes = noise_shapes(stretch, variance, band_edges(*model.band))
    logs = components.log_ratios_of_quiet(shapes, power(z[0]))
    of_noise = np.exp(logs[components.size[components.can_be_quiet] < 0.2])
    for ratios in (of_bursts, of_noise):
        assert np.all(np.abs(ratios.mean(axis=1) - 1) < 4.5 * stats.sem(ratios, axis=1))


def test_for_faint_bursts_the_score_is_the_standard_estimate(narrow):
    model, stretch = narrow
    z = complex_noise(np.random.default_rng(0), 2, 2000, len(stretch.basis.frequencies))
    # Turning one detector's sign leaves only the part that is odd in z1·conj(z2).
    faint = replace(model, unit=model.unit / 1000)
    ratio = burst_ratio(faint, stretch, quiet=True)
    turned = z * np.array([1, -1], dtype=np.complex64)[:, None, None]
    odd = (ratio.of_quiet(products(z)) - ratio.of_quiet(products(turned)))[0] / 2

    f = stretch.fine_frequencies[1:]
    expected = overlap_reduction(f, *model.signal.detectors) * strain_spectrum(f)
    covariance = stretch.basis.smear(np.append(0, expected) * stretch.gains[2])
    u = 2 * (z[0] * z[1].conj()).real @ covariance
    np.testing.assert_allclose(odd / (AMPLITUDES[0] * faint.unit), u, atol=0.03 * u.std())


def test_coefficients_are_independent_beside_a_notch():
    strain = make_strain(256, sample_rate=512, random_state=0)
    (stretch,) = Segments.from_strain(strain, band=(24, 200), notches=[(57, 63)])._stretches
    parts = stretch.coefficients[:, ::2].view(np.float32)
    parts = parts.reshape(-1, parts.shape[2]) * np.sqrt(2)
    deviations = (parts.T @ parts / len(parts) - np.eye(parts.shape[1])) * np.sqrt(len(parts))
    assert np.abs(deviations - np.diag(np.diag(deviations))).max() < 4.5
    assert np.abs(np.diag(deviations)).max() < 4 * np.sqrt(2)


def test_the_windows_of_one_grid_share_out_every_sample():
    vectors = segment_basis(16, 128.0, np.ones(65)).matrix.view(np.complex64)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(7), atol=1e-6)
    squares = np.pad(np.abs(vectors) ** 2, [(0, 8), (0, 0)])
    np.testing.assert_allclose(squares[:16] + squares[16:], 1 / 16, atol=1e-6)


@given(seed=st.integers(0, 2**32))
def test_a_step_within_limits_is_scipys(seed):
    rng = np.random.default_rng(seed)
    design, target = rng.standard_normal((30, 30)), rng.standard_normal(30)
    lower = -rng.uniform(size=30) * rng.integers(2, size=30)
    upper = rng.uniform(size=30)
    expected = optimize.lsq_linear(design, target, (lower, upper), method="bvls").x
    np.testing.assert_allclose(
        least_squares_in_box(design, target, lower, upper), expected, atol=1e-5
    )
