"""The cumulants that a population of mergers leaves in whitened samples.

By Campbell's theorem, sources at the rate r give ``c_n = r·⟨∫ s(t)ⁿ dt⟩``, where s is one source
after the whitener. Let H(f) be the whitened transform of a face-on source at 1 Mpc, and
``a(t) = 2·∫ H·exp(2πi·f·t) df`` over positive frequencies. At the distance D and with the
response R, ``s = Re(a·R)/(2.5·D)``. Over the source's phase, then,

    ⟨∫ s² dt⟩ = 1/2·|R/(2.5·D)|²·∫ |a|² dt        ⟨∫ s⁴ dt⟩ = 3/8·|R/(2.5·D)|⁴·∫ |a|⁴ dt

The whitener's shift in frequency changes neither.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.fft import ifft, next_fast_len
from scipy.interpolate import PchipInterpolator

from skng.backgrounds._population import Population
from skng.backgrounds._redshifts import luminosity_distance
from skng.backgrounds._sought import Array
from skng.backgrounds._waveform import (
    chirp_duration,
    component_masses,
    merger_extent,
    merger_waveform,
)
from skng.detectors import Network, get_detector, get_site

_ORDERS = np.array([2, 4])
# Waveforms are made this far apart in the logarithms of the chirp mass and of the mass ratio.
_MASS_STEP = 0.2
_RATIO_STEP = 0.25
_N_SPINS = 3
_SHELLS_AT_ONCE = 8
# Earlier than this many seconds before its end, a chirp is slow, and needs no transform.
_TRANSFORMED_SECONDS = 16.0


class Cumulants(NamedTuple):
    """The variance and the fourth cumulant of one detector's whitened signal."""

    c2: float
    c4: float


def whitened_cumulants(
    population: Population, whitener: Any, detectors: Any, min_distance: float, max_snr: float
) -> Array:
    """c2 and c4 for a local rate of 1."""
    band = _Band.of(whitener)
    responses = _Responses.of(detectors, band)
    redshifts, dimmed_rates = _coarse_shells(population, min_distance)
    log_chirps, by_ratio = population.by_mass_ratio(_RATIO_STEP, power=0)
    # The rows are the chirp masses, and the columns the redshifts.
    detected = log_chirps[:, None] + np.log1p(redshifts)
    distances = luminosity_distance(redshifts)

    cumulants = np.zeros(2)
    for ratio, probabilities in by_ratio.items():
        for spin, spin_weight in population.spins.nodes(_N_SPINS):
            *integrals, snr_squared = band.interpolated_integrals(detected, ratio, spin)
            greatest_response = max_snr * distances / np.sqrt(snr_squared)
            means = np.array(integrals) * responses.moments_below(greatest_response)
            cumulants += spin_weight * np.einsum("m,nmz,nz->n", probabilities, means, dimmed_rates)
    return cumulants


def _coarse_shells(population: Population, min_distance: float) -> tuple[Array, Array]:
    """Redshifts, and the sums near each of the rate over D² and over D⁴."""
    shells = population.shells
    distances = luminosity_distance(shells.centres)
    near_edges, far_edges = luminosity_distance(np.array([shells.edges[:-1], shells.edges[1:]]))
    share_beyond = np.clip((far_edges - min_distance) / (far_edges - near_edges), 0, 1)
    dimmed = shells.per_second * share_beyond / distances ** _ORDERS[:, None]
    redshifts = shells.centres.reshape(-1, _SHELLS_AT_ONCE).mean(axis=1)
    return redshifts, dimmed.reshape(2, -1, _SHELLS_AT_ONCE).sum(axis=2)


@dataclass(frozen=True, eq=False)
class _Band:
    """A fitted whitener's gain and the detectors' 1/P, on a fine grid that spans its band."""

    frequencies: Array
    gain: Array
    inverse_noise: Array
    notches: Array
    ringing: float

    @classmethod
    def of(cls, whitener: Any) -> Self:
        resolution = np.diff(whitener.frequencies_).min()
        low, high = whitener.passbands_[0, 0], whitener.passbands_[-1, 1]
        # The filter's edges are two bins wide on either side.
        first = max(low - 2 * resolution, resolution / 8)
        frequencies = np.arange(first, high + 2 * resolution, resolution / 8)
        # The estimators multiply the detectors' samples, so their gains enter as a product.
        gains = whitener.gains(frequencies)
        gain = np.prod(gains, axis=1) ** (1 / gains.shape[1])
        is_kept = np.searchsorted(whitener.passbands_.ravel(), frequencies) % 2 == 1
        noise = [np.interp(frequencies, whitener.frequencies_, P) for P in whitener.spectra_.T]
        notches = (whitener.passbands_[1:, 0] + whitener.passbands_[:-1, 1]) / 2
        return cls(frequencies, gain, is_kept / np.array(noise), notches, 2 / resolution)

    def interpolated_integrals(self, log_chirps: Array, ratio: float, spin: float) -> Array:
        """The three `integrals` along a new first axis, for many detected ln(chirp mass)."""
        count = int(np.ptp(log_chirps) / _MASS_STEP) + 3
        nodes = np.linspace(log_chirps.min(), log_chirps.max(), count)
        values = [self.integrals(*component_masses(np.exp(node), ratio), spin) for node in nodes]
        # A merger that ends below the band leaves nothing.
        logarithms = np.log(np.maximum(values, 1e-200))
        return np.exp(PchipInterpolator(nodes, logarithms.T, axis=1)(log_chirps))

    def integrals(self, mass1: float, mass2: float, spin: float) -> tuple[float, float, float]:
        """The mean ∫s² dt and ∫s⁴ dt, and the SNR² in all detectors, for R = 1 at 1 Mpc."""
        step = self.frequencies[1] - self.frequencies[0]
        power = np.abs(merger_waveform(self.frequencies, mass1, mass2, spin) / 2.5) ** 2
        whitened = power * self.gain**2
        second = 2 * whitened.sum() * step
        snr_squared = 4 * np.sum(power * self.inverse_noise) * step

        # A slow chirp spends df/ḟ near each frequency, with |a|² = 4·|H|²·ḟ and ḟ = 3·f/(8·τ).
        time_left = chirp_duration(mass1, mass2, self.frequencies)
        is_early = time_left > _TRANSFORMED_SECONDS
        sweep = 3 * self.frequencies / (8 * time_left)
        fourth = 16 * np.sum((whitened**2 * sweep)[is_early]) * step
        if not is_early.all():
            fourth += self._late_fourth_power(mass1, mass2, spin, self.frequencies[~is_early][0])
        return second, 3 / 8 * fourth, snr_squared

    def _late_fourth_power(self, mass1: float, mass2: float, spin: float, lowest: float) -> float:
        """∫|a|⁴ dt of the part above `lowest`."""
        seconds = sum(merger_extent(mass1, mass2, lowest)) + self.ringing
        frequencies = np.arange(lowest, self.frequencies[-1], 1 / seconds)
        whitened = merger_waveform(frequencies, mass1, mass2, spin) / 2.5
        whitened *= np.interp(frequencies, self.frequencies, self.gain)
        # |a|⁴ has twice the bandwidth.
        length = next_fast_len(2 * len(frequencies) + 1)
        pieces = np.split(whitened, np.searchsorted(frequencies, self.notches))
        total = np.zeros(length)
        own_squares = np.zeros(length)
        for piece in filter(np.any, pieces):
            envelope = np.abs(2 * ifft(piece, length, norm="forward") / seconds) ** 2
            total += envelope
            own_squares += envelope**2
        # The whitener shifts the pieces between notches apart, which gives them random phases.
        return float(np.mean(2 * total**2 - own_squares) * seconds)


@dataclass(frozen=True, eq=False)
class _Responses:
    """The site's responses in rising order, and the means of one detector's |R|ⁿ up to each."""

    rising: Array
    moments: Array

    @classmethod
    def of(cls, detectors: Any, band: _Band) -> Self:
        n_detectors = len(band.inverse_noise)
        if detectors is None and n_detectors == 2:
            # The paper's pair: right-angled and aligned. Any such detector serves.
            network = Network([get_detector("H1")] * 2)
        else:
            names = ("E1", "E2", "E3") if detectors is None else detectors
            network = Network(get_site(names).detectors)
        if len(network) != n_detectors:
            raise ValueError(
                f"The whitener was fitted to {n_detectors} detectors, but detectors names "
                f"{len(network)}. Name one for each column."
            )
        # These nodes integrate |R|⁴ exactly.
        cosines, weights = np.polynomial.legendre.leggauss(16)
        circle = 2 * np.pi * np.arange(17) / 17
        angles = np.meshgrid(circle, np.arcsin(cosines), circle, cosines, indexing="ij")
        weight = np.broadcast_to(weights[:, None, None] * weights, angles[0].shape).ravel()
        powers = np.abs(network.responses(*angles).reshape(n_detectors, -1)) ** 2

        # Each detector's share of the squared SNR is nearly that for an inspiral.
        shares = band.inverse_noise @ band.frequencies ** (-7 / 3)
        together = np.sqrt(shares @ powers / shares.sum())
        order = np.argsort(together)
        one_detector = np.array([powers.mean(axis=0), np.mean(powers**2, axis=0)])
        moments = np.cumsum((one_detector * weight / weight.sum())[:, order], axis=1)
        return cls(together[order], moments)

    def moments_below(self, response: Array) -> Array:
        """The means of |R|² and |R|⁴, if sources above the site's `response` count as 0."""
        return np.array([np.interp(response, self.rising, each, left=0) for each in self.moments])
