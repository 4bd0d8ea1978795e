"""The overlap reduction function: how much of a background two detectors have in common."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import spherical_jn

from skng._core.validation import check_choice
from skng.detectors._detector import SPEED_OF_LIGHT, Detector, get_detector

# Each takes the spherical Bessel functions (j0, j2, j4) to (ρ1, ρ2, ρ3).
_TENSOR = np.array([[28, -40, 2], [0, 120, -20], [0, 0, 35]]) / 14
_BESSEL_TO_RHO = {
    "tensor": _TENSOR,
    "vector": np.array([[14, 10, -4], [0, -30, 40], [0, 0, -70]]) / 7,
    "scalar": np.array([[14, 20, 6], [0, -60, -60], [0, 0, 105]]) / 21,
    "right": _TENSOR,
    "left": _TENSOR,
}
_HANDEDNESS = {"right": 1, "left": -1}


def overlap_reduction(
    frequencies: ArrayLike,
    first: str | Detector,
    second: str | Detector,
    *,
    polarisation: str = "tensor",
) -> NDArray[np.float64]:
    """The overlap reduction function γ(f) of an isotropic background.

    It is the mean over the sky of ``2.5·Σ F1·F2·cos(2πf·delay)``, summed over the two modes of the
    polarisation. A detector with perpendicular arms has the tensor γ = 1 with itself.

    Parameters
    ----------
    frequencies : array-like
        In Hz.
    first, second : str or Detector
        The two detectors.
    polarisation : {"tensor", "vector", "scalar", "right", "left"}, default="tensor"
        General relativity's waves are tensor waves. "right" and "left" are such waves with one
        circular polarisation, of positive and negative helicity. A scalar background has equal
        breathing and longitudinal parts.

    Returns
    -------
    ndarray
        Of the shape of `frequencies`.

    Notes
    -----
    A wave with the direction n and the transverse axes a and b gives a detector with the tensor D
    the responses ``aDa − bDb`` and ``2·aDb`` (tensor), ``2·aDn`` and ``2·bDn`` (vector), and
    ``aDa + bDb`` and ``nDn`` (scalar). With the unit vector s between the two vertices::

        γ = ρ1·D1:D2 + ρ2·(s·D1·D2·s) + ρ3·(s·D1·s)(s·D2·s)

    The ρ are sums of spherical Bessel functions j of 2πf times the light's travel time. Circular
    polarisation adds or subtracts ``(4·j1 − j3)·ε_abc·(D1·D2)_ab·s_c + 5·j3·(D1·s × D2·s)·s``.

    Examples
    --------
    >>> from skng.detectors import overlap_reduction
    >>> overlap_reduction([0, 25, 100], "H1", "L1").round(3)
    array([-0.891, -0.66 ,  0.07 ])
    >>> overlap_reduction([0, 25, 100], "H1", "L1", polarisation="vector").round(3)
    array([-0.891, -0.521, -0.1  ])
    """
    check_choice(polarisation, "polarisation", _BESSEL_TO_RHO)
    frequencies = np.asarray(frequencies, dtype=np.float64)
    if not np.isfinite(frequencies).all():
        raise ValueError("frequencies must be finite numbers of Hz. Leave out NaN and infinity.")
    one = get_detector(first)
    other = get_detector(second)
    separation = np.subtract(one.vertex, other.vertex)
    distance = np.linalg.norm(separation)
    # At one place only j0 is left, so the direction does not matter.
    direction = separation / distance if distance > 0 else separation
    phase = 2 * np.pi * np.abs(frequencies) * distance / SPEED_OF_LIGHT

    one_along = one.tensor @ direction
    other_along = other.tensor @ direction
    contractions = np.array(
        [
            np.sum(one.tensor * other.tensor),
            one_along @ other_along,
            (direction @ one_along) * (direction @ other_along),
        ]
    )
    bessels = np.stack([spherical_jn(order, phase) for order in (0, 2, 4)], axis=-1)
    overlap = bessels @ (contractions @ _BESSEL_TO_RHO[polarisation])
    if polarisation not in _HANDEDNESS:
        return overlap

    # Only a baseline that differs from its mirror image can tell right from left.
    twist = np.cross(one.tensor, other.tensor).sum(axis=0) @ direction
    twist_along = np.cross(one_along, other_along) @ direction
    j1, j3 = spherical_jn(1, phase), spherical_jn(3, phase)
    return overlap + _HANDEDNESS[polarisation] * ((4 * j1 - j3) * twist + 5 * j3 * twist_along)
