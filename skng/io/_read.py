"""The two ways to read strain: whole, and stretch by stretch."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skng.io._inputs import StrainFiles
from skng.io._limits import MAX_ROWS
from skng.io._strain import Strain
from skng.io._stretches import Stretches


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
        HDF5 (GWOSC, gwpy or plain), GWF, ``.npy``, ``.npz`` or text, which may be gzipped; or a
        LAL cache or ``.ffl`` list of such files. The format is told from the content. Each
        detector may have any number of files.
    channels : pair of str or int, optional
        The two detectors, in order: as detectors ("H1"), full channel or column names, or
        positions from 0. A table's columns count as they stand in the file, a time column
        included. By default the input must hold exactly two, taken in order of appearance.
    sample_rate : float or Quantity, optional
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
    pair = StrainFiles(paths, sample_rate=sample_rate).pair(channels, quality)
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
) -> Stretches:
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
    files = StrainFiles(paths, sample_rate=sample_rate)
    return files.stretches(channels, quality=quality, duration=duration, overlap=overlap)
