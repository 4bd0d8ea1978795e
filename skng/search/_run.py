"""The whole search, from what the user gives to the result."""

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, fields
from numbers import Integral
from typing import Any

from skng import __version__
from skng._core.validation import (
    Seed,
    as_generator,
    check_choice,
    check_count,
    check_flag,
    check_number,
)
from skng._core.workers import Workers, open_workers
from skng.detectors import HUBBLE_CONSTANT, REFERENCE_FREQUENCY, Detector
from skng.estimators import IntermittentEstimator, IsotropicEstimator
from skng.search import _fits, _refusals
from skng.search._folder import Folder, Run, TemporaryFolder
from skng.search._gather import complete_run, saved_runs
from skng.search._plan import plan_of
from skng.search._recipe import Recipe, stated_settings
from skng.search._result import SearchResult
from skng.search._run_warnings import flags_found, injected_seconds, run_warnings
from skng.search._sources import flattened, kind_of
from skng.significance import draw_fractions


def run_search(
    *sources: Any,
    channels: Sequence[str | int] | None = None,
    detectors: Sequence[str | Detector] | None = None,
    sample_rate: float | None = None,
    quality: Sequence[str] | None = None,
    keep_injections: bool = False,
    band: tuple[float, float] | None = None,
    notches: Any = None,
    spectral_index: float = 2 / 3,
    gate_threshold: float | None = None,
    intermittent: bool = True,
    burst_band: tuple[float, float] | None = None,
    segment_duration: float | None = None,
    population: str = "single",
    n_slides: int = 0,
    random_state: Seed = 0,
    save: str | os.PathLike[str] | None = None,
    job: tuple[int, int] | None = None,
    n_jobs: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> SearchResult:
    """Run the standard and the intermittent search on every baseline, as ``skng search`` does.

    A baseline's strain is read and transformed once for both searches, in parts of 2048 s. The
    result does not depend on how those are shared among cores, machines or jobs. A file that cannot
    be read is left out, and named in a warning.

    Parameters
    ----------
    *sources : paths, or lists of them, or a Strain
        Strain of two or more detectors, in any form that :func:`skng.io.read_strain` takes. Or
        folders that `save` made, which are merged. Or spectra that :meth:`CrossSpectrum.load`
        reads, which are added and have only the standard search.
    channels : sequence of str or int, optional
        The channels to use, as for :func:`skng.io.read_strain`. By default, every detector's.
    detectors : sequence of str or skng.detectors.Detector, optional
        The detector of each channel, where its name does not say so.
    sample_rate, quality
        As for :func:`skng.io.read_strain`.
    keep_injections : bool, default=False
        Whether to analyse the seconds in which GWOSC's files flag a hardware injection.
    band, notches, spectral_index
        As for :class:`skng.IsotropicEstimator`. They apply to both searches.
    gate_threshold : float, optional
        Likewise, for the standard search. It is 20 by default, and infinity gates nothing.
    intermittent : bool, default=True
        False runs only the standard search, which needs far less disk and memory.
    burst_band : (low, high), optional
        The intermittent search's band. By default it is the part of `band` from 24 to 400 Hz.
    segment_duration, population
        As for :class:`skng.IntermittentEstimator`.
    n_slides : int, default=0
        The number of time slides that measure the intermittent search's significance.
    random_state : int or NumPy generator, default=0
        Draws the slides, as in :func:`skng.significance.time_slide_test`.
    save : path, optional
        A folder that keeps each finished part and slide. The same call goes on from there.
    job : (number, count), optional
        Take only this share of the strain, such as ``(3, 10)`` for the third of ten batch jobs.
    n_jobs : int, optional
        The number of processes; -1 uses every core.
    scheduler : str or distributed.Client, optional
        A Dask cluster, whose workers see the files and `save`. Without this and `n_jobs`, the
        current Dask client is used, if there is one.
    progress : bool, optional
        Whether to show progress. By default it shows on a terminal or in a notebook.

    Returns
    -------
    SearchResult

    Examples
    --------
    >>> from skng.datasets import Bursts, make_strain
    >>> from skng.search import run_search
    >>> strain = make_strain(128, bursts=Bursts(omega=5e-6, count=200), random_state=0)
    >>> result = run_search(strain, band=(20, 200))
    >>> print(f"{result.steady.omega_:.0e}")
    6e-06
    >>> result.intermittent["H1-L1"].log_likelihood_ratio_ > 100
    True
    """
    inputs = flattened(sources)
    kind = kind_of(inputs)
    spectral_index = check_number(spectral_index, "spectral_index", low=-10, high=10)
    intermittent = check_flag(intermittent, "intermittent")
    n_slides = check_count(n_slides, "n_slides", low=0)
    fractions = draw_fractions(n_slides, as_generator(random_state)).tolist()
    reading: dict[str, Any] = {
        "channels": channels,
        "detectors": detectors,
        "sample_rate": sample_rate,
    }
    stated = stated_settings(
        band=band,
        notches=notches,
        gate_threshold=gate_threshold,
        burst_band=burst_band,
        segment_duration=segment_duration,
        quality=quality,
        keep_injections=keep_injections or None,
    )
    check_choice(population, "population", ("single", "euclidean"))
    others = {"n_slides": n_slides or None, "save": save, "job": job}
    others["population"] = None if population == "single" else population
    given = reading | others | dict.fromkeys(stated, True)
    _refusals.refuse_what_does_not_apply(given, kind, intermittent)
    _refusals.refuse_bad_saving(save, job, inputs)

    with ExitStack() as stack:
        workers = stack.enter_context(open_workers(n_jobs, scheduler, progress))
        folder = None if save is None else stack.enter_context(Folder(save).claimed())
        runs: list[Run] = []
        cuts = {name: stated[name] for name in _refusals.CUTS if name in stated}
        if kind == "strain":
            store = folder or stack.enter_context(TemporaryFolder().claimed())
            with workers.bar("reading the files' headers"):
                plan = plan_of(inputs, quality=stated.get("quality"), **reading)
            recipe = Recipe.completed(stated, plan.sample_rates, intermittent)
            runs = [complete_run(plan, recipe, store, workers, reading=reading, job=job)]
            cuts = {}
        elif kind == "runs":
            runs = saved_runs(inputs, ["spectrum", *["segments"] * intermittent], workers)
            _refusals.refuse_other_settings(
                runs[0], stated, intermittent=intermittent, n_slides=n_slides
            )

        has_bursts = bool(runs) and intermittent and runs[0].manifest.recipe.burst_band is not None
        settings = _settings(runs, cuts, has_bursts) | {
            "spectral_index": spectral_index,
            "population": population if has_bursts else None,
            "reference_frequency": REFERENCE_FREQUENCY,
            "hubble_constant": HUBBLE_CONSTANT,
            "n_slides": n_slides,
            "seed": int(random_state) if isinstance(random_state, Integral) else None,
        }
        result = _fit(runs, inputs, settings, cuts, fractions, folder, workers)
        for run in runs:
            run.folder.keep_for([fit.segments_ for fit in result.intermittent.values()])

    for _, warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def _settings(runs: Sequence[Run], cuts: dict[str, Any], has_bursts: bool) -> dict[str, Any]:
    """What the parts were made with, and then cut to. A spectrum says nothing of the first."""
    if not runs:
        names = [*(each.name for each in fields(Recipe)), "channels", "detectors", "sample_rate"]
        return dict.fromkeys(names) | {"notches": ()} | cuts
    recipe = runs[0].manifest.recipe
    settings = asdict(recipe) | runs[0].manifest.reading | cuts
    settings["notches"] = tuple(sorted({*recipe.notches, *settings["notches"]}))
    if not has_bursts:
        settings |= {"burst_band": None, "segment_duration": None}
    return settings


def _fit(
    runs: Sequence[Run],
    inputs: Sequence[Any],
    settings: dict[str, Any],
    cuts: dict[str, Any],
    fractions: Sequence[float],
    folder: Folder | None,
    workers: Workers,
) -> SearchResult:
    """Fit the parts of the `runs`, or else the spectra among the `inputs`."""
    spectral_index = settings["spectral_index"]
    spectrum = _fits.merged_spectrum(runs, workers) if runs else _fits.spectrum_of_files(inputs)
    steady = _fits.fit_quietly(IsotropicEstimator(spectral_index=spectral_index, **cuts), spectrum)
    power_laws, of_other_indices = _fits.power_laws(steady)
    found = run_warnings(runs) if runs else []
    found += [("steady", warning) for warning in steady.warnings_] + of_other_indices

    fits: dict[str, IntermittentEstimator] = {}
    slides = {}
    if settings["burst_band"] is not None:
        fits, of_fits = _fits.fit_intermittent(
            runs, spectral_index, settings["population"], workers
        )
        found += of_fits + _fits.disagreements(steady, fits)
    if fractions:
        slides = {
            at: _fits.slide(fit, fractions, runs, folder, workers) for at, fit in fits.items()
        }

    files = [file for run in runs for file in run.manifest.files] if runs else inputs
    # Every job of a run repeats what the files' headers have shown.
    distinct = {(source, str(warning)): (source, warning) for source, warning in found}
    return SearchResult(
        steady=steady,
        power_laws=power_laws,
        baselines=_fits.baseline_table(steady),
        intermittent=fits,
        slides=slides,
        warnings=tuple(distinct.values()),
        files=tuple(dict.fromkeys(files)),
        damaged={path: why for run in runs for path, why in run.damaged.items()},
        flags=flags_found(runs),
        injected=injected_seconds(runs),
        settings=settings,
        version=__version__,
    )
