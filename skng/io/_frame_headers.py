"""The headers of a frame file's channels, read by the dictionary that the file itself carries.

gwframe decodes the samples, but hides a vector's startX, a series' type and an ADC's calibration.
In the frame format (LIGO-T970130), each structure begins with its length, class and instance. The
classes 1 and 2, FrSH and FrSE, name each further class and list its fields before it is used.
"""

import math
import mmap
import re
import struct
from collections.abc import Iterator
from typing import Any

Fields = dict[str, Any]
_CHANNELS = ("FrProcData", "FrAdcData", "FrSimData")
_WANTED = ("FrameH", "FrVect", *_CHANNELS)
_FILE_HEADER, _STRUCTURE_HEADER = 40, 14
_CODES = {
    **{"CHAR": "b", "INT_2S": "h", "INT_4S": "i", "INT_8S": "q", "REAL_4": "f", "REAL_8": "d"},
    **{"CHAR_U": "B", "INT_2U": "H", "INT_4U": "I", "INT_8U": "Q", "PTR_STRUCT": "HI"},
}


def channel_headers(path: str) -> Iterator[tuple[Fields, Fields, Fields]]:
    """Yield the fields of the frame, the channel and its vector, wherever a channel has samples.

    A frame's fields include its `index` in the file, and a channel's its `class`.
    """
    frames: list[tuple[Fields, list[Fields], dict[object, Fields]]] = []
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        try:
            for address, fields in _structures(data):
                if fields["class"] == "FrameH":
                    frames.append((fields | {"index": len(frames)}, [], {}))
                elif fields["class"] in _CHANNELS:
                    frames[-1][1].append(fields)
                elif frames:
                    frames[-1][2][address] = fields
        except (struct.error, IndexError) as error:
            raise OSError("a header is incomplete") from error
    for frame, channels, vectors in frames:
        for channel in channels:
            vector = vectors.get(channel["data"])
            if vector and vector["nData"]:
                yield frame, channel, vector


def _structures(data: mmap.mmap) -> Iterator[tuple[tuple[int, int], Fields]]:
    """Yield each wanted structure's address, as pointers give it, and its fields."""
    version, order = data[5], "<" if data[12] == 0x34 else ">"
    if version < 6:
        raise ValueError(f"it has version {version} of the frame format. Copy it to a newer one.")
    # Version 8 gave one byte of the class to the kind of checksum.
    header = struct.Struct(order + ("QxBI" if version >= 8 else "QHI"))
    classes: dict[int, tuple[str, list[tuple[str, str]]]] = {
        1: ("FrSH", [("name", "STRING"), ("number", "INT_2U")]),
        2: ("FrSE", [("name", "STRING"), ("type", "STRING")]),
    }
    position, name = _FILE_HEADER, ""
    layout_so_far: list[tuple[str, str]] = []
    while name != "FrEndOfFile":
        length, number, instance = header.unpack_from(data, position)
        if not _STRUCTURE_HEADER <= length <= len(data) - position:
            raise OSError("a structure runs past the end of the file")
        name, layout = classes.get(number, ("", []))
        if name in ("FrSH", "FrSE", *_WANTED):
            fields = _fields(data, position + _STRUCTURE_HEADER, layout, order)
            if name == "FrSH":
                layout_so_far = []
                classes.setdefault(fields["number"], (fields["name"], layout_so_far))
            elif name == "FrSE":
                layout_so_far.append((fields["name"], fields["type"]))
            else:
                yield (number, instance), fields | {"class": name}
        position += length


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
