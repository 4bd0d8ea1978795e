"""``skng fit``."""

from argparse import Namespace
from typing import Any

from skng import __version__
from skng.analysis import PreparedStrain, likeliest_bursts
from skng.cli._input import read
from skng.cli._output import check_outputs, save_plot
from skng.cli._report import WarningLog, fit_all, make_estimators
from skng.detectors import get_site
from skng.preprocessing import turned_site
from skng.significance import SignificanceResult, time_slide_test
from skng.sketch import Sketch

_PREPARATION = "sample_rate", "band", "delay", "response", "notches", "filter_duration"


def run(options: Namespace) -> dict[str, Any]:
    check_outputs(options)
    if options.detectors is not None:
        get_site(options.detectors)  # a mistake shows before the files are read
    log = WarningLog()
    with log.watching("data"):
        sketch, prepared = read(options)
    if options.save_sketch is not None:
        sketch.save(options.save_sketch)

    settings = _settings(options, sketch)
    # The whitener shifts a band that does not start at 0, and that removes skewness.
    symmetric = bool(settings["band"]) and settings["band"][0] > 0
    estimators = make_estimators(
        settings["expansion"],
        settings["noise"],
        symmetric=symmetric,
        poisson=options.poisson,
        detectors=settings["detectors"],
    )
    results = fit_all(estimators, sketch, log)

    bursts = None
    if prepared is not None:
        tests = _slide(estimators, prepared, options, log)
        for name, test in tests.items():
            results[name]["slides"] = {
                "pvalue": float(test.pvalue),
                "null_distribution": test.null_distribution.tolist(),
            }
        with log.watching("popcorn"):
            bursts = likeliest_bursts(estimators["popcorn"], prepared).to_dict("records")
            if options.plot is not None:
                _plot(estimators["popcorn"], prepared, tests.get("popcorn"), options.plot)
    return {
        "version": __version__,
        "settings": settings,
        "data": _description(sketch, prepared),
        "estimators": results,
        "bursts": bursts,
        "warnings": log.entries(vars(options) | settings),
    }


def _settings(options: Namespace, sketch: Sketch) -> dict[str, Any]:
    preparation = {name: sketch.settings.get(name) for name in _PREPARATION}
    return {
        "files": options.files,
        "channels": options.channels,
        "detectors": _site_detectors(options, sketch),
        "quality": options.quality,
        **preparation,
        "expansion": options.expansion,
        "noise": options.noise or ("mixture" if preparation["band"] else "gaussian"),
        "slides": options.slides,
        "seed": options.seed,
    }


def _site_detectors(options: Namespace, sketch: Sketch) -> tuple[str, ...] | None:
    """The estimators' ``detectors``. Any that are not known to be turned count as aligned."""
    if options.detectors is not None:
        return get_site(options.detectors).names
    site = turned_site(sketch.settings.get("detectors"))
    if site is None and sketch.n_detectors == 3:
        raise ValueError("The files do not name their three detectors. Add --detectors E1 E2 E3.")
    return None if site is None else site.names


def _description(sketch: Sketch, prepared: PreparedStrain | None) -> dict[str, Any]:
    description = {
        "n_samples": sketch.n_samples,
        "detectors": sketch.settings.get("detectors"),
        "spans": sketch.spans,
        "output_rate": None,
        "match": None,
    }
    if prepared is not None:
        description["detectors"] = prepared.detectors
        description["output_rate"] = prepared.output_rate
        description["match"] = prepared.match
    return description


def _slide(
    estimators: dict[str, Any], prepared: PreparedStrain, options: Namespace, log: WarningLog
) -> dict[str, SignificanceResult]:
    if options.slides is None:
        return {}
    tests = {}
    for name, estimator in estimators.items():
        with log.watching(name):
            tests[name] = time_slide_test(
                estimator,
                prepared.samples,
                n_slides=options.slides,
                random_state=options.seed,
                n_jobs=options.n_jobs,
                min_shift=prepared.min_shift,
                progress=options.progress,
            )
    return tests


def _plot(popcorn: Any, prepared: PreparedStrain, test: Any, path: str) -> None:
    from skng.plot import plot_overview

    figure = plot_overview(popcorn, prepared.samples, times=prepared.times, significance=test)
    save_plot(figure, path)
