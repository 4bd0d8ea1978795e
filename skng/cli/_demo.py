"""``skng demo``."""

from argparse import Namespace
from typing import Any

from skng import __version__
from skng.cli._report import WarningLog, fit_all, make_estimators
from skng.datasets import make_detector_data
from skng.sketch import Sketch

_N_SAMPLES = 1_000_000
_DUTY_CYCLE = 0.01
_BURST_VARIANCE = 4.0


def run(options: Namespace) -> dict[str, Any]:
    X = make_detector_data(
        _N_SAMPLES,
        signal_variance=_BURST_VARIANCE,
        duty_cycle=_DUTY_CYCLE,
        random_state=options.seed,
    )
    log = WarningLog()
    settings = {"expansion": "edgeworth", "noise": "gaussian"}
    results = fit_all(
        make_estimators(settings["expansion"], settings["noise"]), Sketch().update(X), log
    )
    return {
        "version": __version__,
        "settings": settings | {"seed": options.seed},
        "data": {"n_samples": _N_SAMPLES},
        "truth": {
            "c2": _DUTY_CYCLE * _BURST_VARIANCE,
            "c3": 0.0,
            "c4": 3 * _DUTY_CYCLE * (1 - _DUTY_CYCLE) * _BURST_VARIANCE**2,
            "duty_cycle": _DUTY_CYCLE,
            "burst_c2": _BURST_VARIANCE,
        },
        "estimators": results,
        "warnings": log.entries(settings),
    }
