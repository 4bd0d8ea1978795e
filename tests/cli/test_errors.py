"""Every failure of the command is one clear message and a non-zero status."""

import io
import signal
import sys
import tempfile

import numpy as np
import pytest

from skng import Sketch
from skng.cli import _fit, main
from skng.cli._terminal import in_option_terms


@pytest.fixture(autouse=True)
def folder(white, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SKNG_TRACEBACK", raising=False)
    Sketch().update(np.load(white)).save("sketch.npz")
    (tmp_path / "cut.npz").write_bytes((tmp_path / "sketch.npz").read_bytes()[:500])
    (tmp_path / "foreign.hdf5").write_bytes(bytes(range(256)))
    np.save("three.npy", np.random.default_rng(0).normal(size=(100, 3)))
    return tmp_path


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "required: command"),
        ("fit", 2, "required: FILE"),
        ("fit white.npy --slides 0", 2, "--slides: expected a whole number from 1"),
        ("fit white.npy --band 1 nan", 2, "--band: expected a finite number"),
        ("fit white.npy --delay 0.01", 2, "needs --band"),
        ("fit white.npy --n-jobs 0", 2, "--n-jobs"),
        ("fit absent.hdf5", 1, "absent.hdf5"),
        ("fit foreign.hdf5", 1, "foreign.hdf5"),
        ("fit three.npy", 1, "--channels"),
        ("fit white.npy --response 1 0", 1, "response must be"),
        ("fit white.npy --band 10 40", 1, "Give --sample-rate"),
        ("fit white.npy --band 40 10 --sample-rate 100", 1, "low < high"),
        ("fit white.npy --band 10 60 --sample-rate 100", 1, "Nyquist frequency of 50 Hz"),
        ("fit white.npy --band 10 90 --sample-rate 4096", 1, "Too little data to whiten"),
        ("fit white.npy --band 1 49 --sample-rate 100 --delay 7", 1, "delay in seconds"),
        ("fit cut.npz", 1, "truncated"),
        ("fit sketch.npz sketch.npz", 1, "would count twice"),
        ("fit sketch.npz white.npy", 1, "white.npy is not"),
        ("fit sketch.npz absent.npz", 1, "absent.npz: No such file"),
        ("fit sketch.npz --band 1 2", 1, "--band cannot change a sketch"),
        ("fit sketch.npz --slides 9", 1, "--slides needs the samples"),
        # The input is absent too, so these show that outputs are checked before it is read.
        ("fit absent.npy --save-sketch nowhere/a.npz", 1, "Cannot write nowhere/a.npz"),
        ("fit absent.npy --save-sketch .", 1, "not a regular file"),
        ("fit absent.npy --save-sketch white.npy", 1, "would overwrite white.npy"),
        ("fit absent.npy --plot nowhere/a.png", 1, "Cannot write nowhere/a.png"),
        ("fit absent.npy --plot a.doc", 1, "must end in .png"),
        ("fit sketch.npz --save-sketch ./sketch.npz", 1, "would be overwritten"),
    ],
)
def test_error_is_one_line_and_changes_no_file(skng, folder, command, status, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    returned, out, err = skng(*command.split())
    assert (returned, out) == (status, "")
    assert err.startswith("skng: error: ")
    assert err.count("\n") == 1
    assert message in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_missing_matplotlib_names_the_extra(skng, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "'plot' extra" in skng("fit", "white.npy", "--plot", "a.png")[2]


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (lambda *_: signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None), 130, "interrupted"),
        (lambda *_: 1 / 0, 1, "SKNG_TRACEBACK=1"),
    ],
)
def test_stop_during_the_fit_keeps_the_sketch_and_no_scratch_file(
    skng, folder, monkeypatch, failure, status, message
):
    (folder / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "scratch"))
    monkeypatch.setattr(_fit, "fit_all", failure)
    returned, _, err = skng("fit", "white.npy", "--save-sketch", "saved.npz")
    assert returned == status
    assert message in err
    assert Sketch.load("saved.npz").n_samples == 5000
    assert not list((folder / "scratch").iterdir())


def test_names_stay_text_on_an_ascii_terminal(white, folder, monkeypatch):
    np.savez("named.npz", **dict(zip(["é\x1b[2J", "{0}%s"], np.load(white).T, strict=True)))
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main(["fit", "named.npz"]) == 0
    assert rb"of \xe9\x1b[2J and {0}%s" in terminal.buffer.getvalue()


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Give sample_rate.", "Give --sample-rate."),
        ("Use channels=('H1', 'L1').", "Use --channels H1 L1."),
        ('Use noise="mixture" here.', "Use --noise mixture here."),
        ("data/sample_rate and sample_rate.csv", "data/sample_rate and sample_rate.csv"),
    ],
)
def test_parameters_become_options_but_file_names_stay(message, expected):
    assert in_option_terms(message) == expected


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no SIGHUP")
@pytest.mark.parametrize(("handler", "status"), [(signal.SIG_DFL, 130), (signal.SIG_IGN, 0)])
def test_hang_up_while_writing_leaves_no_file_unless_it_is_ignored(
    skng, folder, monkeypatch, handler, status
):
    def hang_up(_):
        assert signal.getsignal(signal.SIGHUP) != signal.SIG_DFL  # which would end the tests
        signal.raise_signal(signal.SIGHUP)

    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr("os.fsync", hang_up)
    before, usual = set(folder.iterdir()), signal.signal(signal.SIGHUP, handler)
    try:
        command = "fit white.npy --expansion gaussian --save-sketch saved.npz"
        assert skng(*command.split())[0] == status
        assert signal.getsignal(signal.SIGHUP) == handler
    finally:
        signal.signal(signal.SIGHUP, usual)
    assert set(folder.iterdir()) - before == (set() if status else {folder / "saved.npz"})
