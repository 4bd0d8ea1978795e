"""``skng fit``."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from skng import __version__
from skng.cli._bursts import likeliest_bursts
from skng.cli._input import Data, read
from skng.cli._output import check_outputs, save_plot
from skng.cli._report import WarningLog, fit_all, make_estimators
from skng.cli._spool import Spool
from skng.significance import time_slide_test

# A whitened burst covers several rows. Those within this many of the likeliest are not listed.
_ROWS_PER_BURST = 64


def run(options: Namespace) -> dict[str, Any]:
    check_outputs(options)
    log = WarningLog()
    with TemporaryDirectory(prefix="skng-", ignore_cleanup_errors=True) as scratch:
        with log.watching("data"):
            data = read(options, Path(scratch))
        if options.save_sketch is not None:
            data.sketch.save(options.save_sketch)
        settings = _settings(options, data)
        estimators = make_estimators(settings["expansion"], settings["noise"])
        results = fit_all(estimators, data.sketch, log)
        bursts = None
        if data.spool is not None:
            tests = _slide(estimators, data.spool, data.memory, options, log)
            for name, test in tests.items():
                results[name]["slides"] = {
                    "pvalue": float(test.pvalue),
                    "null_distribution": test.null_distribution.tolist(),
                }
            with log.watching("popcorn"):
                separation = _ROWS_PER_BURST / data.output_rate if data.output_rate else 0.0
                bursts = likeliest_bursts(estimators["popcorn"], data.spool.chunks(), separation)
                if options.plot is not None:
                    _plot(estimators["popcorn"], data.spool, tests.get("popcorn"), options.plot)
    return {
        "version": __version__,
        "settings": settings,
        "data": _description(data),
        "estimators": results,
        "bursts": bursts,
        "warnings": log.entries(),
    }


def _settings(options: Namespace, data: Data) -> dict[str, Any]:
    unset = dict.fromkeys(
        ["sample_rate", "band", "delay", "response", "notches", "filter_duration"]
    )
    prepared = unset | {
        name: value for name, value in data.sketch.settings.items() if name in unset
    }
    return {
        "files": options.files,
        "channels": options.channels,
        "quality": options.quality,
        **prepared,
        "expansion": options.expansion,
        "noise": options.noise or ("mixture" if prepared["band"] else "gaussian"),
        "slides": options.slides,
        "seed": options.seed,
    }


def _description(data: Data) -> dict[str, Any]:
    return {
        "n_samples": data.sketch.n_samples,
        "detectors": data.detectors or data.sketch.settings.get("detectors"),
        "spans": data.sketch.spans,
        "output_rate": data.output_rate,
        "match": data.match,
    }


def _slide(
    estimators: dict[str, Any],
    spool: Spool,
    memory: int | None,
    options: Namespace,
    log: WarningLog,
) -> dict[str, Any]:
    if options.slides is None:
        return {}
    tests, rows = {}, spool.rows()
    for name, estimator in estimators.items():
        with log.watching(name):
            tests[name] = time_slide_test(
                estimator,
                rows,
                n_slides=options.slides,
                random_state=options.seed,
                n_jobs=options.n_jobs,
                min_shift=None if memory is None else max(len(rows) // 10, memory + 1),
                progress=options.progress,
            )
    return tests


def _plot(popcorn: Any, spool: Spool, test: Any, path: str) -> None:
    from skng.plot import plot_overview

    save_plot(plot_overview(popcorn, spool.rows(), times=spool.times(), significance=test), path)
