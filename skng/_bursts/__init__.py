"""The intermittent search of separated detectors: segments, and the likelihood of bursts in them.

In the order of the work:

- `_cutting` and `_basis` turn whitened strain into the coefficients that `Segments` holds.
- `_sources`, `_signal` and `_burst_ratio` give each segment's likelihood ratio for a burst, and
  `_noise` those for each detector's glitches. `_table` holds them all.
- `_likelihood` mixes the ratios, and `_search` finds its maxima.
- `_estimates`, `_checks`, `_candidates` and `_delay` read the maxima, and `BurstFit` gathers that.
"""

from skng._bursts._file import is_segments_file
from skng._bursts._fit import BurstFit, Hypothesis
from skng._bursts._measurement import DETECTED
from skng._bursts._preparation import DEFAULT_BAND, DEFAULT_DURATION, Preparation
from skng._bursts._segments import Segments, segments_of_strain, segments_of_stretch

__all__ = [
    "DEFAULT_BAND",
    "DEFAULT_DURATION",
    "DETECTED",
    "BurstFit",
    "Hypothesis",
    "Preparation",
    "Segments",
    "is_segments_file",
    "segments_of_strain",
    "segments_of_stretch",
]
