"""One pass over the samples, into a small summary from which every estimator can be fitted.

Sketches merge, so streaming, threads, Dask and cluster jobs are all the same code.

To read the code, follow the samples. `_scaling` chooses an origin and a unit for them. `_reading`
hands them to the compiled loop in `_kernel`, which sums their powers and files them in the cells of
a grid. The result is a `_layer`, and a sketch's `_state` is a few layers. For a fit, `_points`
turns each cell back into weighted points, and `_standardised` gives those with the moments.
A triangle has a kernel and points of its own, and `_grids` is all that tells the two apart.
"""

from skng._pickles import keep_old_names
from skng.sketch._file import is_sketch_file
from skng.sketch._moments import moments_of_order as moments_of_order
from skng.sketch._moments import monomials as monomials
from skng.sketch._moments import orders as orders
from skng.sketch._moments import own_moments as own_moments
from skng.sketch._moments import shift_moments as shift_moments
from skng.sketch._names import are_detectors as are_detectors
from skng.sketch._names import column_labels as column_labels
from skng.sketch._names import names_at_one_site as names_at_one_site
from skng.sketch._points import Points as Points
from skng.sketch._scaling import Scaling as Scaling
from skng.sketch._sketch import Sketch
from skng.sketch._standardised import StandardisedSamples as StandardisedSamples
from skng.sketch._standardised import stated_names as stated_names

__all__ = ["Sketch", "is_sketch_file"]

keep_old_names(__name__)
