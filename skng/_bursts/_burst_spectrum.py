"""Whether the bursts have the spectrum that was assumed.

A burst's A is measured over the whole band, and is carried to the reference frequency along the
assumed spectrum. So a wrong spectrum biases Ω. Here each likely burst's excess power gives its A
again, in each octave alone and in the whole band. With the right spectrum, the two agree.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from skng._bursts._burst_ratio import power
from skng._bursts._model import BurstModel
from skng._bursts._stretch import N_GRIDS, SegmentedStretch
from skng._inference import Floats
from skng.exceptions import Remedy, SignalMismatchWarning, SkngWarning

# The bursts that stand out are no fair sample of all, and chirps begin before their segments.
_TOLERATED_FACTOR = 1.5
_FALSE_ALARM = 1e-3
_FEWEST_BURSTS = 5
# Bursts above this A, in the model's unit, count alike, so that the loudest does not decide.
_CLEAR_BURST = 4.0


def _octave_edges(band: tuple[float, float]) -> Floats:
    low, high = band
    return np.geomspace(low, high, max(round(np.log2(high / low)), 2) + 1)


class BurstSpectrum(NamedTuple):
    """Sums over bursts of their A in each octave, then in the whole band, and of the products."""

    amplitudes: Floats
    products: Floats
    n_bursts: int

    @classmethod
    def of(cls, amplitudes: Floats) -> Self:
        """From an array with a row for each burst."""
        weighted = amplitudes / np.maximum(amplitudes[:, -1:], _CLEAR_BURST)
        return cls(weighted.sum(axis=0), weighted.T @ weighted, len(weighted))


def burst_amplitudes(
    stretch: SegmentedStretch,
    model: BurstModel,
    is_burst: NDArray[np.bool_],
    is_quiet: NDArray[np.bool_],
    reach: float,
) -> Floats:
    """Each burst's A in each octave and in all, from the segments within `reach` seconds of it."""
    edges = _octave_edges(model.band)
    burst_times = stretch.times[is_burst]
    n_started = np.searchsorted(burst_times, stretch.times + reach)
    is_near = n_started > np.searchsorted(burst_times, stretch.times - reach)
    is_plain = is_quiet & ~is_near
    if not (is_burst.any() and is_plain.any()):
        return np.empty((0, len(edges)))

    powers = power(stretch.coefficients)
    # A loud segment that is no burst is a glitch.
    used = np.flatnonzero(is_near & (is_burst | is_quiet))
    excess = powers[:, used] - powers[:, is_plain].mean(axis=1, keepdims=True)
    excess = np.sum(excess * stretch.levels[:, used, None], axis=0)

    # The least-squares A of some bins is Σ g·excess / Σ g².
    per_amplitude = model.unit * model.signal.variances(stretch).sum(axis=0)
    octave = np.digitize(stretch.basis.frequencies, edges[1:-1])
    groups = np.vstack([octave == np.arange(len(edges) - 1)[:, None], np.ones(len(octave))])
    # An octave that is notched, or in which no signal is expected, gets 0.
    norms = groups @ per_amplitude**2
    norms[norms < 1e-12 * norms[-1]] = np.inf
    by_segment = excess @ (groups * per_amplitude).T / norms / N_GRIDS

    burst = np.cumsum(np.diff(is_near, prepend=False) & is_near)[used]
    return np.add.reduceat(by_segment, np.unique(burst, return_index=True)[1])


def check_spectrum(spectrum: BurstSpectrum, band: tuple[float, float]) -> list[SkngWarning]:
    sums, products, n_bursts = spectrum
    if n_bursts < _FEWEST_BURSTS or not sums[-1] > 0:
        return []
    # The ratio of two sums, with its error from the scatter among the bursts.
    ratios = sums[:-1] / sums[-1]
    squares = np.diag(products)[:-1] - 2 * ratios * products[-1, :-1] + ratios**2 * products[-1, -1]
    errors = np.sqrt(np.maximum(squares, 0) * n_bursts / (n_bursts - 1)) / sums[-1]
    errors[errors == 0] = np.inf
    beyond = np.maximum(ratios - _TOLERATED_FACTOR, 1 / _TOLERATED_FACTOR - ratios) / errors
    worst = int(beyond.argmax())
    if beyond[worst] < -stdtrit(n_bursts - 1, _FALSE_ALARM):
        return []
    low, high = _octave_edges(band)[worst : worst + 2]
    cause = (
        f"The bursts' spectrum is not the one that was assumed: from {low:.0f} to {high:.0f} Hz "
        f"they have {ratios[worst]:.2f} ± {errors[worst]:.2f} times the energy that it gives "
        "them. Ω at the reference frequency is then biased."
    )
    remedy = Remedy(
        "Give their spectrum as spectral_shape, such as skng.backgrounds.Mergers() for mergers, or "
        "change spectral_index.",
        "For mergers use --spectral-shape mergers, or else change --spectral-index.",
    )
    return [SignalMismatchWarning(cause, remedies=[remedy])]
