"""A detector's response to one burst."""

import numpy as np
from numpy.typing import NDArray

from skng.detectors._detector import Array, Detector


def burst_response(
    detector: Detector, longitude: Array, latitude: Array, polarization: Array, cos_iota: Array
) -> NDArray[np.complex128]:
    """R, by which a detector multiplies the positive frequencies of a source at inclination ι.

    ``R = 2.5·(F+·(1 + cos²ι)/2 + i·F×·cos ι)``, as for a binary. Over all sources, ``|R|²`` has the
    mean 1 for arms at right angles.
    """
    plus, cross = detector.antenna_pattern(longitude, latitude, polarization)
    in_phase = plus * (1 + cos_iota**2) / 2
    return 2.5 * (in_phase + np.complex128(1j) * cross * cos_iota)
