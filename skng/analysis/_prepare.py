"""From strain of any length to independent samples and their sketch."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from skng._core.columns import Channels
from skng._core.spool import Spool
from skng._core.validation import check_flag
from skng.analysis._prepared import PreparedStrain
from skng.analysis._sources import Source, open_source
from skng.preprocessing import (
    SignalWeights,
    Whitener,
    WhiteStretch,
    check_separation,
    check_signs,
    checked_response,
    detector_names,
    plain_stretches,
    require_one_site,
    stretch_plan,
    turned_site,
    whiten_stretches,
    whitening_settings,
)
from skng.sketch import Sketch

Notches = Sequence[float | tuple[float, float]] | None


def sketch_strain(
    *strain: Any,
    band: tuple[float, float] | None = None,
    delay: float = 0.0,
    response: tuple[float, float] | None = None,
    notches: Notches = None,
    filter_duration: float | None = None,
    trust_strain: bool = False,
    channels: Channels = None,
    sample_rate: float | None = None,
    quality: Sequence[str] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Sketch:
    """Whiten strain of any length, and summarise it in a sketch that every estimator can fit.

    The strain is whitened in stretches of about 512 s, each by its own spectrum. They overlap, so
    no sample is lost or counted twice where they join. Memory does not grow with the data.

    Parameters
    ----------
    *strain : paths, gwpy series, Strain, arrays or DataFrames, or an iterable of them
        Files and series are read as by :func:`~skng.io.read_strain`. Tables follow each other.
        They hold two detectors, or the three of a triangle.
    band : pair of float, optional
        The frequencies to keep, in Hz. Without it the samples must be white already, and only the
        rows with NaN are left out.
    delay, response, notches, filter_duration, trust_strain
        As for :class:`~skng.Whitener`. Without a `response` it is ``(1, 1)``, which draws a warning
        for Hanford and Livingston.
    channels, sample_rate, quality
        As for :func:`~skng.io.read_strain`.
    n_jobs : int, optional
        Threads for sketching; -1 uses every core.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal or in a notebook.

    Returns
    -------
    Sketch
        It records these settings and its times, so that it merges only with sketches that were
        made alike from other times.

    Warns
    -----
    GapWarning, NonGaussianNoiseWarning, SeparatedDetectorsWarning, SignalMismatchWarning
        As :class:`~skng.Whitener` does, but once for all the stretches.

    See Also
    --------
    prepare_strain : Keeps the samples too, for time slides and the list of bursts.

    Examples
    --------
    >>> import numpy as np
    >>> from skng.analysis import sketch_strain
    >>> strain = np.random.default_rng(0).normal(size=(64 * 256, 2)).cumsum(axis=0)
    >>> sketch = sketch_strain(strain, sample_rate=256, band=(20, 100))
    >>> sketch.n_samples, sketch.settings["band"]
    (9880, [20.0, 100.0])
    """
    whitener = _whitener_for(band, delay, notches, filter_duration, trust_strain)
    how = {"channels": channels, "sample_rate": sample_rate, "quality": quality}
    reading = _Reading.open(strain, whitener, response, how)
    sketch = Sketch(settings=reading.settings)
    for stretch in reading.stretches(progress):
        sketch.update(stretch.rows, span=stretch.span, n_jobs=n_jobs)
    return sketch


def prepare_strain(
    *strain: Any,
    band: tuple[float, float] | None = None,
    delay: float = 0.0,
    response: tuple[float, float] | None = None,
    notches: Notches = None,
    filter_duration: float | None = None,
    trust_strain: bool = False,
    channels: Channels = None,
    sample_rate: float | None = None,
    quality: Sequence[str] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> PreparedStrain:
    """Sketch strain of any length, and keep its whitened samples in a temporary file.

    Parameters
    ----------
    *strain, band, delay, response, notches, filter_duration, trust_strain
        As for :func:`sketch_strain`.
    channels, sample_rate, quality, n_jobs, progress
        Likewise.

    Returns
    -------
    PreparedStrain
        With the ``sketch``, the ``samples`` and their ``times``.

    Examples
    --------
    >>> import numpy as np
    >>> from skng import CrossCorrelationDetector
    >>> from skng.analysis import prepare_strain
    >>> from skng.significance import time_slide_test
    >>> rng = np.random.default_rng(0)
    >>> strain = (rng.normal(size=(64 * 256, 2)) + rng.normal(size=(64 * 256, 1))).cumsum(axis=0)
    >>> prepared = prepare_strain(strain, sample_rate=256, band=(20, 100))
    >>> detector = CrossCorrelationDetector()
    >>> time_slide_test(detector, prepared.samples, 9, min_shift=prepared.min_shift).pvalue
    0.1
    """
    whitener = _whitener_for(band, delay, notches, filter_duration, trust_strain)
    how = {"channels": channels, "sample_rate": sample_rate, "quality": quality}
    reading = _Reading.open(strain, whitener, response, how)
    sketch = Sketch(settings=reading.settings)
    need = f"{8 * (len(reading.source.detectors) + 1)} bytes for each sample"
    rows, times = Spool(need), Spool(need)
    weights = None
    rates, matches, memories = [], [], []
    for stretch in reading.stretches(progress):
        sketch.update(stretch.rows, span=stretch.span, n_jobs=n_jobs)
        rows.append(np.asarray(stretch.rows, dtype=np.float64))
        times.append(np.asarray(stretch.times, dtype=np.float64))
        if stretch.whitening is not None:
            rates.append(stretch.whitening.grid.output_rate)
            matches.append(stretch.whitening.match)
            memories.append(stretch.whitening.grid.memory)
            newest = SignalWeights.of(stretch.whitening.filters)
            share = len(stretch.rows) / sketch.n_samples
            weights = newest if weights is None else weights.mixed_with(newest, share)
    return PreparedStrain(
        sketch=sketch,
        detectors=reading.source.detectors,
        output_rate=min(rates, default=None),
        match=min(matches, default=None),
        memory=max(memories, default=0),
        _spool=(rows, times),
        _weights=weights,
    )


def _whitener_for(
    band: Any, delay: Any, notches: Notches, filter_duration: Any, trust_strain: bool
) -> Whitener | None:
    check_flag(trust_strain, "trust_strain")
    if band is not None:
        return Whitener(
            band=band,
            delay=delay,
            notches=notches,
            filter_duration=filter_duration,
            trust_strain=trust_strain,
        )
    if delay != 0 or notches is not None or filter_duration is not None:
        raise ValueError("delay, notches and filter_duration are parts of whitening. Give a band.")
    return None


@dataclass(frozen=True)
class _Reading:
    """Strain that is open, and what is to be done to it."""

    source: Source
    whitener: Whitener | None
    response: tuple[float, ...]

    @classmethod
    def open(
        cls, strain: Sequence[Any], whitener: Whitener | None, response: Any, how: dict[str, Any]
    ) -> "_Reading":
        source = open_source(strain, None if whitener is None else stretch_plan(whitener), **how)
        names = detector_names(source.detectors)
        require_one_site(names)
        n_detectors = len(source.detectors)
        if n_detectors > 3:
            raise ValueError(
                f"The strain is of {', '.join(source.detectors)}. Pick two detectors, or the three "
                "of a triangle, with channels."
            )
        divisors = checked_response((1, 1) if response is None else response, n_detectors)
        due = check_separation(names)
        if whitener is not None:
            whitener.set_params(sample_rate=source.sample_rate, response=divisors)
        # Hanford and Livingston may be given one sign on purpose, and white samples may have it.
        if turned_site(names) or (whitener is not None and response is None):
            due += check_signs(names, divisors)
        for warning in due:
            warnings.warn(warning, stacklevel=3)
        return cls(source, whitener, divisors)

    @property
    def settings(self) -> dict[str, Any]:
        """What must agree between sketches that are merged."""
        settings: dict[str, Any] = {"sample_rate": self.source.sample_rate}
        settings["response"] = self.response
        if self.whitener is not None:
            settings |= whitening_settings(self.whitener)
        # Other names, such as those of files, may differ between parts of one data set.
        if all(re.fullmatch(r"[A-Za-z]\d", name) for name in self.source.detectors):
            settings["detectors"] = [name.upper() for name in self.source.detectors]
        elif site := turned_site(detector_names(self.source.detectors)):
            settings["detectors"] = list(site.names)  # the fit must learn of their geometry
        return settings

    def stretches(self, progress: bool | None) -> Iterator[WhiteStretch]:
        n_stretches = self.source.n_stretches
        if progress is not None:
            hidden: bool | None = not progress
        else:
            hidden = True if n_stretches == 1 else None  # None leaves it to the terminal
        raw = self.source.stretches
        with tqdm(
            raw, desc="reading", total=n_stretches, unit="stretch", disable=hidden, leave=False
        ) as bar:
            if self.whitener is None:
                yield from plain_stretches(bar, self.response)
            else:
                yield from whiten_stretches(bar, self.whitener)
