"""One pass over the samples, into a small summary from which every estimator can be fitted.

Sketches merge, so streaming, threads, Dask and cluster jobs are all the same code.
"""

from skng.sketch._file import is_sketch_file
from skng.sketch._sketch import Sketch

__all__ = ["Sketch", "is_sketch_file"]
