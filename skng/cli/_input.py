"""From the files of ``skng fit`` to one sketch."""

import hashlib
import re
import warnings
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from skng.cli._arguments import given
from skng.cli._spool import Spool
from skng.exceptions import SignalMismatchWarning
from skng.io import iter_strain
from skng.preprocessing import Whitener
from skng.preprocessing._layout import filter_seconds
from skng.preprocessing._stretches import Piece, plain_stretches, stretch_plan, whiten_stretches
from skng.sketch import Sketch, is_sketch_file

_PREPARATION = "band", "delay", "response", "notches", "filter_duration"
_READING = "channels", "sample_rate", "quality"
# At rates outside this range, iter_strain's default duration holds too few or too many rows.
_USUAL_RATES = 100, 2**15
_ROWS_PER_STRETCH = 2**21
_OPPOSITE_SIGNS = (
    "H1 and L1 see a wave with opposite signs, so this fit would miss it. Add --response 1 -1, or "
    "--response 1 1 if the data allow for that already."
)


@dataclass(frozen=True)
class Data:
    """What was read. Sketch files leave all but the sketch unknown."""

    sketch: Sketch
    detectors: tuple[str, str] | None = None
    spool: Spool | None = None
    # These come from whitening. Over several stretches they are the least favourable.
    output_rate: float | None = None
    match: float | None = None
    memory: int | None = None


def read(options: Namespace, scratch: Path) -> Data:
    """Read the files, keeping the rows that they give in the folder `scratch`."""
    sketches = [path for path in options.files if is_sketch_file(path)]
    if not sketches:
        return _read_strain(options, scratch)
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
    return Data(_merged(sketches))


def _merged(paths: list[str]) -> Sketch:
    total = Sketch()
    seen: dict[bytes, str] = {}
    for path in paths:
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
    return total


def _read_strain(options: Namespace, scratch: Path) -> Data:
    first, second = options.response or (1.0, 1.0)
    response = first, second
    whitening = {}
    if options.band:
        whitening = {
            "band": options.band,
            "delay": options.delay or 0.0,
            "notches": sorted(set(options.notches or []), key=str),
            "filter_duration": filter_seconds(options.band, options.filter_duration),
        }
    whitener = Whitener(response=response, **whitening) if whitening else None
    stretches = _open(options, whitener)
    settings = {"sample_rate": stretches.sample_rate, "response": response} | whitening
    # Other names, such as those of files, may differ between parts of one data set.
    if all(re.fullmatch(r"[A-Za-z]\d", name) for name in stretches.detectors):
        settings["detectors"] = [name.upper() for name in stretches.detectors]
    if whitening and not options.response and set(settings.get("detectors", ())) == {"H1", "L1"}:
        warnings.warn(_OPPOSITE_SIGNS, SignalMismatchWarning, stacklevel=2)

    hidden = not options.progress if options.progress is not None else len(stretches) < 2 or None
    with tqdm(stretches, desc="reading", unit="stretch", disable=hidden, leave=False) as strains:
        if whitener is None:
            pieces = plain_stretches(strains, response)
        else:
            pieces = whiten_stretches(
                strains, whitener.set_params(sample_rate=stretches.sample_rate)
            )
        return _gather(pieces, Sketch(settings=settings), stretches.detectors, scratch, options)


def _open(options: Namespace, whitener: Whitener | None) -> Any:
    how = {name: getattr(options, name) for name in _READING}
    if whitener is None:
        stretches = iter_strain(*options.files, **how)
        rate = stretches.sample_rate
        if rate is None or _USUAL_RATES[0] <= rate <= _USUAL_RATES[1]:
            return stretches
        return iter_strain(*options.files, **how, duration=_ROWS_PER_STRETCH / rate)
    duration, overlap = stretch_plan(whitener)
    stretches = iter_strain(*options.files, **how, duration=duration, overlap=overlap)
    if stretches.sample_rate is None:
        raise ValueError(
            "Whitening needs a sample rate, and the files state none. Give --sample-rate."
        )
    return stretches


def _gather(
    pieces: Iterable[Piece],
    sketch: Sketch,
    detectors: tuple[str, str],
    scratch: Path,
    options: Namespace,
) -> Data:
    spool, filters = Spool(scratch), []
    for piece in pieces:
        sketch.update(piece.rows, span=piece.span, n_jobs=options.n_jobs)
        spool.append(piece.rows, piece.times)
        if (fitted := piece.whitener) is not None:
            filters.append((fitted.output_rate_, fitted.match_, fitted.memory_))
    if not filters:
        return Data(sketch, detectors, spool)
    rates, matches, memories = zip(*filters, strict=True)
    return Data(sketch, detectors, spool, min(rates), min(matches), max(memories))
