"""The two ways to read strain: whole, and stretch by stretch."""

import math
from collections.abc import Iterable, Iterator, Sequence, ValuesView
from numbers import Real
from typing import Any

import numpy as np

from skng.io._clock import declared_clock
from skng.io._formats import open_source, with_rate
from skng.io._limits import MAX_ROWS
from skng.io._pair import Pair
from skng.io._segment import Context
from skng.io._select import choose
from skng.io._spans import Spans, complement
from skng.io._strain import Strain
from skng.io._track import Track

# A gap of more seconds than this ends a stretch.
_LONG_GAP = 60
# Rows in a stretch of data that have no rate to measure a duration by.
_ROWS_WITHOUT_RATE = 2**21


def read_strain(
    *paths: Any,
    channels: Sequence[str | int] | None = None,
    sample_rate: float | None = None,
    quality: Sequence[str] | None = None,
) -> Strain:
    """Read two detectors' strain over the time that they share.

    The detectors are aligned to the sample, at the lower of their rates. Missing files, runs of
    zeros and seconds of bad quality become NaN.

    Parameters
    ----------
    *paths : path, gwpy TimeSeries or TimeSeriesDict, or a list of them
        HDF5 (GWOSC, gwpy or plain), GWF, ``.npy``, ``.npz`` or text, which may be gzipped. The
        format is told from the content. Each detector may have any number of files.
    channels : pair of str or int, optional
        The two detectors, in order: as detectors ("H1"), full channel or column names, or
        positions from 0. A table's columns count as they stand in the file, a time column
        included. By default the input must hold exactly two, taken in order of appearance.
    sample_rate : float, optional
        The rate in Hz of input that states none. It must agree with any that is stated.
    quality : sequence of str, optional
        The GWOSC data-quality flags that a second must pass, such as
        ``["DATA", "BURST_CAT2"]``. By default, "DATA" and every "..._CAT1" but "CW_CAT1".

    Returns
    -------
    Strain

    Raises
    ------
    ValueError
        If a file is damaged, foreign or ambiguous, or there are not two detectors that overlap.

    Warns
    -----
    GapWarning, ResamplingWarning, InjectionWarning
        If samples were marked NaN, a detector was resampled, or injections are flagged.

    See Also
    --------
    iter_strain : The same samples in bounded memory.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skng.io import read_strain
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "strain.csv")
    ...     _ = path.write_text("time,H1,L1\\n100.0,0.3,-1.2\\n100.5,0.7,0.4\\n101.0,-0.1,0.9\\n")
    ...     strain = read_strain(path)
    >>> strain.detectors, strain.sample_rate, strain.start_time, strain.data.shape
    (('H1', 'L1'), 2.0, 100.0, (3, 2))
    """
    pair = _open(paths, channels, sample_rate, quality)
    if pair.last - pair.first > MAX_ROWS:
        raise ValueError(
            f"The detectors span {pair.last - pair.first:,} samples together, gaps included, "
            f"beyond the {MAX_ROWS:,} that read_strain holds in memory. Use iter_strain."
        )
    strain = pair.read(pair.first, pair.last)
    for name, column in zip(strain.detectors, strain.data.T, strict=True):
        if np.isnan(column).all():
            raise ValueError(
                f"{name} has no usable sample: all are missing, zero or of bad quality. "
                "Choose another channel, or a time when the detector was on."
            )
    pair.report()
    return strain


def iter_strain(
    *paths: Any,
    channels: Sequence[str | int] | None = None,
    sample_rate: float | None = None,
    quality: Sequence[str] | None = None,
    duration: float = 512.0,
    overlap: float = 0.0,
) -> "Stretches":
    """Read two detectors' strain stretch by stretch, in time order and in bounded memory.

    The call reads the files' headers and pairs them by time. Samples are read as each stretch is
    asked for, and equal those of :func:`read_strain`. A gap that the headers show, and that is
    longer than 60 s or than `duration`, is skipped; other gaps are NaN within a stretch.

    Parameters
    ----------
    *paths, channels, sample_rate, quality
        As for :func:`read_strain`.
    duration : float, default=512.0
        The length of a stretch in seconds. A tail that would add less than half of
        ``duration - overlap`` joins the stretch before it. Data without a rate come in
        stretches of 2**21 rows that do not overlap.
    overlap : float, default=0.0
        The seconds that consecutive stretches of contiguous data share.

    Returns
    -------
    iterable of Strain
        It has a length and can be iterated again. Its `sample_rate` and `detectors` are those of
        every stretch.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> from skng.io import iter_strain
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "strain.npy")
    ...     np.save(path, np.random.default_rng(0).normal(size=(1100, 2)))
    ...     stretches = iter_strain(path, sample_rate=100, duration=4, overlap=1)
    ...     [len(stretch.data) for stretch in stretches]
    [400, 400, 500]
    """
    _check_positive("duration", duration, "seconds")
    if not (isinstance(overlap, Real) and 0 <= overlap < duration):
        raise ValueError(
            f"overlap must be at least 0 and less than duration={duration}; got {overlap!r}."
        )
    pair = _open(paths, channels, sample_rate, quality)
    stretches = Stretches(pair, _plan(pair, duration, overlap))
    pair.report()
    return stretches


class Stretches:
    """The stretches of :func:`iter_strain`, each read when it is reached."""

    def __init__(self, pair: Pair, spans: Spans) -> None:
        self._pair, self._spans = pair, spans
        self.sample_rate = None if pair.rate is None else float(pair.rate)
        self.detectors = pair.detectors

    def __len__(self) -> int:
        return len(self._spans)

    def __iter__(self) -> Iterator[Strain]:
        return (self._pair.read(start, stop) for start, stop in self._spans)


def _check_positive(name: str, value: object, unit: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number of {unit}; got {value!r}.")


def _open(
    paths: Iterable[Any],
    channels: Sequence[str | int] | None,
    sample_rate: float | None,
    quality: Sequence[str] | None,
) -> Pair:
    sources = [
        source
        for item in paths
        for source in (item if isinstance(item, list | tuple | Iterator | ValuesView) else [item])
    ]
    if not sources:
        raise ValueError("No files were given. Give one with both detectors, or some for each.")
    if sample_rate is not None:
        _check_positive("sample_rate", sample_rate, "Hz")
    context = Context(None if sample_rate is None else declared_clock(rate=float(sample_rate)).rate)
    flags = None if quality is None else [quality] if isinstance(quality, str) else list(quality)
    described = [open_source(source, number, context) for number, source in enumerate(sources)]
    first, second = (
        Track(choice.label, [with_rate(item, context.rate) for item in choice.segments], flags)
        for choice in choose(described, channels)
    )
    return Pair((first, second))


def _plan(pair: Pair, duration: float, overlap: float) -> Spans:
    """Cut the pair's rows into stretches."""
    if pair.rate is None:
        length, shared, long_gap = _ROWS_WITHOUT_RATE, 0, math.inf
    else:
        length, shared = round(duration * pair.rate), round(overlap * pair.rate)
        long_gap = min(length, float(_LONG_GAP * pair.rate))
    step = length - shared
    if step < 1:
        raise ValueError(
            f"duration={duration} exceeds overlap={overlap} by less than a sample. Lengthen it."
        )
    skipped = [(start, stop) for start, stop in pair.gaps if stop - start > long_gap]
    spans = []
    for first, last in complement(skipped, pair.first, pair.last):
        count = max((2 * (last - first - shared) + step) // (2 * step), 1)
        starts = range(first, first + count * step, step)
        spans += [(start, start + length) for start in starts[:-1]] + [(starts[-1], last)]
    if (longest := max(stop - start for start, stop in spans)) > MAX_ROWS:
        raise ValueError(
            f"duration={duration} gives stretches of {longest:,} samples, beyond the limit of "
            f"{MAX_ROWS:,}. Shorten it."
        )
    return spans
