"""One pass over strain of any length, stretch by stretch."""

from collections.abc import Sequence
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
from skng.spectra._correlate import WhitenedStretch, correlate, unused
from skng.spectra._model import BackgroundModel
from skng.spectra._settings import Settings
from skng.spectra._sums import Array, BaselineSums, RunningSums


def sums_of_stretch(
    raw: RawStretch, settings: Settings, transformed: TransformedStretch | None = None
) -> BaselineSums:
    """The sums of one stretch. Give its transform if another search has made it already."""
    if not raw.is_long_enough:
        return unused(raw, settings)
    transformed = transformed or transform(raw)
    if padding := transformed.padding(settings.band):
        return replace(unused(raw, settings, cause="gaps"), too_quiet=padding)
    return correlate(WhitenedStretch.of(transformed, settings))


def sums_of_strain(
    X: Any, *, detectors: Any, sample_rate: Any, n_jobs: int | None, **options: Any
) -> tuple[Array, BaselineSums]:
    """The frequencies, and the sums over all stretches. The `options` are those of `Settings`."""
    source = open_strain(X, detectors=detectors, sample_rate=sample_rate)
    settings = Settings.checked(source.sample_rate, **options)
    work = partial(sums_of_stretch, settings=settings)
    total = None
    for sums in map_stretches(work, source, n_jobs=n_jobs):
        if total is None:
            total = RunningSums(sums)
        else:
            total.add(sums)
    if total is None:
        raise too_little_data(0.0)
    sums = total.total()
    if not sums.weight.any():
        raise _nothing_usable(sums)
    return settings.frequencies, sums


def slide_statistics(
    X: Any,
    fractions: Sequence[float],
    model: BackgroundModel,
    *,
    detectors: Any,
    sample_rate: Any,
    n_jobs: int | None,
    **options: Any,
) -> Array:
    """The signal-to-noise ratio in each time slide, from one pass over the strain.

    A slide delays the second detector by one of the `fractions` of each stretch's valid time.
    """
    source = open_strain(X, detectors=detectors, sample_rate=sample_rate)
    settings = Settings.checked(source.sample_rate, **options)
    shape = model.shape(settings.frequencies)

    nothing = np.zeros((len(fractions), 2))

    def slide(raw: RawStretch) -> Array:
        if not raw.is_long_enough:
            return nothing
        transformed = transform(raw)
        if transformed.padding(settings.band):
            return nothing
        stretch = WhitenedStretch.of(transformed, settings)
        seconds = stretch.whole.valid.sum() / TICKS_PER_SECOND
        slides = (correlate(stretch.shifted(fraction * seconds)) for fraction in fractions)
        return np.array([(sums.weighted @ shape, sums.weight @ shape**2) for sums in slides])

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
