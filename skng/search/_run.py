"""The whole search, from what the user gives to the result."""

import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from numbers import Integral
from typing import Any

from skng import __version__
from skng._validation import Seed, as_generator, check_count, check_flag, check_number
from skng.detectors import Detector
from skng.estimators import IntermittentEstimator, IsotropicEstimator
from skng.search import _fits
from skng.search._folder import Folder
from skng.search._gather import Run, complete_run, refuse_too_little_room, run_warnings, saved_runs
from skng.search._plan import plan_of
from skng.search._recipe import Recipe, stated_settings
from skng.search._result import SearchResult
from skng.search._sources import flattened, kind_of
from skng.search._workers import Workers, open_workers
from skng.significance import draw_fractions

# A spectrum can be cut to these after it was made. Segments cannot.
_CUTS = ("band", "notches")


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
    segment_duration : float, optional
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
    n_slides = check_count(n_slides, "n_slides", low=0)
    fractions = draw_fractions(n_slides, as_generator(random_state)).tolist() if n_slides else []
    reading = {"channels": channels, "detectors": detectors, "sample_rate": sample_rate}
    stated = stated_settings(
        band=band,
        notches=notches,
        gate_threshold=gate_threshold,
        burst_band=burst_band,
        segment_duration=segment_duration,
        quality=quality,
        keep_injections=keep_injections or None,
    )
    if not check_flag(intermittent, "intermittent"):
        given = {"n_slides": n_slides or None, "burst_band": burst_band}
        _refuse(given | {"segment_duration": segment_duration}, "the standard search alone")
    if kind != "strain":
        _refuse(reading | {"job": job}, f"{'saved runs' if kind == 'runs' else kind}")
    if kind == "spectra":
        others = {name: True for name in stated if name not in _CUTS}
        _refuse(others | {"n_slides": n_slides or None, "save": save}, "spectra")
    _check_job(job, save)
    if save is not None and not all(isinstance(each, str) for each in inputs):
        raise ValueError("`save` is for strain in files. Write the strain to files first.")

    with ExitStack() as stack:
        workers = stack.enter_context(open_workers(n_jobs, scheduler, progress))
        folder = None if save is None else stack.enter_context(_resumable(Folder(save)))
        scratch = None
        runs: list[Run] = []
        if kind == "strain":
            if folder is None:
                scratch = stack.enter_context(_Scratch())
            runs = [
                _analyse(inputs, reading, stated, intermittent, job, folder or scratch, workers)
            ]
        elif kind == "runs":
            runs = saved_runs(inputs)
            _refuse_other_settings(runs[0], stated, intermittent, n_slides)

        spectrum = _fits.merged_spectrum(runs, workers) if runs else _fits.spectrum_of_files(inputs)
        cuts = {name: stated[name] for name in _CUTS if name in stated and kind != "strain"}
        estimator = IsotropicEstimator(spectral_index=spectral_index, **cuts)
        steady = _fits.fit_quietly(estimator, spectrum)
        power_laws, of_other_indices = _fits.power_laws(steady)
        found = run_warnings(runs) if runs else []
        found += [("steady", warning) for warning in steady.warnings_] + of_other_indices

        fits: dict[str, IntermittentEstimator] = {}
        if runs and intermittent and runs[0].manifest.recipe.burst_band is not None:
            fits, of_fits = _fits.fit_intermittent(runs, spectral_index, workers)
            found += of_fits
        slides = {
            name: _fits.slide(fit, fractions, folder, workers)
            for name, fit in fits.items()
            if fractions
        }
        if scratch is not None:
            scratch.keep_for([fit.segments_ for fit in fits.values()])

    settings = _settings(runs, cuts, has_bursts=bool(fits)) | {
        "spectral_index": spectral_index,
        "reference_frequency": steady.reference_frequency,
        "hubble_constant": steady.hubble_constant,
        "n_slides": n_slides,
        "seed": int(random_state) if isinstance(random_state, Integral) else None,
    }
    files = [file for run in runs for file in run.manifest.files] if runs else inputs
    distinct = {(source, str(warning)): (source, warning) for source, warning in found}
    result = SearchResult(
        steady=steady,
        power_laws=power_laws,
        baselines=_fits.baseline_table(steady),
        intermittent=fits,
        slides=slides,
        warnings=tuple(distinct.values()),
        files=tuple(dict.fromkeys(files)),
        damaged={path: why for run in runs for path, why in run.damaged.items()},
        settings=settings,
        version=__version__,
    )
    for _, warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def _analyse(
    inputs: list[Any],
    reading: dict[str, Any],
    stated: dict[str, Any],
    intermittent: bool,
    job: tuple[int, int] | None,
    folder: Any,
    workers: Workers,
) -> Run:
    with workers.bar("reading the files' headers"):
        plan = plan_of(inputs, quality=stated.get("quality"), **reading)
    recipe = Recipe.completed(stated, min(plan.sample_rates.values()), intermittent)
    for baseline, rate in plan.sample_rates.items():  # fail here, and not on a worker
        recipe.settings(rate)
        recipe.preparation(baseline, rate)
    if isinstance(folder, _Scratch):
        refuse_too_little_room(plan.parts, recipe, folder)
    as_text = {name: None if value is None else _text(value) for name, value in reading.items()}
    return complete_run(plan, recipe, folder, workers, reading=as_text, job=job)


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " ".join(map(_text, value))
    return f"{value:g}" if isinstance(value, int | float) else str(value)


def _settings(runs: Sequence[Run], cuts: dict[str, Any], has_bursts: bool) -> dict[str, Any]:
    if not runs:
        unread = dict.fromkeys(["channels", "detectors", "sample_rate"])
        return dict.fromkeys(Recipe.__dataclass_fields__) | unread | {"notches": ()} | cuts
    recipe = runs[0].manifest.recipe
    settings = asdict(recipe) | runs[0].manifest.reading | cuts
    settings["notches"] = tuple(sorted({*recipe.notches, *settings["notches"]}))
    if not has_bursts:
        settings |= {"burst_band": None, "segment_duration": None}
    return settings


def _refuse(options: dict[str, Any], case: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"`{name}` does not apply to {case}. Leave it out.")


def _check_job(job: Any, save: Any) -> None:
    if job is None:
        return
    is_pair = isinstance(job, list | tuple) and len(job) == 2
    if not (is_pair and all(type(each) is int for each in job) and 1 <= job[0] <= job[1]):
        raise ValueError(f"`job` must be a number from 1 and the count of jobs; got {job!r}.")
    if save is None:
        raise ValueError("A `job` is merged with the others from its folder. Give `save` too.")


def _refuse_other_settings(
    run: Run, stated: dict[str, Any], intermittent: bool, n_slides: int
) -> None:
    recipe = run.manifest.recipe
    has_bursts = intermittent and recipe.burst_band is not None
    if n_slides and not has_bursts:
        raise ValueError(
            f"{run.folder.name} holds only the standard search, and slides are of the intermittent "
            "one. Leave `n_slides` out."
        )
    fixed = {name: value for name, value in stated.items() if has_bursts or name not in _CUTS}
    if differences := recipe.differences(fixed):
        raise ValueError(
            f"{run.folder.name} was made with other settings ({differences}). Leave those out, or "
            "search the strain again. With `intermittent=False`, the band and the notches of a "
            "saved run can still be cut."
        )


@contextmanager
def _resumable(folder: Folder) -> Iterator[Folder]:
    with folder.claimed():
        try:
            yield folder
        except (OSError, MemoryError, KeyboardInterrupt) as error:
            if folder.has_manifest:
                error.add_note(
                    f"What was finished is kept in {folder.name}, and the same search goes on "
                    "from there."
                )
            raise


class _Scratch(Folder):
    """A temporary folder. It lasts as long as the segments that are read from it."""

    def __init__(self) -> None:
        super().__init__(tempfile.mkdtemp(prefix="skng-"))
        self._remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        self._is_kept = False
        self.parts.mkdir()

    def keep_for(self, owners: Sequence[object]) -> None:
        for owner in owners:
            # A finalizer holds its arguments until its owner is gone.
            weakref.finalize(owner, id, self)
            self._is_kept = True

    def __enter__(self) -> "_Scratch":
        return self

    def __exit__(self, *error: object) -> None:
        if not self._is_kept:
            self._remove()
