"""The likelihood ratio of one template, summed over phase and distance, and over the sky.

A filter's output z has ``⟨|z|²⟩ = 2`` in noise. A signal of signal-to-noise ratio ρ and any phase
has the ratio ``exp(−ρ²/2)·I0(ρ|z|)``. Over a distribution p(ρ), that is::

    F(x) = ∫ p(ρ)·exp(−ρ²/2)·I0(ρx) dρ

Several detectors enter through ``x = |û†z|``, where û is the unit vector of their responses to the
source times their sensitivities.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0e

from skng._chirps._grid import FINE_RATE
from skng._chirps._placement import isotropic_sources, pick_evenly
from skng._inference import Floats
from skng.detectors import Network

LEAST_SNR = 4.0
# F is tabulated against x², in steps of 1/16. Beyond the end it would overflow.
ENTRIES_PER_POWER = 16
_HIGHEST_POWER = 1300
# Glitches are limited to about this signal-to-noise ratio before they are filtered.
_LOUDEST_GLITCH = 14.0

_N_DRAWN = 200_000
_N_SOURCES = 1024
_FEWEST_IN_CELL = 16


@cache
def merger_ratios() -> Floats:
    """F for sources that fill space evenly: ``p ∝ ρ⁻⁴``."""
    return _tabulated(lambda snr: 3 * LEAST_SNR**3 / snr**4)


@cache
def glitch_ratios() -> Floats:
    """F for glitches, of which loud ones are far more common: ``p ∝ 1/ρ``."""
    return _tabulated(lambda snr: 1 / (snr * np.log(_LOUDEST_GLITCH / LEAST_SNR)))


def _tabulated(density: Callable[[Floats], Floats]) -> Floats:
    step = 0.05
    highest = np.sqrt(_HIGHEST_POWER)
    snr = np.arange(LEAST_SNR + step / 2, highest + 6, step)
    x = np.linspace(0, highest, 256)[:, None]
    # Without its factor exp(x²/2), F is smooth enough to interpolate.
    scaled = step * np.sum(density(snr) * np.exp(-((snr - x) ** 2) / 2) * i0e(snr * x), axis=1)
    powers = (np.arange(_HIGHEST_POWER * ENTRIES_PER_POWER) + 0.5) / ENTRIES_PER_POWER
    return np.exp(np.interp(np.sqrt(powers), x[:, 0], np.log(scaled)) + powers / 2)


class Sky(NamedTuple):
    """Sources that stand for all directions and orientations, in cells of equal delays.

    Attributes
    ----------
    delays : array of shape (n_cells, n_detectors)
        The fine samples by which a cell's waves reach each detector after the first.
    responses : array of shape (n_cells, n_sources, n_detectors)
    weights : array of shape (n_cells, n_sources)
        The share of all sources that each stands for.
    reach : array of shape (n_detectors, n_detectors)
        The largest delay between every two detectors.
    """

    delays: NDArray[np.int64]
    responses: NDArray[np.complex64]
    weights: Floats
    reach: NDArray[np.int64]

    def mean_cubes(self, sensitivities: Floats) -> Floats:
        """``⟨|σR|³⟩`` for each row of σ. The volume that the network sees goes with it."""
        powers = np.abs(self.responses.reshape(self.weights.size, -1)) ** 2
        squares = sensitivities**2 @ powers.T
        return (squares * np.sqrt(squares)) @ self.weights.ravel()


@lru_cache(maxsize=32)
def sky_of(network: Network) -> Sky:
    rng = np.random.default_rng(0)
    responses, arrivals = isotropic_sources(network, _N_DRAWN, rng)
    delays = np.rint((arrivals - arrivals[0]) * FINE_RATE).astype(np.int64)
    cubes = np.linalg.norm(responses, axis=0) ** 3

    # Even picks from sources in order of their phase difference cover a cell better than draws.
    phases = np.angle(responses[1] * responses[0].conj())
    order = np.lexsort([phases, *delays])
    is_new_cell = np.diff(delays[:, order], axis=1).any(axis=0)
    cells = np.split(order, np.flatnonzero(is_new_cell) + 1)
    count = max(_N_SOURCES // len(cells), _FEWEST_IN_CELL)
    # Sources that the network hears well are picked more often, and their weights allow for that.
    picks = np.array([cell[pick_evenly(cubes[cell], count, rng)] for cell in cells])
    cell_cubes = np.array([cubes[cell].sum() for cell in cells])
    cell_delays = np.ascontiguousarray(delays.T[picks[:, 0]])
    return Sky(
        delays=cell_delays,
        responses=np.ascontiguousarray(responses.T[picks], dtype=np.complex64),
        weights=cell_cubes[:, None] / (count * cubes[picks] * _N_DRAWN),
        reach=np.abs(cell_delays[:, :, None] - cell_delays[:, None, :]).max(axis=0),
    )
