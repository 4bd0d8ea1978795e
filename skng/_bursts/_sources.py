"""Where bursts come from: every direction, polarisation and inclination, gathered into cells.

A source has the response ``R = 2.5·(F+·(1 + cos²ι)/2 + i·F×·cos ι)`` in each detector, and reaches
the first one a delay τ after the second. Over all sources ``|R|²`` has the mean 1 for arms at right
angles, and ``R1·conj(R2)·exp(−2πi·f·τ)`` has the mean γ(f).

A source's *loudness*, ``(|R1|² + |R2|²)/2``, only multiplies the burst's energy density. What is
left is its *shape*: how the power is shared, the phase between the detectors, and τ. Sources of
nearly one shape form a cell, which stands for them with their mean covariance. So the mean over
cells is exact however few they are, and no source falls between two of them.
"""

import heapq
import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from skng._inference import Floats
from skng.detectors import Detector, Network, light_travel_time

Complexes = NDArray[np.complex128]

# Some versions of SciPy give wrong Sobol points if two threads ask for the first at once.
_SOBOL_LOCK = threading.Lock()
_LOG2_SOURCES = 15
_N_DELAYS = 129
# Loudness is counted on a grid of powers of 2. No source is louder than 6.25.
LOG2_LOUDNESS = np.arange(-12, 4)

# Cells are split until their sources' shapes have this variance, or until there are this many.
_COARSE = (0.12, 192)
_FINE = (0.03, 768)


@dataclass(frozen=True, eq=False)
class Sources:
    """Equally likely sources. Per loudness, `shares` are ``|R|²`` and `cross` is R1·conj(R2)."""

    loudness: Floats
    shares: Floats
    cross: Complexes
    delay: Floats
    delay_grid: Floats
    delay_index: NDArray[np.intp]


@lru_cache(maxsize=8)
def draw_sources(first: Detector, second: Detector) -> Sources:
    """Sobol points, which cover the sources far more evenly than random ones."""
    with _SOBOL_LOCK:
        corners = qmc.Sobol(4, scramble=False).random_base2(_LOG2_SOURCES)
    points = corners + 0.5 ** (_LOG2_SOURCES + 1)
    longitude = 2 * np.pi * points[:, 0]
    latitude = np.arcsin(2 * points[:, 1] - 1)
    angles = (longitude, latitude, np.pi * points[:, 2], 2 * points[:, 3] - 1)
    responses = Network((first, second)).responses(*angles)
    powers = np.abs(responses) ** 2
    loudness = powers.mean(axis=0)

    delay = first.arrival_time(longitude, latitude) - second.arrival_time(longitude, latitude)
    longest = max(light_travel_time(first, second), 1e-9)
    delay_index = np.rint((delay / longest + 1) * (_N_DELAYS - 1) / 2).astype(np.intp)
    return Sources(
        loudness=loudness,
        shares=powers / loudness,
        cross=responses[0] * responses[1].conj() / loudness,
        delay=delay,
        delay_grid=np.linspace(-longest, longest, _N_DELAYS),
        delay_index=delay_index,
    )


@dataclass(frozen=True, eq=False)
class Cells:
    """Groups of sources, each with its mean shape.

    Attributes
    ----------
    shares : array of shape (2, n_cells)
        The mean ``|R|²`` in each detector, at a loudness of 1.
    cross : array of shape (n_cells, n_delays)
        The mean ``R1·conj(R2)`` at a loudness of 1, spread over the delays of the sources' grid.
    probability : array of shape (n_cells, n_loudnesses)
        The chance of a source in this cell with each of `LOG2_LOUDNESS`. The rest are silent.
    """

    shares: Floats
    cross: Complexes
    probability: Floats


@lru_cache(maxsize=8)
def gather_cells(
    first: Detector, second: Detector, centre: float, width: float
) -> tuple[Cells, Cells]:
    """Coarse cells for quiet segments and fine ones for loud segments.

    `centre` and `width` are the mean and the scatter, in Hz, of the frequencies that carry the
    signal. They say which differences in delay can be told apart.
    """
    sources = draw_sources(first, second)
    cross = sources.cross * np.exp(-2j * np.pi * centre * sources.delay)
    # In these coordinates, a squared distance is about four times the power that is misplaced.
    shapes = np.column_stack(
        [sources.shares[0], cross.real, cross.imag, 2 * np.pi * width * sources.delay]
    )
    tree = _Tree(shapes, sources.loudness)
    coarse = _cells(sources, tree.split_until(*_COARSE))
    fine = _cells(sources, tree.split_until(*_FINE))
    return coarse, fine


class _Tree:
    """Groups of weighted points. The group that scatters most is cut across its longest axis."""

    def __init__(self, points: Floats, weights: Floats) -> None:
        self._points = points
        self._weights = weights / weights.sum()
        self._heap: list[tuple[float, int, NDArray[np.intp], NDArray[np.bool_]]] = []
        self._variance = 0.0
        self._add(np.arange(len(points)))

    def _add(self, members: NDArray[np.intp]) -> None:
        points = self._points[members]
        weights = self._weights[members]
        offsets = points - weights @ points / weights.sum()
        scatters, axes = np.linalg.eigh(offsets.T * weights @ offsets)
        scatter = float(scatters.sum())
        self._variance += scatter
        heapq.heappush(self._heap, (-scatter, int(members[0]), members, offsets @ axes[:, -1] > 0))

    def split_until(self, variance: float, most_groups: int) -> NDArray[np.intp]:
        """Go on splitting, and give each point's group."""
        while self._variance > variance and len(self._heap) < most_groups:
            minus_scatter, _, members, on_one_side = heapq.heappop(self._heap)
            self._variance += minus_scatter
            self._add(members[on_one_side])
            self._add(members[~on_one_side])
        groups = np.empty(len(self._points), dtype=np.intp)
        for group, (_, _, members, _) in enumerate(self._heap):
            groups[members] = group
        return groups


def _cells(sources: Sources, cell: NDArray[np.intp]) -> Cells:
    n_cells = cell.max() + 1
    weight = sources.loudness / np.bincount(cell, sources.loudness)[cell]
    shares = np.array([np.bincount(cell, weight * share) for share in sources.shares], float)
    cross = np.zeros((n_cells, _N_DELAYS), dtype=np.complex128)
    np.add.at(cross, (cell, sources.delay_index), weight * sources.cross)

    # Each source is shared between the loudnesses on either side, so that its mean is kept.
    grid = np.append(0.0, 2.0**LOG2_LOUDNESS)
    above = np.searchsorted(grid, sources.loudness)
    upper_share = (sources.loudness - grid[above - 1]) / (grid[above] - grid[above - 1])
    counts = np.zeros((n_cells, len(grid)))
    np.add.at(counts, (cell, above), upper_share)
    np.add.at(counts, (cell, above - 1), 1 - upper_share)
    return Cells(shares=shares, cross=cross, probability=counts[:, 1:] / len(cell))
