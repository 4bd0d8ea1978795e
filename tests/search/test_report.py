"""The report as a browser shows it, and the checks in it."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from skng.datasets import make_strain
from skng.detectors import get_detector
from skng.report import write_report
from skng.report._checks import checks_of, normality
from skng.report._page import _settings

MARKUP = "<img src=x onerror=alert(1)>$\\x$ & {{ 7*7 }}"
SECTIONS = [
    *("result", "warnings", "checks", "noise", "spectrum", "lines", "stretches", "time"),
    *("posterior", "bursts", "slides", "settings"),
]
# The report has no script, so a page around it asks what the browser has made of it.
PROBE = """<pre id="found"></pre>
<iframe src="report.html" width="400" onload="
  const page = this.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
  found.textContent = JSON.stringify({
    sections: all('section').map((section) => section.id),
    figures: Object.fromEntries(all('img').map((image) => [image.alt, image.naturalWidth])),
    addresses: all('[src], [href]').map((tag) => tag.src || tag.getAttribute('href')),
    loaded: this.contentWindow.performance.getEntriesByType('resource').map((each) => each.name),
    scripts: all('script, [onerror]').length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    text: page.body.innerText,
  })"></iframe>"""


@pytest.fixture
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("SKNG_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if path is None:
        reason = "no Chromium on the PATH: install it, or set SKNG_CHROMIUM to its path"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


def as_shown(chromium, folder):
    (folder / "probe.html").write_text(PROBE)
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *("--allow-file-access-from-files", f"--user-data-dir={folder / 'profile'}", "--dump-dom"),
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium will not start as root without it
    command = [chromium, *flags, (folder / "probe.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    return json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', done.stdout)[1]))


def test_a_browser_shows_all_of_it_loads_nothing_and_keeps_names_as_text(
    chromium, search, own_files, tmp_path
):
    for at in range(0, len(own_files), 2):
        own_files[at] = own_files[at].rename(own_files[at].with_name(f"{at} {MARKUP}.hdf5"))
        with h5py.File(own_files[at], "r+") as file:
            del file["meta/Detector"]
            file["meta/Detector"] = MARKUP
    damaged = own_files[0].with_name(f"{MARKUP} damaged.hdf5")
    damaged.write_bytes(own_files[0].read_bytes()[:3000])
    detectors = [replace(get_detector("H1"), name=MARKUP), "L1"]
    result = search(own_files, damaged, channels=[MARKUP, "L1"], detectors=detectors, n_slides=2)
    write_report(result, tmp_path / "report.html")
    shown = as_shown(chromium, tmp_path)

    assert shown["sections"] == SECTIONS
    for subject in [
        *("noise spectrum", "C(f), the estimate", "against σ(f)", "running estimate"),
        *("deviation", "normality", "time went", "posterior", "sensitivity", "its slides"),
        *("The bursts of", "The delay of"),
    ]:
        assert any(subject in alt for alt in shown["figures"]), subject
    assert all(width > 100 for width in shown["figures"].values())
    assert all(address.startswith(("data:", "#")) for address in shown["addresses"])
    assert (shown["loaded"], shown["scripts"], shown["overflow"]) == ([], 0, 0)

    text = shown["text"]
    assert f"Search of {MARKUP}-L1" in text
    assert f"{MARKUP}.hdf5" in text
    assert f"{MARKUP} damaged.hdf5" in text
    assert text.index(f"{result.steady.upper_limit():.2e}") < text.index("DamagedFileWarning")
    assert text.index("DamagedFileWarning") < text.index("noise spectrum")
    assert f"{result.bursts['time'][0]:.2f}" in text
    assert re.search(rf"skng version\s+{result.version}", text)


def test_a_published_spectrum_has_a_report_of_what_it_holds(skng, data_dir, tmp_path):
    spectrum = data_dir / "published" / "C_O3_HL.dat"
    assert skng(spectrum, "--band", 20, 100, "--report", tmp_path / "report.html")[0] == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4
    assert "± 6.1)e-9" in page
    assert "A published spectrum does not hold this." in page


def test_the_report_claims_only_the_flags_that_were_found(search, whole, write_gwosc, tmp_path):
    shown = _settings(whole.to_dict())
    assert shown["quality flags of H1"] == "none applied: its files have none"
    assert shown["hardware injections in L1"].startswith("not known")
    assert "CAT1" not in str(shown)

    strain = make_strain(128, sample_rate=256, random_state=0)
    first, second = np.split(strain.data, 2)
    flags = {"injections": [0b11110] * 5 + [0b11111] * 59, "quality": [0b111] * 64}
    paths = [
        write_gwosc(tmp_path, "H1", 10**9, first[:, 0], **flags),
        write_gwosc(tmp_path, "H1", 10**9 + 64, second[:, 0]),
        write_gwosc(tmp_path, "L1", 10**9, strain.data[:, 1], quality=[0b111] * 128),
    ]
    search(paths, intermittent=False, save=tmp_path / "run")
    shown = _settings(search(tmp_path / "run").to_dict())
    assert shown["quality flags of L1"] == "applied: DATA, CBC_CAT1; not applied: CBC_CAT2"
    assert "applied: DATA, CBC_CAT1 (in 1 of 2 files)" in shown["quality flags of H1"]
    assert "left out where flagged: BURST, CBC, DETCHAR, STOCH (in 1 of 2 files); kept: CW" in str(
        shown
    )
    assert shown["hardware injections left out"] == "5 s of H1-L1"

    shown = _settings(search(paths, intermittent=False, quality=[], keep_injections=True).to_dict())
    assert shown["quality flags of L1"] == "not applied: DATA, CBC_CAT1, CBC_CAT2"
    assert "left out" not in str(shown)

    in_memory = _settings(search(strain, intermittent=False).to_dict())
    assert in_memory["quality flags"].startswith("none applied")
    old = _settings(search(Path(__file__).parent / "run-version-1", intermittent=False).to_dict())
    assert old["quality flags"].startswith("not recorded")


def verdicts(result):
    return {check.question: check.verdict for check in checks_of(result)}


def test_sound_strain_passes_the_checks_and_a_shared_line_and_glitches_fail_them(search, whole):
    assert "no" not in verdicts(whole).values()
    for question, flaw in {
        "Is the band free of shared lines?": {"shared_lines": {30: 3e-23}},
        "Did glitches take less than 5% of the time?": {"glitch_rate": 0.3},
    }.items():
        strain = make_strain(128, sample_rate=256, random_state=0, **flaw)
        assert verdicts(search(strain, intermittent=False))[question] == "no"


@pytest.mark.parametrize("n_stretches", [100, 6000])
def test_the_test_of_normality_finds_one_bad_stretch(n_stretches):
    deviations = np.random.default_rng(0).normal(size=n_stretches)
    stretches = pd.DataFrame({"deviation": deviations, "stderr": 1.0})
    stretches["start"] = 256.0 * stretches.index
    assert normality(stretches).verdict == "yes"
    assert normality(stretches[:7]).verdict == "untested"
    stretches.loc[10, "deviation"] = 9.0
    assert normality(stretches).verdict == "no"
    assert "from 2560 s" in normality(stretches).evidence
