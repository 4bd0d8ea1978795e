"""From raw strain to the independent samples that the estimators need."""

from skng._pickles import keep_old_names
from skng.preprocessing._filter import SignalWeights as SignalWeights
from skng.preprocessing._filter_grid import checked_response as checked_response
from skng.preprocessing._input import as_strain_table as as_strain_table
from skng.preprocessing._site_checks import check_separation as check_separation
from skng.preprocessing._site_checks import check_signs as check_signs
from skng.preprocessing._site_checks import detector_names as detector_names
from skng.preprocessing._site_checks import require_one_site as require_one_site
from skng.preprocessing._site_checks import turned_site as turned_site
from skng.preprocessing._stretches import WhiteStretch as WhiteStretch
from skng.preprocessing._stretches import plain_stretches as plain_stretches
from skng.preprocessing._stretches import stretch_plan as stretch_plan
from skng.preprocessing._stretches import whiten_stretches as whiten_stretches
from skng.preprocessing._stretches import whitening_settings as whitening_settings
from skng.preprocessing._whitener import Whitener

__all__ = ["Whitener"]

keep_old_names(__name__)
