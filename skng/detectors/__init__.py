"""Where the detectors are, how they respond to a wave, and what a background gives them."""

from skng.detectors._background import HUBBLE_CONSTANT as HUBBLE_CONSTANT
from skng.detectors._background import REFERENCE_FREQUENCY as REFERENCE_FREQUENCY
from skng.detectors._background import strain_spectrum
from skng.detectors._detector import SPEED_OF_LIGHT as SPEED_OF_LIGHT
from skng.detectors._detector import Detector, get_detector, time_delay
from skng.detectors._detector import built_in_name as built_in_name
from skng.detectors._detector import light_travel_time as light_travel_time
from skng.detectors._network import Network as Network
from skng.detectors._network import get_baseline as get_baseline
from skng.detectors._network import get_network as get_network
from skng.detectors._one_site import Site as Site
from skng.detectors._one_site import get_site as get_site
from skng.detectors._overlap import overlap_reduction

__all__ = ["Detector", "get_detector", "overlap_reduction", "strain_spectrum", "time_delay"]
