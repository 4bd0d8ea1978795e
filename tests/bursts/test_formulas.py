"""Each step from coefficients to the likelihood, against its formula written out naively."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from scipy.stats import lomax

from skng import IntermittentEstimator, Segments
from skng._bursts import POPULATIONS, _blocks, _noise
from skng._bursts._blocks import tabulate
from skng._bursts._burst_ratio import AMPLITUDES, BurstRatio, power, products
from skng._bursts._estimates import estimates_of
from skng._bursts._likelihood import BurstLikelihood
from skng._bursts._maxima import ANY_SIGN, Maxima, _gains_of_bursts
from skng._bursts._measurement import Measurement
from skng._bursts._mixture import Mixture, Point
from skng._bursts._rows import odds_in
from skng._bursts._runs import BurstRuns, beside, count_bursts
from skng._bursts._solution import open_table
from skng._bursts._sources import LOG2_LOUDNESS
from skng._bursts._stretch import InMemory
from skng.backgrounds import SoughtSpectrum
from skng.datasets import Bursts, make_strain
from skng.estimators import fit_of

SINGLE = POPULATIONS["single"]


def with_arrays(stretch, **arrays):
    return stretch.with_source(InMemory(stretch.arrays() | arrays))


def joined(page, field):
    """A field of all blocks, in order of time."""
    order = np.argsort(np.concatenate([block.rows for block in page.blocks]))
    return np.concatenate([field(block) for block in page.blocks], axis=-1)[..., order]


@pytest.fixture(scope="module")
def table():
    """Of a minute with bursts and glitches, whose second detector is three times as noisy."""
    bursts = Bursts(omega=1e-5, count=12)
    options = {"glitch_rate": 0.1, "glitch_snr": (5, 12), "drift": 0.2, "random_state": 0}
    strain = make_strain(64, sample_rate=256, bursts=bursts, **options)
    strain.data[:, 1] += np.sqrt(2) * make_strain(64, sample_rate=256, random_state=1).data[:, 1]
    with open_table(Segments.from_strain(strain, band=(24, 72)), SoughtSpectrum(), None) as table:
        return table


@pytest.fixture(scope="module")
def model(table):
    return table.model


@pytest.fixture(scope="module")
def stretch(table):
    return table.stretches[0]


@pytest.fixture(scope="module")
def point(model):
    weights = np.concatenate(model.noise_weights) / 2 + 2e-3
    return Point(noise_weights=weights, steady=0.1, duty_cycle=0.02, position=4.3)


def naive_burst_ratios(model, stretch, cells, z, amplitude):
    """B for the segments `z`, with a matrix inverse for each cell, loudness and bin."""
    a = amplitude * model.unit * cells.shares[:, :, None] * model.signal.variances(stretch)[:, None]
    c = amplitude * model.unit * cells.cross @ model.signal.delayed_covariances(stretch)
    signal = np.moveaxis([[a[0], c], [c.conj(), a[1]]], [0, 1], [2, 3])
    ratio = 1 - cells.probability.sum()
    for chances, loudness in zip(cells.probability.T, 2.0**LOG2_LOUDNESS, strict=True):
        # Below a strength of 1/2, L − 1 is proportional to the strength.
        share = min(2 * amplitude * loudness, 1)
        covariance = np.eye(2) + signal * loudness / share
        change = np.eye(2) - np.linalg.inv(covariance)
        logs = np.einsum("inf,cfij,jnf->cn", z.conj(), change, z, optimize=True).real
        logs -= np.linalg.slogdet(covariance)[1].sum(axis=1, keepdims=True)
        ratio = ratio + chances @ (1 + share * np.expm1(logs))
    return ratio


def naive_noise_ratios(model, stretch, detector):
    """G of each component, of shape (n_components, n_segments)."""
    shapes = model.noise_shapes(stretch, model.signal.variances(stretch))[detector]
    components = model.noise[detector]
    v = np.maximum(components.strength[:, None] * shapes[components.shape], -0.6)[:, None]
    squares = np.abs(stretch.coefficients[detector]) ** 2
    return np.exp(np.sum(squares * v / (1 + v) - np.log(1 + v), axis=2))


def naive_terms(model, stretch, point):
    """Each segment's f, and the part of it that holds a burst."""
    page, _ = tabulate(model, [stretch])
    excess = joined(page, lambda block: block.bursts / np.exp(sum(block.log_plain)))
    is_quiet = joined(page, lambda block: np.full(len(block.rows), block.is_quiet))
    noise = clean = 1.0
    for detector, w in enumerate(np.split(point.noise_weights, [len(model.noise[0])])):
        size = model.noise[detector].size
        ratios = naive_noise_ratios(model, stretch, detector)
        ratios[np.ix_(size >= 30, is_quiet)] = 0
        noise *= 1 + w @ (ratios - 1)
        clean *= 1 - w[size > 1].sum()
    c = model.unit * model.signal.steady_covariance(stretch)
    c = c * (is_quiet / np.sqrt(stretch.levels.prod(axis=0)))[:, None]
    z1, z2 = stretch.coefficients
    omega = point.steady
    steady = np.exp(np.sum(2 * omega * c * (z1 * z2.conj()).real - (omega * c) ** 2, axis=1))
    signal = point.duty_cycle * SINGLE.weights(point.position) @ excess
    return noise * steady + clean * signal, clean * (signal + point.duty_cycle)


def naive_scores(model, stretch, point, name, step):
    """The derivative of each segment's ln f by one of the signal's parameters."""
    moved = [replace(point, **{name: getattr(point, name) + each}) for each in (step, -step)]
    above, below = (np.log(naive_terms(model, stretch, each)[0]) for each in moved)
    return (above - below) / (2 * step)


def test_the_compiled_products_are_numpys(stretch):
    z1, z2 = z = stretch.coefficients
    cross = np.ascontiguousarray(z1 * z2.conj()).view(np.float32)
    expected = np.hstack([np.abs(z1) ** 2, np.abs(z2) ** 2, cross, np.ones((len(z1), 1))])
    assert_allclose(products(z), expected, rtol=1e-5, atol=1e-5)
    assert_allclose(power(z[:, ::2]), np.abs(z[:, ::2]) ** 2, rtol=1e-5)


@pytest.mark.parametrize("index", [0, 4])
def test_a_bursts_ratio_is_the_mean_of_gaussian_densities(model, stretch, index):
    z = np.ascontiguousarray(stretch.coefficients[:, :40])
    coarse, _ = model.cells
    expected = naive_burst_ratios(model, stretch, coarse, z, AMPLITUDES[index])
    variances = model.unit * model.signal.variances(stretch)
    covariances = model.unit * model.signal.delayed_covariances(stretch)
    exact = BurstRatio.of(coarse, variances, covariances, quiet=False).log_densities(products(z))
    assert_allclose(np.exp(exact[index] + power(z).sum(axis=(0, 2))), expected, rtol=1e-3)
    # The quiet form leaves out the loudest bursts, which only a loud segment could hold.
    quiet = BurstRatio.of(coarse, variances, covariances, quiet=True).of_quiet(products(z))
    is_quiet = expected < 10
    assert_allclose(quiet[index, is_quiet], expected[is_quiet], rtol=0.01)


def test_a_loud_segments_ratio_is_that_of_the_fine_cells(model, stretch):
    level = with_arrays(stretch, levels=np.ones_like(stretch.levels))
    _, loud = tabulate(model, [level])[0].blocks
    z = stretch.coefficients[:, loud.rows[:5]]
    expected = naive_burst_ratios(model, stretch, model.cells[1], z, AMPLITUDES[6])
    assert_allclose(1 + (loud.bursts[6] / np.exp(sum(loud.log_plain)))[:5], expected, rtol=1e-3)


def test_in_louder_noise_a_burst_looks_fainter(model, stretch):
    def excesses(first, second):
        levels = np.tile(np.float32([[first], [second]]), len(stretch))
        page, _ = tabulate(model, [with_arrays(stretch, levels=levels)])
        return joined(page, lambda block: block.bursts)

    plain = excesses(1, 1)
    # The amplitudes are powers of 2, and the detectors' levels count by their geometric mean.
    assert_allclose(excesses(1, 4)[1:], plain[:-1], rtol=1e-5)
    assert_allclose(excesses(1, 4)[0], plain[0] / 2, rtol=1e-5)
    assert_allclose(excesses(0.5, 0.5)[:-1], plain[1:], rtol=1e-5)
    # A/level = 0.8·A is the mean of 0.4 at A/2 and 0.6 at A.
    between = 0.4 * plain[:-1] + 0.6 * plain[1:]
    assert_allclose(excesses(1.25, 1.25)[1:], between, rtol=1e-4, atol=1e-5)


def test_the_likelihood_is_half_the_sum_of_ln_f(table, stretch, point, monkeypatch):
    monkeypatch.setattr(_blocks, "_SEGMENTS_AT_ONCE", 300)
    assert np.ptp(stretch.levels) > 0.2
    ratios, of_bursts = naive_terms(table.model, stretch, point)
    mixture = Mixture.at(point, table.model, SINGLE)
    page, _ = tabulate(table.model, [stretch])
    scales = sum(np.sum(block.log_plain) for block in page.blocks)
    assert mixture.expansion(page).value == pytest.approx((np.log(ratios).sum() + scales) / 2)

    odds = odds_in(page, mixture)
    assert_allclose(odds.log_ratio, np.log(ratios), atol=1e-3)
    assert_allclose(expit(odds.log_odds), of_bursts / ratios, atol=1e-4)


def test_a_sample_counts_each_segment_as_often_as_it_says(table, stretch, point):
    mixture = Mixture.at(point, table.model, SINGLE)
    page, _ = tabulate(table.model, [stretch])
    thrice = [block._replace(counts=np.full_like(block.steady, 3)) for block in page.blocks]
    counted = mixture.expansion(page._replace(blocks=thrice))
    for found, once in zip(counted, mixture.expansion(page), strict=True):
        assert_allclose(found, 3 * once, rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("population", POPULATIONS)
def test_the_derivatives_are_those_of_the_log_likelihood(table, point, population):
    likelihood = BurstLikelihood(table, POPULATIONS[population], ANY_SIGN)
    vector = likelihood.vector(point)
    _, gradient, curvature = likelihood.expansion(vector)
    n_first, n_weights = len(table.model.noise[0]), len(point.noise_weights)
    for at, size in enumerate([1e-4] * n_weights + [1e-2] * 3):
        step = size * np.eye(len(vector))[at]
        above, below = likelihood.expansion(vector + step), likelihood.expansion(vector - step)
        slope = (above.value - below.value) / (2 * size)
        assert gradient[at] == pytest.approx(slope, rel=3e-3, abs=2e-5 / size)
        # The curvature is exact within each detector's weights, Ω_s and the bursts' parameters.
        bend = (below.gradient - above.gradient) / (2 * size)
        edges = [0, n_first, n_weights, n_weights + 1, n_weights + 3]
        last = np.searchsorted(edges, at, side="right")
        own = slice(edges[last - 1], edges[last])
        assert_allclose(curvature[at, own], bend[own], atol=0.01 * np.abs(bend[own]).max())


def test_the_scatter_is_that_of_the_scores_summed_over_spans(table, stretch, point):
    spans = ((stretch.times - stretch.first_time) // 2.0).astype(int)
    scores = [
        naive_scores(table.model, stretch, point, "steady", 1e-3),
        naive_scores(table.model, stretch, point, "duty_cycle", 1e-5) * point.duty_cycle,
        naive_scores(table.model, stretch, point, "position", 1e-3),
    ]
    sums = np.array([np.bincount(spans, each) / 2 for each in scores])
    page, _ = tabulate(table.model, [stretch])
    scatter = Mixture.at(point, table.model, SINGLE).scatter(page, stretch.first_time, 2.0)
    assert_allclose(scatter[-3:, -3:], sums @ sums.T, rtol=2e-3, atol=1e-3)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SharedLineWarning")
def test_segments_that_repeat_each_other_do_not_shrink_the_error():
    segments = Segments.from_strain(make_strain(256, sample_rate=128, random_state=0))
    (stretch,) = segments._stretches
    # Each of one grid's segments fills half a second: eight rows, which count as four.
    rows = np.arange(len(stretch)) // 8 * 8
    repeated = with_arrays(stretch, coefficients=stretch.coefficients[:, rows].copy())
    fits = [IntermittentEstimator().fit(each) for each in (segments, segments._with([repeated]))]
    # The scatter of 64 spans gives an error to 9%.
    assert fits[1].stderr_["omega"] / fits[0].stderr_["omega"] == pytest.approx(2, rel=3 * 0.09)


def test_the_noise_follows_the_signal_in_its_errors(table):
    likelihood = BurstLikelihood(table, SINGLE, ANY_SIGN)
    best = Maxima(table, SINGLE).estimate
    curvature = likelihood.expansion(likelihood.vector(best)).curvature
    is_free = np.append(best.noise_weights > 0, [True] * 3)
    covariance = np.linalg.inv(curvature[np.ix_(is_free, is_free)])[-3:, -3:]
    found = likelihood.signal_information(best, 1.0).curvature
    assert_allclose(np.linalg.inv(found), covariance, rtol=0.01, atol=1e-4 * covariance.max())


def test_the_scan_for_starts_gives_the_gain_of_adding_bursts(table, stretch, point):
    alone = replace(point, duty_cycle=0.0)
    mixture = Mixture.at(alone, table.model, None)
    page, _ = tabulate(table.model, [stretch])
    positions, duty_cycles = np.array([2.0, 6.0]), np.array([1e-3, 0.03])
    gains = _gains_of_bursts(mixture, SINGLE.weights(positions), duty_cycles, page)
    without, _ = naive_terms(table.model, stretch, alone)
    for (row, column), gain in np.ndenumerate(gains):
        added = replace(point, duty_cycle=duty_cycles[row], position=positions[column])
        ratios, _ = naive_terms(table.model, stretch, added)
        assert gain == pytest.approx(np.log(ratios / without).sum(), abs=0.01)


def test_a_delay_turns_the_cross_spectrum_before_it_is_smeared(model, stretch):
    f = stretch.fine_frequencies
    whitened = stretch.gains[2] * np.append(0, SoughtSpectrum().strain_spectrum(f[1:]))
    turned = whitened * np.exp(-2j * np.pi * np.outer(model.signal.delays, f))
    assert_allclose(model.signal.delayed_covariances(stretch), stretch.basis.smear(turned), 1e-9)


def test_segments_left_out_of_the_steady_term_lose_their_information_too(table):
    (page,) = table.sum(lambda page: [page])
    masked = table.without_steady_in(lambda page: page.times < 30)
    (found,) = masked.sum(lambda page: [page])
    for field in (lambda block: block.steady, lambda block: block.information):
        assert_array_equal(joined(found, field), joined(page, field) * (page.times >= 30))
    assert masked.information == pytest.approx(joined(found, lambda each: each.information).sum())


def test_a_thinned_pilot_gives_glitches_the_weight_of_all(model, stretch, monkeypatch):
    components = model.all_components[0]
    shapes = model.noise_shapes(stretch, model.signal.variances(stretch))[0]
    powers = power(stretch.coefficients[0])
    powers[::5] *= 300
    shares = []
    for size in (1000, 40):
        monkeypatch.setattr(_noise, "_LOUD_IN_PILOT", size)
        pilot = _noise.Pilot.of(components, shapes, powers, stretch.times, thinning=1)
        chosen, weights = _noise.choose_components(components, pilot)
        shares.append(weights[components.size[chosen] > 100].sum())
    assert len(pilot.loud.counts) <= 40
    assert_allclose(shares, 1 / 5, rtol=0.1)


def test_the_interval_of_a_few_bursts_spans_both_populations_and_their_chance(table):
    measurement = Measurement.of(Maxima(table, SINGLE), POPULATIONS["euclidean"])
    assert abs(measurement.gain_of_other) < 2
    omega = estimates_of(measurement)["omega"]
    swapped = replace(measurement, best=measurement.other, other=measurement.best)
    of_other = estimates_of(swapped)["omega"]
    assert omega.value != of_other.value
    assert omega.interval(0.05) == of_other.interval(0.05)
    # The limit on so few bursts lies beyond that from their error alone.
    n_bursts = measurement.survey.n_seen
    assert 3 <= n_bursts <= 12
    one_fit = estimates_of(replace(measurement, other=measurement.best))
    bursts = one_fit["intermittent_omega"]
    plain = bursts.value * np.exp(1.645 * bursts.stderr / bursts.value)
    assert bursts.upper_limit(0.95) > 1.1 * plain


def test_a_slide_moves_the_second_detectors_levels_with_its_coefficients(stretch):
    slid = stretch.slide(0.3)
    for name in ("coefficients", "levels"):
        first, second = getattr(stretch, name)
        expected = [first, np.roll(second, round(0.3 * len(stretch)), axis=0)]
        assert_array_equal(getattr(slid, name), expected)
    assert_array_equal(slid.times, stretch.times)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SignalMismatchWarning")
def test_a_listed_burst_is_no_surer_than_the_fit_and_no_sharper_than_the_grid():
    bursts = Bursts(omega=1e-3, count=1, waveform="gaussian")
    strain = make_strain(32, sample_rate=256, bursts=bursts, random_state=0)
    fit = fit_of(IntermittentEstimator(band=(24, 72)).fit(strain))
    step = fit.delay_grid[1] - fit.delay_grid[0]
    fit.solution = replace(fit.solution, gain_of_bursts=0.0)
    likeliest = fit.bursts().iloc[0]
    assert likeliest["probability"] == pytest.approx(1 / 2, abs=1e-3)
    squares = (fit.delay_grid - likeliest["delay"]) ** 2
    variance = fit.delay_posterior(0) @ squares + step**2 / 12
    assert likeliest["delay_error"] ** 2 == pytest.approx(variance, rel=1e-6, abs=0)


def test_a_selection_keeps_each_segments_level(stretch):
    rows = np.array([3, 500, 900])
    assert_array_equal(stretch.take(rows).levels, stretch.levels[:, rows])


def test_coefficients_have_unit_variance_at_any_level():
    strain = make_strain(128, sample_rate=256, random_state=0)
    strain.data[:, 1] *= np.interp(np.arange(128 * 256) / 256, [54, 74], [1, 2])
    (stretch,) = Segments.from_strain(strain, band=(24, 100))._stretches
    early, late = stretch.times < 40, stretch.times > 88
    # A level is the mean of 16 s of 76 Hz, and each end has 40 s.
    error = np.sqrt(2 / (40 * 76))
    rise = stretch.levels[:, late].mean(axis=1) / stretch.levels[:, early].mean(axis=1)
    assert_allclose(rise, [1, 4], rtol=4 * error)
    for rows in (early, late):
        assert_allclose(power(stretch.coefficients[:, rows]).mean(axis=(1, 2)), 1, atol=4 * error)


def test_a_segments_time_is_its_middle_and_none_touches_a_gap():
    strain = make_strain(64, sample_rate=256, gaps=[(40, 42)], start_time=1000, random_state=0)
    strain.data[20 * 256] += 3e-20
    segments = Segments.from_strain(strain, band=(24, 100))
    energies = np.concatenate([power(each.coefficients)[0] for each in segments._stretches])
    energies = energies.sum(axis=1)
    assert np.average(segments.times, weights=energies**4) == pytest.approx(1020, abs=0.005)
    # The filter reaches 2 s, and a window a quarter of a segment beyond its ends.
    assert_allclose(segments.spans - 1000, [[2.0625, 37.9375], [44.0625, 61.9375]])


@pytest.mark.parametrize("position", [1.0, 4.3, 9.0])
def test_sources_in_a_volume_are_fewer_as_the_power_three_halves(position):
    single, volume = SINGLE.weights(position), POPULATIONS["euclidean"].weights(position)
    assert_allclose([single.sum(), volume.sum()], 1)
    assert single @ np.log2(AMPLITUDES) == pytest.approx(position - 2)
    beyond = volume[int(position) + 2 :]
    assert_allclose(beyond[1:] / beyond[:-1], 2**-1.5)
    assert SINGLE.position_of(SINGLE.mean(position)) == pytest.approx(position, abs=1e-3)


def test_cosmological_sources_follow_scipys_lomax_distribution():
    chances = POPULATIONS["cosmological"].weights(8.0)
    # The spline shares a whole position among three scales. A grid of powers weighs by A.
    laws = [lomax(1.5, scale=scale).pdf(AMPLITUDES) * AMPLITUDES for scale in (8, 16, 32)]
    expected = np.array([1, 4, 1]) / 6 @ [law / law.sum() for law in laws]
    assert_allclose(chances, expected)


def test_likely_segments_that_lie_close_are_one_burst():
    times = np.array([1.0, 1.0625, 1.3125, 1.625, 5.0, 5.0625])
    runs = BurstRuns.among(times, np.array([1.0, 3, 2, 0, 9, 8]), segment_duration=0.125)
    found = np.array([runs.times, runs.log_odds, runs.firsts, runs.lasts]).T
    assert found.tolist() == [[5, 9, 5, 5.0625], [1.0625, 3, 1, 1.3125], [1.625, 0, 1.625, 1.625]]


def test_a_burst_that_fills_several_segments_is_counted_once():
    log_odds = np.full(30, -50.0) - np.arange(30) % 2
    log_odds[[4, 5, 6, 12, 20]] = 3, 9, 8, 2, -1
    assert count_bursts(log_odds) == (2, pytest.approx(expit([9, 2, -1]).sum()))


def test_the_segments_beside_a_burst_are_found_on_both_sides_and_across_no_gap():
    times = np.delete(np.arange(20) / 16, [13, 14])
    found = beside(times, times == 10 / 16, np.array([0.125, 0.25]))
    assert (16 * times[found]).tolist() == [6, 8, 12]
