"""GWF frame files: timed and calibrated by their headers, with the samples from gwframe."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from skng._core.extras import import_extra
from skng.io._clock import Clock, declared_clock
from skng.io._flags import injection_kinds, unset_in
from skng.io._frame_headers import Fields, channel_headers, check_structure, has_checksums
from skng.io._limits import MAX_VALUES, check_size
from skng.io._names import SECONDS, words_of
from skng.io._piece import Context, Piece, unreadable
from skng.io._scale import Unit, parse_unit
from skng.io._spans import Spans

# The format keeps times to the nanosecond.
_TICK = 1e-9
# The format's numbers for vectors of complex values or of text, and for kinds of FrProcData.
_NOT_REAL = (6, 7, 8)
_UNKNOWN_KIND, _TIME_SERIES, _FREQUENCY_SERIES = 0, 1, 2
_MASKS = ("DQMASK", "INJMASK")
# A frame's index in its file, and the bytes of a channel's vector if those have a checksum.
_Place = tuple[int, tuple[int, int] | None]


@dataclass
class _Run:
    """Frames in which a channel goes on as it began in `first`, without a gap."""

    first: Piece
    places: list[_Place] = field(default_factory=list)

    def goes_on_with(self, later: Piece) -> bool:
        clock = self.first.clock
        end = clock.origin + len(self.places) * self.first.n_samples / clock.hertz
        alike = replace(later, clock=clock, read=self.first.read) == self.first
        return alike and later.clock.rate == clock.rate and abs(later.clock.origin - end) <= _TICK


def open_gwf(path: str, context: Context) -> list[Piece]:
    """Describe the channels of a frame file, with GWOSC's masks applied to their strain."""
    _library(path)
    # The frame library can crash on a damaged file, so a checksum is tested before it reads.
    by_structure = has_checksums(path)
    if not by_structure:
        with open(path, "rb") as file, _opened(path, verify=file.read(40)[39:] == b"\x01"):
            pass
    runs: dict[str, list[_Run]] = {}
    for frame, channel, vector in channel_headers(path, check=by_structure):
        # A vector is tested when it is read, or at once if its header holds a surprise.
        if by_structure and not _fills_its_frame(frame, vector):
            check_structure(path, vector["extent"])
        if not vector["nData"]:
            continue
        try:
            part = _one_frame(path, frame, channel, vector)
        except ValueError as error:
            part = unreadable(path, channel["name"], f"for {channel['name']!r}, {error}")
        earlier = runs.setdefault(channel["name"], [])
        if not (earlier and earlier[-1].goes_on_with(part)):
            earlier.append(_Run(part))
        earlier[-1].places.append((frame["index"], vector["extent"] if by_structure else None))
    pieces = [
        replace(
            run.first,
            n_samples=run.first.n_samples * len(run.places),
            read=partial(_read, path, name, run.places, run.first.n_samples, context),
        )
        for name in runs
        for run in runs[name]
    ]
    masks = [item for item in pieces if str(item.name).endswith(_MASKS)]
    return [_with_flags(item, masks) for item in pieces if item not in masks]


def _fills_its_frame(frame: Fields, vector: Fields) -> bool:
    if vector["startX"] != [0] or vector["type"] in _NOT_REAL or vector["next"][0]:
        return False
    is_plain = (
        vector["unitX"] in (["s"], [""], ["time"]) and parse_unit(vector["unitY"]).factor == 1
    )
    return is_plain and vector["nData"] * vector["dx"][0] == frame["dt"]


def _library(path: str) -> Any:
    return import_extra("gwframe", extra="gwf", purpose=f"Reading the frame file {path}")


@contextmanager
def _opened(path: str, *, verify: bool = False) -> Iterator[Any]:
    gwframe = _library(path)
    try:
        with gwframe.FrameReader(path, validate_checksum=verify) as reader:
            yield reader
    except (ValueError, MemoryError):
        raise
    except Exception as error:
        # The frame library's errors, such as a failed checksum, share no narrower class.
        raise OSError(str(error)) from error


def _one_frame(path: str, frame: Fields, channel: Fields, vector: Fields) -> Piece:
    """Describe a channel in one frame. It starts at the frame's time + timeOffset + startX."""
    _check_time_series(channel, vector)
    check_size(vector["nData"], MAX_VALUES, "a frame")
    rate = declared_clock(spacing=vector["dx"][0]).hertz
    stated_rate = channel.get("sampleRate") or rate
    if abs(stated_rate / rate - 1) > 1e-6:
        raise ValueError(
            f"its sampleRate and dx disagree: {stated_rate:g} Hz, but a spacing that means "
            f"{float(rate):g} Hz. Correct one of them."
        )
    offset = declared_clock(start=channel["timeOffset"] + vector["startX"][0], rate=float(rate))
    start = frame["GTimeS"] + Fraction(frame["GTimeN"], 10**9) + offset.origin
    # An ADC's slope is its unit for each count, and writers that know none may leave it 0.
    slope, bias = channel.get("slope") or 1.0, channel.get("bias", 0.0)
    unit = parse_unit(channel.get("units") or vector["unitY"])
    if unit.base == "counts" and (slope, bias) != (1, 0):
        unit = Unit()
    return replace(
        unreadable(path, channel["name"], ""),
        problem=None,
        n_samples=vector["nData"],
        clock=Clock(rate, start, offset.start_error + _TICK),
        unit=unit,
        slope=slope,
        bias=bias,
        delay=float(offset.origin),
    )


def _check_time_series(channel: Fields, vector: Fields) -> None:
    kind, axis = channel.get("type", _TIME_SERIES), " ".join(vector["unitX"])
    if kind == _FREQUENCY_SERIES or re.search(r"(?i)hz|s\^-1|1/s|freq", axis):
        raise ValueError("it holds a spectrum. Give strain in time.")
    is_real = vector["type"] not in _NOT_REAL and vector["nDim"] == 1
    if kind not in (_UNKNOWN_KIND, _TIME_SERIES) or not is_real:
        raise ValueError("it holds no real time series. Choose another channel.")
    if any(SECONDS.get(word) != 1 for word in set(words_of(axis)) - {"gps", "time"}):
        raise ValueError(f"its unitX is {axis!r}. Write the frames with times in seconds.")
    if channel.get("fShift"):
        raise ValueError(f"its fShift is {channel['fShift']:g} Hz. Give strain, not heterodyned.")
    if vector["next"][0]:
        raise ValueError("a frame has several vectors. Copy the file with one in each frame.")


def _with_flags(piece: Piece, masks: list[Piece]) -> Piece:
    prefix = re.sub("STRAIN$", "", str(piece.name))
    flags: dict[str, dict[str, Spans]] = {}
    for kind in _MASKS:
        own = [mask for mask in masks if mask.name == prefix + kind and not piece.problem]
        # GWOSC names the bits in the channel's unit: "0:DATA 1:CBC_CAT1 ...".
        named = [pair for mask in own for pair in re.findall(r"(\d+):(\S+)", mask.unit.base)]
        if own and not named:
            raise ValueError(f"its {own[0].name!r} does not name its bits. Use the HDF5 file.")
        flags[kind] = unset_in(own, {int(bit): name for bit, name in named}, piece)
    injected = injection_kinds(flags["INJMASK"], piece.n_samples)
    return replace(piece, failed=flags["DQMASK"], injected=injected)


def _read(
    path: str, name: str, places: list[_Place], size: int, context: Context, start: int, stop: int
) -> np.ndarray:
    """Read a slice across the frames at `places`, which have `size` samples each."""
    parts = []
    with ExitStack() as stack:
        # The file is opened only if a frame is not at hand.
        reader = cache(lambda: stack.enter_context(_opened(path)))

        def samples(index: int, extent: tuple[int, int] | None) -> np.ndarray:
            if extent:
                check_structure(path, extent)
            series = reader().read(name, index, allow_invalid=True)
            if series.mask is None:
                return series.array
            return np.where(series.mask, np.nan, series.array)

        for number in range(start // size, (stop - 1) // size + 1):
            values = context.cached((path, name, places[number]), partial(samples, *places[number]))
            parts.append(values[max(start - number * size, 0) : stop - number * size])
    return np.concatenate(parts)
