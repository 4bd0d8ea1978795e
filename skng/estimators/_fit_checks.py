"""Checks of a likelihood's maximum: whether it was reached, is valid, and measures what it says."""

from dataclasses import replace

import numpy as np

from skng.estimators._intervals import Estimate
from skng.estimators._result import Result
from skng.exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    IdentifiabilityWarning,
    SignalMismatchWarning,
    SkngWarning,
    StandardErrorWarning,
    TruncationBiasWarning,
)
from skng.likelihood import _series
from skng.likelihood._family import MAX_KURTOSIS, MAX_SKEWNESS, MIN_KURTOSIS, MIN_VARIANCE, Family
from skng.likelihood._model import Model
from skng.likelihood._negative import ALLOWANCE, negative_mass
from skng.likelihood._newton import climb
from skng.likelihood._objective import log_density, total
from skng.likelihood._search import Maximum
from skng.sketch import StandardisedSamples

_VAGUE = 0.3  # an error of log ξ beyond which the likelihood is no longer near a parabola
DETECTED = 12.0  # a ln Λ that Gaussian noise all but never reaches
_BURSTS_FOR_A_SHAPE = 300
_BURSTS_FOR_A_VARIANCE = 10
_RIVAL = 2.0  # a peak this close in log likelihood lies inside a 95% interval
_HEAVY_TAILS = 'PopcornMLEstimator(expansion="gaussian") or MomentCumulantEstimator(method="cross")'


def check(result: Result, maximum: Maximum, samples: StandardisedSamples) -> list[SkngWarning]:
    warnings = _noise_edge(result) + _few_for_the_duty_cycle(result, samples)
    if not duty_cycle_is_measured(result, maximum):
        warnings.append(_unidentified(result, maximum))
        if result.log_likelihood_ratio < DETECTED:
            return warnings  # the shape of bursts that may not be there is of no concern
    if not result.converged:
        message = (
            f"The fit stopped after {result.n_iter} iterations without converging, so its "
            "estimates and errors are unreliable. Fit fewer parameters (symmetric=True, "
            'expansion="gaussian" or a fixed duty_cycle), or check the data for repeated values.'
        )
        warnings.append(ConvergenceWarning(message))
    if result.family.kurtotic:
        return warnings + (
            _series_edge(result, samples)
            or _few_bursts(result, samples)
            or _truncation(result, samples)
        )
    return warnings + _burst_shape(result, samples)


def remarks(model: Model, family: Family) -> dict[str, str]:
    """Notes for the intervals of the quantities that an edge of the series holds."""
    if not _on_edge(model):
        return {}
    held = ["c4", "excess_kurtosis", "burst_c4", *["c3", "burst_c3"] * family.skewed]
    return dict.fromkeys(held, "fit on an edge")


def duty_cycle_is_measured(result: Result, maximum: Maximum) -> bool:
    if result.family.duty_cycle is not None:
        return True
    xi = result.estimates["duty_cycle"]
    clear = result.log_likelihood_ratio >= DETECTED and xi.stderr <= _VAGUE * xi.value
    return clear and not _rivals(result, maximum)


def _rivals(result: Result, maximum: Maximum) -> list[float]:
    """The duty cycles of other peaks that fit about as well and lie outside the errors."""
    xi, highest = result.estimates["duty_cycle"], max(peak.height for peak in maximum.peaks)
    return [
        float(peak.model.duty_cycle)
        for peak in maximum.peaks
        if peak.height > highest - _RIVAL
        and xi.value * abs(np.log(peak.model.duty_cycle / xi.value)) > 3 * xi.stderr
    ]


def _unidentified(result: Result, maximum: Maximum) -> SkngWarning:
    xi = result.estimates["duty_cycle"]
    if result.log_likelihood_ratio < DETECTED:
        reason = f"ln Λ = {result.log_likelihood_ratio:.3g} is too low to show bursts clearly"
    elif xi.stderr > _VAGUE * xi.value:
        reason = f"ξ = {xi.value:.3g} ± {xi.stderr:.2g}"
    else:
        reason = f"ξ = {_rivals(result, maximum)[0]:.3g} fits about as well as ξ = {xi.value:.3g}"
    simpler = 'expansion="gaussian", ' if result.family.kurtotic else ""
    return IdentifiabilityWarning(
        f"The duty cycle and the burst variance are not separately measured: {reason}. Quote "
        f"c2 or its upper limit instead. To measure them use {simpler}more data, "
        "or a fixed duty_cycle."
    )


def _noise_edge(result: Result) -> list[SkngWarning]:
    return [
        BoundaryWarning(
            f"The fit ended on an edge, with detector {detector}'s noise variance at 0, so its "
            "errors are unreliable. Check that both detectors see the signal with the same gain "
            "(Whitener's `response`) and that the data hold no stretch of zeros; if so, they are "
            "too few to measure this noise."
        )
        for detector, noise in enumerate(result.model.noises, start=1)
        if noise.variance <= MIN_VARIANCE
    ]


def unexplained(result: Result, covariance: Estimate) -> list[SkngWarning]:
    """The covariance needs no model, so a fit that departs from it has the wrong one."""
    c2, family = result.estimates["c2"], result.family
    # The difference between an efficient estimate and another has the difference of the variances.
    variance = max(
        covariance.stderr**2 - min(c2.stderr, covariance.stderr) ** 2, covariance.stderr**2 / 2
    )
    if abs(c2.value - max(covariance.value, 0)) <= 4 * np.sqrt(variance):
        return []
    if family.sparse:
        remedy = 'The signal is not bursts alone. Use MomentCumulantEstimator(method="cross").'
    else:
        remedy = f"The signal may come in bursts. Use {_HEAVY_TAILS}."
    unit = result.scaling.unit**2
    message = (
        f"The fit has c2 = {c2.value * unit:.3g}, but the detectors' covariance, which needs no "
        f"model, is {covariance.value * unit:.3g} ± {covariance.stderr * unit:.2g}. The fit's "
        f"cumulants and errors are unreliable. {remedy}"
    )
    return [SignalMismatchWarning(message)]


def _on_edge(model: Model) -> bool:
    signal = model.signal
    return not (
        MIN_KURTOSIS < signal.kurtosis < MAX_KURTOSIS and abs(signal.skewness) < MAX_SKEWNESS
    )


def _series_edge(result: Result, samples: StandardisedSamples) -> list[SkngWarning]:
    """The series gains likelihood, wrongly, by being negative where there are no samples."""
    model = result.model
    borrowed = samples.n_samples * negative_mass(model, result.family.sixth)
    if not _on_edge(model) and borrowed < (1.2 * ALLOWANCE if model.duty_cycle < 0.5 else 5):
        return []
    message = (
        "The fit ended on the edge of the series' validity, at skewness "
        f"{model.signal.skewness:.3g} and excess kurtosis {model.signal.kurtosis:.3g} of signal "
        f"plus noise, where its density turns negative (the limit is {MAX_KURTOSIS:g}). Its "
        f"cumulants and errors are unreliable. Use {_HEAVY_TAILS}."
    )
    return [BoundaryWarning(message)]


def _few_for_the_duty_cycle(result: Result, samples: StandardisedSamples) -> list[SkngWarning]:
    xi = result.family.duty_cycle
    if (
        xi in (None, 1)
        or (count := result.model.duty_cycle * samples.n_samples) >= _BURSTS_FOR_A_VARIANCE
    ):
        return []
    message = (
        f"duty_cycle={xi:g} expects only {count:.2g} bursts in these samples. Below "
        f"{_BURSTS_FOR_A_VARIANCE} the intervals and the limit on c2 are too narrow. Use more "
        "data, or leave duty_cycle free."
    )
    return [StandardErrorWarning(message)]


def _few_bursts(result: Result, samples: StandardisedSamples) -> list[SkngWarning]:
    count = result.model.duty_cycle * samples.n_samples
    if (
        not result.family.sparse
        or count >= _BURSTS_FOR_A_SHAPE
        or result.log_likelihood_ratio < DETECTED
    ):
        return []
    message = (
        f"The bursts' skewness and kurtosis rest on about {count:.0f} bursts. Below "
        f"{_BURSTS_FOR_A_SHAPE} the intervals of c2 and c4 are too narrow. Use "
        'expansion="gaussian", or more data.'
    )
    return [StandardErrorWarning(message)]


def _truncation(result: Result, samples: StandardisedSamples) -> list[SkngWarning]:
    """The samples' own kurtosis has no truncation bias, so its distance from k estimates that."""
    model, family = result.model, result.family
    fitted, c4 = model.signal.kurtosis, result.estimates["burst_c4"]
    scale = (model.burst_cumulants()[0] + model.combined_noise) ** 2
    bias = (fitted - _series.sample_kurtosis(model, family, samples.fine)) * scale
    # Nearer to a Gaussian the bias is negligible, and the distance mere scatter.
    if max(abs(c4.value), abs(c4.value - bias)) < 4 * c4.stderr:
        return []
    # The distance is small just when the tails happen to be thin, and the fit lowest.
    if abs(bias) <= c4.stderr / 3 and not family.sparse and min(fitted, model.signal.c2) > 0:
        bias = (_series.expected_kurtosis(fitted, model.signal.c2 / scale**0.5) - fitted) * scale
    if abs(bias) <= c4.stderr / 3:
        return []
    name, unit = "burst_c4" if family.sparse else "c4", result.scaling.unit**4
    remedy = 'MomentCumulantEstimator(method="cross" or "combined"), which has none'
    message = (
        f"The signal's tails are beyond the truncated series: {name} = {c4.value * unit:.3g} is "
        f"biased by about {bias * unit:+.2g}, or {abs(bias) / c4.stderr:.1f} standard errors, and "
        f"more data do not shrink the bias. c2 and c3 can be off too. For cumulants use {remedy}."
    )
    return [TruncationBiasWarning(message)]


def _burst_shape(result: Result, samples: StandardisedSamples) -> list[SkngWarning]:
    """Bursts that are taken for Gaussian and are not, bias ξ and c4."""
    family, points = result.family, samples.coarse
    if not family.sparse or result.log_likelihood_ratio < DETECTED:
        return []
    wider = climb(result.model, points, replace(family, kurtotic=True), tolerance=0.1)
    gain = wider.height - total(log_density(result.model, points, family), points)
    if not gain > 8:
        return []
    message = (
        f"The bursts are not Gaussian: freeing their kurtosis raises ln Λ by {gain:.3g}, and gives "
        f"ξ = {wider.model.duty_cycle:.3g} in place of {result.model.duty_cycle:.3g}. The duty "
        'cycle and c4 of this fit are biased. Use expansion="edgeworth", and for cumulants '
        'MomentCumulantEstimator(method="cross").'
    )
    return [TruncationBiasWarning(message)]
