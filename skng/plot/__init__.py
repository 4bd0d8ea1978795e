"""Figures of fits, their significance, and benchmarks. They need the ``plot`` extra.

As in scikit-learn, a Display's ``from_...`` method computes and draws, on `ax` if one is given. The
Display keeps the numbers, so that ``plot`` can draw them again, and the artists, to be restyled.
"""

from skng.plot._bursts import BurstProbabilityDisplay
from skng.plot._canvas import literal as literal
from skng.plot._comparison import ComparisonDisplay
from skng.plot._corner import CornerDisplay
from skng.plot._cross_spectrum import CrossSpectrumDisplay
from skng.plot._density import DensityDisplay
from skng.plot._intermittent import BurstDelayDisplay, BurstTimesDisplay
from skng.plot._intermittent_surface import IntermittentLikelihoodDisplay
from skng.plot._isotropic import frequency_axis as frequency_axis
from skng.plot._mergers import CandidateDisplay, RankDisplay, RateLikelihoodDisplay
from skng.plot._overview import plot_overview
from skng.plot._posterior import PosteriorDisplay
from skng.plot._roc import RocDisplay
from skng.plot._running import RunningEstimateDisplay
from skng.plot._sensitivity import SensitivityDisplay
from skng.plot._significance import SignificanceDisplay
from skng.plot._surface import PopcornLikelihoodDisplay

__all__ = [
    "BurstDelayDisplay",
    "BurstProbabilityDisplay",
    "BurstTimesDisplay",
    "CandidateDisplay",
    "ComparisonDisplay",
    "CornerDisplay",
    "CrossSpectrumDisplay",
    "DensityDisplay",
    "IntermittentLikelihoodDisplay",
    "PopcornLikelihoodDisplay",
    "PosteriorDisplay",
    "RankDisplay",
    "RateLikelihoodDisplay",
    "RocDisplay",
    "RunningEstimateDisplay",
    "SensitivityDisplay",
    "SignificanceDisplay",
    "plot_overview",
]
