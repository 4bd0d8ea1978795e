"""The unit of work: some stretches of all detectors, each read and transformed once."""

import math
import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from skng import __version__
from skng._conditioning import RawStretch, open_strain, raw_stretches, transform
from skng.detectors import Network
from skng.io import Strain, Stretches, UnreadableFileError
from skng.search._plugin import SearchPlugin, Summaries
from skng.search._plugins import PLUGINS
from skng.search._recipe import Recipe
from skng.search._record import Input, Output, Record, check_shared

Span = tuple[float, float]
ALL_TIME = (-math.inf, math.inf)

# Strain without times is one part however long it is, so its summaries are added as they come.
_MOST_HELD = 16


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """The stretches whose cells start in `span`. `strain` also has the seconds around them.

    `seconds` has the time in the span of each baseline that has any.
    """

    network: Network
    span: Span
    strain: Stretches | Strain
    inputs: list[Input]
    seconds: list[float]
    times_checksum: int | None = None

    @property
    def name(self) -> str:
        return self.name_for("-".join(self.network.names))

    def name_for(self, detectors: str) -> str:
        """For its files. A detector's name may hold any character, and a file's may not."""
        start = 0 if self.span == ALL_TIME else self.span[0]
        return f"{quote(detectors, safe='')}_{start:010.0f}"

    @property
    def baselines(self) -> dict[str, tuple[int, int]]:
        network = self.network
        return {"-".join(network.select(pair).names): pair for pair in network.baselines}


def analyse(part: Part, recipe: Recipe, folder: Path, is_saved: bool) -> Record:
    """Write each search's summaries of a part into `folder`. This is what a worker does."""
    check_shared(folder)
    record, summaries = summarise(part, recipe, is_saved)
    # Each attempt has names of its own, so that a worker which outlives its command harms nothing.
    attempt = uuid.uuid4().hex[:12]
    outputs = []
    for (plugin, detectors), summary in summaries.items():
        path = folder / f"{part.name_for(detectors)}.{attempt}.{plugin.kind}.{plugin.suffix}"
        summary.save(path)
        outputs.append(Output.of(plugin.kind, detectors, path, is_saved))
    return replace(record, outputs=outputs)


def summarise(part: Part, recipe: Recipe, is_saved: bool) -> tuple[Record, Summaries]:
    """A part's record, as yet without any outputs, and its summaries."""
    damaged = {}
    while True:
        try:
            reading = _Reading(part, recipe, is_saved)
            break
        except UnreadableFileError as error:
            if not isinstance(part.strain, Stretches) or error.path not in part.strain.files:
                raise
            damaged[error.path] = error.problem
            part = replace(part, strain=part.strain.without(error.path))

    record = Record(
        name=part.name,
        skng_version=__version__,
        inputs=part.inputs,
        times_checksum=part.times_checksum,
        strain_checksum=reading.checksum if is_saved else None,
        spans=dict(reading.spans),
        outputs=[],
        damaged=damaged,
        injected=dict(reading.injected),
    )
    summaries = {
        (plugin, detectors): plugin.summary.merge(of_stretches)
        for (plugin, detectors), of_stretches in reading.summaries.items()
    }
    return record, summaries


def strain_checksum(part: Part) -> int | None:
    """As in a part's record, but from reading alone. It is None if a file is damaged."""
    checksum = 0
    try:
        for piece in _pieces(part):
            checksum = _with_piece(checksum, piece)
    except UnreadableFileError:
        return None
    return checksum


def _pieces(part: Part) -> Iterable[Strain]:
    return [part.strain] if isinstance(part.strain, Strain) else part.strain


def _with_piece(checksum: int, piece: Strain) -> int:
    facts = (piece.start_time, piece.sample_rate, [tuple(each) for each in piece.injections])
    checksum = zlib.crc32(repr(facts).encode(), checksum)
    return zlib.crc32(np.ascontiguousarray(piece.data.T).data, checksum)


class _Reading:
    """One pass over a part's strain, and all that it gave."""

    def __init__(self, part: Part, recipe: Recipe, is_saved: bool) -> None:
        self._part = part
        self.checksum = 0
        self.summaries: dict[tuple[SearchPlugin, str], list[Any]] = defaultdict(list)
        self.spans: dict[str, list[list[float]]] = defaultdict(list)
        self.injected: dict[str, float] = defaultdict(float)
        if isinstance(part.strain, Stretches) and len(part.strain) == 0:
            return
        pieces = _pieces(part)
        if is_saved:
            pieces = map(self._summed, pieces)
        if not recipe.keep_injections:
            pieces = map(self._without_injections, pieces)
        source = open_strain(pieces, detectors=part.network, network=True)
        self._summarisers = {
            plugin: plugin.summariser(recipe, part.network, source.sample_rate)
            for plugin in PLUGINS
            if plugin.is_in(recipe)
        }
        for raw in raw_stretches(source, span=part.span):
            self._add(raw)

    def _add(self, raw: RawStretch) -> None:
        transformed = transform(raw) if raw.is_long_enough else None
        for plugin, summariser in self._summarisers.items():
            for detectors, summary in summariser(raw, transformed):
                held = self.summaries[plugin, detectors]
                held.append(summary)
                if len(held) > _MOST_HELD:
                    held[:] = [plugin.summary.merge(held)]
        for baseline, pair in self._part.baselines.items():
            if (own := raw.select(pair)) is not None:
                self.spans[baseline] += [[*map(float, own.span)]] if raw.has_times else []

    def _summed(self, piece: Strain) -> Strain:
        self.checksum = _with_piece(self.checksum, piece)
        return piece

    def _without_injections(self, piece: Strain) -> Strain:
        """An injection becomes a gap in its own detector, and costs only that one's baselines."""
        # Continuous waves are injected nearly all the time, as faint lines for a notch list.
        found = [each for each in piece.injections if each.kind != "CW"]
        if not found or piece.start_time is None or piece.sample_rate is None:
            return piece
        times = piece.start_time + np.arange(len(piece.data)) / piece.sample_rate
        is_injected = np.zeros(piece.data.shape, dtype=bool)
        for injection in found:
            column = piece.detectors.index(injection.detector)
            is_injected[:, column] |= (times >= injection.start) & (times < injection.end)
        start, stop = self._part.span
        is_own = (times >= start) & (times < stop)
        for baseline, pair in self._part.baselines.items():
            was_usable = is_own & ~np.isnan(piece.data[:, pair]).any(axis=1)
            n_lost = np.sum(was_usable & is_injected[:, pair].any(axis=1))
            self.injected[baseline] += float(n_lost / piece.sample_rate)
        return replace(piece, data=np.where(is_injected, np.nan, piece.data))
