"""The estimators, and a scorer for them. Import them from `skng` itself."""

from skng._bursts import Segments as Segments
from skng._chirps import Candidates as Candidates
from skng._inference import Summary as Summary
from skng._pickles import keep_old_names
from skng.estimators._base import SketchEstimator as SketchEstimator
from skng.estimators._cross_correlation import CrossCorrelationDetector
from skng.estimators._edgeworth import EdgeworthMLEstimator
from skng.estimators._intermittent import IntermittentEstimator
from skng.estimators._isotropic import IsotropicEstimator
from skng.estimators._isotropic import steady_slides as steady_slides
from skng.estimators._merger_rate import MergerRateEstimator
from skng.estimators._moments import MomentCumulantEstimator
from skng.estimators._poisson import PoissonMLEstimator
from skng.estimators._popcorn import PopcornMLEstimator
from skng.estimators._scorer import log_likelihood_ratio_scorer
from skng.estimators._separated import fit_of as fit_of
from skng.estimators._spectral import SpectralEstimator

__all__ = [
    "CrossCorrelationDetector",
    "EdgeworthMLEstimator",
    "IntermittentEstimator",
    "IsotropicEstimator",
    "MergerRateEstimator",
    "MomentCumulantEstimator",
    "PoissonMLEstimator",
    "PopcornMLEstimator",
    "SpectralEstimator",
    "log_likelihood_ratio_scorer",
]

keep_old_names(__name__)
