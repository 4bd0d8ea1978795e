"""The result of reading."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Injection(NamedTuple):
    """A flagged hardware injection: its detector, its kind, and its GPS start and end."""

    detector: str
    kind: str
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Strain:
    """Two detectors' strain, sampled at the same times.

    Attributes
    ----------
    data : ndarray of shape (n_samples, 2)
        One column for each detector, as float64. Missing and unusable samples are NaN.
    sample_rate : float or None
        In Hz. None if the input states no rate and none was given.
    start_time : float or None
        The first row's time in seconds, as the input counts it: GPS for detector data.
        None if the input has no times.
    detectors : tuple of two str
        The columns' names, such as ``("H1", "L1")``.
    injections : tuple of named tuples ``(detector, kind, start, end)``
        The hardware injections that the files flag within these rows. `kind` is GWOSC's
        name, such as "CBC", "BURST", "STOCH" or "CW"; `start` and `end` are GPS times.

    Examples
    --------
    >>> import numpy as np
    >>> from skng.io import Strain
    >>> Strain(np.ones((8192, 2)), 4096.0, 1126259446.0, ("H1", "L1"))
    Strain(sample_rate=4096.0, start_time=1126259446.0, detectors=('H1', 'L1'), injections=())
    """

    data: np.ndarray = field(repr=False)
    sample_rate: float | None
    start_time: float | None
    detectors: tuple[str, str]
    injections: tuple[Injection, ...] = ()
