"""What any background adds to a baseline's C(f).

C(f) is divided by the tensor overlap γ, so an ordinary background gives it the mean Ω(f). Every
other term is likewise a smooth function of its parameters, times a *kernel* that has none::

    polarisation P       Ω(f)                       γ_P/γ
    circular, degree Π   Ω(f)  and  Π·Ω(f)          1  and  γ_right/γ − 1
    magnetic noise       the detectors' couplings   M(f)
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from skng.backgrounds import Background, CircularlyPolarised, MagneticNoise
from skng.detectors import overlap_reduction
from skng.spectra._sums import Array, BaselineSums

# A table's weights follow γ², but for lines, which only lower them. So a weight that is this many
# times its neighbours', for its γ², was made with another γ.
_OTHER_OVERLAP = 4.0
_NEIGHBOURS = 65


def kernels(term: Background, frequencies: Array, part: BaselineSums) -> list[Array]:
    """The term's kernels on one baseline. They are NaN where they are not known."""
    ones = np.ones_like(frequencies)
    if term.polarisation == "tensor":
        return [ones]
    if not part.detectors:
        raise ValueError(
            f"A {term.polarisation} model differs between baselines, and this spectrum names none. "
            "Load each baseline's own file, as in CrossSpectrum.load(path, detectors=('H1', "
            "'L1')). A spectrum that is already summed over baselines cannot be used."
        )
    if isinstance(term, MagneticNoise):
        return [term.field_spectrum(frequencies, part.name)]
    if isinstance(term, CircularlyPolarised):
        return [ones, _overlap_ratio("right", frequencies, part) - 1]
    return [_overlap_ratio(term.polarisation, frequencies, part)]


def smooth_factors(term: Background, frequencies: Array, baselines: Sequence[str]) -> Array:
    """What multiplies the kernels. It broadcasts to (n_baselines, n_kernels, n_frequencies)."""
    if isinstance(term, MagneticNoise):
        return np.array([[term.coupling(frequencies, name)] for name in baselines])
    omega = term(frequencies)
    if isinstance(term, CircularlyPolarised):
        return np.array([[omega, term.degree * omega]])
    return omega[None, None]


def mean_spectrum(background: Background, frequencies: Array, part: BaselineSums) -> Array:
    """The mean of a baseline's C(f), for a background without free parameters."""
    total = np.zeros_like(frequencies)
    for term in background.terms:
        own_kernels = kernels(term, frequencies, part)
        total += np.sum(own_kernels * smooth_factors(term, frequencies, [part.name])[0], axis=0)
    return total


def _overlap_ratio(polarisation: str, frequencies: Array, part: BaselineSums) -> Array:
    """γ_P/γ. It diverges at the zeros of γ, where the weights vanish just as fast."""
    tensor = overlap_reduction(frequencies, *part.detectors)
    polarised = overlap_reduction(frequencies, *part.detectors, polarisation=polarisation)
    usable = (part.weight > 0) & (tensor != 0)
    if part.origin == "table":
        # Another program's zeros may lie a bin away, which would make a bin look far too precise.
        precision = part.weight[usable] / tensor[usable] ** 2
        typical = median_filter(precision, _NEIGHBOURS, mode="nearest")
        usable[usable] = precision < _OTHER_OVERLAP * typical
    return np.divide(polarised, tensor, out=np.zeros_like(tensor), where=usable)
