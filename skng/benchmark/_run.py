"""Running trials in parallel, with a progress bar and a checkpoint."""

import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from tqdm.auto import tqdm

import skng
from skng._core.parallel import run_tasks
from skng._core.validation import Seed, as_generator
from skng.benchmark._checkpoint import Checkpoint, Key
from skng.benchmark._trial import Record
from skng.exceptions import FailedFitWarning, VersionWarning

Work = Callable[[np.random.SeedSequence], dict[str, Record]]
Results = dict[Key, dict[str, Record]]


def run(
    tasks: Mapping[Key, Work],
    settings: dict[str, Any],
    *,
    random_state: Seed,
    n_jobs: int | None,
    checkpoint: str | os.PathLike[str] | None,
    progress: bool | None,
) -> Results:
    """Do each task that the checkpoint lacks, and return the records of all."""
    seed = int(as_generator(random_state).integers(2**53))
    log = None
    if checkpoint is not None:
        # Without a random_state, the run goes on with the seed that it drew at its start.
        given = {} if random_state is None else {"random_state": seed}
        log = Checkpoint(checkpoint, settings | given, seed)
        seed = log.seed
    done: Results = {key: log.done[key] for key in tasks if key in log.done} if log else {}
    if log:
        _warn_of_other_versions([log.versions[key] for key in done])
    to_do = {
        key: partial(work, _seed_of(key, seed)) for key, work in tasks.items() if key not in done
    }
    hidden = None if progress is None else not progress
    with tqdm(total=len(tasks), initial=len(done), unit="trial", disable=hidden) as bar:

        def keep(key: Key, records: dict[str, Record]) -> None:
            if log:
                log.add(key, records)
            done[key] = records
            bar.update()

        run_tasks(to_do, keep, n_jobs=n_jobs)
    results = {key: done[key] for key in tasks}
    _warn_of_failures(results)
    return results


def _seed_of(key: Key, seed: int) -> np.random.SeedSequence:
    # The scenario plays no part in the seed: a trial has the same noise in all, so that
    # differences between them are precise, and adding one changes no other.
    _, has_signal, trial = key
    return np.random.SeedSequence(seed, spawn_key=(int(has_signal), trial))


def _warn_of_other_versions(versions: list[str]) -> None:
    others = [version for version in versions if version != skng.__version__]
    if others:
        warning = VersionWarning(
            f"{len(others)} of the checkpoint's trials were made by skng "
            f"{' and '.join(sorted(set(others)))}, and this is {skng.__version__}. They are kept, "
            "so the results may mix versions whose estimates or errors differ.",
            remedies=["For the results of this version alone, give a new checkpoint file."],
        )
        warnings.warn(warning, stacklevel=4)


def _warn_of_failures(results: Results) -> None:
    errors: dict[str, list[str]] = {}
    for records in results.values():
        for name, record in records.items():
            if record["error"]:
                errors.setdefault(name, []).append(record["error"])
    for name, messages in errors.items():
        warnings.warn(
            f"{len(messages)} of {len(results)} fits of {name!r} failed; see the column 'error'. "
            f"The first: {messages[0]}",
            FailedFitWarning,
            stacklevel=4,
        )
