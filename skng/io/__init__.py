"""Reading detectors' strain from files, aligned in time and with gaps marked."""

from skng.io._detectors import calibration_warnings as calibration_warnings
from skng.io._detectors import read_detector as read_detector
from skng.io._findings import NoOverlapError as NoOverlapError
from skng.io._formats import listed_times as listed_times
from skng.io._frequencies import read_frequency_table as read_frequency_table
from skng.io._frequencies import read_notch_list as read_notch_list
from skng.io._inputs import StrainFiles as StrainFiles
from skng.io._piece import UnreadableFileError as UnreadableFileError
from skng.io._read import iter_strain, read_strain
from skng.io._strain import Strain
from skng.io._stretches import Stretches as Stretches
from skng.io._times import read_times as read_times

__all__ = ["Strain", "iter_strain", "read_strain"]
