"""What every analysis does to raw strain: gaps, bands, notches and the noise spectrum."""

from skng._conditioning._earlier_filters import filtered_ranges as filtered_ranges
from skng._conditioning._gaps import NoDataError as NoDataError
from skng._conditioning._gaps import Spans as Spans
from skng._conditioning._gaps import true_spans as true_spans
from skng._conditioning._gaps import usable_rows as usable_rows
from skng._conditioning._grid import EDGE_BINS as EDGE_BINS
from skng._conditioning._grid import FrequencyGrid as FrequencyGrid
from skng._conditioning._parameters import checked_band as checked_band
from skng._conditioning._parameters import checked_notches as checked_notches
from skng._conditioning._parameters import checked_positive as checked_positive
from skng._conditioning._parameters import is_number as is_number
from skng._conditioning._parameters import is_pair as is_pair
from skng._conditioning._spectrum import noise_spectrum as noise_spectrum
from skng._conditioning._spectrum import segment_starts as segment_starts
from skng._conditioning._spectrum import typical_offset as typical_offset
