"""Detect and measure non-Gaussian stochastic gravitational-wave backgrounds.

The moment and Edgeworth estimators are those of Martellini & Regimbau (arXiv:1405.5775), who extend
the popcorn likelihood of Drasco & Flanagan (gr-qc/0210032). The standard search is that of Allen &
Romano (Phys. Rev. D 59, 102001), and the search for mergers follows Smith & Thrane
(arXiv:1712.00688).
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

__all__ = [
    "Candidates",
    "CrossCorrelationDetector",
    "CrossSpectrum",
    "EdgeworthMLEstimator",
    "IntermittentEstimator",
    "IsotropicEstimator",
    "MergerRateEstimator",
    "MomentCumulantEstimator",
    "PoissonMLEstimator",
    "PopcornMLEstimator",
    "Segments",
    "Sketch",
    "SpectralEstimator",
    "Whitener",
    "log_likelihood_ratio_scorer",
]

if TYPE_CHECKING:
    from skng.estimators import (
        Candidates,
        CrossCorrelationDetector,
        EdgeworthMLEstimator,
        IntermittentEstimator,
        IsotropicEstimator,
        MergerRateEstimator,
        MomentCumulantEstimator,
        PoissonMLEstimator,
        PopcornMLEstimator,
        Segments,
        SpectralEstimator,
        log_likelihood_ratio_scorer,
    )
    from skng.preprocessing import Whitener
    from skng.sketch import Sketch
    from skng.spectra import CrossSpectrum

_HOMES = dict.fromkeys(__all__, "estimators") | {"Sketch": "sketch", "Whitener": "preprocessing"}
_HOMES["CrossSpectrum"] = "spectra"
_MODULES = (
    "analysis",
    "backgrounds",
    "benchmark",
    "cumulants",
    "datasets",
    "detectors",
    "distributions",
    "exceptions",
    "io",
    "plot",
    "report",
    "search",
    "significance",
)


def __getattr__(name: str) -> object:
    # Names load on first use, so that `skng --help` does not wait for scikit-learn and Numba.
    if name in _HOMES:
        return getattr(_import_module(f"skng.{_HOMES[name]}"), name)
    if name in _MODULES:
        return _import_module(f"skng.{name}")
    raise AttributeError(f"module 'skng' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES, "__version__"])
