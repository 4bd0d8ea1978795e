"""From a background's energy density to the strain that it causes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# In km/s/Mpc, from Planck 2018.
HUBBLE_CONSTANT = 67.66
# In Hz: where the collaborations quote Ω.
REFERENCE_FREQUENCY = 25.0
_KM_PER_MPC = 3.0856775814913673e19


def strain_spectrum(
    frequencies: ArrayLike,
    spectral_index: float = 2 / 3,
    *,
    reference_frequency: float = REFERENCE_FREQUENCY,
    hubble_constant: float = HUBBLE_CONSTANT,
) -> NDArray[np.float64]:
    """The one-sided strain spectrum S(f) of a background with Ω = 1 at the reference frequency.

    ``S(f) = 3·H0²/(10·π²·f³)·(f/f_ref)^α``. A background ``Ω·(f/f_ref)^α`` gives two detectors the
    cross spectrum ``Ω·γ(f)·S(f)``, where γ is their :func:`overlap_reduction`.

    Parameters
    ----------
    frequencies : array-like
        In Hz, above 0.
    spectral_index : float, default=2/3
        α: 2/3 for inspirals, 0 for cosmological backgrounds, and 3 for white strain.
    reference_frequency : float, default=25.0
        In Hz.
    hubble_constant : float, default=67.66
        H0, in km/s/Mpc.

    Returns
    -------
    ndarray
        In 1/Hz, of the shape of `frequencies`.

    Examples
    --------
    >>> from skng.detectors import strain_spectrum
    >>> print(f"{strain_spectrum(25.0):.3g}")
    9.35e-42
    """
    frequencies = np.asarray(frequencies, dtype=np.float64)
    if not (frequencies > 0).all():
        raise ValueError(
            f"A background's spectrum is defined above 0 Hz; got {frequencies.min():g} Hz. "
            "Leave that frequency out."
        )
    hubble_rate = hubble_constant / _KM_PER_MPC
    flat = 3 * hubble_rate**2 / (10 * np.pi**2 * frequencies**3)
    return flat * (frequencies / reference_frequency) ** spectral_index
