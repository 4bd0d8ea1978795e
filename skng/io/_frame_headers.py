"""The headers of a frame file's channels, read by the dictionary that the file itself carries.

gwframe decodes the samples, but hides a vector's startX, a series' type and an ADC's calibration.
In the frame format (LIGO-T970130), each structure begins with its length, class and instance. The
classes 1 and 2, FrSH and FrSE, name each further class and list its fields before it is used.
Since version 8 each structure ends with a checksum, so headers can be tested without samples.
"""

import math
import mmap
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

Fields = dict[str, Any]
_CHANNELS = ("FrProcData", "FrAdcData", "FrSimData")
_WANTED = ("FrameH", "FrVect", *_CHANNELS)
_FILE_HEADER, _STRUCTURE_HEADER = 40, 14
_CODES = {
    **{"CHAR": "b", "INT_2S": "h", "INT_4S": "i", "INT_8S": "q", "REAL_4": "f", "REAL_8": "d"},
    **{"CHAR_U": "B", "INT_2U": "H", "INT_4U": "I", "INT_8U": "Q", "PTR_STRUCT": "HI"},
}
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_BLOCK = 2**20


def has_checksums(path: str) -> bool:
    """Tell a file in which each structure has a checksum."""
    with _mapped(path) as data:
        return data[5] == 8 and all(data[start + 8] == 1 for start, _ in _extents(data))


def check_structure(path: str, extent: tuple[int, int]) -> None:
    """Test the checksum of the structure in a range of bytes."""
    with _mapped(path) as data:
        _check(data, extent[0], extent[1] - 4)


def channel_headers(path: str, *, check: bool) -> Iterator[tuple[Fields, Fields, Fields]]:
    """Yield the fields of the frame, the channel and its vector, wherever a channel has samples.

    A frame's fields include its `index` in the file, a channel's its `class`, and a vector's its
    `extent` in bytes. With `check`, the checksums of all but the vectors are tested.
    """
    frames: list[tuple[Fields, list[Fields], dict[object, Fields]]] = []
    with _mapped(path) as data:
        for address, fields in _structures(data, check):
            if fields["class"] == "FrameH":
                frames.append((fields | {"index": len(frames)}, [], {}))
            elif fields["class"] in _CHANNELS:
                frames[-1][1].append(fields)
            elif frames:
                frames[-1][2][address] = fields
    for frame, channels, vectors in frames:
        for channel in channels:
            if vector := vectors.get(channel["data"]):
                yield frame, channel, vector


@contextmanager
def _mapped(path: str) -> Iterator[mmap.mmap]:
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        try:
            yield data
        except (struct.error, IndexError) as error:
            raise OSError("a header is incomplete") from error


def _order(data: mmap.mmap) -> str:
    return "<" if data[12] == 0x34 else ">"


def _extents(data: mmap.mmap) -> Iterator[tuple[int, int]]:
    """Yield the first byte of each structure, and the byte after its last."""
    start = _FILE_HEADER
    while start < len(data):
        (length,) = struct.unpack_from(_order(data) + "Q", data, start)
        if not _STRUCTURE_HEADER <= length <= len(data) - start:
            raise OSError("a structure runs past the end of the file")
        yield start, start + length
        start += length


def _check(data: mmap.mmap, start: int, stop: int, stored_at: int | None = None) -> None:
    """Compare POSIX's checksum of some bytes with the stored one, which by default follows them."""
    # It is zlib's with the bits of each byte in reverse, over the bytes and then their number.
    value = 0xFFFFFFFF
    for first in range(start, stop, _BLOCK):
        value = zlib.crc32(data[first : min(first + _BLOCK, stop)].translate(_MIRRORED), value)
    count = (stop - start).to_bytes(8, "little").rstrip(b"\0")
    value = zlib.crc32(count.translate(_MIRRORED), value)
    (stored,) = struct.unpack_from(_order(data) + "I", data, stored_at or stop)
    if stored != int(f"{value:032b}"[::-1], 2):
        raise OSError("a checksum fails")


def _structures(data: mmap.mmap, check: bool) -> Iterator[tuple[tuple[int, int], Fields]]:
    """Yield each wanted structure's address, as pointers give it, and its fields."""
    version, order = data[5], _order(data)
    if version < 6:
        raise ValueError(f"it has version {version} of the frame format. Copy it to a newer one.")
    # Version 8 gave one byte of the class to the kind of checksum.
    header = struct.Struct(order + ("8xxBI" if version >= 8 else "8xHI"))
    classes: dict[int, tuple[str, list[tuple[str, str]]]] = {
        1: ("FrSH", [("name", "STRING"), ("number", "INT_2U")]),
        2: ("FrSE", [("name", "STRING"), ("type", "STRING")]),
    }
    layout_so_far: list[tuple[str, str]] = []
    for start, stop in _extents(data):
        number, instance = header.unpack_from(data, start)
        name, layout = classes.get(number, ("", []))
        if name == "FrEndOfFile":
            # It ends with three checksums: of the file's header, of itself, and of the whole file.
            if check:
                _check(data, 0, _FILE_HEADER, stored_at=stop - 12)
                _check(data, start, stop - 8)
            return
        if check and name != "FrVect":
            _check(data, start, stop - 4)
        if name in ("FrSH", "FrSE", *_WANTED):
            fields = _fields(data, start + _STRUCTURE_HEADER, layout, order)
            if name == "FrSH":
                layout_so_far = []
                classes.setdefault(fields["number"], (fields["name"], layout_so_far))
            elif name == "FrSE":
                layout_so_far.append((fields["name"], fields["type"]))
            else:
                yield (number, instance), fields | {"class": name, "extent": (start, stop)}
    raise OSError("its end is missing")


def _fields(data: mmap.mmap, position: int, layout: list[tuple[str, str]], order: str) -> Fields:
    """Read the fields of one structure, which have types such as INT_4U and REAL_8[nDim]."""
    fields: Fields = {}
    for name, declared in layout:
        kind = re.split(r"[\[(]", declared)[0]
        sizes = re.findall(r"\[(\w+)\]", declared)
        count = math.prod(int(size) if size.isdecimal() else fields[size] for size in sizes)
        if sizes and kind in ("CHAR", "CHAR_U"):
            position += count  # The samples.
            continue
        if count > _BLOCK:
            raise OSError("a header is too long")
        values = []
        for _ in range(count):
            code = order + ("H" if kind == "STRING" else _CODES[kind])
            value: Any = struct.unpack_from(code, data, position)
            position += struct.calcsize(code)
            if kind == "STRING":
                text = data[position : position + value[0]]
                position += value[0]
                value = (text.rstrip(b"\0").decode(errors="replace"),)
            values.append(value if kind == "PTR_STRUCT" else value[0])
        fields[name] = values if sizes else values[0]
    return fields
