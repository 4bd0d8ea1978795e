"""From an observing run's files to both searches' results, on one core or on a cluster."""

# In the order of the work:
#
# - `_sources` tells strain from saved runs and spectra, and `_recipe` and `_refusals` check the
#   settings.
# - `_plan` cuts the strain into parts, and `_part` analyses one.
# - `_folder` keeps the finished parts, and `_gather` collects those of one run or of several.
# - `_fits` fits them, and `_result`, `_plain`, `_conclusions` and `_tables` present that.

from skng.search._result import SearchResult
from skng.search._run import run_search
from skng.search._tables import Table as Table
from skng.search._tables import index_text as index_text
from skng.search._tables import tables_of as tables_of

__all__ = ["SearchResult", "run_search"]
