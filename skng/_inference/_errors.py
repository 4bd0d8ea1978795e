"""Errors of quantities that are derived from a likelihood's maximum."""

from dataclasses import dataclass

import numpy as np

from skng._inference._likelihood import Floats


@dataclass(frozen=True)
class Errors:
    """For some quantities: their standard errors, and the correlations of those.

    A value plus its `unbounded_shift` is where the maximum would lie without the physical limits,
    such as a variance's at 0. Unlike the value it has a Gaussian distribution, as intervals need.
    """

    stderr: Floats
    correlation: Floats
    unbounded_shift: Floats


def propagate_errors(
    curvature: Floats, score_covariance: Floats, jacobian: Floats, gradient_at_limits: Floats
) -> Errors:
    """Take the larger of the curvature's error and the sandwich's.

    The curvature H gives the variance ``Jᵀ·H⁻¹·J``, which is right for a true model. The sandwich
    ``Jᵀ·H⁻¹·K·H⁻¹·J`` stays right for an approximate one (White 1982). But K is estimated from the
    far tails, and is too small in just those samples that happen to lack them.

    Parameters
    ----------
    curvature : array of shape (n_parameters, n_parameters)
        H, minus the second derivatives of the log likelihood. Give parameters in units of their
        scales, here and below.
    score_covariance : array of shape (n_parameters, n_parameters)
        K, the sum over independent parts of the data of their gradients' outer products.
    jacobian : array of shape (n_parameters, n_quantities)
        J, the derivatives of the quantities.
    gradient_at_limits : array of shape (n_parameters,)
        The gradient for parameters that a physical limit holds, and 0 for the others.
    """
    n_quantities = jacobian.shape[1]
    if not (np.isfinite(curvature).all() and np.isfinite(score_covariance).all()):
        return Errors(np.full(n_quantities, np.inf), np.eye(n_quantities), np.zeros(n_quantities))

    inverse, is_positive = _invert(curvature)
    if not is_positive:
        # On a limit the likelihood need not curve downward. K estimates the same information.
        inverse, _ = _invert(score_covariance)

    response = inverse @ jacobian  # of each quantity to the gradient
    from_curvature = jacobian.T @ response
    sandwich = response.T @ score_covariance @ response
    variance = np.maximum(np.diag(from_curvature), np.diag(sandwich))

    widths = np.sqrt(np.where(np.diag(sandwich) > 0, np.diag(sandwich), np.inf))
    return Errors(
        stderr=np.sqrt(np.maximum(variance, 0)),
        correlation=np.clip(sandwich / np.outer(widths, widths), -1, 1),
        unbounded_shift=gradient_at_limits @ response,  # one Newton step past the limits
    )


def _invert(information: Floats) -> tuple[Floats, bool]:
    """The inverse, which is huge along flat directions, and whether the matrix is positive."""
    norm = np.sqrt(np.abs(np.diag(information)) + 1e-12)
    eigenvalues, axes = np.linalg.eigh(information / np.outer(norm, norm))
    axes = axes / norm[:, None]
    inverse = axes / np.maximum(np.abs(eigenvalues), 1e-12) @ axes.T
    return inverse, bool(eigenvalues[0] >= -1e-6)
