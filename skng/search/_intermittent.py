"""The intermittent search, of each baseline alone, with its time slides."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from skng import plot
from skng._bursts import (
    BYTES_PER_CYCLE,
    DEFAULT_BAND,
    DEFAULT_DURATION,
    DETECTED,
    POPULATIONS,
    Preparation,
    Segments,
    segments_of_stretch,
)
from skng._conditioning import RawStretch, TransformedStretch, checked_band, checked_positive
from skng._core.units import in_units
from skng._core.validation import check_choice, check_count, check_flag
from skng.backgrounds import SoughtSpectrum
from skng.estimators import IntermittentEstimator, IsotropicEstimator, fit_of
from skng.exceptions import GapWarning, IdentifiabilityWarning, SignalMismatchWarning
from skng.search._burst_list import burst_table
from skng.search._display import (
    Check,
    Picture,
    Plain,
    Section,
    TextTable,
    band_text,
    doubt,
    estimate_text,
    limit_text,
    pvalue_text,
    sought_text,
)
from skng.search._plugin import SearchPlugin, Sourced, Summariser, fit_quietly
from skng.significance import SignificanceResult

if TYPE_CHECKING:
    from skng.detectors import Network
    from skng.search._finished import FinishedParts
    from skng.search._recipe import Recipe
    from skng.search._request import Request
    from skng.search._result import SearchResult

# A segment of the default duration needs three bins.
_NARROWEST_BAND = 3 / DEFAULT_DURATION
# Gaussian noise often reaches this ln Λ, so no slides are needed to see that it means nothing.
_LOW_LOG_RATIO = 3.0
_SIGNIFICANT = 0.05


class IntermittentPlugin(SearchPlugin):
    name = "intermittent"
    options = ("n_slides", "burst_band", "segment_duration", "population")
    summary, kind, suffix = Segments, "segments", "h5"

    def choice(self, options: Mapping[str, Any]) -> bool | None:
        return check_flag(options["intermittent"], "intermittent")

    def given(self, options: Mapping[str, Any]) -> dict[str, Any]:
        given: dict[str, Any] = {}
        if check_count(options["n_slides"], "n_slides", low=0):
            given["n_slides"] = options["n_slides"]
        if (band := options["burst_band"]) is not None:
            given["burst_band"] = checked_band(in_units(band, "Hz", name="burst_band"))
        if (duration := options["segment_duration"]) is not None:
            seconds = in_units(duration, "s", name="segment_duration")
            given["segment_duration"] = checked_positive("segment_duration", seconds, "seconds")
        if check_choice(options["population"], "population", POPULATIONS) != "single":
            given["population"] = options["population"]
        return given

    def defaults(self, band: tuple[float, float]) -> dict[str, Any]:
        """What the band has of the usual one for bursts, or all of it if that is too little."""
        low = float(max(band[0], DEFAULT_BAND[0]))
        high = float(min(band[1], DEFAULT_BAND[1]))
        return {"burst_band": (low, high) if high - low >= _NARROWEST_BAND else band}

    def is_in(self, recipe: Recipe) -> bool:
        return recipe.burst_band is not None

    def summariser(self, recipe: Recipe, network: Network, sample_rate: float) -> Summariser:
        preparations = {}
        for pair in network.baselines:
            preparations[pair] = Preparation.checked(
                network.select(pair),
                sample_rate,
                band=recipe.burst_band,
                notches=recipe.notches,
                segment_duration=recipe.segment_duration,
            )
            preparations[pair].check_duration()
        return partial(_segments, preparations)

    def disk_bytes(self, recipe: Recipe, seconds: float) -> float:
        low, high = recipe.burst_band or (0, 0)
        return BYTES_PER_CYCLE * (high - low) * seconds

    def fit(self, parts: FinishedParts, request: Request, fields: dict[str, Any]) -> list[Sourced]:
        fits: dict[str, IntermittentEstimator] = {}
        found: list[Sourced] = []
        for baseline in parts.baselines:
            segments = parts.merged(self, baseline)
            if segments is None:
                cause = "It has no stretch that is long enough for the intermittent search."
                found.append((baseline, GapWarning(cause)))
                continue
            estimator = IntermittentEstimator(
                **request.sought,
                calibration_error=request.calibration_error,
                population=request.given.get("population", "single"),
            )
            with parts.workers.bar(f"fitting {baseline}"):
                fits[baseline] = fit_quietly(estimator, segments)
                _ = estimator.bursts_  # their delays are found now, while there are workers
            found += [(f"intermittent, {baseline}", each) for each in estimator.warnings_]
        for run in parts.runs:
            run.folder.keep_for([fit.segments_ for fit in fits.values()])
        fields.update(intermittent=fits, slides={})
        if request.fractions:
            for baseline, fit in fits.items():
                paths = parts.files(self.kind).get(baseline, [])
                fields["slides"][baseline] = _slides(fit, paths, request.fractions, parts)
        return found + _disagreements(fields["steady"], fits)

    def plain(self, result: SearchResult) -> Plain:
        fits = {
            name: _plain_fit(fit, result.slides.get(name))
            for name, fit in result.intermittent.items()
        }
        return {"intermittent": fits, "bursts": result.bursts.to_dict("records")}

    def conclusions(self, result: SearchResult) -> list[str]:
        return [
            conclusion(name, fit, result.slides.get(name)) + doubt(fit.warnings_)
            for name, fit in result.intermittent.items()
        ]

    def tables(self, plain: Plain, most_rows: int) -> dict[str, TextTable]:
        if not plain["intermittent"]:
            return {}
        return {"intermittent": _main_table(plain), "bursts": burst_table(plain, most_rows)}

    def checks(self, result: SearchResult) -> list[Check]:
        return [_convergence(result), _significance(result)] if result.intermittent else []

    def sections(self, result: SearchResult) -> list[Section]:
        bursts, slides = [], []
        for name, fit in result.intermittent.items():
            if len(fit.bursts_):
                bursts += _burst_pictures(name, fit)
        for name, test in result.slides.items():
            caption = (
                "A slide shifts one detector in time, which keeps its glitches and destroys any "
                "common signal."
            )
            draw = partial(plot.SignificanceDisplay.from_result, test)
            slides.append(Picture(f"ln Λ of {name} against its slides", caption, draw))
        no_bursts = no_slides = "The intermittent search was not run."
        if result.intermittent:
            no_bursts = "No segment stands out as a burst."
            no_slides = "None were run, so the intermittent search's significance is not known."
        return [
            Section("bursts", "Bursts", bursts, no_bursts),
            Section("slides", "Time slides for bursts", slides, no_slides),
        ]

    def setting_rows(self, settings: Plain) -> dict[str, str]:
        if settings["burst_band"] is None:
            return {}
        return {
            "band for bursts": band_text(settings["burst_band"]),
            "segment duration": f"{settings['segment_duration']:g} s",
            "population of bursts": settings["population"],
            "slides for bursts": f"{settings['n_slides']}, with the seed {settings['seed']}",
        }


def _segments(
    preparations: Mapping[tuple[int, int], Preparation],
    raw: RawStretch,
    transformed: TransformedStretch | None,
) -> Iterator[tuple[str, Segments]]:
    for pair, preparation in preparations.items():
        own = raw.select(pair)
        if transformed is not None and own is not None and own.is_long_enough:
            segments = segments_of_stretch(own, preparation, transformed.select(pair))
            if len(segments):
                yield preparation.baseline, segments


def _slides(
    fit: IntermittentEstimator,
    paths: Sequence[Path],
    fractions: Sequence[float],
    parts: FinishedParts,
) -> SignificanceResult:
    """As :func:`skng.significance.time_slide_test`, but a saved run keeps each finished slide."""
    # Each making of a part gives its files new names.
    facts: list[Any] = [path.name for path in paths]
    sought = SoughtSpectrum(spectral_index=fit.spectral_index, spectral_shape=fit.spectral_shape)
    facts += [fit.population, *sought.shape(np.geomspace(*fit.segments_.band, 100)).tolist()]
    facts += [f"{number:.6g}" for number in (fit.statistic_, fit.omega_, fit.stderr_["omega"])]
    slide = fit_of(fit).slider(fractions)
    tasks = {fraction: partial(slide, fraction) for fraction in fractions}
    null = parts.slides(tasks, facts, "-".join(fit.segments_.detectors))
    return SignificanceResult(fit.statistic_, np.array(null), np.array(fractions))


def _disagreements(
    steady: IsotropicEstimator, fits: dict[str, IntermittentEstimator]
) -> list[Sourced]:
    """A warning if the bursts that were found carry more than the standard search allows in all."""
    limit = steady.upper_limit()
    for baseline, fit in fits.items():
        if fit.bursts_log_likelihood_ratio_ >= DETECTED and fit.intermittent_omega_ > limit:
            cause = (
                f"The bursts in {baseline} alone carry Ω = {fit.intermittent_omega_:.2g}, above "
                f"the standard search's limit of {limit:.2g}. That search gates loud bursts, and "
                "its limit does not allow for those that it has gated."
            )
            remedy = "If the bursts are real, quote the intermittent search's limit."
            return [("steady", SignalMismatchWarning(cause, remedies=[remedy]))]
    return []


def _plain_fit(fit: IntermittentEstimator, slides: SignificanceResult | None) -> Plain:
    plain = {name: getattr(fit, f"{name}_") for name in fit.stderr_} | {
        "stderr": fit.stderr_,
        "conf_int": fit.conf_int().to_dict("index"),
        "upper_limit": fit.upper_limit(),
        "bursts_are_measured": IdentifiabilityWarning not in map(type, fit.warnings_),
        "log_likelihood_ratio": fit.log_likelihood_ratio_,
        "bursts_log_likelihood_ratio": fit.bursts_log_likelihood_ratio_,
        "steady_log_likelihood_ratio": fit.steady_log_likelihood_ratio_,
        "converged": fit.converged_,
        "band": fit_of(fit).preparation.band,
        "time_used": fit_of(fit).solution.duration,
        "slides": None,
    }
    if slides is not None:
        plain["slides"] = {"pvalue": slides.pvalue, "null_distribution": slides.null_distribution}
    return plain


def conclusion(name: str, fit: IntermittentEstimator, slides: SignificanceResult | None) -> str:
    search = f"The intermittent search of {name}"
    height = f"ln Λ = {fit.statistic_:z.1f}"
    if slides is None:
        if fit.statistic_ < _LOW_LOG_RATIO:
            return f"{search} finds nothing: {height}."
        if fit.bursts_log_likelihood_ratio_ < _LOW_LOG_RATIO:
            return f"{search} shows no bursts: a steady background explains its {height}."
        return (
            f"{search} has {height}. Only time slides can tell whether that is significant: add "
            "--slides 99, or n_slides=99 in Python."
        )
    n_slides = len(slides.null_distribution)
    n_as_loud = int((slides.null_distribution >= fit.statistic_).sum())
    rank = f"{n_as_loud or 'none'} of {n_slides} slides reach {height} (p = {slides.pvalue:.2g})"
    if slides.pvalue > _SIGNIFICANT:
        if n_as_loud == 0 and fit.statistic_ >= _LOW_LOG_RATIO:
            return f"{search} needs more slides: {rank}."
        return f"{search} finds nothing significant: {rank}."
    if fit.bursts_log_likelihood_ratio_ < _LOW_LOG_RATIO:
        return f"{search} stands out from its slides, but shows no bursts: {rank}."
    return f"{search} stands out from its slides: {rank}."


def _main_table(plain: Plain) -> TextTable:
    fits = list(plain["intermittent"].values())

    def part(fit: Plain, name: str) -> str:
        if not fit["bursts_are_measured"]:
            return "not measured"
        return estimate_text(fit[name], fit["stderr"][name])

    rows = [
        ["Omega at 25 Hz", *(estimate_text(fit["omega"], fit["stderr"]["omega"]) for fit in fits)],
        ["95% limit", *(limit_text(fit["upper_limit"]) for fit in fits)],
    ]
    parts = {
        "steady_omega": "steady part",
        "intermittent_omega": "part in bursts",
        "duty_cycle": "duty cycle",
        "burst_omega": "Omega during a burst",
    }
    if any(fit["bursts_are_measured"] for fit in fits):
        rows += [[label, *(part(fit, name) for fit in fits)] for name, label in parts.items()]
    ratios = {
        "log_likelihood_ratio": "ln Lambda against noise",
        "bursts_log_likelihood_ratio": "ln Lambda against a steady background",
    }
    rows += [[label, *(f"{fit[name]:z.1f}" for fit in fits)] for name, label in ratios.items()]
    if n_slides := plain["settings"]["n_slides"]:
        slides = [fit["slides"] for fit in fits]
        rows.append(["loudest slide", *(f"{max(own['null_distribution']):z.1f}" for own in slides)])
        rows.append([f"p from {n_slides} slides", *(f"{own['pvalue']:.2g}" for own in slides)])
    title = f"Intermittent search, {band_text(fits[0]['band'])}, for {sought_text(plain)}"
    return TextTable(title, ["", *plain["intermittent"]], rows)


def _convergence(result: SearchResult) -> Check:
    failed = [name for name, fit in result.intermittent.items() if not fit.converged_]
    evidence = f"It did not in {', '.join(failed)}." if failed else "It did in every baseline."
    return Check.answered("Did the intermittent fit reach its maximum?", not failed, evidence)


def _significance(result: SearchResult) -> Check:
    question = "Was the intermittent search compared with time slides?"
    if not result.slides:
        return Check(question, "untested", "Without them, ln Λ has no significance.")
    evidence = ", ".join(
        f"{pvalue_text(test.pvalue)} in {at}" for at, test in result.slides.items()
    )
    return Check(question, "yes", f"{result.settings['n_slides']} slides give {evidence}.")


def _burst_pictures(name: str, fit: IntermittentEstimator) -> list[Picture]:
    return [
        Picture(
            f"The bursts of {name}",
            "Those of a background come at random times. A cluster points to the instruments.",
            partial(plot.BurstTimesDisplay.from_estimator, fit),
        ),
        Picture(
            f"The delay of the likeliest burst of {name}",
            "It cannot exceed the time that light takes between the detectors.",
            partial(plot.BurstDelayDisplay.from_estimator, fit),
        ),
    ]
