"""One pass over strain of any length, stretch by stretch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skng._conditioning import (
    TICKS_PER_SECOND,
    NoDataError,
    RawStretch,
    TransformedStretch,
    map_stretches,
    open_strain,
    too_little_data,
    transform,
)
from skng.backgrounds import SoughtSpectrum
from skng.spectra._correlate import WhitenedStretch, correlate, unused
from skng.spectra._settings import Settings
from skng.spectra._sums import Array, BaselineSums, RunningSums, add_by_baseline


def sums_of_stretch(
    raw: RawStretch, settings: Settings, transformed: TransformedStretch | None = None
) -> list[BaselineSums]:
    """Each baseline's sums of one stretch. Give its transform if another search has made it."""
    return [
        correlate(each) if isinstance(each, WhitenedStretch) else each
        for each in _whitened_baselines(raw, settings, transformed)
    ]


def _whitened_baselines(
    raw: RawStretch, settings: Settings, transformed: TransformedStretch | None = None
) -> Iterator[WhitenedStretch | BaselineSums]:
    """Each baseline that has data: whitened, or else as the account of its lost time."""
    for pair in raw.detectors.baselines:
        own = raw.select(pair)
        if own is None:
            continue
        if not own.is_long_enough:
            yield unused(own, settings)
            continue
        transformed = transformed or transform(raw)
        baseline = transformed.select(pair)
        if padding := baseline.padding(settings.band):
            yield replace(unused(own, settings, cause="gaps"), too_quiet=padding)
        else:
            yield WhitenedStretch.of(baseline, settings)


def sums_of_strain(
    X: Any, *, detectors: Any, sample_rate: Any, n_jobs: int | None, **options: Any
) -> tuple[Array, list[BaselineSums]]:
    """The frequencies, and each baseline's sums. The `options` are those of `Settings`."""
    source = open_strain(X, detectors=detectors, sample_rate=sample_rate, network=True)
    settings = Settings.checked(source.sample_rate, **options)
    totals: dict[str, RunningSums] = {}
    for parts in map_stretches(partial(sums_of_stretch, settings=settings), source, n_jobs=n_jobs):
        add_by_baseline(totals, parts)
    if not totals:
        raise too_little_data(0.0)
    parts = [total.total() for total in totals.values()]
    if not any(part.weight.any() for part in parts):
        raise _nothing_usable(max(parts, key=lambda part: part.stretches["edges"].sum()))
    return settings.frequencies, parts


def slide_statistics(
    X: Any,
    fractions: Sequence[float],
    model: SoughtSpectrum,
    *,
    detectors: Any,
    sample_rate: Any,
    n_jobs: int | None,
    **options: Any,
) -> Array:
    """The signal-to-noise ratio in each time slide, from one pass over the strain.

    A slide delays each baseline's second detector by one of the `fractions` of a stretch.
    """
    source = open_strain(X, detectors=detectors, sample_rate=sample_rate, network=True)
    settings = Settings.checked(source.sample_rate, **options)
    shape = model.shape(settings.frequencies)

    nothing = np.zeros((len(fractions), 2))

    def slide(raw: RawStretch) -> Array:
        total = nothing.copy()
        for stretch in _whitened_baselines(raw, settings):
            if not isinstance(stretch, WhitenedStretch):
                continue
            seconds = stretch.whole.valid.sum() / TICKS_PER_SECOND
            for row, fraction in zip(total, fractions, strict=True):
                sums = correlate(stretch.shifted(fraction * seconds))
                row += sums.weighted @ shape, sums.weight @ shape**2
        return total

    scores, information = sum(map_stretches(slide, source, n_jobs=n_jobs), nothing).T
    if not information.all():
        raise NoDataError("Too little strain is usable for time slides. Give at least 30 s.")
    return scores / np.sqrt(information)


def _nothing_usable(sums: BaselineSums) -> NoDataError:
    stretches = sums.stretches
    if not stretches["edges"].any() and not stretches["used"].any():
        return too_little_data(stretches["too short"].sum())
    return NoDataError(
        f"No usable strain is left: {stretches['edges'].sum():g} s lie beside gaps, "
        f"{stretches['glitches'].sum():g} s hold glitches, and {len(sums.filtered)} frequency "
        "ranges were emptied by an earlier filter. Give longer runs of raw strain."
    )
