"""The search for mergers through parts, jobs and workers, and in the command's output."""

import re

import numpy as np
import pytest
from distributed import Client, LocalCluster

from skng import MergerRateEstimator
from skng.backgrounds import Mergers
from skng.datasets import Bursts, make_strain
from skng.io import iter_strain

pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")

# One pair of masses needs only a few templates.
HEAVY = Mergers(masses=[(40, 35)], spin_mean=0, spin_width=0, max_redshift=0.3)
OPTIONS = {"mergers": HEAVY, "intermittent": False}


@pytest.fixture(scope="module")
def sky(write_gwosc, tmp_path_factory):
    """Files of two parts with four loud mergers, and the truth."""
    start = 2048 * 600_000 - 64
    bursts = Bursts(omega=3e-6, count=4, waveform=HEAVY)
    strain, truth = make_strain(
        128, sample_rate=256, bursts=bursts, start_time=start, return_truth=True, random_state=0
    )
    folder = tmp_path_factory.mktemp("mergers")
    columns = zip(strain.detectors, strain.data.T, strict=True)
    return [write_gwosc(folder, name, start, samples) for name, samples in columns], truth


@pytest.fixture(scope="module")
def saved(search, sky, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder, search(sky[0], save=folder, **OPTIONS)


def test_parts_give_what_the_estimator_gives_in_one_pass_and_find_the_loudest(saved, sky):
    files, truth = sky
    ours = saved[1].mergers
    fit = MergerRateEstimator(population=HEAVY, random_state=0).fit(iter_strain(files))
    assert ours.local_rate_ == pytest.approx(fit.local_rate_, rel=1e-6)
    assert ours.statistic_ == pytest.approx(fit.statistic_, rel=1e-6)
    loudest = truth.bursts.loc[truth.bursts["snr"].idxmax(), "time"]
    likely = ours.candidates_.query("probability > 0.9")
    assert np.abs(likely["time"] - loudest).min() < 0.05


def test_jobs_on_a_cluster_merge_to_the_same_result(search, saved, sky, tmp_path):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, processes=False, **loopback) as cluster, Client(cluster):
        for job in (1, 2):
            search(sky[0], job=(job, 2), save=tmp_path / str(job), **OPTIONS)
    merged = search(tmp_path / "2", tmp_path / "1")
    assert merged.to_dict()["mergers"] == saved[1].to_dict()["mergers"]


def test_a_run_resumes_only_with_its_own_population(search, saved, sky, analysed):
    folder, result = saved
    assert search(sky[0], save=folder, **OPTIONS).to_dict() == result.to_dict()
    assert not analysed
    other = Mergers(masses=[(41, 35)], spin_mean=0, spin_width=0)
    with pytest.raises(ValueError, match=r"other settings \(mergers"):
        search(folder, mergers=other)


def test_the_command_shows_the_rate_and_leaves_known_events_out(skng, as_json, saved, tmp_path):
    folder, result = saved
    best = result.mergers.candidates_.iloc[0]
    status, out, err = skng(folder, "--mergers", "--report", tmp_path / "report.html")
    assert status == 0, err
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    limit = f"{float(f'{result.mergers.upper_limit():.3g}'):.0f}"
    for words in ("search for mergers stands out", f"{best['time']:.3f}", limit, "inferred from"):
        assert words in out
        assert words in page
    assert 'alt="The likelihood of the rate"' in page
    low, high = result.mergers.conf_int()["local_rate"]
    shown = re.search(r"rate is (\S+) per Gpc³ and year, and lies between (\S+) and (\S+) at", page)
    expected = result.mergers.local_rate_, low, high
    assert [float(each) for each in shown.groups()] == pytest.approx(expected, rel=0.005)
    assert "The test needs 10 likely mergers" in page

    without = as_json(folder, "--known-events", best["time"], "--max-snr", 50)["mergers"]
    assert without["max_snr"] == 50
    assert all(abs(each["time"] - best["time"]) > 0.5 for each in without["candidates"])
    assert as_json(folder, "--steady-only", "--band", 30, 90)["mergers"] is None


def test_options_for_mergers_are_refused_where_there_is_no_such_search(skng, sky, tmp_path):
    assert "--max-snr does not apply" in skng(*sky[0], "--max-snr", 12)[2]
    assert "--no-intermittent" in skng(*sky[0], "--mergers", "--steady-only")[2]
    assert "octave" in skng(*sky[0], "--mergers", "--merger-band", 40, 60)[2]
    skng(*sky[0], "--steady-only", "--save", tmp_path)
    assert "made without the mergers search" in skng(tmp_path, "--mergers")[2]
