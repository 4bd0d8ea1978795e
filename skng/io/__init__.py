"""Reading two detectors' strain from files, aligned in time and with gaps marked."""

from skng.io._read import iter_strain, read_strain
from skng.io._strain import Strain

__all__ = ["Strain", "iter_strain", "read_strain"]
