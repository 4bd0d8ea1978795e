"""What each search shows, in a sentence that claims no more than the numbers and warnings allow."""

from __future__ import annotations

from typing import TYPE_CHECKING

from skng.exceptions import IdentifiabilityWarning

if TYPE_CHECKING:
    from skng.estimators import IntermittentEstimator, IsotropicEstimator
    from skng.search._result import SearchResult
    from skng.significance import SignificanceResult

# The field's usual signal-to-noise ratios for evidence and for a detection.
_EVIDENCE = 3.0
_DETECTION = 5.0
# Gaussian noise often reaches this ln Λ, so no slides are needed to see that it means nothing.
_LOW_LOG_RATIO = 3.0
_SIGNIFICANT = 0.05


def conclusions(result: SearchResult) -> list[str]:
    found = [_steady(result.steady) + _doubt(result.steady)]
    for name, fit in result.intermittent.items():
        found.append(_intermittent(name, fit, result.slides.get(name)) + _doubt(fit))
    return found


def _steady(fit: IsotropicEstimator) -> str:
    snr = fit.statistic_
    if snr >= _DETECTION:
        return f"The standard search finds a correlation of {snr:.1f} standard errors."
    if snr >= _EVIDENCE:
        return f"The standard search hints at a correlation, of {snr:.1f} standard errors."
    if snr <= -_EVIDENCE:
        return (
            f"The standard search is {-snr:.1f} standard errors below zero. No isotropic "
            "background does that, so suspect correlated noise, and do not quote the limit."
        )
    return "The standard search finds no background."


def _intermittent(name: str, fit: IntermittentEstimator, slides: SignificanceResult | None) -> str:
    search = f"The intermittent search of {name}"
    height = f"ln Λ = {fit.statistic_:z.1f}"
    if slides is None:
        if fit.statistic_ < _LOW_LOG_RATIO:
            return f"{search} finds nothing: {height}."
        if fit.bursts_log_likelihood_ratio_ < _LOW_LOG_RATIO:
            return f"{search} shows no bursts: a steady background explains its {height}."
        return f"{search} has {height}. Only time slides can tell whether that is significant."
    n_slides = len(slides.null_distribution)
    n_as_loud = int((slides.null_distribution >= fit.statistic_).sum())
    rank = f"{n_as_loud or 'none'} of {n_slides} slides reach {height} (p = {slides.pvalue:.2g})"
    if slides.pvalue > _SIGNIFICANT:
        if n_as_loud == 0 and fit.statistic_ >= _LOW_LOG_RATIO:
            return f"{search} needs more slides: {rank}."
        return f"{search} finds nothing significant: {rank}."
    if fit.bursts_log_likelihood_ratio_ < _LOW_LOG_RATIO:
        return f"{search} stands out from its slides, but shows no bursts: {rank}."
    return f"{search} stands out from its slides: {rank}."


def _doubt(fit: IsotropicEstimator | IntermittentEstimator) -> str:
    # Noise alone always leaves the duty cycle unmeasured, which does not bear on the conclusion.
    kinds = {type(each).__name__ for each in fit.warnings_} - {IdentifiabilityWarning.__name__}
    return f" This is in doubt: see the {' and the '.join(sorted(kinds))}." if kinds else ""
