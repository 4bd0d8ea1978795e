"""GWF frame files, through gwframe."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skng._extras import import_extra
from skng.io._clock import Clock, declared_clock
from skng.io._limits import MAX_VALUES, check_size
from skng.io._segment import Context, Segment, injection_kinds, unreadable, unset_bits
from skng.io._spans import Spans

# The format keeps times to the nanosecond.
_TICK = 1e-9


def open_gwf(path: str, context: Context) -> list[Segment]:
    """Describe the channels of a frame file, with GWOSC's masks applied to their strain."""
    segments: list[Segment] = []
    with open(path, "rb") as file:
        has_checksum = file.read(40)[39:] == b"\x01"
    # The frame library can crash on a damaged file, unless it tests the checksum first.
    with _opened(path, verify=has_checksum) as reader:
        for frames in _even_runs(reader.frames):
            channels = reader.channel_details(frames[0].index)
            masks = [item for item in channels if item.name.endswith(("DQMASK", "INJMASK"))]
            for channel in channels:
                if channel not in masks:
                    found = _segments(path, reader, frames, channel, context)
                    segments += [_with_flags(item, reader, frames, masks) for item in found]
    return segments


@contextmanager
def _opened(path: str, *, verify: bool = False) -> Iterator[Any]:
    gwframe = import_extra("gwframe", extra="gwf", purpose=f"Reading the frame file {path}")
    try:
        with gwframe.FrameReader(path, validate_checksum=verify) as reader:
            yield reader
    except (ValueError, MemoryError):
        raise
    except Exception as error:
        # The frame library's errors, such as a failed checksum, share no narrower class.
        raise OSError(str(error)) from error


def _even_runs(frames: list[Any]) -> list[list[Any]]:
    """Group frames that are equally long and follow one another without a gap."""
    groups: list[list[Any]] = []
    for frame in frames:
        first, count = (groups[-1][0], len(groups[-1])) if groups else (frame, 0)
        follows = _same_time(frame.start, first.start + count * first.duration)
        if groups and follows and frame.duration == first.duration:
            groups[-1].append(frame)
        else:
            groups.append([frame])
    return groups


def _same_time(first: float, second: float) -> bool:
    return bool(abs(first - second) <= 2 * np.spacing(abs(first)) + _TICK)


def _clock(start: float, rate: float) -> Clock:
    clock = declared_clock(start=start, rate=rate)
    return replace(clock, start_error=clock.start_error + _TICK)


def _segments(
    path: str, reader: Any, frames: list[Any], channel: Any, context: Context
) -> list[Segment]:
    name, rate, length = channel.name, channel.sample_rate, channel.n_samples
    if channel.dtype.kind not in "iuf" or not (rate > 0 and length > 0):
        return [unreadable(path, name, f"its {name!r} is not a real time series. Choose another.")]
    check_size(length, MAX_VALUES, f"a frame of {name!r}")
    if abs(frames[0].duration * rate - length) < 0.5:
        parts = [([(frame.index, frame.start) for frame in frames], length)]
    else:
        # A channel that does not fill its frame has a start of its own, stored with its samples.
        found = ((frame.index, reader.read(name, frame.index)) for frame in frames)
        parts = [([(index, series.start)], len(series.array)) for index, series in found]
    return [
        Segment(
            source=path,
            name=name,
            n_samples=size * len(starts),
            read=partial(_read, path, name, starts, size, context),
            clock=_clock(starts[0][1], rate),
        )
        for starts, size in parts
    ]


def _with_flags(segment: Segment, reader: Any, frames: list[Any], masks: list[Any]) -> Segment:
    prefix = re.sub("STRAIN$", "", str(segment.name))
    flags: dict[str, dict[str, Spans]] = {"DQMASK": {}, "INJMASK": {}}
    for mask in masks:
        if segment.problem or (kind := mask.name.removeprefix(prefix)) not in flags:
            continue
        check_size(mask.n_samples * len(frames), MAX_VALUES, f"its {mask.name!r}")
        parts = [reader.read(mask.name, frame.index) for frame in frames]
        # GWOSC names the bits in the channel's unit: "0:DATA 1:CBC_CAT1 ...".
        named = dict(re.findall(r"(\d+):(\S+)", mask.unit))
        if not named:
            raise ValueError(f"its {mask.name!r} does not name its bits. Use the HDF5 file.")
        flags[kind] = unset_bits(
            np.concatenate([part.array for part in parts]),
            [named.get(str(bit), "") for bit in range(32)],
            _clock(parts[0].start, mask.sample_rate),
            segment.clock,
        )
    injected = injection_kinds(flags["INJMASK"], segment.n_samples)
    return replace(segment, failed=flags["DQMASK"], injected=injected)


def _read(
    path: str,
    name: str,
    frames: list[tuple[int, float]],
    size: int,
    context: Context,
    start: int,
    stop: int,
) -> np.ndarray:
    """Read a slice across frames, given by their index and start, of `size` samples each."""
    parts = []
    with _opened(path) as reader:
        for number in range(start // size, (stop - 1) // size + 1):
            index, time = frames[number]
            load = partial(_frame, reader, name, index, time, size)
            values = context.cached((path, name, index), load)
            parts.append(values[max(start - number * size, 0) : stop - number * size])
    return np.concatenate(parts)


def _frame(reader: Any, name: str, index: int, start: float, size: int) -> np.ndarray:
    series = reader.read(name, index, allow_invalid=True)
    if len(series.array) != size or not _same_time(series.start, start):
        raise ValueError(
            f"frame {index} holds {len(series.array)} samples of {name!r} from GPS {series.start}, "
            f"where its header implies {size} from {start}. Convert the file to HDF5 with gwpy."
        )
    return series.array if series.mask is None else np.where(series.mask, np.nan, series.array)
