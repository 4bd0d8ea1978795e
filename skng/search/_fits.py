"""Fitting both searches to the finished parts, and sliding the intermittent one."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skng import __version__
from skng._bursts import DETECTED, Segments
from skng._conditioning import NoDataError, too_little_data
from skng._core.intercept import intercept_warnings
from skng._core.workers import Workers
from skng.estimators import IntermittentEstimator, IsotropicEstimator
from skng.exceptions import ExcessScatterWarning, GapWarning, SignalMismatchWarning, SkngWarning
from skng.search._folder import Folder, Run
from skng.search._gather import refuse_too_long_a_fit
from skng.search._run_warnings import Sourced
from skng.significance import SignificanceResult
from skng.spectra import CrossSpectrum

# Papers quote these: a cosmological background, inspirals, and white strain.
_USUAL_INDICES = (0.0, 2 / 3, 3.0)
# The signal-to-noise ratio from which the shape of a background starts to show.
_VISIBLE = 3.0


def outputs(runs: Sequence[Run], kind: str) -> list[tuple[str, Path]]:
    """The baseline and the file of each part. Their order is fixed, and so is a sum's rounding."""
    parts = [(record, run.folder) for run in runs for record in run.records]
    parts.sort(key=lambda part: (part[0].name, sorted(part[0].spans.items())))
    return [
        (output.detectors, folder.path_of(output))
        for record, folder in parts
        for output in record.outputs
        if output.kind == kind
    ]


def merged_spectrum(runs: Sequence[Run], workers: Workers) -> CrossSpectrum:
    paths = [path for _, path in outputs(runs, "spectrum")]
    if not paths:
        raise _nothing_usable(runs, 0.0)
    with workers.bar("merging", total=len(paths)) as bar:

        def spectra() -> Iterator[CrossSpectrum]:
            for path in paths:
                yield CrossSpectrum.load(path)
                bar.update()

        spectrum = CrossSpectrum.merge(spectra())
    if np.isinf(spectrum.errors).all():
        stretches = spectrum.stretches
        raise _nothing_usable(runs, stretches[["used", "edges", "too short"]].to_numpy().sum())
    return spectrum


def _nothing_usable(runs: Sequence[Run], seconds: float) -> ValueError:
    for run in runs:
        for path, problem in run.damaged.items():
            return NoDataError(f"No usable strain is left. Cannot read {path}: {problem}")
        if len(run.records) < len(run.manifest.parts):
            return NoDataError(
                f"{run.folder.name} holds no sound part with strain. Run the search that made "
                "it again, to finish it."
            )
    return too_little_data(seconds)


def spectrum_of_files(paths: Sequence[str]) -> CrossSpectrum:
    total = CrossSpectrum.load(paths[0])
    for path in paths[1:]:
        spectrum = CrossSpectrum.load(path)
        try:
            total += spectrum
        except ValueError as error:
            raise ValueError(f"{path} cannot be added to the spectra before it. {error}") from error
    return total


def fit_quietly(estimator: Any, X: Any) -> Any:
    """The search raises the warnings itself, once, when it has all of them."""
    with intercept_warnings(SkngWarning):
        return estimator.fit(X)


def power_laws(steady: IsotropicEstimator) -> tuple[pd.DataFrame, list[Sourced]]:
    """The fits of the usual indices and the chosen one, and the warnings that only others raise."""
    chosen = float(steady.spectral_index)
    indices = sorted({chosen, *(index for index in _USUAL_INDICES if abs(index - chosen) > 0.01)})
    known = set(map(type, steady.warnings_))
    if steady.statistic_ > _VISIBLE:
        known.add(ExcessScatterWarning)  # a background must scatter about the wrong power laws
    rows, found = [], []
    for index in indices:
        fit = steady
        if index != chosen:
            fit = fit_quietly(IsotropicEstimator(spectral_index=index), steady.spectrum_)
        new = [warning for warning in fit.warnings_ if type(warning) not in known]
        found += [(f"steady, index {index:.3g}", warning) for warning in new]
        rows.append(
            {
                "omega": fit.omega_,
                "stderr": fit.stderr_["omega"],
                "snr": fit.statistic_,
                "upper_limit": fit.upper_limit(),
                "log_uniform_limit": _log_uniform_limit(fit),
            }
        )
    return pd.DataFrame(rows, pd.Index(indices, name="spectral_index")), found


def _log_uniform_limit(fit: IsotropicEstimator) -> float:
    """The collaborations' limit, unless their prior, which ends at 1e-5, would be what sets it."""
    if fit.upper_limit(0.999) > 1e-5:
        return np.nan
    return fit.upper_limit(prior="log-uniform")


def baseline_table(steady: IsotropicEstimator) -> pd.DataFrame:
    """Each baseline's own estimate, and its seconds used and lost."""
    whole = steady.spectrum_
    stretches = whole.stretches
    rows = {}
    for name, own in stretches.groupby("baseline"):
        row = {"start": own["start"].min(), "stop": own["stop"].max(), "used": own["used"].sum()}
        try:
            spectrum = whole.select(baseline=name)
        except ValueError:  # none of its time was usable
            lost = {cause: own[cause].sum() for cause in whole.time_lost}
            rows[name] = {"omega": np.nan, "stderr": np.inf} | row | lost
            continue
        fit = fit_quietly(IsotropicEstimator(spectral_index=steady.spectral_index), spectrum)
        rows[name] = {"omega": fit.omega_, "stderr": fit.stderr_["omega"]} | row
        rows[name] |= spectrum.time_lost
    columns = ["omega", "stderr", "start", "stop", "used", *whole.time_lost]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return table.rename_axis("baseline")


def fit_intermittent(
    runs: Sequence[Run], spectral_index: float, population: str, workers: Workers
) -> tuple[dict[str, IntermittentEstimator], list[Sourced]]:
    """A fit for each baseline that has enough segments, and the warnings."""
    spans = [
        s for run in runs for record in run.records for own in record.spans.values() for s in own
    ]
    refuse_too_long_a_fit(sum(stop - start for start, stop in spans), runs[0].manifest.recipe)
    files = outputs(runs, "segments")
    fits = {}
    found: list[Sourced] = []
    for baseline in sorted(
        {name for run in runs for record in run.records for name in record.spans}
    ):
        paths = [path for name, path in files if name == baseline]
        if not paths:
            cause = "It has no stretch that is long enough for the intermittent search."
            found.append((baseline, GapWarning(cause)))
            continue
        with workers.bar(f"fitting {baseline}"):
            segments = Segments.merge(map(Segments.load, paths))
            estimator = IntermittentEstimator(spectral_index=spectral_index, population=population)
            fits[baseline] = fit_quietly(estimator, segments)
        found += [(f"intermittent, {baseline}", each) for each in fits[baseline].warnings_]
    return fits, found


def disagreements(
    steady: IsotropicEstimator, fits: dict[str, IntermittentEstimator]
) -> list[Sourced]:
    """A warning if the bursts that were found carry more than the standard search allows in all."""
    limit = steady.upper_limit()
    for baseline, fit in fits.items():
        if fit.bursts_log_likelihood_ratio_ >= DETECTED and fit.intermittent_omega_ > limit:
            cause = (
                f"The bursts in {baseline} alone carry Ω = {fit.intermittent_omega_:.2g}, above "
                f"the standard search's limit of {limit:.2g}. That search gates loud bursts, and "
                "its limit does not allow for the chance in their number."
            )
            remedy = "If the bursts are real, quote the intermittent search's limit."
            return [("steady", SignalMismatchWarning(cause, remedies=[remedy]))]
    return []


def slide(
    fit: IntermittentEstimator,
    fractions: Sequence[float],
    runs: Sequence[Run],
    folder: Folder | None,
    workers: Workers,
) -> SignificanceResult:
    """As :func:`skng.significance.time_slide_test`, but `folder` keeps each finished slide."""
    segments = fit.segments_
    baseline = "-".join(segments.detectors)
    key = _identity(fit, [path for name, path in outputs(runs, "segments") if name == baseline])
    known: dict[float, float] = {}
    for each in filter(None, [*(run.folder for run in runs), folder]):
        known |= each.slides(key)

    def keep(fraction: float, statistic: float) -> None:
        known[fraction] = float(statistic)
        if folder is not None:
            folder.write_slides(key, known)

    all_tasks, _ = fit._fitted.slides(fractions)
    pairs = zip(fractions, all_tasks, strict=True)
    tasks = {fraction: task for fraction, task in pairs if fraction not in known}
    workers.run(tasks, keep, name=f"slides of {baseline}", n_done=len(fractions) - len(tasks))
    null = np.array([known[fraction] for fraction in fractions])
    return SignificanceResult(fit.statistic_, null, np.array(fractions))


def _identity(fit: IntermittentEstimator, paths: Sequence[Path]) -> str:
    """Slides are used again only for the same segments, the same model and the same code."""
    # Each making of a part gives its files new names.
    facts: list[Any] = [__version__, *(path.name for path in paths)]
    facts += [float(fit.spectral_index), fit.population]
    facts += [f"{number:.6g}" for number in (fit.statistic_, fit.omega_, fit.stderr_["omega"])]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
