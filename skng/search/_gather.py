"""The finished parts of a run, made now or found in folders, and checked to belong together."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from skng._core.times import refuse_time_twice
from skng._core.workers import Workers
from skng.search._folder import Folder, Manifest, Run
from skng.search._part import ALL_TIME, Part, analyse, summarise
from skng.search._plan import plan_of
from skng.search._record import Record
from skng.search._request import Request
from skng.search._resume import parts_to_keep
from skng.spectra import checked_calibration_errors

# About two hours of one baseline, with the default bands.
_MOST_BYTES_IN_MEMORY = 1 << 27


def complete_run(request: Request, folder: Folder, workers: Workers) -> Run:
    """Analyse those parts of the strain that `folder` does not hold yet."""
    with workers.bar("reading the files' headers"):
        plan = plan_of(request)
    recipe = request.recipe(plan.sample_rate)
    for plugin in request.plugins:
        plugin.summariser(recipe, plan.network, plan.sample_rate)  # it refuses bad settings
    checked_calibration_errors(request.calibration_error, list(plan.coincident))
    parts = plan.parts
    manifest = Manifest(
        recipe=recipe,
        reading={name: _as_text(value) for name, value in request.reading.items()},
        job=None if request.job is None else [*map(int, request.job), plan.sharing],
        files=plan.files,
        parts=sorted(part.name for part in parts),
        damaged=plan.damaged,
        warnings=[[source, type(each).__name__, str(each)] for source, each in plan.warnings],
        flags=plan.flags,
        time_lists={name: _names_of(lists) for name, lists in request.time_lists.items()},
        unusable=plan.unusable,
        covers=None if plan.covers == ALL_TIME else [*plan.covers],
    )
    finished: set[str] = set()
    if folder.has_manifest:
        earlier = Run.found_in(folder)
        kept = parts_to_keep(earlier, manifest, plan, workers)
        finished = {record.name for record in kept}
        for record in kept:
            if record not in earlier.records:
                folder.commit(record)  # so that copied files are read only this once
        for name in set(earlier.manifest.parts) - finished:
            folder.forget(name)
    waiting = [part for part in parts if part.name not in finished]
    seconds = [each for part in waiting for each in part.seconds]
    n_bytes = sum(own.disk_bytes(recipe, each) for own in request.plugins for each in seconds)
    is_alone = workers.client is None and workers.count == 1
    if is_alone and not folder.is_saved and n_bytes <= _MOST_BYTES_IN_MEMORY:
        return _run_in_memory(parts, folder, manifest, workers)
    folder.expect(n_bytes)
    for part in waiting:
        folder.forget(part.name)
    folder.tidy()
    folder.write_manifest(manifest)

    tasks = {
        part.name: partial(analyse, part, recipe, folder.parts, folder.is_saved) for part in waiting
    }
    workers.run(tasks, lambda _, record: folder.commit(record), name="parts", n_done=len(finished))
    folder.tidy()
    return Run.found_in(folder)


def _run_in_memory(parts: list[Part], folder: Folder, manifest: Manifest, workers: Workers) -> Run:
    """Files would serve only to be read back at once."""
    tasks = {part.name: partial(summarise, part, manifest.recipe, False) for part in parts}
    done: dict[str, Any] = {}
    workers.run(tasks, done.__setitem__, name="parts")
    records = [done[name][0] for name in manifest.parts]
    return Run(folder, manifest, records, in_memory=[done[name][1] for name in manifest.parts])


def _as_text(value: Any) -> str | None:
    if isinstance(value, list | tuple):
        return " ".join(str(_as_text(each)) for each in value)
    if isinstance(value, int | float):
        return f"{value:g}"
    return None if value is None else str(value)


def _names_of(lists: Any) -> list[str]:
    """The files of times, each after its detector if it is for only one."""
    if isinstance(lists, Mapping):
        named = [(detector, name) for detector, own in lists.items() for name in _names_of(own)]
        return [name if detector is None else f"{detector}: {name}" for detector, name in named]
    items = lists if isinstance(lists, list | tuple) else [lists]
    paths = [os.fspath(each) for each in items if isinstance(each, str | os.PathLike)]
    return paths if len(paths) == len(items) else [*paths, "times that were given in Python"]


def saved_runs(request: Request, workers: Workers) -> list[Run]:
    """The runs in folders, which must have one recipe and no time in common.

    A part counts as unfinished if a summary that is asked for is damaged.
    """
    runs = [Run.found_in(Folder(path)) for path in request.sources]
    first = runs[0]
    for run in runs[1:]:
        if differences := first.manifest.recipe.differences(asdict(run.manifest.recipe)):
            raise ValueError(
                f"{first.folder.name} and {run.folder.name} were made with different settings "
                f"({differences}). Run one of them again, or search each alone."
            )
    _refuse_time_twice(runs)
    kinds = [plugin.kind for plugin in request.limited_to(first).plugins]
    return [_without_damaged_parts(run, kinds, workers) for run in runs]


def _without_damaged_parts(run: Run, kinds: Sequence[str], workers: Workers) -> Run:
    checks = {each.name: partial(_is_intact, each, kinds, run.folder.parts) for each in run.records}
    is_intact: dict[str, bool] = {}
    workers.run(checks, is_intact.__setitem__, name=f"checking {run.folder.name}")
    return replace(run, records=[record for record in run.records if is_intact[record.name]])


def _is_intact(record: Record, kinds: Sequence[str], folder: Path) -> bool:
    return all(output.is_intact(folder) for output in record.outputs if output.kind in kinds)


def _refuse_time_twice(runs: Sequence[Run]) -> None:
    spans: dict[str, list[list[float]]] = defaultdict(list)
    holders: dict[str, list[str]] = defaultdict(list)
    for run in runs:
        for record in run.records:
            for baseline, own in record.spans.items():
                spans[baseline] += own
                holders[baseline] += [run.folder.name] * len(own)
    remedy = "Leave one out, or run the jobs on files that do not overlap."
    for baseline in spans:
        refuse_time_twice(spans[baseline], remedy=remedy, of=baseline, holders=holders[baseline])
