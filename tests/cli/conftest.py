import json

import numpy as np
import pytest

from skng.cli import main
from skng.datasets import make_detector_data


@pytest.fixture
def skng(capsys):
    """Run the command, and return its exit status, output and error output."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def fit(skng):
    """Run `skng fit --json`, and parse its output as strictly as any JSON reader."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def run(*arguments):
        status, out, err = skng("fit", *arguments, "--json")
        assert status == 0, err
        return json.loads(out, parse_constant=refuse)

    return run


@pytest.fixture
def white(tmp_path):
    """A file of white samples with rare bursts, the loudest in row 1234."""
    X = make_detector_data(5000, signal_variance=16, duty_cycle=0.02, random_state=0)
    X[1234] += 25
    np.save(tmp_path / "white.npy", X)
    return tmp_path / "white.npy"
