"""Simulated output of detectors: white samples with a common signal, or raw strain."""

from skng.datasets._bursts import Bursts, StrainTruth
from skng.datasets._noise import Array as Array
from skng.datasets._noise import Noise as Noise
from skng.datasets._noise import get_noise as get_noise
from skng.datasets._simulate import check_noise_variance as check_noise_variance
from skng.datasets._simulate import make_detector_data
from skng.datasets._strain import make_strain

__all__ = ["Bursts", "StrainTruth", "make_detector_data", "make_strain"]
