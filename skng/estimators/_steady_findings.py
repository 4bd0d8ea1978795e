"""The estimates and checks of a fit of a steady signal."""

from dataclasses import replace

from scipy.special import chdtrc

from skng._inference import Envelope, Estimate
from skng.estimators import _joint
from skng.estimators._checks import check_rows_for_a_pvalue, doubt_without_null_stream
from skng.estimators._findings import (
    Findings,
    check_against_covariance,
    check_convergence,
    check_noise_is_off_its_edge,
    covariance,
)
from skng.estimators._kurtosis import excess_kurtosis
from skng.estimators._loud_bursts import allow_for_loud_bursts
from skng.estimators._remedies import USE_GAUSSIAN_BURSTS
from skng.estimators._series_checks import check_series_edge, check_truncation, edge_notes
from skng.likelihood import Fit, estimate
from skng.sketch import StandardisedSamples


def read_steady_fit(fit: Fit, samples: StandardisedSamples) -> Findings:
    series, geometry = fit.model.signal.series, fit.parameters.geometry
    estimates, correlation = estimate(fit.model, fit.parameters, samples)
    if not fit.model.noise.is_gaussian:
        estimates["c4"] = _with_error_of_cross_moments(estimates["c4"], fit)
    c2, c4 = estimates["c2"], estimates["c4"]
    estimates["excess_kurtosis"] = excess_kurtosis(c2, c4, correlation)
    findings = Findings(estimates, notes=edge_notes(fit))

    model_free = covariance(samples, geometry)
    if mismatch := check_against_covariance(c2, model_free, samples, USE_GAUSSIAN_BURSTS):
        c2 = Envelope.of(c2, model_free)
    estimates["c2"] = allow_for_loud_bursts(c2, samples, geometry)
    findings.warnings += mismatch + check_noise_is_off_its_edge(fit) + check_convergence(fit)
    if series.has_kurtosis:
        # On the edge, the bias cannot be estimated.
        edge = check_series_edge(fit)
        findings.warnings += edge or check_truncation(fit, samples, c4, "c4", use_theory=True)

    if fit.model.noise.is_gaussian:
        findings.pvalue = _pvalue(fit.log_likelihood_ratio, series.n_parameters)
        if series.has_kurtosis:
            findings.pvalue_doubts = check_rows_for_a_pvalue(samples)
        findings.pvalue_doubts += doubt_without_null_stream(samples, geometry)
    return findings


def _with_error_of_cross_moments(c4: Estimate, fit: Fit) -> Estimate:
    """Glitch components can take up a detector's own kurtosis, leaving only what the two share.

    The curvature misses this where a component ends on a limit.
    """
    parameters, geometry = fit.parameters, fit.parameters.geometry
    totals = parameters.core_variances + geometry.gains * parameters.signal["c2"]
    formulas = _joint.Formulas(geometry, _joint.shape_weights("cross", parameters))
    least = formulas.scatter_in_noise(totals, fit.samples.n_samples)["c4"]
    return replace(c4, stderr=max(c4.stderr, least))


def _pvalue(log_likelihood_ratio: float, n_shape_parameters: int) -> float:
    """2 ln Λ is χ² with a degree of freedom for each higher cumulant, and half the time for c2."""
    if log_likelihood_ratio <= 0:
        return 1.0
    statistic = 2 * log_likelihood_ratio
    with_c2 = chdtrc(n_shape_parameters + 1, statistic)
    without_c2 = chdtrc(n_shape_parameters, statistic) if n_shape_parameters else 0.0
    return float(with_c2 + without_c2) / 2
