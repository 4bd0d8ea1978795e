"""What was found in a run's files and parts, and the warnings about it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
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
from skng.search._folder import Run
from skng.search._plugin import Sourced

_MOST_NAMED = 5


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
    for baseline, seconds in injected_seconds(runs).items():
        cause = f"{seconds:.0f} s hold hardware injections. They were left out, and count as gaps."
        keep = Remedy(
            "To look for them, pass keep_injections=True.",
            "To look for them, add --keep-injections.",
        )
        found.append((baseline, InjectionWarning(cause, remedies=[keep])))
    return found


def flags_found(runs: Sequence[Run]) -> dict[str, dict[str, Any]] | None:
    """The runs' counts of files and flags, added. It is None if one of them has no such counts."""
    # Jobs that were given the same files have all counted them.
    counts = {frozenset(run.manifest.files): run.manifest.flags for run in runs}.values()
    return None if None in counts else _added(counts)


def unusable_seconds(runs: Sequence[Run]) -> dict[str, dict[str, float]]:
    """The seconds that each detector lost, by cause. Jobs of the same plan count once."""
    manifests = [run.manifest for run in runs if run.manifest.unusable]
    plans = {(frozenset(each.files), str(each.covers)): each.unusable for each in manifests}
    return _added(plans.values())


def injected_seconds(runs: Sequence[Run]) -> dict[str, float]:
    """The seconds of hardware injections that were left out, wherever there were any."""
    injected = _added(record.injected for run in runs for record in run.records)
    return {name: seconds for name, seconds in injected.items() if seconds}


def _added(tallies: Iterable[Any]) -> dict[str, Any]:
    """Add dicts of numbers, or of such dicts, key by key."""
    by_key = defaultdict(list)
    for tally in tallies:
        for key, value in tally.items():
            by_key[key].append(value)
    return {
        key: _added(own) if isinstance(own[0], dict) else sum(own) for key, own in by_key.items()
    }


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
                "parts, so the result is for less than all of the strain. The others are "
                "unfinished or damaged."
            )
            remedy = "Run the search that made it again, to finish it."
            found.append(IncompleteRunWarning(cause, remedies=[remedy]))
    jobs = [run.manifest.job for run in runs if run.manifest.job is not None]
    for count, whole in sorted({(count, whole) for _, count, whole in jobs}):
        missing = [str(job) for job in range(1, count + 1) if [job, count, whole] not in jobs]
        if missing:
            listed = ", ".join(missing[:_MOST_NAMED]) + ", ..." * (len(missing) > _MOST_NAMED)
            cause = f"The result lacks {len(missing)} of the run's {count} jobs: {listed}."
            remedy = "Give every job the same files, and search all their folders together."
            found.append(IncompleteRunWarning(cause, remedies=[remedy]))
    return found
