"""From an observing run's files to every search's result, on one core or on a cluster."""

# In the order of the work:
#
# - `_request` checks the arguments. `_sources` tells strain from saved runs and spectra, and
#   `_recipe` holds the settings that go into the parts.
# - `_plan` cuts the strain into parts, and `_part` analyses one, which leaves a `_record`.
# - `_folder` keeps the finished parts, `_resume` says which still stand, and `_gather` collects
#   those of one run or of several. `_finished` hands them to the fits.
# - Each search is a `_plugin`, listed in `_plugins`. It sums up a stretch, fits the parts, and
#   presents its share of the `_result`, with the pieces in `_display`.

from skng.search._display import Check as Check
from skng.search._display import TextTable as TextTable
from skng.search._display import band_text as band_text
from skng.search._display import index_text as index_text
from skng.search._display import pvalue_text as pvalue_text
from skng.search._display import sought_text as sought_text
from skng.search._plugins import PLUGINS as PLUGINS
from skng.search._plugins import tables_of as tables_of
from skng.search._result import SearchResult
from skng.search._run import run_search

__all__ = ["SearchResult", "run_search"]
