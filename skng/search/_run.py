"""The whole search, from what the user gives to the result."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from skng import __version__
from skng._core.validation import Seed
from skng._core.workers import open_workers
from skng.backgrounds import Mergers
from skng.detectors import Detector
from skng.search._finished import FinishedParts
from skng.search._folder import Folder, Run, TemporaryFolder
from skng.search._gather import complete_run, saved_runs
from skng.search._request import Request
from skng.search._result import SearchResult
from skng.search._run_warnings import flags_found, injected_seconds, run_warnings, unusable_seconds


def run_search(
    *sources: Any,
    channels: Sequence[str | int] | None = None,
    detectors: Sequence[str | Detector] | None = None,
    sample_rate: float | None = None,
    quality: Sequence[str] | None = None,
    segments: Any = None,
    vetoes: Any = None,
    gates: Any = None,
    keep_injections: bool = False,
    band: tuple[float, float] | None = None,
    notches: Any = None,
    spectral_index: float = 2 / 3,
    spectral_shape: Callable[[Any], Any] | None = None,
    hubble_constant: float | None = None,
    calibration_error: float | Mapping[str, float] | None = None,
    gate_threshold: float | None = None,
    intermittent: bool = True,
    burst_band: tuple[float, float] | None = None,
    segment_duration: float | None = None,
    population: str = "single",
    mergers: bool | Mergers | None = None,
    merger_band: tuple[float, float] | None = None,
    known_events: Sequence[float] | None = None,
    max_snr: float | None = None,
    n_slides: int = 0,
    random_state: Seed = 0,
    save: str | os.PathLike[str] | None = None,
    job: tuple[int, int] | None = None,
    n_jobs: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> SearchResult:
    """Search separated detectors for a steady background, bursts and mergers, like ``skng search``.

    Each detector's strain is read and transformed once for all searches, in parts of 2048 s. The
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
    sample_rate, quality, segments, vetoes, gates
        As for :func:`skng.io.read_strain`.
    keep_injections : bool, default=False
        Whether to analyse the seconds in which GWOSC's files flag a hardware injection.
    band, notches, spectral_index, spectral_shape
        As for :class:`skng.IsotropicEstimator`. They apply to both searches.
    hubble_constant : float, optional
        The H0 in km/s/Mpc for which Ω is given, 67.66 by default. A spectrum that states no H0 is
        taken to be for this one, and is never converted.
    calibration_error : float or dict, optional
        The relative error of calibration that the limits on Ω allow for, or that of each baseline.
    gate_threshold : float, optional
        The standard search gates what is louder. It is 20 by default, and infinity gates nothing.
    intermittent : bool, default=True
        False leaves out the intermittent search, which needs most of the disk.
    burst_band : (low, high), optional
        The intermittent search's band. By default it is the part of `band` from 24 to 400 Hz.
    segment_duration, population
        As for :class:`skng.IntermittentEstimator`.
    mergers : bool or skng.backgrounds.Mergers, optional
        Whether to measure the rate of mergers too, or their population. By default that is done
        only for saved runs that were made with it. It needs the extra ``mergers``.
    merger_band : (low, high), optional
        That search's band. By default it is the part of `band` from 20 to 400 Hz.
    known_events, max_snr
        As for :class:`skng.MergerRateEstimator`. A saved run can be fitted again with others.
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
    request = Request.checked(sources, options=locals())
    with ExitStack() as stack:
        workers = stack.enter_context(open_workers(n_jobs, scheduler, progress))
        saved = None if save is None else stack.enter_context(Folder(save).claimed())
        runs: list[Run] = []
        if request.kind == "strain":
            folder = saved or stack.enter_context(TemporaryFolder().claimed())
            runs = [complete_run(request, folder, workers)]
        elif request.kind == "runs":
            runs = saved_runs(request, workers)
            request = request.limited_to(runs[0])
        if runs:
            scratch = stack.enter_context((saved or runs[0].folder).scratch())
            workers = replace(workers, scratch=scratch)
        with workers.in_use():
            result = _fit(FinishedParts(runs, saved, workers), request)

    for _, warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def _fit(parts: FinishedParts, request: Request) -> SearchResult:
    runs = parts.runs
    fields: dict[str, Any] = {}
    found = run_warnings(runs) if runs else []
    for plugin in request.plugins:
        found += plugin.fit(parts, request, fields)
    files = [file for run in runs for file in run.manifest.files] if runs else request.sources
    # Every job of a run repeats what the files' headers have shown.
    distinct = {(source, str(warning)): (source, warning) for source, warning in found}
    return SearchResult(
        **fields,
        warnings=tuple(distinct.values()),
        files=tuple(dict.fromkeys(files)),
        damaged={path: why for run in runs for path, why in run.damaged.items()},
        flags=flags_found(runs),
        unusable=unusable_seconds(runs),
        injected=injected_seconds(runs),
        settings=request.settings(runs, fields["steady"].spectrum_),
        version=__version__,
    )
