"""``skng search``."""

import os
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from skng._core.intercept import intercept_warnings
from skng.backgrounds import Mergers
from skng.cli._output import require_writable
from skng.cli._report import command_wording
from skng.cli._search_text import as_text
from skng.cli._terminal import as_json, show
from skng.datasets import Bursts, make_strain
from skng.exceptions import SkngWarning
from skng.io import read_detector, read_frequency_table, read_notch_list
from skng.search import SearchResult, run_search

__all__ = ["as_text", "run"]

# The library's messages put its parameters in backticks. This has another name here.
_OPTIONS = {"n_slides": "--slides"}
_PARAMETER = re.compile(r"`([a-z_]+)`")

# Enough stretches for the report's test of normality, at a rate that keeps the slides quick.
_DEMO_SECONDS = 2048
_DEMO_RATE = 512
_DEMO_SLIDES = 19
_DEMO_TITLE = (
    "Simulated strain: true Ω is {omega:.2g}, with {intermittent_omega:.2g} in {n_bursts} bursts"
)


def run(options: Namespace) -> dict[str, Any]:
    if options.report is not None:
        _check_report(options)
    sources, truth = _demo(options) if options.demo else (options.files, None)
    try:
        with intercept_warnings(SkngWarning):
            result = _search(sources, options)
    except (ValueError, OSError) as error:
        if len(error.args) == 1:
            error.args = (_with_options(str(error)),)
        raise

    plain = result.to_dict()
    for entry, (_, warning) in zip(plain["warnings"], result.warnings, strict=True):
        entry["message"] = command_wording(warning, {})
    if truth is not None:
        plain["truth"] = truth
    if options.report is not None:
        try:
            from skng.report import write_report

            title = None if truth is None else _DEMO_TITLE.format(**truth)
            write_report(result, options.report, title=title)
        except BaseException:
            # The result may have taken hours, and must not be lost with its report.
            show(as_json(plain) if options.json else as_text(plain), sys.stdout)
            raise
    return plain


def _search(sources: list[Any], options: Namespace) -> SearchResult:
    n_slides = options.slides
    if n_slides is None:
        n_slides = (
            _DEMO_SLIDES if options.demo and options.intermittent and not options.steady_only else 0
        )
    return run_search(
        sources,
        channels=options.channels,
        detectors=options.detectors and list(map(_detector, options.detectors)),
        sample_rate=options.sample_rate,
        quality=options.quality,
        segments=_time_lists(options.segments),
        vetoes=_time_lists(options.vetoes),
        gates=_time_lists(options.gates),
        keep_injections=options.keep_injections,
        band=options.band,
        notches=_notches(options.notches),
        spectral_index=options.spectral_index,
        spectral_shape=_shape(options.spectral_shape),
        hubble_constant=options.hubble_constant,
        calibration_error=options.calibration_error,
        gate_threshold=options.gate_threshold,
        intermittent=options.intermittent and not options.steady_only,
        burst_band=options.burst_band,
        segment_duration=options.segment_duration,
        population=options.population,
        mergers=False if options.steady_only else options.mergers,
        merger_band=options.merger_band,
        known_events=options.known_events,
        max_snr=options.max_snr,
        n_slides=n_slides,
        random_state=options.seed,
        save=options.save,
        job=options.job,
        n_jobs=options.n_jobs,
        scheduler=options.scheduler,
        progress=options.progress,
    )


def _detector(name: str) -> Any:
    """A known detector's name stays that, even beside a file of the same name."""
    is_file = os.path.isfile(name) and not re.fullmatch(r"[A-Z]\d", name)
    return read_detector(name) if is_file or "." in name else name


def _time_lists(items: list[str] | None) -> dict[str | None, list[str]] | None:
    """The files by their detector, or by None if they are for all."""
    lists: dict[str | None, list[str]] = {}
    for item in items or ():
        detector, colon, path = item.partition(":")
        # A file may be named after its flag, as H1:DMT-ANALYSIS_READY.txt is.
        if colon and not os.path.exists(item):
            lists.setdefault(detector, []).append(path)
        else:
            lists.setdefault(None, []).append(item)
    return lists or None


def _notches(items: list[Any] | None) -> list[Any] | None:
    if items is None:
        return None
    notches: list[Any] = []
    for item in items:
        notches += read_notch_list(item) if isinstance(item, str) else [item]
    return notches


def _shape(name: str | None) -> Any:
    """Ω(f) of the default mergers, or from a table, with a power law between its rows."""
    if name is None or name == "mergers":
        return name and Mergers()
    table = read_frequency_table(name, n_columns=2).values
    frequencies, omegas = table[np.argsort(table[:, 0])].T
    if not np.all(np.isfinite(omegas) & (omegas >= 0)) or np.any(np.diff(frequencies) == 0):
        raise ValueError(f"{name} must give one finite Omega of at least 0 for each frequency.")

    def shape(asked: Any) -> Any:
        # The band's edges may be rounded to the nearest bin.
        if asked.min() < 0.999 * frequencies[0] or asked.max() > 1.001 * frequencies[-1]:
            raise ValueError(
                f"{name} covers {frequencies[0]:g} to {frequencies[-1]:g} Hz, and the search needs "
                f"{asked.min():g} to {asked.max():g} Hz. Extend the table, or narrow the `band`."
            )
        log_frequencies, log_omegas = np.log(np.maximum([frequencies, omegas], 1e-300))
        return np.exp(np.interp(np.log(asked), log_frequencies, log_omegas))

    shape.__name__ = name
    return shape


def _demo(options: Namespace) -> tuple[list[Any], dict[str, Any]]:
    """Merging black holes over a steady background, in noise with glitches and a gap."""
    steady_omega = 6e-7
    bursts = Bursts(omega=2e-7, count=80)
    strain = make_strain(
        _DEMO_SECONDS,
        sample_rate=_DEMO_RATE,
        omega=steady_omega,
        spectral_index=options.spectral_index,
        bursts=bursts,
        glitch_rate=0.01,
        gaps=[(700, 820)],
        random_state=options.seed,
    )
    truth = {
        "omega": steady_omega + bursts.omega,
        "steady_omega": steady_omega,
        "intermittent_omega": bursts.omega,
        "n_bursts": bursts.count,
        "duration": _DEMO_SECONDS,
    }
    return [strain], truth


def _check_report(options: Namespace) -> None:
    """Fail now, not after the long work, if the report cannot be written."""
    from skng.report import require_extras

    path = options.report
    # `skng search --report *.hdf5` takes the first strain file for the output.
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--report must end in .html, got {path}.")
    target = Path(path).resolve()
    is_in_new_folder = options.save is not None and target.parent == Path(options.save).resolve()
    if target.parent.exists() or not is_in_new_folder:
        require_writable(path, target)
    require_extras()


def _with_options(message: str) -> str:
    def option(match: re.Match[str]) -> str:
        return _OPTIONS.get(match[1], f"--{match[1].replace('_', '-')}")

    return _PARAMETER.sub(option, message)
