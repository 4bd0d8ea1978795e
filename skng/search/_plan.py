"""Cutting strain into parts, from the files' headers alone."""

import itertools
import math
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from skng import __version__
from skng._conditioning import CONTEXT_SECONDS, STRETCH_SECONDS, open_strain
from skng.detectors import Detector, get_baseline, get_detector
from skng.exceptions import GapWarning, InjectionWarning, SkngWarning
from skng.io import NoOverlapError, Strain, StrainFiles, Stretches
from skng.search._part import ALL_TIME, Part, Span
from skng.search._record import Input

# Parts lie on a fixed grid of GPS time, so they are the same however the work is shared. One takes
# seconds, which is little to lose, and its spectrum is small beside its segments.
PART_SECONDS = 8 * STRETCH_SECONDS


@dataclass
class Plan:
    """The parts in order of time, and what the headers have shown."""

    parts: list[Part] = field(default_factory=list)
    sample_rates: dict[tuple[Detector, Detector], float] = field(default_factory=dict)
    coincident: dict[str, list[Span]] = field(default_factory=dict)
    flags: dict[str, Any] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    warnings: list[tuple[str, SkngWarning]] = field(default_factory=list)

    def share(self, job: int, n_jobs: int) -> list[Part]:
        """The parts of the job with this number, counted from 1."""
        starts = sorted({part.span[0] for part in self.parts})
        if n_jobs > len(starts):
            raise ValueError(
                f"The strain has {len(starts)} parts of up to {PART_SECONDS} s, too few for "
                f"{n_jobs} jobs. Use fewer jobs."
            )
        own = set(starts[(job - 1) * len(starts) // n_jobs : job * len(starts) // n_jobs])
        return [part for part in self.parts if part.span[0] in own]


def plan_of(
    sources: list[Any],
    *,
    channels: Sequence[str | int] | None,
    detectors: Sequence[str | Detector] | None,
    sample_rate: float | None,
    quality: Sequence[str] | None,
) -> Plan:
    if len(sources) == 1 and isinstance(sources[0], Strain):
        return _plan_of_strain(sources[0], detectors, sample_rate)
    # Workers have other working directories.
    paths = [os.path.abspath(each) if isinstance(each, str) else each for each in sources]
    files = StrainFiles(paths, sample_rate=sample_rate, skip_damaged=True)
    sites = _sites(files, channels, detectors)
    plan = Plan()
    apart: list[Exception] = []
    for (first, one), (second, other) in itertools.combinations(sites, 2):
        baseline = get_baseline((one, other))
        try:
            stretches = _stretches(files, (first, second), quality, baseline, plan)
        except NoOverlapError as error:
            apart.append(error)
            cause = f"This baseline is left out. {error}"
            plan.warnings.append((f"{one.name}-{other.name}", GapWarning(cause)))
            continue
        if stretches.sample_rate is None:
            raise ValueError("The strain states no rate. Give `sample_rate`, in Hz.")
        plan.sample_rates[baseline] = stretches.sample_rate
        plan.parts += _parts(stretches, baseline)
        plan.files += stretches.files
        plan.coincident[f"{one.name}-{other.name}"] = stretches.coincident
        plan.flags |= stretches.flags
    if not plan.parts:
        raise files.damaged[0] if files.damaged else apart[0]
    plan.parts.sort(key=lambda part: (part.span, part.baseline))
    plan.files = list(dict.fromkeys(plan.files))
    plan.damaged = {error.path: error.problem for error in files.damaged}
    return plan


def _plan_of_strain(strain: Strain, detectors: Any, sample_rate: float | None) -> Plan:
    source = open_strain(strain, detectors=detectors, sample_rate=sample_rate)
    part = Part(
        detectors=source.detectors,
        span=ALL_TIME,
        strain=strain,
        inputs=[],
        seconds=len(strain.data) / source.sample_rate,
        skng_version=__version__,
    )
    return Plan(parts=[part], sample_rates={source.detectors: source.sample_rate})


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
    files: StrainFiles,
    channels: tuple[Any, Any],
    quality: Sequence[str] | None,
    baseline: tuple[Detector, Detector],
    plan: Plan,
) -> Stretches:
    """A baseline's strain. What its headers warn of goes into the plan."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SkngWarning)
        stretches = files.stretches(channels, quality=quality, duration=STRETCH_SECONDS)
    name = "-".join(detector.name for detector in baseline)
    for each in caught:
        if isinstance(each.message, GapWarning | InjectionWarning):
            # Their advice is for those who hold the samples themselves.
            plan.warnings.append((name, type(each.message)(each.message.cause)))
        elif isinstance(each.message, SkngWarning):
            plan.warnings.append((name, each.message))
    return stretches


def _parts(stretches: Stretches, detectors: tuple[Detector, Detector]) -> list[Part]:
    def part(span: Span, strain: Stretches, seconds: float) -> Part:
        return Part(
            detectors=detectors,
            span=span,
            strain=strain,
            inputs=sorted(map(Input.of, strain.files)),
            seconds=seconds,
            skng_version=__version__,
        )

    coincident = stretches.coincident
    if not stretches.has_times:
        return [part(ALL_TIME, stretches, sum(stop - start for start, stop in coincident))]

    # A cut between stretches may move, so a part can own seconds that lie just outside of it.
    seconds: Counter[int] = Counter()
    for start, stop in coincident:
        first = math.floor((start - CONTEXT_SECONDS) / PART_SECONDS)
        for number in range(first, math.ceil((stop + CONTEXT_SECONDS) / PART_SECONDS)):
            inside = min(stop, (number + 1) * PART_SECONDS) - max(start, number * PART_SECONDS)
            seconds[number] += max(round(inside), 0)
    parts = []
    for number in sorted(seconds):
        start, stop = number * PART_SECONDS, (number + 1) * PART_SECONDS
        strain = stretches.between(start - CONTEXT_SECONDS, stop + CONTEXT_SECONDS)
        parts.append(part((start, stop), strain, seconds[number]))
    return parts
