"""The delay of one burst between the detectors.

Its posterior is the burst's likelihood ratio, summed over the sources with each delay. One source
has a covariance of rank 1, so with ``a_i = s·share_i·g_i`` at the strength s::

    ln L = Σ_f [ (a1·|z1|² + a2·|z2|² + 2·Re(conj(c)·z1·conj(z2))) / D − ln D ]

with ``D = 1 + a1 + a2``, and c as in `_burst_ratio`. The strength is the one that suits the
burst's power best.
"""

from functools import partial

import numpy as np

from skng._bursts._signal import SignalInBins
from skng._bursts._sources import draw_sources
from skng._bursts._spreading import Share, Spreader, shares_of
from skng._bursts._stretch import SegmentedStretch
from skng._inference import Floats

# The first detector's share of the power, of which the two add up to 2.
_SHARES = np.linspace(0, 2, 33)
_STRENGTHS = 2.0 ** np.arange(0, 24)


def find_delays(
    signal: SignalInBins, stretches: Share, times: Floats, spreader: Spreader
) -> Floats:
    """The likeliest delay and its error for the segments at `times`, of shape (2, n_times)."""
    order = np.argsort(times)
    shares = shares_of(stretches)
    firsts = np.searchsorted(times[order], [share[0].first_time for share in shares[1:]])
    work = list(zip(shares, np.split(times[order], firsts), strict=True))
    found = np.empty((2, len(times)))
    found[:, order] = np.hstack(spreader.sum(partial(_delays_in_share, signal), work))
    return found


def delay_posterior(signal: SignalInBins, stretches: Share, time: float) -> Floats:
    """The probability of each of the signal's delays, for the segment at `time`."""
    stretch = next(each for each in stretches if each.first_time <= time <= each.last_time)
    return _posteriors(signal, stretch.loaded(), np.array([time]))[0]


def _delays_in_share(signal: SignalInBins, work: tuple[Share, Floats]) -> list[Floats]:
    share, times = work
    grid = signal.delays
    found = [np.empty((2, 0))]
    for stretch in share:
        own_times = times[(times >= stretch.first_time) & (times <= stretch.last_time)]
        if not len(own_times):
            continue
        posteriors = _posteriors(signal, stretch.loaded(), own_times)
        delays = grid[posteriors.argmax(axis=1)]
        variances = np.sum(posteriors * (grid - delays[:, None]) ** 2, axis=1)
        # No delay is known better than the grid's step.
        variances += (grid[1] - grid[0]) ** 2 / 12
        found.append(np.array([delays, np.sqrt(variances)]))
    return [np.hstack(found)]


def _posteriors(signal: SignalInBins, stretch: SegmentedStretch, times: Floats) -> Floats:
    z = stretch.coefficients[:, np.searchsorted(stretch.times, times)]
    sources = draw_sources(*signal.detectors)
    variances = signal.variances(stretch)
    unit = 1 / np.linalg.norm(variances)
    a1 = unit * _STRENGTHS[:, None, None] * _SHARES[:, None] * variances[0]
    a2 = unit * _STRENGTHS[:, None, None] * (2 - _SHARES[:, None]) * variances[1]
    inverse = 1 / (1 + a1 + a2)
    log_determinant = np.log1p(a1 + a2).sum(axis=2)
    unit_c = unit * signal.delayed_covariances(stretch)

    # Each source keeps its phase, and takes the nearest of the shares.
    share_index = np.rint(sources.shares[0] / _SHARES[1]).astype(np.intp)
    moduli = np.sqrt(_SHARES * (2 - _SHARES))
    cross = moduli[share_index] * np.exp(1j * np.angle(sources.cross))
    # Among bursts of a given strength, sources in good directions are commoner, as they are seen
    # from further away.
    prior = sources.loudness**1.5

    posteriors = np.empty((z.shape[1], len(sources.delay_grid)))
    for posterior, z1, z2 in zip(posteriors, *z.astype(np.complex128), strict=True):
        power1, power2 = np.abs(z1) ** 2, np.abs(z2) ** 2
        incoherent = (a1 * inverse) @ power1 + (a2 * inverse) @ power2 - log_determinant
        # If each bin had the best phase, the coherent part would be this.
        at_best = (2 * np.sqrt(a1 * a2) * inverse) @ np.sqrt(power1 * power2)
        best = np.argmax(np.max(incoherent + at_best, axis=1))

        coherent = 2 * _STRENGTHS[best] * (inverse[best] * z1 * z2.conj()) @ unit_c.conj().T
        logs = (cross.conj() * coherent[share_index, sources.delay_index]).real
        logs += incoherent[best, share_index]
        weights = prior * np.exp(logs - logs.max())
        posterior[:] = np.bincount(sources.delay_index, weights, len(posterior)) / weights.sum()
    return posteriors
