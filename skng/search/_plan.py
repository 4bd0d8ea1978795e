"""Cutting strain into parts, from the files' headers alone."""

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from skng._conditioning import CONTEXT_SECONDS, STRETCH_SECONDS, open_strain
from skng.detectors import Detector, Network, get_detector, get_network
from skng.exceptions import GapWarning, InjectionWarning, SkngWarning
from skng.io import NoOverlapError, Strain, StrainFiles, Stretches
from skng.search._part import ALL_TIME, Part, Span
from skng.search._record import Input
from skng.search._request import Request

# Parts lie on a fixed grid of GPS time, so they are the same however the work is shared. One takes
# seconds, which is little to lose, and its spectrum is small beside its segments.
PART_SECONDS = 8 * STRETCH_SECONDS


@dataclass(kw_only=True)
class Plan:
    """The parts in order of time, and what the headers have shown.

    `coincident` has the times at which both detectors of each baseline are usable.
    """

    network: Network
    sample_rate: float
    parts: list[Part]
    coincident: dict[str, list[Span]] = field(default_factory=dict)
    flags: dict[str, Any] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    warnings: list[tuple[str, SkngWarning]] = field(default_factory=list)

    def share(self, job: int, n_jobs: int) -> list[Part]:
        """The parts of the job with this number, counted from 1."""
        n_parts = len(self.parts)
        if n_jobs > n_parts:
            raise ValueError(
                f"The strain has {n_parts} parts of up to {PART_SECONDS} s, too few for "
                f"{n_jobs} jobs. Use fewer jobs."
            )
        return self.parts[(job - 1) * n_parts // n_jobs : job * n_parts // n_jobs]


def plan_of(request: Request) -> Plan:
    sources, reading = request.sources, request.reading
    if len(sources) == 1 and isinstance(sources[0], Strain):
        return _plan_of_strain(sources[0], reading["detectors"], reading["sample_rate"])
    # Workers have other working directories.
    paths = [os.path.abspath(each) if isinstance(each, str) else each for each in sources]
    files = StrainFiles(paths, sample_rate=reading["sample_rate"], skip_damaged=True)
    channels, detectors = zip(
        *_sites(files, reading["channels"], reading["detectors"]), strict=True
    )
    network = get_network(detectors)
    stretches, of_headers = _stretches(files, channels, request)
    if stretches.sample_rate is None:
        raise ValueError("The strain states no rate. Give `sample_rate`, in Hz.")

    found = [("-".join(network.names), warning) for warning in of_headers]
    coincident = {}
    for pair in network.baselines:
        baseline = "-".join(network.select(pair).names)
        if (own := stretches.select(pair)) is None:
            cause = "This baseline is left out. Its detectors are never usable at the same time."
            found.append((baseline, GapWarning(cause)))
        else:
            coincident[baseline] = own.coincident
    return Plan(
        network=network,
        sample_rate=stretches.sample_rate,
        parts=_parts(stretches, network, coincident),
        coincident=coincident,
        flags=stretches.flags,
        files=stretches.files,
        damaged={error.path: error.problem for error in files.damaged},
        warnings=found,
    )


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
    files: StrainFiles, channels: Sequence[Any], request: Request
) -> tuple[Stretches, list[SkngWarning]]:
    """The strain, and what its headers warn of."""
    quality = request.stated.get("quality")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SkngWarning)
        try:
            stretches = files.stretches(channels, quality=quality, duration=STRETCH_SECONDS)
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
        return Part(network=network, span=span, strain=strain, inputs=inputs, seconds=seconds)

    if not stretches.has_times:
        totals = [sum(stop - start for start, stop in spans) for spans in coincident.values()]
        return [part(ALL_TIME, stretches, totals)]

    seconds: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for baseline, spans in coincident.items():
        for start, stop in spans:
            # A cut between stretches may move, so a part can own seconds just outside of it.
            first = math.floor((start - CONTEXT_SECONDS) / PART_SECONDS)
            for number in range(first, math.ceil((stop + CONTEXT_SECONDS) / PART_SECONDS)):
                inside = min(stop, (number + 1) * PART_SECONDS) - max(start, number * PART_SECONDS)
                seconds[number][baseline] += max(inside, 0)
    parts = []
    for number in sorted(seconds):
        start, stop = number * PART_SECONDS, (number + 1) * PART_SECONDS
        strain = stretches.between(start - CONTEXT_SECONDS, stop + CONTEXT_SECONDS)
        parts.append(part((start, stop), strain, list(seconds[number].values())))
    return parts
