"""Which of a saved run's parts still stand for the strain that is given."""

import os
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from skng._core.workers import Workers
from skng.search._folder import Manifest, Run
from skng.search._part import Part, strain_checksum
from skng.search._plan import Plan
from skng.search._record import Record


def parts_to_keep(earlier: Run, wanted: Manifest, plan: Plan, workers: Workers) -> list[Record]:
    """The records of those parts that need not be made again. It changes nothing on disk.

    A run may go on with the same strain, or with more, and with no setting changed.
    """
    _refuse_other_settings(earlier, wanted)
    _refuse_to_drop_times(earlier, plan)
    records = {record.name: record for record in earlier.records}
    checks = {
        part.name: partial(_still_stands, records[part.name], part, earlier.folder.parts)
        for part in plan.parts
        if part.name in records
    }
    stands: dict[str, bool] = {}
    workers.run(checks, stands.__setitem__, name="checking the saved parts")
    _refuse_other_files(earlier, plan, [records[name] for name in checks if not stands[name]])
    kept = [part for part in plan.parts if stands.get(part.name)]
    return [replace(records[part.name], inputs=part.inputs) for part in kept]


def _still_stands(record: Record, part: Part, folder: Path) -> bool:
    # The fault in a file may have been the disk's, and have passed.
    if record.damaged or record.times_checksum != part.times_checksum:
        return False
    if not all(output.is_intact(folder) for output in record.outputs):
        return False
    return record.inputs == part.inputs or record.strain_checksum == strain_checksum(part)


def _refuse_other_settings(earlier: Run, wanted: Manifest) -> None:
    saved = earlier.manifest
    differences = saved.recipe.differences(asdict(wanted.recipe))
    if saved.reading != wanted.reading:
        differences = "other channels, detectors or sample rate"
    if (saved.job or [])[:2] != (wanted.job or [])[:2]:
        differences = "another job"
    if differences:
        raise ValueError(
            f"{earlier.folder.name} holds a run with other settings ({differences}). Give the same "
            "settings to go on with it, or `save` to another folder."
        )


def _refuse_to_drop_times(earlier: Run, plan: Plan) -> None:
    """Finished work is given up only for a veto, or with a file that is named as damaged."""
    unreadable = set(map(os.path.basename, plan.damaged))
    for record in earlier.records:
        if any(each.name in unreadable for each in record.inputs):
            continue
        for baseline, spans in record.spans.items():
            given = plan.coincident.get(baseline, [])
            for start, stop in spans:
                is_planned = plan.covers[0] <= start and stop <= plan.covers[1]
                if is_planned and not (_holds(given, start) and _holds(given, stop)):
                    raise _other_files(
                        earlier,
                        f"{record.inputs[0].name} with {baseline} from GPS {start:.12g} to "
                        f"{stop:.12g}, which these files lack",
                    )


def _holds(spans: Sequence[tuple[float, float]], time: float) -> bool:
    """Whether one of the sorted `spans` reaches to within a second of `time`."""
    n_earlier = bisect_right(spans, time + 1, key=lambda span: span[0])
    return n_earlier > 0 and time - 1 <= spans[n_earlier - 1][1]


def _refuse_other_files(earlier: Run, plan: Plan, outdated: Sequence[Record]) -> None:
    """A part is made again from a new version of its files, but not from files of other names."""
    given = set(map(os.path.basename, [*plan.files, *plan.damaged, *earlier.damaged]))
    for record in outdated:
        for each in record.inputs:
            if each.name not in given:
                raise _other_files(earlier, each.name)


def _other_files(earlier: Run, example: str) -> ValueError:
    return ValueError(
        f"{earlier.folder.name} holds a run of other files, such as {example}. Give those too, or "
        "`save` to another folder and merge the two."
    )
