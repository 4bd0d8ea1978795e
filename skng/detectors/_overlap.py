"""The overlap reduction function: how much of a background two detectors have in common."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import spherical_jn

from skng.detectors._detector import SPEED_OF_LIGHT, Detector, get_detector

# Takes (j0(a), j1(a)/a, j2(a)/a²) to (ρ1, ρ2, ρ3).
_BESSEL_TO_RHO = np.array([[5.0, -10.0, 5.0], [-10.0, 40.0, -50.0], [2.5, -25.0, 87.5]])
# Below this phase, the Bessel ratios equal their limits at 0 to rounding.
_SMALLEST_PHASE = 1e-8


def overlap_reduction(
    frequencies: ArrayLike, first: str | Detector, second: str | Detector
) -> NDArray[np.float64]:
    """The overlap reduction function γ(f) of an isotropic, unpolarised background.

    It is the mean over the sky of ``2.5·(F1+·F2+ + F1×·F2×)·cos(2πf·delay)``. A detector with
    perpendicular arms has γ = 1 with itself.

    Parameters
    ----------
    frequencies : array-like
        In Hz.
    first, second : str or Detector
        The two detectors.

    Returns
    -------
    ndarray
        Of the shape of `frequencies`.

    Notes
    -----
    With the detectors' tensors ``D1`` and ``D2``, the unit vector ``s`` and the distance ``d``
    between their vertices, ``a = 2πf·d/c``, and the spherical Bessel functions ``j``::

        γ = ρ1·D1:D2 + ρ2·(s·D1·D2·s) + ρ3·(s·D1·s)(s·D2·s)

        ρ1 =   5·j0 − 10·j1/a +    5·j2/a²
        ρ2 = −10·j0 + 40·j1/a −   50·j2/a²
        ρ3 = 2.5·j0 − 25·j1/a + 87.5·j2/a²

    Examples
    --------
    >>> from skng.detectors import overlap_reduction
    >>> overlap_reduction([0, 25, 100], "H1", "L1").round(3)
    array([-0.891, -0.66 ,  0.07 ])
    """
    frequencies = np.asarray(frequencies, dtype=np.float64)
    if not np.isfinite(frequencies).all():
        raise ValueError("frequencies must be finite numbers of Hz. Leave out NaN and infinity.")
    one = get_detector(first)
    other = get_detector(second)
    separation = np.subtract(one.vertex, other.vertex)
    distance = np.linalg.norm(separation)
    # At one place ρ2 and ρ3 vanish, so the direction does not matter.
    direction = separation / distance if distance > 0 else separation

    one_along = one.tensor @ direction
    other_along = other.tensor @ direction
    contractions = np.array(
        [
            np.sum(one.tensor * other.tensor),
            one_along @ other_along,
            (direction @ one_along) * (direction @ other_along),
        ]
    )
    phase = 2 * np.pi * np.abs(frequencies) * distance / SPEED_OF_LIGHT
    phase = np.maximum(phase, _SMALLEST_PHASE)
    ratios = np.stack([spherical_jn(order, phase) / phase**order for order in range(3)], axis=-1)
    return ratios @ (contractions @ _BESSEL_TO_RHO)
