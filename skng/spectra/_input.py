"""The cross spectrum of what an estimator or a search is given."""

from typing import Any

from skng._conditioning import RawStretch, TransformedStretch, checked_search_notches
from skng.detectors import get_network
from skng.spectra._contents import within
from skng.spectra._cross_spectrum import CrossSpectrum
from skng.spectra._from_strain import sums_of_strain, sums_of_stretch
from skng.spectra._settings import Settings


def spectrum_of_input(X: Any, **options: Any) -> CrossSpectrum:
    """The spectrum of strain, a spectrum or a list of spectra. It leaves the warnings to a fit."""
    if isinstance(X, list | tuple) and X and isinstance(X[0], CrossSpectrum):
        X = CrossSpectrum.merge(X)
    if not isinstance(X, CrossSpectrum):
        return CrossSpectrum._of(*sums_of_strain(X, **options))
    if (detectors := options["detectors"]) is not None:
        names = set(get_network(detectors).names)
        if any(each.name not in names for part in X._parts for each in part.detectors):
            raise ValueError(
                f"detectors={detectors!r} contradicts the spectrum, which holds "
                f"{', '.join(X.baselines)}. Leave detectors out, or use its select(baseline=)."
            )
    notches = checked_search_notches(options["notches"])
    return CrossSpectrum._of(*within(X._frequencies, X._parts, options["band"], notches))


def spectrum_of_stretch(
    raw: RawStretch, settings: Settings, transformed: TransformedStretch | None = None
) -> CrossSpectrum:
    """One stretch's spectrum, for :meth:`CrossSpectrum.merge`. It may hold only lost time."""
    return CrossSpectrum._of(settings.frequencies, sums_of_stretch(raw, settings, transformed))
