"""The search for mergers, of all detectors together."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from skng import plot
from skng._chirps import SECONDS_IN_DAY, Candidates, ChirpSettings, Known, candidates_of_stretch
from skng._conditioning import checked_band
from skng._core.numbers import without_exponent
from skng._core.units import in_units
from skng.backgrounds import Mergers
from skng.estimators import MergerRateEstimator
from skng.exceptions import GapWarning, SignalMismatchWarning
from skng.search._display import (
    Check,
    Picture,
    Plain,
    Section,
    TextTable,
    band_text,
    doubt,
    estimate_text,
    pvalue_text,
)
from skng.search._plugin import SearchPlugin, Sourced, Summariser, fit_quietly

if TYPE_CHECKING:
    from skng._conditioning import RawStretch, TransformedStretch
    from skng.detectors import Network
    from skng.search._finished import FinishedParts
    from skng.search._recipe import Recipe
    from skng.search._request import Request
    from skng.search._result import SearchResult

_USUAL_BAND = (20.0, 400.0)
_BYTES_PER_SECOND = 2000
# A year has half a million candidates, nearly all of them noise.
_MOST_IN_JSON = 1000
_HINT = 0.05
# A lower p-value rests on the slides' tail, which is extrapolated.
_LEAST_MEASURED = 0.01
# Fewer mergers than this could hardly disagree with any population.
_LIKELY = 0.8
_FEWEST_TESTED = 10


class MergersPlugin(SearchPlugin):
    name = "mergers"
    options = ("mergers", "merger_band", "known_events", "max_snr")
    runs_by_default = False
    summary, kind, suffix = Candidates, "candidates", "h5"

    def given(self, options: Mapping[str, Any]) -> dict[str, Any]:
        given = {name: options[name] for name in self.options[1:] if options[name] is not None}
        if "merger_band" in given:
            hertz = in_units(given["merger_band"], "Hz", name="merger_band")
            given["merger_band"] = checked_band(hertz)
        known = Known.checked(options["known_events"], options["max_snr"])
        if "known_events" in given:
            given["known_events"] = known.times.tolist()
        if isinstance(options["mergers"], Mergers):
            given["mergers"] = _plain_population(options["mergers"])
        return given

    def choice(self, options: Mapping[str, Any]) -> bool | None:
        mergers = options["mergers"]
        if not isinstance(mergers, bool | Mergers | None):
            raise TypeError(
                f"`mergers` must be True, False or a skng.backgrounds.Mergers; got {mergers!r}."
            )
        return True if isinstance(mergers, Mergers) else mergers

    def defaults(self, band: tuple[float, float]) -> dict[str, Any]:
        shared = float(max(band[0], _USUAL_BAND[0])), float(min(band[1], _USUAL_BAND[1]))
        return {
            "mergers": _plain_population(Mergers()),
            "merger_band": shared if shared[0] < shared[1] else band,
        }

    def is_in(self, recipe: Recipe) -> bool:
        return recipe.mergers is not None

    def summariser(self, recipe: Recipe, network: Network, sample_rate: float) -> Summariser:
        settings = ChirpSettings.checked(
            network,
            sample_rate,
            population=Mergers(**(recipe.mergers or {})),
            band=recipe.merger_band,
            notches=recipe.notches,
            # Each stretch mixes its own time into this, so a part is the same whoever makes it.
            random_state=0,
        )
        return partial(_candidates, settings)

    def disk_bytes(self, recipe: Recipe, seconds: float) -> float:
        return _BYTES_PER_SECOND * seconds

    def fit(self, parts: FinishedParts, request: Request, fields: dict[str, Any]) -> list[Sourced]:
        candidates = parts.merged(self)
        if candidates is None:
            return [(self.name, GapWarning("No stretch is long enough to search for mergers."))]
        known = {name: request.given.get(name) for name in ("known_events", "max_snr")}
        with parts.workers.bar("fitting the rate of mergers"):
            fields["mergers"] = fit_quietly(MergerRateEstimator(**known), candidates)
        return [(self.name, warning) for warning in fields["mergers"].warnings_]

    def plain(self, result: SearchResult) -> Plain:
        if (fit := result.mergers) is None:
            return {"mergers": None}
        candidates = fit.candidates_
        plain = {
            "local_rate": fit.local_rate_,
            "omega": fit.omega_,
            "stderr": fit.stderr_,
            "conf_int": fit.conf_int().to_dict("index"),
            "upper_limit": fit.upper_limit(),
            "log_likelihood_ratio": fit.log_likelihood_ratio_,
            "pvalue": fit.pvalue_,
            "max_snr": fit.max_snr_,
            "time_used": fit.duration_,
            "efficiency": fit.efficiency_.to_dict("records"),
            "n_candidates": len(candidates),
            "candidates": candidates.head(_MOST_IN_JSON).to_dict("records"),
        }
        return {"mergers": plain}

    def conclusions(self, result: SearchResult) -> list[str]:
        if (fit := result.mergers) is None:
            return []
        finding, chance = "finds nothing significant", pvalue_text(fit.pvalue_)
        if fit.pvalue_ < _LEAST_MEASURED:
            finding, chance = "stands out from its slides", f"p < {_LEAST_MEASURED:g}"
        elif fit.pvalue_ <= _HINT:
            finding = "hints at some"
        height = f"ln Λ = {fit.statistic_:z.1f}"
        rate = f"below {_rate_text(fit.upper_limit())} per Gpc^3 and year at 95%"
        if fit.pvalue_ < _LEAST_MEASURED:
            low, high = map(_rate_text, fit.conf_int()["local_rate"])
            best = _rate_text(fit.local_rate_)
            rate = f"{best} per Gpc^3 and year, and lies between {low} and {high} at 95%"
        return [
            f"The search for mergers {finding}: {height} ({chance}). Their local rate is {rate}."
            f"{doubt(fit.warnings_)}"
        ]

    def checks(self, result: SearchResult) -> list[Check]:
        if (fit := result.mergers) is None:
            return []
        question = "Do the mergers' masses and ranks suit the population?"
        for warning in fit.warnings_:
            if isinstance(warning, SignalMismatchWarning):
                return [Check(question, "no", warning.cause)]
        n_likely = int((fit.candidates_["probability"] > _LIKELY).sum())
        if n_likely < _FEWEST_TESTED:
            evidence = f"The test needs {_FEWEST_TESTED} likely mergers, and has {n_likely}."
            return [Check(question, "untested", evidence)]
        evidence = f"The {n_likely} likely mergers are like those that were added to the strain."
        return [Check(question, "yes", evidence)]

    def tables(self, plain: Plain, most_rows: int) -> dict[str, TextTable]:
        if plain["mergers"] is None:
            return {}
        return {"mergers": _main_table(plain), "candidates": _candidate_table(plain, most_rows)}

    def sections(self, result: SearchResult) -> list[Section]:
        if (fit := result.mergers) is None:
            return []
        ranks = Picture(
            "The candidates' ranks against their slides",
            "Mergers show as more candidates of high rank than the slides have.",
            partial(plot.RankDisplay.from_estimator, fit),
        )
        likelihood = Picture(
            "The likelihood of the rate",
            "With few mergers it is skewed, so quote the interval and not the error.",
            partial(plot.RateLikelihoodDisplay.from_estimator, fit),
        )
        return [Section("candidates", "Mergers", [ranks, likelihood], "")]

    def setting_rows(self, settings: Plain) -> dict[str, str]:
        if settings.get("mergers") is None:
            return {}
        return {
            "band for mergers": band_text(settings["merger_band"]),
            "population of mergers": _shown_population(Mergers(**settings["mergers"])),
            "known events": ", ".join(map(str, settings["known_events"] or ["none"])),
        }


def _plain_population(population: Mergers) -> dict[str, Any]:
    """As it comes back from a saved run, and without its rate, which is what is sought."""
    return dict(json.loads(json.dumps(population.with_values(local_rate=1.0).to_plain())))


def _shown_population(population: Mergers) -> str:
    """Without its rate, which is what is sought."""
    usual = Mergers()
    population = population.with_values(local_rate=usual.local_rate)
    return "the default one" if repr(population) == repr(usual) else repr(population)


def _rate_text(rate: float | None) -> str:
    """The plain result has None for infinity."""
    return "infinity" if rate is None else without_exponent(rate)


def _candidates(
    settings: ChirpSettings, raw: RawStretch, transformed: TransformedStretch | None
) -> Iterator[tuple[str, Candidates]]:
    candidates = candidates_of_stretch(raw, settings, transformed)
    if candidates.duration:
        yield "-".join(settings.detectors.names), candidates


def _main_table(plain: Plain) -> TextTable:
    fit = plain["mergers"]
    interval = fit["conf_int"]["local_rate"]
    rate, stderr = _rate_text(fit["local_rate"]), _rate_text(fit["stderr"]["local_rate"])
    rows = [
        ["local rate, per Gpc^3 and year", f"{rate} +- {stderr}"],
        ["95% interval", f"{_rate_text(interval['lower'])} to {_rate_text(interval['upper'])}"],
        ["95% limit, one-sided", _rate_text(fit["upper_limit"])],
        ["Omega at 25 Hz", estimate_text(fit["omega"], fit["stderr"]["omega"])],
        ["ln Lambda against noise", f"{fit['log_likelihood_ratio']:z.1f}"],
        ["seconds searched", f"{fit['time_used']:.0f}"],
    ]
    if fit["max_snr"] is not None:
        rows.append(["candidates left out from an SNR of", f"{fit['max_snr']:.1f}"])
    title = f"Search for mergers, {band_text(plain['settings']['merger_band'])}"
    note = (
        "Omega is the population's at that rate. It is inferred from the nearer mergers. The "
        f"slides measure no p-value below {_LEAST_MEASURED:g}, so a lower one is extrapolated."
    )
    return TextTable(title, ["", "all detectors"], rows, note)


def _candidate_table(plain: Plain, most_rows: int) -> TextTable:
    candidates = plain["mergers"]["candidates"][:most_rows]
    rows = [
        [
            f"{each['time']:.3f}",
            f"{each['probability']:.3f}",
            f"{SECONDS_IN_DAY * each['false_alarm_rate']:.2g}" + " *" * each["beyond_slides"],
            f"{each['snr']:.1f}",
            f"{each['chirp_mass']:.0f}",
        ]
        for each in candidates
    ]
    headings = ["time (s)", "probability", "false alarms a day", "SNR", "chirp mass"]
    title = f"Likeliest mergers ({len(rows)} of {plain['mergers']['n_candidates']} candidates)"
    note = (
        "The SNR and the detected chirp mass are those of the best template, and are rough. "
        "Loud strain is turned down before it is ranked, so the loudest merger need not come first."
    )
    if any(each["beyond_slides"] for each in candidates):
        note += " * No slide is as loud, so this is extrapolated."
    return TextTable(title, headings, rows, note)
