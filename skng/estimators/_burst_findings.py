"""The estimates and checks that every fit of bursts shares."""

from dataclasses import replace

import numpy as np

from skng._inference import FEW_BURSTS, Envelope, Estimate, Fixed, Logarithmic
from skng.estimators._findings import (
    DETECTED,
    Findings,
    check_against_covariance,
    check_convergence,
    check_noise_is_off_its_edge,
    covariance,
)
from skng.estimators._kurtosis import excess_kurtosis
from skng.estimators._loud_bursts import allow_for_fitted_bursts
from skng.estimators._remedies import USE_CROSS_MOMENTS
from skng.estimators._series_checks import edge_notes
from skng.exceptions import IdentifiabilityWarning, Remedy, SkngWarning, StandardErrorWarning
from skng.likelihood import BurstSignal, Fit, Model, SteadySignal, estimate
from skng.sketch import StandardisedSamples

_VAGUE = 0.3  # a relative error beyond which the likelihood is not near a parabola
_FREQUENT = 0.1  # a share of the samples
_AS_LIKELY = 2.0  # a peak this close in log likelihood lies inside a 95% interval


def read_burst_fit(
    fit: Fit, samples: StandardisedSamples, signal: BurstSignal, to_measure: list[Remedy]
) -> Findings:
    """`to_measure` is the advice for data that do not measure how often the bursts come."""
    estimates, correlation = _estimates(fit, samples, signal)
    c2 = estimates["c2"]
    estimates["excess_kurtosis"] = excess_kurtosis(c2, estimates["c4"], correlation)
    findings = Findings(estimates, notes=edge_notes(fit))

    # Other estimates of c2 that the data allow. Its error, interval and limit must span them.
    alternatives = []
    model_free = covariance(samples, fit.parameters.geometry)
    mismatch = check_against_covariance(c2, model_free, samples, "The signal is not bursts alone.")
    if mismatch:
        alternatives.append(model_free)
    findings.warnings += mismatch + check_noise_is_off_its_edge(fit) + _check_grid(fit)

    doubt = _why_frequency_is_unmeasured(fit, signal, estimates[signal.frequency_name])
    if doubt:
        cause = (
            f"How often the bursts come, and their variance, are not separately measured: {doubt}."
        )
        remedies = [Remedy("Quote c2 or its upper limit instead."), *to_measure]
        findings.warnings.append(IdentifiabilityWarning(cause, remedies=remedies))
        steady = estimate(fit.steady.model, fit.steady.parameters, samples).by_name["c2"]
        alternatives.append(steady)
        if not np.isfinite(c2.stderr):
            shift = steady.unbounded_value - c2.value
            c2 = replace(steady, value=c2.value, unbounded_shift=shift)
    if doubt and _kurtosis_is_unbounded(fit, signal):
        estimates["c4"] = replace(estimates["c4"], stderr=np.inf)
        estimates["excess_kurtosis"] = excess_kurtosis(c2, estimates["c4"], 0.0)
    if not doubt or fit.log_likelihood_ratio >= DETECTED:
        findings.warnings += check_convergence(fit)

    are_few = expected_bursts(fit) < FEW_BURSTS
    c2 = allow_for_fitted_bursts(c2, fit, samples, widens_interval=are_few)
    # Frequent bursts may be a steady signal with other tails, whose c2 this fit puts a little too
    # low. The covariance has no such bias, and is nearly as precise there.
    are_frequent = not doubt and _FREQUENT < signal.occupancy(fit.parameters) < 1
    for_limit = [model_free] if are_frequent else []
    estimates["c2"] = Envelope.of(c2, *alternatives, for_limit=for_limit)
    return findings


def expected_bursts(fit: Fit) -> float:
    """The number of samples that hold signal, according to the fit."""
    return float(fit.model.signal.occupancy(fit.parameters) * fit.samples.n_samples)


def _kurtosis_is_unbounded(fit: Fit, signal: BurstSignal) -> bool:
    """Whether a fit of noise has ended on a Gaussian signal, whose c4 is 0 by its form alone.

    Rare bursts of any c4 below the noise's would fit as well.
    """
    parameters = fit.parameters
    is_steady = signal.occupancy(parameters) >= 1 or signal.is_too_frequent_to_count(parameters)
    is_gaussian = is_steady and not signal.series.has_kurtosis
    return bool(is_gaussian and fit.log_likelihood_ratio < DETECTED)


def _check_grid(fit: Fit) -> list[SkngWarning]:
    """A triangle's grid shifts a fit of bursts by a fixed amount, while the errors shrink."""
    # In standard errors: the most that studies/triangle_speed.py finds, for faint and loud bursts.
    shift = min(
        1.5e-4 * np.sqrt(abs(fit.log_likelihood_ratio)), 2.5e-5 * np.sqrt(fit.samples.n_samples)
    )
    if fit.parameters.geometry.n_detectors != 3 or shift < 1 / 3:
        return []
    cause = (
        f"The bursts are measured so precisely that the sketch's grid may shift the fit by "
        f"{shift:.1f} standard errors, which the errors do not include."
    )
    return [StandardErrorWarning(cause, remedies=[USE_CROSS_MOMENTS])]


def _estimates(
    fit: Fit, samples: StandardisedSamples, signal: BurstSignal
) -> tuple[dict[str, Estimate], float]:
    quantities = signal.quantities()
    frequency_is_free = quantities[signal.frequency_name].kind is not Fixed
    if frequency_is_free and not fit.has_signal:
        # Bursts could then be anything. At c2 = 0, a steady signal has the same error of c2.
        steady = Model(SteadySignal(signal.series), fit.model.noise)
        estimates, correlation = estimate(steady, fit.parameters, samples)
        for name, quantity in quantities.items():
            if name != "c2":
                estimates[name] = quantity.kind(0.0, np.inf)
        return estimates, correlation

    estimates, correlation = estimate(fit.model, fit.parameters, samples)
    # What is counted in bursts has an error that grows with it, so its logarithm is used. That
    # does not hold for an estimate so near 0 that the noise makes its error.
    occupancy = signal.occupancy(fit.parameters)
    bursts_are_clear = fit.log_likelihood_ratio >= DETECTED and occupancy < 0.5
    least_in_errors = 0.5 if bursts_are_clear else 2.5
    for name in ("c2", "c4", signal.variance_name):
        value, stderr = estimates[name].value, estimates[name].stderr
        if occupancy < 1 and value > least_in_errors * stderr > 0:
            estimates[name] = Logarithmic(value, stderr)
    return estimates, correlation


def _why_frequency_is_unmeasured(fit: Fit, signal: BurstSignal, frequency: Estimate) -> str:
    """The reason, or nothing if it is measured or fixed."""
    symbol = signal.frequency_symbol
    if isinstance(frequency, Fixed):
        return ""
    if fit.log_likelihood_ratio < DETECTED:
        return f"ln Λ = {fit.log_likelihood_ratio:.3g} is too low to show bursts clearly"
    if not frequency.stderr <= _VAGUE * frequency.value:
        return f"{symbol} = {frequency.value:.3g} ± {frequency.stderr:.2g}"
    if signal.is_too_frequent_to_count(fit.parameters):
        return f"{symbol} is at least {frequency.value:.3g}, where the signal is all but Gaussian"

    # The peaks are those of the coarse points, so the fit's own lies a little off the fit.
    highest = max(fit.peaks, key=lambda peak: peak.height)
    own = signal.values(highest.parameters)[signal.frequency_name]
    for peak in fit.peaks:
        other = signal.values(peak.parameters)[signal.frequency_name]
        distance = frequency.value * np.abs(np.log(other / np.array([frequency.value, own]))).min()
        if peak.height > highest.height - _AS_LIKELY and distance > 3 * frequency.stderr:
            return f"{symbol} = {other:.3g} fits about as well as {symbol} = {frequency.value:.3g}"
    return ""
