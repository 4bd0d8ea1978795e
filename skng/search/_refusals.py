"""Options that contradict each other or the input. None is ever ignored in silence."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from skng.search._folder import Run
from skng.search._sources import Kind

# A spectrum can be cut to these after it was made. Segments cannot.
CUTS = ("band", "notches")

_OF_BURSTS = ("n_slides", "burst_band", "segment_duration", "population")
_OF_READING = ("channels", "detectors", "sample_rate", "job")


def refuse_what_does_not_apply(options: Mapping[str, Any], kind: Kind, intermittent: bool) -> None:
    """`options` are None where they were not given."""
    for name in (name for name, value in options.items() if value is not None):
        if kind == "spectra" and name not in CUTS:
            case = "spectra"
        elif kind == "runs" and name in _OF_READING:
            case = "saved runs"
        elif not intermittent and name in _OF_BURSTS:
            case = "the standard search alone"
        else:
            continue
        raise ValueError(f"`{name}` does not apply to {case}. Leave it out.")


def refuse_bad_saving(save: Any, job: Any, inputs: list[Any]) -> None:
    if save is not None and not all(isinstance(each, str) for each in inputs):
        raise ValueError("`save` is for strain in files. Write the strain to files first.")
    if job is None:
        return
    is_pair = isinstance(job, list | tuple) and len(job) == 2
    if not (is_pair and all(isinstance(each, Integral) for each in job) and 1 <= job[0] <= job[1]):
        raise ValueError(f"`job` must be a number from 1 and the count of jobs; got {job!r}.")
    if save is None:
        raise ValueError("A job is merged with the others from its folder. Give `save` too.")


def refuse_other_settings(
    run: Run, stated: Mapping[str, Any], *, intermittent: bool, n_slides: int
) -> None:
    """What the user states for a saved run must be what it was made with."""
    recipe = run.manifest.recipe
    has_bursts = intermittent and recipe.burst_band is not None
    if n_slides and not has_bursts:
        raise ValueError(
            f"{run.folder.name} holds only the standard search, and slides are of the intermittent "
            "one. Leave `n_slides` out."
        )
    fixed = {name: value for name, value in stated.items() if has_bursts or name not in CUTS}
    if differences := recipe.differences(fixed):
        raise ValueError(
            f"{run.folder.name} was made with other settings ({differences}). Leave those out, or "
            "search the strain again. With `intermittent=False`, the band and the notches of a "
            "saved run can still be cut."
        )
