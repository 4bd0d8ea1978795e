"""What every format's reader returns: one channel of one file, described but not yet read."""

import zipfile
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from skng.io._clock import Clock
from skng.io._scale import Unit
from skng.io._spans import Spans


@dataclass(frozen=True)
class Piece:
    """Evenly spaced samples of one channel, of which ``read(start, stop)`` returns a slice.

    `column` is the channel's position in a table. `failed` and `injected` give, by the name of
    a flag, the samples that fail a test of data quality and those that hold an injection.
    `problem` says why a channel cannot be read, which matters only if it is chosen.

    A sample is ``slope * stored + bias``, in `unit`. `calibration` is any that the file mentions
    without saying how to apply it, and `remarks` are times that it mentions without saying that
    they are the samples'. `delay` is how many seconds after its frame's start a channel begins.
    """

    source: str
    name: str | None
    n_samples: int
    read: Callable[[int, int], np.ndarray]
    clock: Clock = field(default_factory=Clock)
    column: int | None = None
    failed: Mapping[str, Spans] = field(default_factory=dict)
    injected: Mapping[str, Spans] = field(default_factory=dict)
    problem: str | None = None
    unit: Unit = field(default_factory=Unit)
    slope: float = 1.0
    bias: float = 0.0
    calibration: str = ""
    remarks: Mapping[str, str] = field(default_factory=dict)
    delay: float = 0.0
    # Where a format can, ``read_into(start, out)`` saves a copy.
    read_into: Callable[[int, np.ndarray], None] | None = None

    @property
    def times(self) -> tuple[float, float]:
        """The time of its first sample, and the end of its last."""
        start = self.clock.origin
        return float(start), float(start + self.n_samples / self.clock.hertz)


def unreadable(source: str, name: str | None, problem: str) -> Piece:
    """Stand in for a channel that cannot be read, so that it is still listed."""
    return Piece(source, name, 0, partial(read_slice, np.empty(0).__getitem__), problem=problem)


def read_slice(take: Callable[[Any], np.ndarray], start: int, stop: int) -> np.ndarray:
    """Read samples through a function that takes an index. Unlike a lambda, this pickles."""
    return take(slice(start, stop))


class Context:
    """What the readers share in one call: the user's rate, and the last files read whole."""

    def __init__(self, rate: Fraction | None, n_detectors: int = 2) -> None:
        self.rate, self.n_detectors = rate, n_detectors
        self._kept: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[type, tuple[Fraction | None, int]]:
        # Another process reads the files itself.
        return Context, (self.rate, self.n_detectors)

    def cached(self, key: Hashable, load: Callable[[], Any]) -> Any:
        """Return ``load()``, or what it gave for `key` a short while ago."""
        if key in self._kept:
            value = self._kept.pop(key)
        else:
            # Each detector needs the files on both sides of a join.
            if len(self._kept) >= 2 * self.n_detectors:
                del self._kept[next(iter(self._kept))]
            value = load()
        self._kept[key] = value
        return value


class UnreadableFileError(ValueError):
    """The file at `path` cannot be used, for the reason in `problem`."""

    def __init__(self, path: str, problem: str) -> None:
        super().__init__(path, problem)
        self.path, self.problem = path, problem

    def __str__(self) -> str:
        return f"Cannot read {self.path}: {self.problem}"


@contextmanager
def reading(source: str) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong while it is read."""
    try:
        yield
    except UnreadableFileError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        problem = "it is gone, or may not be read. Check its name and its permissions."
        raise UnreadableFileError(source, problem) from error
    except ValueError as error:
        raise UnreadableFileError(source, str(error)) from error
    except (OSError, EOFError, KeyError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise UnreadableFileError(
            source,
            f"it is truncated or damaged ({str(error).strip():.200}). Download or write it again.",
        ) from error


def check_real(dtype: np.dtype, what: str) -> None:
    """Refuse samples that are not real numbers."""
    if dtype.kind not in "iuf":
        raise ValueError(f"{what} holds {dtype} values. Give strain in time, as real numbers.")
