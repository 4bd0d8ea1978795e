"""The estimates and checks of a popcorn fit."""

from dataclasses import replace

from skng._inference import Estimate, Fixed
from skng.estimators._burst_findings import expected_bursts, read_burst_fit
from skng.estimators._findings import DETECTED, Findings
from skng.estimators._remedies import USE_CROSS_MOMENTS, USE_GAUSSIAN_BURSTS, USE_MORE_DATA
from skng.estimators._series_checks import check_series_edge, check_truncation
from skng.estimators._steady_findings import read_steady_fit
from skng.exceptions import Remedy, SkngWarning, StandardErrorWarning, TruncationBiasWarning
from skng.likelihood import Fit, PopcornSignal, Series, gain_of_wider_model
from skng.sketch import StandardisedSamples

_BURSTS_FOR_A_SHAPE = 300
_BURSTS_FOR_A_VARIANCE = 10
_NOT_GAUSSIAN = 8.0  # a gain in ln Λ from one more parameter: 4 standard deviations

_MORE_DATA_OR_FIXED = Remedy(
    "To measure them use more data, or a fixed duty_cycle.", "To measure them use more data."
)
_SIMPLER_BURSTS = Remedy(
    'With expansion="gaussian" there are fewer parameters to measure.',
    "With --expansion gaussian there are fewer parameters to measure.",
)
_USE_SERIES = Remedy('Use expansion="edgeworth".', "Use --expansion edgeworth.")
_OTHER_MODEL = Remedy(
    "If the bursts can overlap, use PoissonMLEstimator.",
    "If the bursts can overlap, add --poisson.",
    ("poisson", True),
)


def read_popcorn_fit(fit: Fit, samples: StandardisedSamples, signal: PopcornSignal) -> Findings:
    has_shape = signal.series.has_kurtosis
    advice = [_MORE_DATA_OR_FIXED, _SIMPLER_BURSTS] if has_shape else [_MORE_DATA_OR_FIXED]
    findings = read_burst_fit(fit, samples, signal, advice)

    if signal.duty_cycle is not None:
        findings.estimates["duty_cycle"] = Fixed(signal.duty_cycle)
        findings.warnings += _check_fixed_duty_cycle(fit, signal.duty_cycle)
    elif fit.log_likelihood_ratio < DETECTED:
        return findings  # the shape of bursts that may not be there is of no concern

    if has_shape:
        findings.warnings += _check_shape(fit, samples, findings.estimates["burst_c4"])
    else:
        findings.warnings += _check_bursts_are_gaussian(fit, signal)
    return findings


def read_steady_fit_as_popcorn(fit: Fit, samples: StandardisedSamples) -> Findings:
    """With ξ fixed at 1, a burst is the whole signal."""
    findings = read_steady_fit(fit, samples)
    findings.estimates["duty_cycle"] = Fixed(1.0)
    for name in ("c2", "c3", "c4"):
        findings.estimates[f"burst_{name}"] = findings.estimates[name]
    return replace(findings, pvalue=None, pvalue_doubts=[])


def _check_fixed_duty_cycle(fit: Fit, duty_cycle: float) -> list[SkngWarning]:
    count = expected_bursts(fit)
    if count >= _BURSTS_FOR_A_VARIANCE:
        return []
    cause = (
        f"duty_cycle={duty_cycle:g} expects only {count:.2g} bursts in these samples. Below "
        f"{_BURSTS_FOR_A_VARIANCE} the intervals are too narrow."
    )
    return [StandardErrorWarning(cause, remedies=["Use more data, or leave duty_cycle free."])]


def _check_shape(fit: Fit, samples: StandardisedSamples, burst_c4: Estimate) -> list[SkngWarning]:
    """Each of these faults would make the checks after it meaningless."""
    if edge := check_series_edge(fit):
        return edge
    count = expected_bursts(fit)
    if count < _BURSTS_FOR_A_SHAPE and fit.log_likelihood_ratio >= DETECTED:
        cause = (
            f"The bursts' skewness and kurtosis rest on about {count:.0f} bursts. Below "
            f"{_BURSTS_FOR_A_SHAPE} the intervals of c2 and c4 are too narrow."
        )
        return [StandardErrorWarning(cause, remedies=[USE_MORE_DATA, USE_GAUSSIAN_BURSTS])]
    return check_truncation(fit, samples, burst_c4, "burst_c4", use_theory=False)


def _check_bursts_are_gaussian(fit: Fit, signal: PopcornSignal) -> list[SkngWarning]:
    """Bursts that are taken for Gaussian and are not, bias ξ and c4."""
    if fit.log_likelihood_ratio < DETECTED:
        return []
    with_kurtosis = replace(fit.model, signal=replace(signal, series=Series(has_kurtosis=True)))
    gain, wider = gain_of_wider_model(fit, with_kurtosis)
    if not gain > _NOT_GAUSSIAN:
        return []
    cause = (
        f"The bursts are not Gaussian: freeing their kurtosis raises ln Λ by {gain:.3g}, and gives "
        f"ξ = {signal.occupancy(wider):.3g} in place of "
        f"{signal.occupancy(fit.parameters):.3g}. The duty cycle and c4 of this fit are biased."
    )
    return [TruncationBiasWarning(cause, remedies=[_USE_SERIES, _OTHER_MODEL, USE_CROSS_MOMENTS])]
