"""`skng fit` on LIGO's open data."""

import pytest

from skng.plot import PopcornLikelihoodDisplay

LIGO = "--band", 35, 350, "--response", 1, -1


@pytest.fixture
def files(data_dir):
    return lambda start, form="hdf5": sorted(data_dir.glob(f"[HL]-*-{start}-32.{form}"))


def test_likeliest_burst_is_gw150914(fit, files):
    report = fit(*files(1126259446), *LIGO, "--delay", 0.007)
    assert report["settings"]["noise"] == "mixture"
    assert report["bursts"][0]["time"] == pytest.approx(1126259462.42, abs=0.03)
    assert "NotWhiteWarning" not in {entry["category"] for entry in report["warnings"]}


def test_gw150914_is_louder_than_every_slide(fit, files):
    report = fit(
        *files(1126259446), *LIGO, "--delay", 0.007, "--expansion", "gaussian", "--slides", 19
    )
    assert report["estimators"]["popcorn"]["slides"]["pvalue"] == 1 / 20


@pytest.mark.parametrize(("noise", "seconds"), [("mixture", 15.53), ("gaussian", 9.78)])
def test_only_mixture_noise_tells_gw170814_from_the_glitch(fit, files, noise, seconds):
    report = fit(
        *files(1186741846), *LIGO, "--delay", 0.008, "--expansion", "gaussian", "--noise", noise
    )
    assert report["bursts"][0]["time"] - 1186741846 == pytest.approx(seconds, abs=0.03)


def test_gw151226_files_are_not_significant(fit, files):
    report = fit(
        *files(1135136334), *LIGO, "--delay", 0.001, "--expansion", "gaussian", "--slides", 19
    )
    assert all(found["slides"]["pvalue"] > 0.05 for found in report["estimators"].values())


def test_figure_peaks_at_the_ratio_in_the_table(fit, files, tmp_path, monkeypatch):
    surfaces, draw = [], PopcornLikelihoodDisplay.from_estimator
    monkeypatch.setattr(
        PopcornLikelihoodDisplay, "from_estimator", lambda *a, **k: surfaces.append(draw(*a, **k))
    )
    report = fit(*files(1135136334), *LIGO, "--notch", 60, 120, 180, "--plot", tmp_path / "a.png")
    in_table = report["estimators"]["popcorn"]["statistic"]
    assert surfaces[0].log_likelihood_ratio.max() == pytest.approx(in_table, abs=0.05)
