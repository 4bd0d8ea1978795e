"""Distributions of the signal, and the series that approximate them by their cumulants.

Every signal has mean 0 and is specified by its variance, with exact cumulants, a density and a
sampler. A new one is a subclass of `Signal`.
"""

from skng.distributions._families import (
    Gaussian,
    Hypersecant,
    Laplace,
    Logistic,
    NormalInverseGaussian,
    Skewed,
    get_signal,
)
from skng.distributions._inversion import invert as invert
from skng.distributions._inversion import tail_reach as tail_reach
from skng.distributions._poisson import PoissonSources
from skng.distributions._series import approximation_error, edgeworth_pdf, gram_charlier_pdf
from skng.distributions._signal import Signal

__all__ = [
    "Gaussian",
    "Hypersecant",
    "Laplace",
    "Logistic",
    "NormalInverseGaussian",
    "PoissonSources",
    "Signal",
    "Skewed",
    "approximation_error",
    "edgeworth_pdf",
    "get_signal",
    "gram_charlier_pdf",
]
