"""From the files and options of ``skng fit`` to the library's calls."""

from argparse import Namespace
from pathlib import Path

from skng.analysis import PreparedStrain, merge_sketches, prepare_strain
from skng.cli._arguments import given
from skng.sketch import Sketch, is_sketch_file

_PREPARATION = "band", "delay", "response", "notches", "filter_duration", "trust_strain"
_READING = "channels", "sample_rate", "quality"


def read(options: Namespace) -> tuple[Sketch, PreparedStrain | None]:
    """Return the data's sketch, and their samples unless the files are sketches."""
    sketches = [path for path in options.files if is_sketch_file(path)]
    if sketches:
        _require_only_sketches(options, sketches)
        return merge_sketches(sketches), None
    chosen = {name: getattr(options, name) for name in (*_READING, *_PREPARATION)}
    prepared = prepare_strain(
        options.files,
        **{name: value for name, value in chosen.items() if value is not None},
        n_jobs=options.n_jobs,
        progress=options.progress,
    )
    return prepared.sketch, prepared


def _require_only_sketches(options: Namespace, sketches: list[str]) -> None:
    for other in (path for path in options.files if path not in sketches):
        Path(other).stat()
        raise ValueError(
            f"{sketches[0]} is a sketch file but {other} is not. Make a sketch of the strain "
            "with --save-sketch first, and then fit the sketches together."
        )
    for name in given(options, *_READING, *_PREPARATION):
        raise ValueError(f"{name} cannot change a sketch, which is prepared already. Leave it out.")
    for name in given(options, "slides", "plot"):
        raise ValueError(f"{name} needs the samples, which a sketch does not keep. Give strain.")
