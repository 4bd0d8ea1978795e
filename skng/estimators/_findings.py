"""What a likelihood's maximum is taken to show, and the checks that every such fit needs."""

from dataclasses import dataclass, field

import numpy as np

from skng._inference import Estimate, NonNegative
from skng.estimators._remedies import CHECK_GAINS, USE_CROSS_MOMENTS
from skng.exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    Remedy,
    SignalMismatchWarning,
    SkngWarning,
)
from skng.likelihood import MIN_VARIANCE, Fit, Geometry, signal_weights
from skng.sketch import StandardisedSamples, moments_of_order

DETECTED = 12.0  # a ln Λ that Gaussian noise all but never reaches

_FIT_FEWER = Remedy(
    'Fit fewer parameters (symmetric=True, expansion="gaussian" or a fixed duty_cycle).',
    "Fit fewer parameters, with --expansion gaussian.",
    ("expansion", "gaussian"),
)


@dataclass
class Findings:
    """An estimator's reading of its fit, to which each check adds."""

    estimates: dict[str, Estimate]
    warnings: list[SkngWarning] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)
    pvalue: float | None = None
    pvalue_doubts: list[SkngWarning] = field(default_factory=list)


def covariance(samples: StandardisedSamples, geometry: Geometry) -> Estimate:
    """The estimate of c2 that holds for any signal in any noise: the mean of ``Σ W_ab·h_a·h_b``."""
    weights = signal_weights(samples.covariance, geometry)
    mean = np.sum(weights * samples.covariance)
    mean_square = np.einsum("ab,cd,abcd", weights, weights, moments_of_order(samples.moments, 4))
    return NonNegative(mean, np.sqrt(max(mean_square - mean * mean, 0) / samples.n_samples))


def check_against_covariance(
    c2: Estimate, model_free: Estimate, samples: StandardisedSamples, remedy: Remedy | str
) -> list[SkngWarning]:
    """The `covariance` needs no model, so a fit that departs from it has the wrong one."""
    # An efficient estimate and another differ by the difference of their variances (Hausman 1978).
    variance = model_free.stderr**2 - min(c2.stderr, model_free.stderr) ** 2
    variance = max(variance, model_free.stderr**2 / 2)
    if abs(c2.value - max(model_free.value, 0)) <= 4 * np.sqrt(variance):
        return []
    unit = samples.scaling.unit**2
    cause = (
        f"The fit has c2 = {c2.value * unit:.3g}, but the detectors' covariance, which needs no "
        f"model, gives {model_free.value * unit:.3g} ± {model_free.stderr * unit:.2g}. The fit's "
        "cumulants and errors are unreliable."
    )
    return [SignalMismatchWarning(cause, remedies=[remedy, USE_CROSS_MOMENTS])]


def check_noise_is_off_its_edge(fit: Fit) -> list[SkngWarning]:
    warnings: list[SkngWarning] = []
    for detector, noise in enumerate(fit.parameters.noises, start=1):
        if noise["variance"] <= MIN_VARIANCE:
            cause = (
                f"The fit ended on an edge, with detector {detector}'s noise variance at 0, so its "
                "errors are unreliable."
            )
            otherwise = (
                "If they do, and the data hold no stretch of zeros, the data are too few to "
                "measure this noise."
            )
            warnings.append(BoundaryWarning(cause, remedies=[CHECK_GAINS, otherwise]))
    return warnings


def check_convergence(fit: Fit) -> list[SkngWarning]:
    if fit.converged:
        return []
    cause = (
        f"The fit stopped after {fit.n_iter} iterations without converging, so its estimates and "
        "errors are unreliable."
    )
    remedies: list[Remedy | str] = ["Check the data for repeated values."]
    if fit.model.signal.series.n_parameters:
        remedies.append(_FIT_FEWER)
    return [ConvergenceWarning(cause, remedies=remedies)]
