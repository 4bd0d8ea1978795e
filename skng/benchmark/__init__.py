"""Compare estimators on simulated data whose truth is known.

`compare_estimators` asks how well they measure, and `compare_detectors` how well they detect. Each
returns a tidy table of trials, which the other functions reduce, with Monte Carlo errors.
"""

from skng.benchmark._detection import compare_detectors
from skng.benchmark._estimation import compare_estimators
from skng.benchmark._power import detection_power, roc_curves, weakest_detectable_signal
from skng.benchmark._scenario import Scenario
from skng.benchmark._strain_scenario import StrainScenario
from skng.benchmark._summary import summarize

__all__ = [
    "Scenario",
    "StrainScenario",
    "compare_detectors",
    "compare_estimators",
    "detection_power",
    "roc_curves",
    "summarize",
    "weakest_detectable_signal",
]
