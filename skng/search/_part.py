"""The unit of work: some stretches of one baseline, read once for both searches."""

import math
import uuid
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import numpy as np

from skng import __version__
from skng._bursts import Segments, segments_of_stretch
from skng._conditioning import open_strain, raw_stretches, transform
from skng.detectors import Detector
from skng.io import Strain, Stretches, UnreadableFileError
from skng.search._recipe import Recipe
from skng.search._record import Input, Output, Record, check_shared
from skng.spectra import CrossSpectrum, spectrum_of_stretch

Span = tuple[float, float]
ALL_TIME = (-math.inf, math.inf)


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """The stretches whose cells start in `span`. `strain` also has the seconds around them."""

    detectors: tuple[Detector, Detector]
    span: Span
    strain: Stretches | Strain
    inputs: list[Input]
    seconds: float
    skng_version: str

    @property
    def baseline(self) -> str:
        return "-".join(detector.name for detector in self.detectors)

    @property
    def name(self) -> str:
        """For its files. A detector's name may hold any character, and a file's may not."""
        start = 0 if self.span == ALL_TIME else self.span[0]
        return f"{quote(self.baseline, safe='')}_{start:010.0f}"


def analyse(part: Part, recipe: Recipe, folder: Path, is_saved: bool) -> Record:
    """Write a part's spectrum and segments into `folder`. This is what a worker does."""
    _check_worker(part, folder)
    strain = part.strain
    damaged = {}
    while True:
        try:
            summaries = _Summaries(part, strain, recipe, is_saved)
            break
        except UnreadableFileError as error:
            if not isinstance(strain, Stretches) or error.path not in strain.files:
                raise
            damaged[error.path] = error.problem
            strain = strain.without(error.path)

    # Each attempt has names of its own, so that a worker which outlives its command harms nothing.
    stem = f"{part.name}.{uuid.uuid4().hex[:12]}"
    paths = {}
    if summaries.spectrum is not None:
        paths["spectrum"] = folder / f"{stem}.npz"
        summaries.spectrum.save(paths["spectrum"])
    if summaries.segments:
        paths["segments"] = folder / f"{stem}.h5"
        Segments.merge(summaries.segments).save(paths["segments"])
    return Record(
        name=part.name,
        skng_version=__version__,
        inputs=part.inputs,
        strain_checksum=summaries.checksum if is_saved else None,
        spans={part.baseline: summaries.spans},
        outputs=[Output.of(kind, part.baseline, path) for kind, path in paths.items()],
        damaged=damaged,
        injected={part.baseline: summaries.injected},
    )


def strain_checksum(part: Part) -> int | None:
    """As in a part's record, but from reading alone. It is None if a file is damaged."""
    checksum = 0
    try:
        for piece in _pieces(part.strain):
            checksum = _with_piece(checksum, piece)
    except UnreadableFileError:
        return None
    return checksum


def _pieces(strain: Stretches | Strain) -> Iterable[Strain]:
    return [strain] if isinstance(strain, Strain) else strain


def _with_piece(checksum: int, piece: Strain) -> int:
    facts = (piece.start_time, piece.sample_rate, [tuple(each) for each in piece.injections])
    checksum = zlib.crc32(repr(facts).encode(), checksum)
    return zlib.crc32(np.ascontiguousarray(piece.data.T).data, checksum)


class _Summaries:
    """Both searches' summaries of a part, from one transform of each stretch."""

    def __init__(
        self, part: Part, strain: Stretches | Strain, recipe: Recipe, is_saved: bool
    ) -> None:
        self.checksum = 0
        self.spectrum: CrossSpectrum | None = None
        self.segments: list[Segments] = []
        self.spans: list[list[float]] = []
        self.injected = 0.0
        if isinstance(strain, Stretches) and len(strain) == 0:
            return
        pieces = _pieces(strain)
        if is_saved:
            pieces = map(self._summed, pieces)
        if not recipe.keep_injections:
            pieces = self._without_injections(pieces, part.span)
        source = open_strain(pieces, detectors=part.detectors)
        settings = recipe.settings(source.sample_rate)
        preparation = recipe.preparation(part.detectors, source.sample_rate)
        for raw in raw_stretches(source, span=part.span):
            transformed = transform(raw) if raw.is_long_enough else None
            spectrum = spectrum_of_stretch(raw, settings, transformed)
            self.spectrum = spectrum if self.spectrum is None else self.spectrum + spectrum
            if preparation is not None:
                segments = segments_of_stretch(raw, preparation, transformed)
                self.segments += [segments] if len(segments) else []
            if raw.has_times:
                self.spans.append([float(time) for time in raw.span])

    def _summed(self, piece: Strain) -> Strain:
        self.checksum = _with_piece(self.checksum, piece)
        return piece

    def _without_injections(self, pieces: Iterable[Strain], span: Span) -> Iterator[Strain]:
        for piece in pieces:
            # Continuous waves are injected nearly all the time, as faint lines for a notch list.
            found = [each for each in piece.injections if each.kind != "CW"]
            if not found or piece.start_time is None or piece.sample_rate is None:
                yield piece
                continue
            times = piece.start_time + np.arange(len(piece.data)) / piece.sample_rate
            is_injected = np.zeros(len(times), dtype=bool)
            for injection in found:
                is_injected |= (times >= injection.start) & (times < injection.end)
            is_own = (times >= span[0]) & (times < span[1])
            self.injected += float(np.sum(is_injected & is_own) / piece.sample_rate)
            yield replace(piece, data=np.where(is_injected[:, None], np.nan, piece.data))


def _check_worker(part: Part, folder: Path) -> None:
    if part.skng_version != __version__:
        raise ValueError(
            f"A worker has skng {__version__}, and the search was started with "
            f"{part.skng_version}. Install the same version on every machine."
        )
    check_shared(folder)
