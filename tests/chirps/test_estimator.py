"""The whole search, on simulated strain."""

import pickle
import sys
import warnings
from dataclasses import replace

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from merger_common import add_lal_merger, lal_polarisations
from scipy.stats import uniform
from sklearn.model_selection import cross_val_score

from skng import Candidates, CrossSpectrum, MergerRateEstimator
from skng._chirps import _bank, _placement
from skng._chirps._glitches import Ranking
from skng._chirps._known import Known
from skng._chirps._records import ADDED, SINGLE, Kind, SearchedStretch, Tables, candidate_type
from skng._chirps._tally import RANKS, SNR_EDGES, Tally
from skng.backgrounds import Mergers, PowerLaw
from skng.datasets import make_strain
from skng.estimators import fit_of
from skng.exceptions import NotchWarning, SignalMismatchWarning


def search(strain, population, **options):
    return MergerRateEstimator(population=population, random_state=0, **options).fit(strain)


def stretch_of(tables):
    return SearchedStretch(
        **dict.fromkeys(["start", "stop", "duration", "n_slides", "detectable"], 30.0),
        **dict.fromkeys(["filtered", "whitened_before", "too_quiet"], ()),
        observed=(30.0, 30.0),
        source=tables,
    )


def test_the_rate_and_omega_are_the_simulated_ones(fit, heavy):
    assert fit.stderr_["local_rate"] < 0.2 * heavy.local_rate
    assert fit.local_rate_ == pytest.approx(heavy.local_rate, abs=3 * fit.stderr_["local_rate"])
    assert fit.omega_ / heavy(25) == pytest.approx(fit.local_rate_ / heavy.local_rate)
    assert fit.pvalue_ < 1e-6
    curve = fit.log_likelihood_ratio_curve(fit.local_rate_ * np.array([0, 0.9, 1, 1.1]))
    assert curve[0] == 0
    assert curve[2] == curve.max() == pytest.approx(fit.log_likelihood_ratio_)


def test_the_added_mergers_stand_for_as_many_as_the_simulator_makes(fit, heavy):
    # Only the truth is used, so none of this strain is made.
    seconds = 200_000
    options = {"sample_rate": 512, "lowest_frequency": 20, "stretch_duration": 256}
    _, truth = make_strain(seconds, background=heavy, return_truth=True, random_state=1, **options)
    tally = fit_of(fit).likelihood.tally
    # These are about 3 errors. Few faint mergers are added, and each stands for many.
    for least_snr, tolerance in [(6, 0.1), (4, 0.2)]:
        simulated = np.sum(truth.bursts["snr"] > least_snr) / seconds
        added = tally.present[SNR_EDGES[:-1] >= least_snr].sum() / tally.duration
        assert heavy.local_rate * added == pytest.approx(simulated, rel=tolerance)


def test_noise_gives_no_more_candidates_where_it_swells(heavy):
    strain = make_strain(512, sample_rate=512, start_time=0, random_state=5)
    times = np.arange(len(strain.data)) / 512
    swell = 1 + 0.2 * np.sin(2 * np.pi * times / 128)
    swollen = replace(strain, data=strain.data * swell[:, None])
    plain, drifting = (
        fit_of(search(each, heavy)).likelihood.tally.noise.sum() for each in (strain, swollen)
    )
    # The draws are the same. Loud seconds are less sensitive, and quiet ones more.
    assert drifting == pytest.approx(plain, rel=0.3)


def test_each_loud_merger_is_listed_once_with_its_delay_and_loudness(fit, mergers):
    truth = mergers[1].bursts
    loud = truth[(truth[["snr_H1", "snr_L1"]].min(axis=1) > 6)]
    # Two within a second make one candidate.
    loud = loud[
        np.sum(np.abs(loud[["time"]].to_numpy() - loud["time"].to_numpy()) < 1, axis=1) == 1
    ]
    assert len(loud) >= 8
    table = fit.candidates_
    assert table["probability"].is_monotonic_decreasing
    assert table["false_alarm_rate"].is_monotonic_increasing
    for merger in loud.itertuples():
        (found,) = table[np.abs(table["time"] - merger.time) < 1].itertuples()
        assert found.probability > 0.9
        assert found.arrival_H1 - found.arrival_L1 == pytest.approx(merger.delay, abs=0.005)
        assert found.snr == pytest.approx(merger.snr, abs=4, rel=0.1)


def test_the_probabilities_add_up_to_the_number_of_candidates_that_are_mergers(fit, mergers):
    table = fit.candidates_
    truth = mergers[1].bursts
    times = truth["time"][truth["snr"] > 3].to_numpy()
    is_merger = np.abs(table["time"].to_numpy()[:, None] - times).min(axis=1) < 0.05
    assert table["probability"].sum() == pytest.approx(
        is_merger.sum(), abs=3 * np.sqrt(len(table)) / 2
    )


def test_the_efficiency_rises_from_none_to_nearly_all(fit):
    table = fit.efficiency_.set_index("min_snr")
    assert table["efficiency"][0] < 0.02
    assert table["efficiency"][12] > 0.8
    assert fit.efficiency(1 / 100)["found_a_day"].sum() > 1.3 * table["found_a_day"].sum()


def test_sure_mergers_do_not_count_as_noise_in_their_slides(candidates, monkeypatch):
    def noise_above_five():
        likelihood = fit_of(MergerRateEstimator().fit(candidates)).likelihood
        return likelihood.tally.noise[RANKS > 5].sum()

    without = noise_above_five()
    monkeypatch.setattr("skng._chirps._tally._SURE", 1e30)
    assert noise_above_five() > without


def test_a_faint_added_merger_on_top_of_a_sure_one_counts_for_nothing():
    rows = np.zeros(5, candidate_type(2))
    rows["kind"] = [Kind.OBSERVED, Kind.ADDED, Kind.ADDED_TO_ONE, Kind.ADDED_TO_ONE, Kind.NOT_ADDED]
    rows["count"] = [1, 1, -1, -1, 1]
    rows["place"] = [-1, 0, 0, 0, 0]
    rows["log_ratio"] = 20
    rows["chirp_mass"] = 30
    stretch = stretch_of(Tables(rows, np.zeros(0, SINGLE), np.array([(0.0, 2.5, 1.0)], ADDED)))
    tally = Tally.of([stretch], Ranking.fit([stretch]), Known.checked(None, None))
    assert tally.observed.sum() == 1
    assert tally.mergers.sum() == 0
    assert not tally.by_snr.any()
    assert not tally.by_mass.any()


def test_leaving_out_loud_mergers_keeps_the_rate(candidates, fit, heavy):
    faint = MergerRateEstimator(max_snr=8).fit(candidates)
    assert faint.candidates_["snr"].max() < 8 < fit.candidates_["snr"].max()
    assert faint.stderr_["local_rate"] > fit.stderr_["local_rate"]
    assert faint.local_rate_ == pytest.approx(heavy.local_rate, abs=3 * faint.stderr_["local_rate"])
    assert fit_of(faint).likelihood.found < 0.7 * fit_of(fit).likelihood.found


def test_known_events_set_the_cut_at_the_faintest_of_them(candidates, fit):
    loudest = fit.candidates_.nlargest(5, "snr")
    known = MergerRateEstimator(known_events=loudest["time"].round(1)).fit(candidates)
    assert known.max_snr_ == loudest["snr"].min()
    assert not known.candidates_["time"].isin(loudest["time"]).any()
    by_cut = MergerRateEstimator(max_snr=known.max_snr_).fit(candidates)
    assert known.local_rate_ == pytest.approx(by_cut.local_rate_, rel=0.03)
    assert "left out" in known.summary().as_text()


def test_known_events_that_are_not_the_loudest_are_warned_of(candidates, fit):
    times = fit.candidates_[:8].nsmallest(2, "snr")["time"]
    with pytest.warns(SignalMismatchWarning, match="leaves out 2 likely mergers"):
        known = MergerRateEstimator(known_events=times).fit(candidates)
    assert known.max_snr_ == np.inf


def test_cross_validation_prefers_the_right_masses_and_a_fit_warns_of_the_wrong(
    mergers, heavy, candidates
):
    strain = replace(mergers[0], data=mergers[0].data[: 1100 * 512])
    wrong = replace(heavy, masses=[(70, 60, 1), (40, 35, 0.05)])
    with_wrong = Candidates.from_strain(strain, population=wrong, random_state=0)[:4]
    with pytest.warns(SignalMismatchWarning) as caught:
        MergerRateEstimator().fit(with_wrong)
    assert any("other chirp masses" in str(each.message) for each in caught)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SignalMismatchWarning)
        of_wrong, of_right = (
            cross_val_score(MergerRateEstimator(), each, cv=2).mean()
            for each in (with_wrong, candidates[:4])
        )
    assert of_right > of_wrong > 0


def test_the_score_falls_if_the_same_candidates_have_unlikely_masses(fit, candidates):
    def with_masses_times(factor):
        stretches = []
        for stretch in candidates._stretches:
            rows, singles, added = stretch.tables()
            rows = rows.copy()
            rows["chirp_mass"][rows["kind"] == Kind.OBSERVED] *= factor
            stretches.append(replace(stretch, source=Tables(rows, singles, added)))
        return Candidates._of(candidates._settings, True, stretches)

    assert fit.score(with_masses_times(1 / 3)) < fit.score(with_masses_times(1))


def test_a_real_merger_is_not_judged_by_its_own_count_among_the_glitches():
    rows = np.zeros(2, candidate_type(2))
    rows["kind"] = [Kind.OBSERVED, Kind.ADDED]
    rows["glitch"] = -20
    rows["glitch"][:, 0, 0] = 20
    singles = np.zeros(1, SINGLE)
    singles["glitch"] = rows["glitch"][0, 0]
    with_it, without = (stretch_of(Tables(rows, each, [])) for each in (singles, singles[:0]))
    # A real merger is among the singles, and an added one is not. They must rank alike.
    real = Ranking.fit([with_it]).ranks(rows, with_it)[0]
    added = Ranking.fit([without]).ranks(rows, without)[1]
    assert real == pytest.approx(added, abs=0.01)


def test_glitches_and_drift_give_no_rate_and_cost_little_efficiency(heavy, fit):
    strain = make_strain(
        1024, sample_rate=512, glitch_rate=0.05, glitch_snr=(5, 1e4), drift=0.1, random_state=2
    )
    glitchy = search(strain, heavy)
    assert glitchy.pvalue_ > 0.01
    assert glitchy.conf_int(alpha=0.01)["local_rate"]["lower"] == 0
    found = [each.efficiency(1e-3)["found_a_day"].sum() for each in (glitchy, fit)]
    assert found[0] > 0.6 * found[1]


@pytest.mark.parametrize("snr", [15, 100, 2000])
def test_however_loud_a_chirp_counts_in_both_detectors_and_not_in_one(heavy, snr):
    strain = make_strain(96, random_state=3)
    signal = np.zeros_like(strain.data)
    polarisations = lal_polarisations("IMRPhenomT", 56, 49, [0] * 6, 1000, 0.8, 0)
    snrs = add_lal_merger(signal, strain.detectors, 40.3, polarisations, (1.0, 0.5, 0.3))
    signal *= snr / np.linalg.norm(snrs)
    both = search(replace(strain, data=strain.data + signal), heavy).candidates_
    assert both["time"][0] == pytest.approx(40.3, abs=0.05)
    assert both["probability"][0] > 0.99
    assert (both["probability"][1:] < 0.9).all()
    assert search(replace(strain, data=strain.data + signal * [1, 0]), heavy).pvalue_ > 0.01


# Its mergers are all alike, which the population's are not.
@pytest.mark.filterwarnings("ignore:The 4 likely mergers have other chirp masses")
def test_any_two_detectors_that_observe_are_used(heavy):
    gaps = {"H1": [(40, 80)], "V1": [(100, 140)], "L1": [(150, 200)]}
    strain = make_strain(200, detectors=("V1", "H1", "L1"), gaps=gaps, random_state=4)
    strain.data[180 * 1024 :, 0] = np.nan
    signal = np.zeros_like(strain.data)
    polarisations = lal_polarisations("IMRPhenomT", 56, 49, [0] * 6, 500, 0.8, 0)
    for time in (20.5, 60.5, 120.5, 165.5, 190.5):
        snrs = add_lal_merger(signal, strain.detectors, time, polarisations, (1.0, 0.5, 0.3))
    assert min(snrs) > 6
    fit = search(replace(strain, data=strain.data + signal), heavy)
    assert 160 < fit.duration_ <= 176
    likely = fit.candidates_[:4].sort_values("time")
    assert (fit.candidates_["snr"][4:] < 8).all()
    np.testing.assert_allclose(likely["time"], [20.5, 60.5, 120.5, 165.5], atol=0.05)
    absent = likely[["arrival_H1", "arrival_L1", "arrival_V1"]].isna().to_numpy()
    np.testing.assert_array_equal(absent, [[0, 0, 0], [1, 0, 0], [0, 0, 1], [0, 1, 0]])


def test_units_order_threads_and_the_populations_rate_change_nothing(mergers, heavy):
    strain = replace(mergers[0], data=mergers[0].data[: 300 * 512])
    plain = search(strain, heavy, band=(24, 200))
    swapped = replace(strain, data=strain.data[:, ::-1], detectors=strain.detectors[::-1])
    other = search(swapped, replace(heavy, local_rate=3), band=[0.024, 0.2] * u.kHz, n_jobs=2)
    assert len(plain.candidates_) > 3
    pd.testing.assert_frame_equal(other.candidates_, plain.candidates_)
    assert other.local_rate_ == plain.local_rate_


def test_the_ratio_does_not_depend_on_the_strains_scale(mergers, heavy):
    strain = replace(mergers[0], data=mergers[0].data[: 256 * 512])
    near = Mergers(masses=[(56, 49)], spin_mean=0, spin_width=0, max_redshift=1e-3)
    plain, halved = (
        search(replace(strain, data=scale * strain.data), near).candidates_ for scale in (1, 0.7)
    )
    assert len(plain) > 3
    np.testing.assert_allclose(halved["rank"], plain["rank"], atol=0.05)


def test_a_pickle_keeps_the_tables(fit):
    loaded = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(loaded.candidates_, fit.candidates_)
    pd.testing.assert_frame_equal(loaded.efficiency_, fit.efficiency_)
    assert loaded.upper_limit() == fit.upper_limit()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"population": PowerLaw(omega=1e-9, index=0)}, TypeError, "must be a skng.backgrounds"),
        ({"population": Mergers(spin_mean=uniform(0, 0.1))}, ValueError, "prior for spin_mean"),
        ({"band": (20, 30)}, ValueError, "at least an octave"),
        ({"band": (20, 300)}, ValueError, "Nyquist"),
        ({"max_snr": 3}, ValueError, "max_snr must be"),
        ({"known_events": "GW150914"}, ValueError, "must list times"),
        ({"known_events": [np.nan]}, ValueError, "must list times"),
        ({"random_state": "one"}, ValueError, "random_state"),
        ({"detectors": ("H1", "V1")}, ValueError, "contradicts"),
    ],
)
def test_bad_parameters_are_named(noise, heavy, options, error, message):
    with pytest.raises(error, match=message):
        MergerRateEstimator(**{"population": heavy} | options).fit(noise)


def test_bad_data_are_named(noise, heavy, candidates):
    estimator = MergerRateEstimator(population=heavy)
    with pytest.raises(ValueError, match="Too little data"):
        estimator.fit(replace(noise, data=noise.data[: 10 * 512]))
    with pytest.raises(ValueError, match="calibrated strain"):
        estimator.fit(replace(noise, data=noise.data * 1e21))
    with pytest.raises(TypeError, match="Pass the strain"):
        estimator.fit(CrossSpectrum.from_strain(noise))
    with pytest.raises(TypeError, match=r"Candidates\.load"):
        estimator.fit("run.h5")
    with pytest.raises(ValueError, match="hold no strain"):
        estimator.fit(candidates[:0])
    with pytest.raises(ValueError, match="differ in population: other values of max_redshift"):
        MergerRateEstimator(population=replace(heavy, max_redshift=2)).fit(candidates)
    with pytest.warns(NotchWarning):
        search(noise, heavy, notches=[(1000, 1001)])


def test_a_population_beyond_the_limits_is_refused_before_the_work(noise, monkeypatch):
    def strain():
        yield noise
        raise AssertionError("The search went on to read the strain.")

    monkeypatch.setattr(_placement, "_N_DRAWN", 50_000)
    with pytest.raises(ValueError, match=r"the limit is 4\.5 s"):
        search(strain(), Mergers(masses=[(1.4, 1.4)], max_redshift=0.2))
    with pytest.raises(ValueError, match="all end below the band"):
        search(strain(), Mergers(masses=[(1e4, 1e4)]))
    monkeypatch.setattr(_placement, "MOST_TEMPLATES", 20)
    with pytest.raises(ValueError, match="limit of 20 templates"):
        search(strain(), Mergers(max_redshift=9))


def test_a_missing_extra_is_named(noise, monkeypatch):
    from skng.backgrounds import _waveform

    monkeypatch.setitem(sys.modules, "lal", None)
    monkeypatch.setattr(_waveform, "_lalsuite", _waveform._lalsuite.__wrapped__)
    with pytest.raises(ImportError, match="'mergers' extra"):
        search(noise, Mergers(masses=[(41, 35)]))


def test_templates_come_back_from_the_cache_and_survive_its_damage(noise, tmp_path, monkeypatch):
    monkeypatch.setattr(_placement, "_N_DRAWN", 20_000)
    monkeypatch.setattr(_placement, "_N_DETECTABLE", 100)
    monkeypatch.setattr(_bank, "_bank", _bank._bank.__wrapped__)
    made = []
    make = _bank._made
    monkeypatch.setattr(_bank, "_made", lambda *given: made.append(1) or make(*given))
    population = Mergers(masses=[(42, 35)], spin_mean=0, spin_width=0, max_redshift=0.5)

    def limit():
        found = Candidates.from_strain(noise, population=population, random_state=0)
        return MergerRateEstimator().fit(found).upper_limit()

    monkeypatch.setenv("SKNG_CACHE", str(tmp_path / "new"))
    first = limit()
    assert len(made) == 1
    (path,) = (tmp_path / "new").iterdir()
    path.write_bytes(path.read_bytes()[:1000])
    assert limit() == first
    assert len(made) == 2
    # A folder that cannot be made.
    monkeypatch.setenv("SKNG_CACHE", str(path / "below"))
    assert limit() == first
