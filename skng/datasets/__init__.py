"""Simulated output of two detectors that share a signal: ``h_i = s + n_i``."""

from skng.datasets._simulate import make_detector_data

__all__ = ["make_detector_data"]
