"""Simulated output of two detectors that share a signal: ``h_i = s + n_i``."""

from skng.datasets._noise import Array as Array
from skng.datasets._noise import Noise as Noise
from skng.datasets._noise import get_noise as get_noise
from skng.datasets._simulate import check_noise_variance as check_noise_variance
from skng.datasets._simulate import make_detector_data

__all__ = ["make_detector_data"]
