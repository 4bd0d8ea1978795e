"""The intermittent search of separated detectors: segments, and the likelihood of bursts in them.

In the order of the work:

- `_cutting` and `_basis` turn whitened strain into the coefficients that `Segments` holds.
- `_sources`, `_signal` and `_burst_ratio` give each segment's likelihood ratio for a burst, and
  `_noise` those for each detector's glitches. `_blocks` gathers them, and `_table` keeps them.
- `_mixture` weighs the ratios, `_likelihood` sums over the table, and `_maxima` climbs.
- `_estimates`, `_survey`, `_checks` and `_delay` read the maxima, and `_solution` holds the result.

Every sum over the data goes through `_spreading`, which bounds its memory and may use workers.
"""

from skng._bursts._fit import BurstFit
from skng._bursts._measurement import DETECTED
from skng._bursts._populations import POPULATIONS
from skng._bursts._preparation import BYTES_PER_CYCLE, DEFAULT_BAND, DEFAULT_DURATION, Preparation
from skng._bursts._segments import Segments, segments_of_strain, segments_of_stretch

__all__ = [
    "BYTES_PER_CYCLE",
    "DEFAULT_BAND",
    "DEFAULT_DURATION",
    "DETECTED",
    "POPULATIONS",
    "BurstFit",
    "Preparation",
    "Segments",
    "segments_of_strain",
    "segments_of_stretch",
]
