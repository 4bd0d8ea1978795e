"""What the detectors' covariance S says of the signal's variance, and of the noise's.

In any noise, ``S = N + c2·Γ``. Each estimate is a weighted sum ``Σ W_ab·S_ab``.
"""

import numpy as np

from skng._inference import Floats
from skng.likelihood._geometry import Geometry


def signal_weights(covariance: Floats, geometry: Geometry) -> Floats:
    """The W of c2: each pair's ``S_ab/Γ_ab``, weighted by its precision.

    No detector's own variance enters, so no model of the noise is needed.
    """
    gamma = geometry.correlation
    variances = np.diag(covariance)
    weights = gamma / np.outer(variances, variances)
    np.fill_diagonal(weights, 0.0)
    return weights / np.sum(weights * gamma)


def noise_weights(covariance: Floats, geometry: Geometry) -> Floats:
    """The W of each detector's noise variance, along the first axis.

    A pair's is what the signal leaves of its variance. A triangle has six moments for four
    unknowns, and generalised least squares finds the best use of them: for a loud signal, that is
    the null stream.
    """
    n_detectors = geometry.n_detectors
    own = np.array([np.diag(row) for row in np.eye(n_detectors)])
    if n_detectors == 2:
        return own - geometry.gains[:, None, None] * signal_weights(covariance, geometry)

    # Between whitened streams, all the moments are equally precise.
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    parts = whitening @ np.array([*own, geometry.correlation]) @ whitening.T
    design = parts.reshape(len(parts), -1)
    sizes = np.linalg.norm(design, axis=1, keepdims=True)
    solution = np.linalg.pinv(design / sizes).T / sizes
    return whitening.T @ solution.reshape(parts.shape)[:n_detectors] @ whitening
