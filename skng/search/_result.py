"""What a search found."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from skng._core.numbers import json_ready, with_error
from skng._pickles import PlainPickle, check_pickle_version
from skng.estimators import IntermittentEstimator, IsotropicEstimator, MergerRateEstimator
from skng.exceptions import SkngWarning
from skng.search._burst_list import listed_once
from skng.search._plugins import PLUGINS
from skng.significance import SignificanceResult

_PICKLE_VERSION = 2
_TABLES = ("power_laws", "baselines")
# Keys may be added within a version. None is removed, or changes its meaning.
_JSON_VERSION = 1


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SearchResult(PlainPickle):
    """The fits of :func:`run_search`, with all that is needed to judge them.

    Attributes
    ----------
    steady : IsotropicEstimator
        The standard search, fitted to all baselines together.
    power_laws : DataFrame
        That search for the spectral indices 0, 2/3 and 3, and the chosen one: ``omega``,
        ``stderr``, ``snr``, the 95% ``upper_limit`` with a uniform prior, and the
        ``log_uniform_limit``. The last is NaN where the end of its prior, 1e-5, would set it.
    baselines : DataFrame
        Each baseline's own ``omega`` and ``stderr``, its ``start`` and ``stop``, the seconds
        ``used``, and the seconds lost to each cause. Published spectra have no rows.
    intermittent : dict of IntermittentEstimator
        The fit of each baseline, by its name, such as "H1-L1".
    slides : dict of SignificanceResult
        The time slides of each of those fits, if any were asked for.
    bursts : DataFrame
        The ``bursts_`` of all those fits, likeliest first. A burst is listed once, by the
        ``baseline`` with its highest ``probability``, and ``baselines`` names all that have it.
    mergers : MergerRateEstimator or None
        The search for mergers, of all detectors together, if it was asked for.
    warnings : tuple of (str, SkngWarning)
        Each warning, after the step or the baseline that it concerns.
    files : tuple of str
        The files of strain or of spectra behind the result.
    damaged : dict
        What is wrong with each file that could not be read, by its path.
    flags : dict or None
        For each detector, the number of its "files", and in how many of them each quality flag was
        "found" and "applied", and each kind of "injections" had a mask. It is empty for a Strain
        or a spectrum, and None for a run that was saved without this.
    unusable : dict
        The seconds in which each detector could not be used, by cause, such as "vetoes".
    injected : dict
        The seconds of hardware injections that were left out, by baseline.
    settings : dict
        The settings that were used, defaults included.
    version : str
        The version of skng that made the fits.
    """

    steady: IsotropicEstimator
    power_laws: pd.DataFrame
    baselines: pd.DataFrame
    intermittent: dict[str, IntermittentEstimator] = field(default_factory=dict)
    slides: dict[str, SignificanceResult] = field(default_factory=dict)
    mergers: MergerRateEstimator | None = None
    warnings: tuple[tuple[str, SkngWarning], ...]
    files: tuple[str, ...]
    damaged: dict[str, str]
    flags: dict[str, dict[str, Any]] | None = None
    unusable: dict[str, dict[str, float]] = field(default_factory=dict)
    injected: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Any]
    version: str

    @property
    def bursts(self) -> pd.DataFrame:
        return listed_once({name: fit.bursts_ for name, fit in self.intermittent.items()})

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, in the versioned form that ``skng search --json`` prints.

        Returns
        -------
        dict
            It can be written as strict JSON: a number that is missing or infinite is None.
        """
        plain: dict[str, Any] = {
            "format": "skng.search",
            "format_version": _JSON_VERSION,
            "version": self.version,
            "conclusions": [each for plugin in PLUGINS for each in plugin.conclusions(self)],
        }
        for plugin in PLUGINS:
            plain |= plugin.plain(self)
        plain["warnings"] = [
            {"category": type(warning).__name__, "sources": [source], "message": str(warning)}
            for source, warning in self.warnings
        ]
        plain["damaged"] = [{"path": path, "problem": why} for path, why in self.damaged.items()]
        for name in ("flags", "unusable", "injected", "settings", "files"):
            plain[name] = getattr(self, name)
        return json_ready(plain)

    def __repr__(self) -> str:
        facts = [f"Ω = {with_error(self.steady.omega_, self.steady.stderr_['omega'])}"]
        facts += [f"ln Λ = {fit.statistic_:.1f} in {at}" for at, fit in self.intermittent.items()]
        return f"SearchResult({', '.join(facts)}, warnings: {len(self.warnings)})"

    def __getstate__(self) -> dict[str, Any]:
        tables = {name: getattr(self, name).to_dict("tight") for name in _TABLES}
        return {"version": _PICKLE_VERSION, "fields": vars(self) | tables}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle_version(state["version"], _PICKLE_VERSION, type(self).__name__)
        plain = state["fields"]
        tables = {name: pd.DataFrame.from_dict(plain[name], "tight") for name in _TABLES}
        # The fields that an earlier version lacks take their defaults.
        vars(self).update(vars(SearchResult(**(plain | tables))))
