"""A detector's response to one burst."""

import numpy as np
from numpy.typing import NDArray

from skng.detectors._detector import Array, Detector
from skng.detectors._network import Network


def burst_response(
    detector: Detector, longitude: Array, latitude: Array, polarization: Array, cos_iota: Array
) -> NDArray[np.complex128]:
    """`Network.responses` for one detector."""
    return Network([detector]).responses(longitude, latitude, polarization, cos_iota)[0]
