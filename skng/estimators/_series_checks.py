"""Checks of whether a truncated series can describe the signal."""

from skng._inference import Estimate
from skng.estimators._remedies import USE_CROSS_MOMENTS, USE_GAUSSIAN_BURSTS
from skng.exceptions import BoundaryWarning, SkngWarning, TruncationBiasWarning
from skng.likelihood import (
    FREE_NEGATIVITY,
    MAX_KURTOSIS,
    Fit,
    expected_kurtosis,
    negative_mass,
    sample_kurtosis,
    stream_strengths,
)
from skng.sketch import StandardisedSamples


def edge_notes(fit: Fit) -> dict[str, str]:
    """Notes for the intervals of the quantities that an edge of the series holds."""
    series = fit.model.signal.series
    if not series.is_on_edge(fit.parameters):
        return {}
    held = ["c4", "excess_kurtosis", "burst_c4"]
    if series.has_skewness:
        held += ["c3", "burst_c3"]
    return dict.fromkeys(held, "fit on an edge")


def check_series_edge(fit: Fit) -> list[SkngWarning]:
    """The series gains likelihood, wrongly, by being negative where there are no samples."""
    signal, parameters = fit.model.signal, fit.parameters
    gain = fit.samples.n_samples * negative_mass(parameters, signal.series.he6_factor)
    # The penalty holds rare bursts just above what is free. A steady signal has no penalty.
    tolerated = 1.2 * FREE_NEGATIVITY if signal.occupancy(parameters) < 0.5 else 5
    if gain < tolerated and not signal.series.is_on_edge(parameters):
        return []
    cause = (
        "The fit ended on the edge of the series' validity, at skewness "
        f"{parameters.signal['skewness']:.3g} and excess kurtosis "
        f"{parameters.signal['kurtosis']:.3g} of signal plus noise, where its density turns "
        f"negative (the limit is {MAX_KURTOSIS:g}). Its cumulants and errors are unreliable."
    )
    return [BoundaryWarning(cause, remedies=[USE_GAUSSIAN_BURSTS, USE_CROSS_MOMENTS])]


def check_truncation(
    fit: Fit, samples: StandardisedSamples, c4: Estimate, name: str, *, use_theory: bool
) -> list[SkngWarning]:
    """The samples' own kurtosis has no truncation bias, so its distance from k estimates that.

    `c4` is the fourth cumulant of the series' term. For a steady signal, theory gives a second
    estimate of the bias.
    """
    parameters = fit.parameters
    fitted = parameters.signal["kurtosis"]
    variance = fit.model.signal.terms(parameters).c2[0]
    tau_squared = parameters.series_variance(variance)
    bias = (fitted - sample_kurtosis(fit.model, parameters, samples.fine)) * tau_squared**2

    # Nearer to a Gaussian the bias is negligible, and the distance mere scatter.
    if max(abs(c4.value), abs(c4.value - bias)) < 4 * c4.stderr:
        return []
    # The distance is small just when the tails happen to be thin, and the fit lowest.
    if abs(bias) <= c4.stderr / 3 and use_theory and fitted > 0 and variance > 0:
        strengths = stream_strengths(parameters, variance)
        expected = expected_kurtosis(fitted, variance / tau_squared, strengths)
        bias = (expected - fitted) * tau_squared**2
    if abs(bias) <= c4.stderr / 3:
        return []

    unit = samples.scaling.unit**4
    cause = (
        f"The signal's tails are beyond the truncated series: {name} = {c4.value * unit:.3g} is "
        f"biased by about {bias * unit:+.2g}, or {abs(bias) / c4.stderr:.1f} standard errors, and "
        "more data do not shrink the bias. c2 and c3 can be off too."
    )
    return [TruncationBiasWarning(cause, remedies=[USE_CROSS_MOMENTS])]
