"""The lines of a text file, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import os
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager

from skng.io._limits import MAX_LINE_LENGTH, MAX_TEXT_BYTES

_BLOCK = 2**20
# No gzip file unpacks to more than this many times its size.
_GZIP_RATIO = 1032
# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Typeset minus signs and spaces, byte-order marks, and the end-of-file mark of DOS.
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\x1a": None}
)
# Bytes that are not UTF-8, as Windows-1252 has them. Numbers are the same in every code page.
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def blocks(path: str) -> Generator[list[str], None, None]:
    """Yield all the lines, about a megabyte at a time.

    The last line yielded is "" if the file ends with a line end.
    """
    with _opened(path) as stream:
        encoding = _encoding(stream.peek(512)[:512])
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        with io.TextIOWrapper(stream, encoding, errors) as file:
            count, rest = 0, ""
            while text := file.read(_BLOCK):
                if not count:
                    _check_text(text[:4096])
                lines = (rest + _plain(text)).split("\n")
                _check_lengths(lines, count)
                rest = lines.pop()
                count += len(lines)
                yield lines
            yield [rest]


def check_length(path: str) -> None:
    """Refuse a file that is beyond the limit once unpacked, without parsing or keeping it."""
    if os.path.getsize(path) * _GZIP_RATIO <= MAX_TEXT_BYTES:
        return
    with _opened(path) as stream:
        stream.seek(MAX_TEXT_BYTES)
        if stream.read(1):
            raise ValueError(
                f"it holds more than the limit of {MAX_TEXT_BYTES:,} bytes of text. "
                "Split it, or save it as HDF5 or .npy."
            )


@contextmanager
def _opened(path: str) -> Iterator[io.BufferedReader]:
    with open(path, "rb") as raw:
        packed = raw.peek(2)[:2] == b"\x1f\x8b"
        yield io.BufferedReader(gzip.GzipFile(fileobj=raw)) if packed else raw


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that stands beside each ASCII character.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _plain(text: str) -> str:
    if text.isascii():
        return text.replace("\x1a", "")
    return text.translate(_LEGACY).translate(_PLAIN)


def _check_text(head: str) -> None:
    if _CONTROL.search(head):
        raise ValueError(
            "it is not HDF5, GWF, .npy, .npz or text. If it is compressed, unpack it (only text "
            "may be gzipped); otherwise save it in one of those formats."
        )


def _check_lengths(lines: list[str], before: int) -> None:
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        number = before + next(i for i, line in enumerate(lines, 1) if len(line) > MAX_LINE_LENGTH)
        raise ValueError(
            f"line {number} is longer than the limit of {MAX_LINE_LENGTH:,} characters. "
            "Write one sample on each line, with the detectors in columns."
        )
