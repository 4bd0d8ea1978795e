"""Cutting strain into parts, from the files' headers alone."""

import hashlib
import math
import os
import warnings
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from skng._conditioning import CONTEXT_SECONDS, STRETCH_SECONDS, open_strain
from skng.detectors import Detector, Network, get_detector, get_network
from skng.exceptions import GapWarning, InjectionWarning, SkngWarning, UnusedInputWarning
from skng.io import NoOverlapError, Strain, StrainFiles, Stretches, listed_times
from skng.search._part import ALL_TIME, Part, Span
from skng.search._record import Input
from skng.search._request import Request

# Parts lie on a fixed grid of GPS time, so they are the same however the work is shared. One takes
# seconds, which is little to lose, and its spectrum is small beside its segments.
PART_SECONDS = 8 * STRETCH_SECONDS
_MOST_NAMED = 5


@dataclass(kw_only=True)
class Plan:
    """The parts in order of time, and what the headers have shown.

    The headers were read for the times that it `covers`. `coincident` has those at which the files
    hold both detectors of each baseline, vetoed or not. `sharing` is the same for all of the jobs.
    """

    network: Network
    sample_rate: float
    parts: list[Part]
    coincident: dict[str, list[Span]] = field(default_factory=dict)
    covers: Span = ALL_TIME
    sharing: str = ""
    unusable: dict[str, dict[str, float]] = field(default_factory=dict)
    flags: dict[str, Any] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    warnings: list[tuple[str, SkngWarning]] = field(default_factory=list)


def plan_of(request: Request) -> Plan:
    """The plan of all the strain, or of one job's share."""
    source, *others = request.sources
    if isinstance(source, Strain) and not (
        others or request.time_lists or request.reading["channels"]
    ):
        return _plan_of_strain(source, request.reading["detectors"], request.reading["sample_rate"])
    if request.job is None:
        return _plan_of_files(request, ALL_TIME)
    if (listed := listed_times(request.sources)) is None:
        plan = _plan_of_files(request, ALL_TIME)
        cells = [part.span[0] for part in plan.parts]
        start, stop = _share(cells, *request.job)
        names = [part.name for part in plan.parts]
    else:
        # A cache gives each file's times, so a job opens only its own files.
        spans = [span for own in listed.values() for span in own]
        cells = sorted({number * PART_SECONDS for span in spans for number in _numbers(*span)})
        start, stop = _share(cells, *request.job)
        names = list(map(str, cells))
        try:
            plan = _plan_of_files(request, (start, stop))
        except NoOverlapError:  # it still leaves a folder, so that the merged run lacks no job
            plan = replace(_plan_of_files(request, ALL_TIME), unusable={}, warnings=[])
    parts = [part for part in plan.parts if start <= part.span[0] < stop]
    sharing = hashlib.sha256(" ".join(names).encode()).hexdigest()[:16]
    return replace(plan, parts=parts, sharing=sharing)


def _share(cells: Sequence[float], job: int, n_jobs: int) -> Span:
    """The times of the job with this number, counted from 1, from the start of every part."""
    if n_jobs > len(cells):
        raise ValueError(
            f"The strain has {len(cells)} parts of up to {PART_SECONDS} s, too few for "
            f"{n_jobs} jobs. Use fewer jobs."
        )
    edges = [*cells, cells[-1] + PART_SECONDS if math.isfinite(cells[-1]) else math.inf]
    return edges[(job - 1) * len(cells) // n_jobs], edges[job * len(cells) // n_jobs]


def _numbers(start: float, stop: float) -> range:
    """The parts that may own some of this time. A cut between stretches can move a little."""
    first = math.floor((start - CONTEXT_SECONDS) / PART_SECONDS)
    return range(first, math.ceil((stop + CONTEXT_SECONDS) / PART_SECONDS))


def _plan_of_files(request: Request, covers: Span) -> Plan:
    reading = request.reading
    files = StrainFiles(
        # Workers have other working directories.
        [os.path.abspath(each) if isinstance(each, str) else each for each in request.sources],
        sample_rate=reading["sample_rate"],
        skip_damaged=True,
        between=None if covers == ALL_TIME else _with_context(*covers),
    )
    sites = _sites(files, reading["channels"], reading["detectors"])
    channels, detectors = zip(*sites, strict=True)
    network = get_network(detectors)
    quality = request.stated.get("quality")
    stretches, of_headers = _stretches(files, channels, quality=quality, **request.time_lists)
    if stretches.sample_rate is None:
        raise ValueError("The strain states no rate. Give `sample_rate`, in Hz.")

    found = [("-".join(network.names), warning) for warning in of_headers]
    if stretches.unused:
        found.append(("files", _unused_warning(stretches.unused)))
    usable = _coincident(stretches, network)
    cause = "This baseline is left out. Its detectors are never usable at the same time."
    if covers == ALL_TIME:  # a job knows nothing of the other jobs' times
        found += [(baseline, GapWarning(cause)) for baseline, spans in usable.items() if not spans]
    held = _stretches(files, channels, quality=quality)[0] if request.time_lists else stretches
    return Plan(
        network=network,
        sample_rate=stretches.sample_rate,
        parts=_parts(stretches, network, usable),
        coincident=_coincident(held, network),
        covers=covers,
        unusable=(stretches if covers == ALL_TIME else stretches.between(*covers)).lost,
        flags=stretches.flags,
        files=stretches.files,
        damaged={error.path: error.problem for error in files.damaged},
        warnings=found,
    )


def _with_context(start: float, stop: float) -> Span:
    return start - CONTEXT_SECONDS, stop + CONTEXT_SECONDS


def _coincident(stretches: Stretches, network: Network) -> dict[str, list[Span]]:
    times = {}
    for pair in network.baselines:
        own = stretches.select(pair)
        times["-".join(network.select(pair).names)] = [] if own is None else own.coincident
    return times


def _unused_warning(unused: Mapping[str, str]) -> SkngWarning:
    named = [f"{path}: {why}" for path, why in list(unused.items())[:_MOST_NAMED]]
    more = f" So were {len(unused) - len(named)} more." if len(unused) > len(named) else ""
    return UnusedInputWarning(f"Files were left out of the search. {' '.join(named)}{more}")


def _plan_of_strain(strain: Strain, detectors: Any, sample_rate: float | None) -> Plan:
    source = open_strain(strain, detectors=detectors, sample_rate=sample_rate, network=True)
    network = get_network(source.detectors)
    seconds = [len(strain.data) / source.sample_rate] * len(network.baselines)
    part = Part(network=network, span=ALL_TIME, strain=strain, inputs=[], seconds=seconds)
    return Plan(network=network, sample_rate=source.sample_rate, parts=[part])


def _sites(files: StrainFiles, channels: Any, detectors: Any) -> list[tuple[Any, Detector]]:
    """Each channel with its detector, in the order of the detectors' names."""
    for name, given in {"channels": channels, "detectors": detectors}.items():
        if given is not None and (isinstance(given, str) or len(given) < 2):
            raise ValueError(f"`{name}` must list two or more, such as H1 and L1; got {given!r}.")
    if channels is None:
        channels = files.detectors
        names = [getattr(each, "name", each) for each in detectors or ()]
        if names and set(names) <= set(channels):
            channels = names
    if len(channels) < 2:
        if files.damaged:
            raise files.damaged[0]
        raise ValueError(
            f"The files hold only {channels[0]}, and a search needs two detectors or more. "
            "Add another detector's files for the same time."
        )
    if detectors is None:
        detectors = [_detector_of(channel) for channel in channels]
    if len(detectors) != len(channels):
        raise ValueError(
            f"`detectors` names {len(detectors)}, but there are {len(channels)} channels: "
            f"{', '.join(map(str, channels))}. Choose as many with `channels`."
        )
    sites = zip(channels, map(get_detector, detectors), strict=True)
    return sorted(sites, key=lambda site: site[1].name)


def _detector_of(channel: str | int) -> Detector:
    try:
        return get_detector(str(channel).partition(":")[0])
    except ValueError:
        raise ValueError(
            f"The channel {channel!r} does not name a known detector. Say which detector each "
            "channel is with `detectors`, such as H1 and L1."
        ) from None


def _stretches(
    files: StrainFiles, channels: Sequence[Any], **options: Any
) -> tuple[Stretches, list[SkngWarning]]:
    """The strain, and what its headers warn of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SkngWarning)
        try:
            stretches = files.stretches(channels, duration=STRETCH_SECONDS, **options)
        except NoOverlapError:
            if files.damaged:
                raise files.damaged[0] from None
            raise
    found: list[SkngWarning] = []
    for each in caught:
        if isinstance(each.message, GapWarning | InjectionWarning):
            # Their advice is for those who hold the samples themselves.
            found.append(type(each.message)(each.message.cause))
        elif isinstance(each.message, SkngWarning):
            found.append(each.message)
    return stretches, found


def _parts(
    stretches: Stretches, network: Network, coincident: Mapping[str, list[Span]]
) -> list[Part]:
    def part(span: Span, strain: Stretches, seconds: list[float]) -> Part:
        inputs = sorted(map(Input.of, strain.files))
        checksum = zlib.crc32(repr(list(strain.usable.values())).encode())
        return Part(
            network=network,
            span=span,
            strain=strain,
            inputs=inputs,
            seconds=seconds,
            times_checksum=checksum,
        )

    if not stretches.has_times:
        totals = [sum(stop - start for start, stop in spans) for spans in coincident.values()]
        return [part(ALL_TIME, stretches, totals)]

    seconds: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for baseline, spans in coincident.items():
        for start, stop in spans:
            for number in _numbers(start, stop):
                inside = min(stop, (number + 1) * PART_SECONDS) - max(start, number * PART_SECONDS)
                seconds[number][baseline] += max(inside, 0)
    parts = []
    for number in sorted(seconds):
        start, stop = number * PART_SECONDS, (number + 1) * PART_SECONDS
        strain = stretches.between(*_with_context(start, stop))
        parts.append(part((start, stop), strain, list(seconds[number].values())))
    return parts
