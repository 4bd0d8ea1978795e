"""The finished parts of a run, made now or found in folders, and checked to belong together."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from skng._core.workers import Workers
from skng.search._folder import Folder, Manifest, Run
from skng.search._part import Part, analyse
from skng.search._plan import Plan
from skng.search._recipe import Recipe
from skng.search._record import Record
from skng.search._resume import parts_to_keep

# Two detectors and two grids of segments have 2 · 2 complex numbers of 8 bytes for each cycle.
_SEGMENT_BYTES_PER_CYCLE = 32
_SPECTRUM_BYTES_PER_HZ = 32 * 88
# What the intermittent fit holds in memory. studies/day.py measures 330; the rest is margin.
_FIT_BYTES_PER_SEGMENT = 400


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
    manifest = Manifest(
        recipe=recipe,
        reading={name: _as_text(value) for name, value in reading.items()},
        job=None if job is None else [*map(int, job), _digest(plan.parts)],
        files=plan.files,
        parts=sorted(part.name for part in parts),
        damaged=plan.damaged,
        warnings=[[source, type(each).__name__, str(each)] for source, each in plan.warnings],
        flags=plan.flags,
    )
    refuse_too_long_a_fit(sum(part.seconds for part in parts), recipe)
    finished: set[str] = set()
    if folder.has_manifest:
        earlier = Run.found_in(folder)
        kept = parts_to_keep(earlier, manifest, plan, parts, workers)
        finished = {record.name for record in kept}
        for record in kept:
            if record not in earlier.records:
                folder.commit(record)  # so that copied files are read only this once
        for name in set(earlier.manifest.parts) - finished:
            folder.forget(name)
    waiting = [part for part in parts if part.name not in finished]
    folder.expect(_bytes_needed(waiting, recipe))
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


def refuse_too_long_a_fit(seconds: float, recipe: Recipe) -> None:
    """The system would otherwise kill the intermittent fit without a word, after hours."""
    if recipe.burst_band is None or not hasattr(os, "sysconf"):
        return
    needed = _FIT_BYTES_PER_SEGMENT * 2 * seconds / recipe.segment_duration
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise ValueError(
            f"The intermittent fit of {seconds / 86_400:.3g} days, summed over baselines, needs "
            f"about {needed / 1e9:.3g} GB of memory, and this machine has {memory / 1e9:.3g} GB. "
            "Use a larger one, fit shares of the run with `job`, or give `intermittent=False`."
        )


def _bytes_needed(parts: Sequence[Part], recipe: Recipe) -> float:
    needed = len(parts) * _SPECTRUM_BYTES_PER_HZ * (recipe.band[1] - recipe.band[0])
    if recipe.burst_band is not None:
        low, high = recipe.burst_band
        needed += _SEGMENT_BYTES_PER_CYCLE * (high - low) * sum(part.seconds for part in parts)
    return needed


def _as_text(value: Any) -> str | None:
    if isinstance(value, list | tuple):
        return " ".join(str(_as_text(each)) for each in value)
    if isinstance(value, int | float):
        return f"{value:g}"
    return None if value is None else str(value)


def _digest(parts: Sequence[Part]) -> str:
    return hashlib.sha256(" ".join(part.name for part in parts).encode()).hexdigest()[:16]


def saved_runs(paths: Sequence[str], kinds: Sequence[str], workers: Workers) -> list[Run]:
    """The runs in folders, which must have one recipe and no time in common.

    A part counts as unfinished if its summary of one of these `kinds` is damaged.
    """
    runs = [Run.found_in(Folder(path)) for path in paths]
    first = runs[0]
    for run in runs[1:]:
        if differences := first.manifest.recipe.differences(asdict(run.manifest.recipe)):
            raise ValueError(
                f"{first.folder.name} and {run.folder.name} were made with different settings "
                f"({differences}). Run one of them again, or search each alone."
            )
    _refuse_time_twice(runs)
    return [_without_damaged_parts(run, kinds, workers) for run in runs]


def _without_damaged_parts(run: Run, kinds: Sequence[str], workers: Workers) -> Run:
    checks = {each.name: partial(_is_intact, each, kinds, run.folder.parts) for each in run.records}
    is_intact: dict[str, bool] = {}
    workers.run(checks, is_intact.__setitem__, name=f"checking {run.folder.name}")
    return replace(run, records=[record for record in run.records if is_intact[record.name]])


def _is_intact(record: Record, kinds: Sequence[str], folder: Path) -> bool:
    return all(output.is_intact(folder) for output in record.outputs if output.kind in kinds)


def _refuse_time_twice(runs: Sequence[Run]) -> None:
    spans: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    for run in runs:
        for record in run.records:
            for baseline, own in record.spans.items():
                spans[baseline] += [(*span, run.folder.name) for span in own]
    for baseline, own in spans.items():
        for (_, stop, one), (start, end, other) in pairwise(sorted(own)):
            # The tolerance is for rounding in GPS times.
            if start < stop - 1e-5:
                raise ValueError(
                    f"{one} and {other} both hold {baseline} from GPS {start:.12g} to "
                    f"{min(stop, end):.12g}. That time would count twice, and make the error too "
                    "small. Leave one out, or run the jobs on files that do not overlap."
                )
