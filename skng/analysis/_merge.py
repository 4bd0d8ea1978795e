"""Adding up sketch files."""

import hashlib
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from skng.preprocessing import check_separation
from skng.sketch import Sketch

PathLike = str | os.PathLike[str]


def merge_sketches(*paths: PathLike | Iterable[PathLike]) -> Sketch:
    """Load sketch files and add them up, refusing any that would count twice.

    Parameters
    ----------
    *paths : path, or an iterable of paths
        Files that :meth:`~skng.Sketch.save` or ``skng fit --save-sketch`` wrote.

    Returns
    -------
    Sketch

    Raises
    ------
    ValueError
        If a file repeats another, overlaps it in time, or was made with other settings.

    Warns
    -----
    SeparatedDetectorsWarning
        If the sketches are of detectors at two sites.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skng import Sketch
    >>> from skng.analysis import merge_sketches
    >>> from skng.datasets import make_detector_data
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for day in 1, 2:
    ...         X = make_detector_data(1000, random_state=day)
    ...         Sketch().update(X).save(f"{folder}/day-{day}.npz")
    ...     merge_sketches(pathlib.Path(folder).glob("day-*.npz")).n_samples
    2000
    """
    files: list[PathLike] = []
    for item in paths:
        files += [item] if isinstance(item, str | os.PathLike) else item
    if not files:
        raise ValueError("No sketch files were given. Check the folder, or the pattern of names.")

    total = Sketch()
    seen: dict[bytes, PathLike] = {}
    for path in files:
        sketch = Sketch.load(path)
        # Spans catch overlapping data, but samples without times have none.
        digest = hashlib.sha256(Path(path).read_bytes()).digest()
        if digest in seen:
            raise ValueError(f"{path} repeats {seen[digest]}, and would count twice. Leave it out.")
        seen[digest] = path
        try:
            total += sketch
        except ValueError as error:
            raise ValueError(f"{path} does not merge with the files before it. {error}") from error

    names = total.settings.get("detectors")
    for warning in check_separation(names if isinstance(names, list) else None):
        warnings.warn(warning, stacklevel=2)
    return total
