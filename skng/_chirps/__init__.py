"""The search for mergers: from strain to `Candidates`, and from those to a rate.

Each stretch is searched alone (`_search`). Its whitened `_series` pass every filter of the `_bank`
(`_sweep`), as do copies with `_added` mergers, and the `_pairings` give the slides. The fit ranks
the candidates against `_glitches`, counts them in a `_tally`, and maximises the `_likelihood`.
"""

from skng._chirps._candidates import Candidates as Candidates
from skng._chirps._candidates import candidates_of_source as candidates_of_source
from skng._chirps._candidates import candidates_of_stretch as candidates_of_stretch
from skng._chirps._candidates import open_for_mergers as open_for_mergers
from skng._chirps._candidates import refuse_different as refuse_different
from skng._chirps._fit import SECONDS_IN_DAY as SECONDS_IN_DAY
from skng._chirps._fit import MergerFit as MergerFit
from skng._chirps._known import Known as Known
from skng._chirps._settings import ChirpSettings as ChirpSettings
from skng._chirps._tally import RANK_EDGES as RANK_EDGES
from skng._chirps._tally import from_top as from_top
from skng._chirps._traces import traces as traces
