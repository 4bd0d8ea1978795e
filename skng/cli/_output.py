"""The files that ``skng fit`` writes."""

import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

from skng._core.extras import import_extra
from skng._core.files import atomic_write
from skng.sketch import is_sketch_file

_PLOT_FORMATS = "png", "pdf", "svg"


def check_outputs(options: Namespace) -> None:
    """Fail now, not after the long work, if an output cannot be written."""
    taken = {Path(path).resolve() for path in options.files}
    for path in (path for path in (options.save_sketch, options.plot) if path is not None):
        target = Path(path).resolve()
        if target in taken:
            raise ValueError(f"{path} is given twice, and would be overwritten. Pick another name.")
        taken.add(target)
        require_writable(path, target)
    if options.plot is not None:
        if _format(options.plot) not in _PLOT_FORMATS:
            raise ValueError(f"--plot must end in .png, .pdf or .svg, got {options.plot}.")
        import_extra("matplotlib", extra="plot", purpose="--plot").use("agg")
    if options.save_sketch is not None:
        _require_no_data_at(options.save_sketch)


def save_plot(figure: Any, path: str) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=_format(path), dpi=150)
    import_extra("matplotlib.pyplot", extra="plot", purpose="--plot").close(figure)


def _format(path: str) -> str:
    return Path(path).suffix[1:].lower()


def require_writable(path: str, target: Path) -> None:
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is not a regular file. Give a file's name.")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise OSError(
            f"Cannot write {path} in {target.parent}: {error.strerror}. "
            "Give a folder that exists and is writable."
        ) from error


def _require_no_data_at(path: str) -> None:
    # `skng fit --save-sketch *.hdf5` takes the first strain file for the output.
    if Path(path).is_file() and Path(path).stat().st_size and not is_sketch_file(path):
        raise ValueError(
            f"--save-sketch would overwrite {path}, which is not a sketch. Pick another name."
        )
