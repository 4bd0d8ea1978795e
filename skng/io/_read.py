"""The two ways to read strain: whole, and stretch by stretch."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from skng.exceptions import GapWarning
from skng.io._inputs import StrainFiles
from skng.io._limits import MAX_ROWS, check_size
from skng.io._strain import Strain
from skng.io._stretches import Stretches


def read_strain(
    *paths: Any,
    channels: Sequence[str | int] | None = None,
    sample_rate: float | None = None,
    quality: Sequence[str] | None = None,
    segments: Any = None,
    vetoes: Any = None,
    gates: Any = None,
) -> Strain:
    """Read the strain of two or more detectors, over the time that at least two of them share.

    The detectors are aligned to the sample, at the lowest of their rates. Missing files, runs of
    zeros and seconds of bad quality become NaN, in that detector's column alone.

    Parameters
    ----------
    *paths : path, gwpy TimeSeries or TimeSeriesDict, Strain, or a list of them
        HDF5 (GWOSC, gwpy or plain), GWF, ``.npy``, ``.npz`` or text, which may be gzipped; or a
        LAL cache or ``.ffl`` list of such files; or a folder of frames. The format is told from
        the content. Each detector may have any number of files.
    channels : sequence of str or int, optional
        Two or more detectors, in order: as detectors ("H1"), full channel or column names, or
        positions from 0. A table's columns count as they stand in the file, a time column
        included. By default, every detector in order of appearance, but for a null stream such
        as E0. Columns that name no detector must then be exactly two.
    sample_rate : float or Quantity, optional
        The rate in Hz of input that states none. It must agree with any that is stated.
    quality : sequence of str, optional
        The data-quality flags that a second must pass, such as
        ``["DATA", "BURST_CAT2"]``. By default, "DATA" and every "..._CAT1" but "CW_CAT1",
        and "HOFT_OK" and "OBSERVATION_INTENT" of a state vector.
    segments, vetoes : path, pairs of GPS times, SegmentList or DataQualityFlag, optional
        The times to use, and those to leave out. A file has a start and an end on each line, or
        is segwizard's or gwpy's. Several may come in a list, and a dict gives each detector its
        own, with the key None for all.
    gates : likewise, optional
        More times to leave out, which may also be rows of centre, half-width and taper.

    Returns
    -------
    Strain

    Raises
    ------
    ValueError
        If a file is damaged, foreign or ambiguous, or there are not two detectors that overlap.

    Warns
    -----
    GapWarning, ResamplingWarning, InjectionWarning, UnusedInputWarning
        If samples were marked NaN, a detector was resampled, injections are flagged, or a file
        was left out.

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
    stretches = StrainFiles(paths, sample_rate=sample_rate).stretches(
        channels, quality=quality, segments=segments, vetoes=vetoes, gates=gates
    )
    n_rows = stretches.last - stretches.first
    check_size(n_rows, MAX_ROWS, "The strain", "samples with its gaps", "Use iter_strain.")
    strain = stretches.read(stretches.first, stretches.last)
    columns = zip(strain.detectors, strain.data.T, strict=True)
    if empty := [name for name, column in columns if np.isnan(column).all()]:
        cause = f"{empty[0]} has no usable sample: all are missing, zero or of bad quality."
        remedy = "Choose another channel, or a time when the detector was on."
        if len(strain.detectors) - len(empty) < 2:
            raise ValueError(f"{cause} {remedy}")
        warnings.warn(GapWarning(cause, remedies=[remedy]), stacklevel=2)
    return strain


def iter_strain(
    *paths: Any,
    channels: Sequence[str | int] | None = None,
    sample_rate: float | None = None,
    quality: Sequence[str] | None = None,
    segments: Any = None,
    vetoes: Any = None,
    gates: Any = None,
    duration: float = 512.0,
    overlap: float = 0.0,
) -> Stretches:
    """Read the detectors' strain stretch by stretch, in time order and in bounded memory.

    The call reads the files' headers and aligns them by time. Samples are read as each stretch is
    asked for, and equal those of :func:`read_strain`. A time without two detectors is skipped if
    the headers show it, and it is longer than 60 s or than `duration`. Other gaps are NaN.

    Parameters
    ----------
    *paths, channels, sample_rate, quality, segments, vetoes, gates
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
    stretches = StrainFiles(paths, sample_rate=sample_rate).stretches(
        channels,
        quality=quality,
        segments=segments,
        vetoes=vetoes,
        gates=gates,
        duration=duration,
        overlap=overlap,
    )
    len(stretches)  # Refuses a duration that does not fit, before the first is read.
    return stretches
