"""The finished parts of a run, made now or found in folders, and checked to belong together."""

import os
import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import pairwise
from typing import Any

from skng import __version__, exceptions
from skng.exceptions import (
    DamagedFileWarning,
    IncompleteRunWarning,
    InjectionWarning,
    Remedy,
    SkngWarning,
    VersionWarning,
)
from skng.search._folder import Folder, Manifest
from skng.search._part import Part, Record, analyse
from skng.search._plan import Plan
from skng.search._recipe import Recipe
from skng.search._workers import Workers

Sourced = tuple[str, SkngWarning]

_MOST_NAMED = 5
# Two detectors and two grids of segments have 2 · 2 complex numbers of 8 bytes for each cycle.
_SEGMENT_BYTES_PER_CYCLE = 32
_SPECTRUM_BYTES_PER_HZ = 32 * 88


@dataclass(frozen=True)
class Run:
    """A folder, what it was to hold, and the records of the parts that it does hold."""

    folder: Folder
    manifest: Manifest
    records: list[Record]

    @classmethod
    def found_in(cls, folder: Folder) -> "Run":
        manifest = folder.manifest()
        records = map(folder.record, manifest.parts)
        return cls(folder, manifest, [record for record in records if record is not None])

    @property
    def damaged(self) -> dict[str, str]:
        found = {path: why for record in self.records for path, why in record.damaged.items()}
        return self.manifest.damaged | found


def complete_run(
    plan: Plan,
    recipe: Recipe,
    folder: Folder,
    workers: Workers,
    *,
    reading: dict[str, Any],
    job: tuple[int, int] | None,
) -> Run:
    """Analyse those parts of a plan that `folder` does not hold yet."""
    parts = plan.parts if job is None else plan.share(*job)
    earlier = Run.found_in(folder) if folder.has_manifest else None
    # A part that was finished before one of its files was damaged is the better one.
    unreadable = set(map(os.path.basename, plan.damaged))
    finished = {
        record.name
        for record in (earlier.records if earlier else [])
        if any(name in unreadable for name, *_ in record.inputs)
    }
    manifest = Manifest(
        recipe=recipe,
        reading=reading,
        job=None if job is None else list(job),
        files=plan.files,
        parts=sorted({part.name for part in parts} | finished),
        damaged=plan.damaged,
        warnings=[[source, type(each).__name__, str(each)] for source, each in plan.warnings],
    )
    if earlier is not None:
        _refuse_other_run(earlier, manifest)
        # The fault in a file may have been the disk's, and have passed.
        inputs = {record.name: record.inputs for record in earlier.records if not record.damaged}
        finished |= {part.name for part in parts if inputs.get(part.name) == part.inputs}
    folder.tidy()
    waiting = [part for part in parts if part.name not in finished]
    for part in waiting:
        folder.forget(part.name)
    folder.write_manifest(manifest)

    tasks = {part.name: partial(analyse, part, recipe, folder.parts) for part in waiting}
    workers.run(tasks, lambda _, record: folder.commit(record), name="parts", n_done=len(finished))
    folder.tidy()
    return Run.found_in(folder)


def refuse_too_little_room(parts: Sequence[Part], recipe: Recipe, folder: Folder) -> None:
    """Fail now if a temporary folder would fill up, as all the work would then be lost."""
    needed = len(parts) * _SPECTRUM_BYTES_PER_HZ * (recipe.band[1] - recipe.band[0])
    if recipe.burst_band is not None:
        low, high = recipe.burst_band
        needed += _SEGMENT_BYTES_PER_CYCLE * (high - low) * sum(part.seconds for part in parts)
    free = shutil.disk_usage(folder.path).free
    if needed > free:
        raise OSError(
            f"The search needs about {needed / 1e9:.2g} GB, and the temporary folder "
            f"{folder.path.parent} has {free / 1e9:.2g} GB free. Give `save` a folder with room."
        )


def _refuse_other_run(earlier: Run, wanted: Manifest) -> None:
    """A run may go on with the same files or with more, and with nothing else changed."""
    name, saved = earlier.folder.name, earlier.manifest
    differences = saved.recipe.differences(asdict(wanted.recipe))
    if not differences and (saved.reading, saved.job) != (wanted.reading, wanted.job):
        differences = "other channels, detectors, sample rate or job"
    if differences:
        raise ValueError(
            f"{name} holds a run with other settings ({differences}). Give the same settings to "
            "go on with it, or `save` to another folder."
        )
    known = map(os.path.basename, [*wanted.files, *wanted.damaged, *earlier.damaged])
    dropped = sorted(set(map(os.path.basename, saved.files)) - set(known))
    if dropped:
        raise ValueError(
            f"{name} holds a run of other files, such as {dropped[0]}. Give those too, or `save` "
            "to another folder and merge the two."
        )


def saved_runs(paths: Sequence[str]) -> list[Run]:
    """The runs in folders, which must have one recipe and no time in common."""
    runs = [Run.found_in(Folder(path)) for path in paths]
    first = runs[0]
    for run in runs[1:]:
        if differences := first.manifest.recipe.differences(asdict(run.manifest.recipe)):
            raise ValueError(
                f"{first.folder.name} and {run.folder.name} were made with different settings "
                f"({differences}). Run one of them again, or search each alone."
            )
    _refuse_time_twice(runs)
    return runs


def _refuse_time_twice(runs: Sequence[Run]) -> None:
    spans: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    for run in runs:
        for record in run.records:
            spans[record.baseline] += [(*span, run.folder.name) for span in record.spans]
    for baseline, own in spans.items():
        for (_, stop, one), (start, end, other) in pairwise(sorted(own)):
            # The tolerance is for rounding in GPS times.
            if start < stop - 1e-5:
                raise ValueError(
                    f"{one} and {other} both hold {baseline} from GPS {start:.12g} to "
                    f"{min(stop, end):.12g}. That time would count twice, and make the error too "
                    "small. Leave one out, or run the jobs on files that do not overlap."
                )


def run_warnings(runs: Sequence[Run]) -> list[Sourced]:
    """What a reader of the result must know about how its parts were made."""
    found: list[Sourced] = []
    if damaged := {path: why for run in runs for path, why in run.damaged.items()}:
        found.append(("files", _damaged_warning(damaged)))
    found += [("files", warning) for warning in _incomplete_warnings(runs)]
    versions = {record.skng_version for run in runs for record in run.records} - {__version__}
    if versions:
        cause = f"Some parts were made by skng {', '.join(sorted(versions))}, not {__version__}."
        remedy = "Before you publish, run the search again into a new folder."
        found.append(("files", VersionWarning(cause, remedies=[remedy])))

    keeps_injections = runs[0].manifest.recipe.keep_injections
    for run in runs:
        for source, category, message in run.manifest.warnings:
            if category != InjectionWarning.__name__ or keeps_injections:
                found.append((source, getattr(exceptions, category, SkngWarning)(message)))
    injected: dict[str, float] = defaultdict(float)
    for record in (record for run in runs for record in run.records if record.injected):
        injected[record.baseline] += record.injected
    for baseline, seconds in injected.items():
        cause = f"{seconds:.0f} s hold hardware injections. They were left out, and count as gaps."
        keep = Remedy(
            "To look for them, pass keep_injections=True.",
            "To look for them, add --keep-injections.",
        )
        found.append((baseline, InjectionWarning(cause, remedies=[keep])))
    return found


def _damaged_warning(damaged: Mapping[str, str]) -> SkngWarning:
    named = [f"{path}: {why}" for path, why in list(damaged.items())[:_MOST_NAMED]]
    cause = f"Strain that cannot be read was left out. {' '.join(named)}"
    if len(damaged) > len(named):
        cause += f" The JSON and the report name all {len(damaged)} such files."
    remedy = "Mend that and search again. A saved run then redoes only what has changed."
    return DamagedFileWarning(cause, remedies=[remedy])


def _incomplete_warnings(runs: Sequence[Run]) -> list[SkngWarning]:
    found: list[SkngWarning] = []
    for run in runs:
        if len(run.records) < len(run.manifest.parts):
            cause = (
                f"{run.folder.name} has only {len(run.records)} of its {len(run.manifest.parts)} "
                "parts, so the result is for less than all of the strain."
            )
            remedy = "Run the search that made it again, to finish it."
            found.append(IncompleteRunWarning(cause, remedies=[remedy]))
    jobs = [run.manifest.job for run in runs if run.manifest.job is not None]
    for count in sorted({count for _, count in jobs}):
        missing = [str(job) for job in range(1, count + 1) if [job, count] not in jobs]
        if missing:
            listed = ", ".join(missing[:_MOST_NAMED]) + ", ..." * (len(missing) > _MOST_NAMED)
            cause = f"The result lacks {len(missing)} of the run's {count} jobs: {listed}."
            remedy = "Search the folders of all jobs together."
            found.append(IncompleteRunWarning(cause, remedies=[remedy]))
    return found
