"""Several detectors together: their baselines, responses, delays and overlaps."""

from collections.abc import Iterable
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skng.detectors._detector import Array, Detector, get_detector
from skng.detectors._overlap import overlap_reduction


class Network(tuple[Detector, ...]):
    """A tuple of N different detectors. The first axis of every result runs over them.

    Angles are those of `Detector.antenna_pattern`, and broadcast.
    """

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(detector.name for detector in self)

    @property
    def baselines(self) -> list[tuple[int, int]]:
        """The positions of every pair, in the order (0, 1), (0, 2), ..., (1, 2), ..."""
        return list(combinations(range(len(self)), 2))

    def select(self, positions: Iterable[int]) -> "Network":
        """The detectors at these positions, such as one of the `baselines`."""
        return Network(self[position] for position in positions)

    def responses(
        self, longitude: ArrayLike, latitude: ArrayLike, polarization: ArrayLike, cos_iota: Any
    ) -> NDArray[np.complex128]:
        """R, by which each detector multiplies the positive frequencies of a source inclined by ι.

        ``R = 2.5·(F+·(1 + cos²ι)/2 + i·F×·cos ι)``, as for a binary. Over all sources, ``|R|²`` has
        the mean 1 for arms at right angles.
        """
        patterns = [each.antenna_pattern(longitude, latitude, polarization) for each in self]
        return np.array(
            [
                2.5 * (plus * (1 + cos_iota**2) / 2 + 1j * cross * cos_iota)
                for plus, cross in patterns
            ]
        )

    def arrival_times(self, longitude: ArrayLike, latitude: ArrayLike) -> Array:
        """The seconds by which a wave reaches each detector after the centre of the Earth."""
        return np.array([detector.arrival_time(longitude, latitude) for detector in self])

    def delays(self, longitude: ArrayLike, latitude: ArrayLike) -> Array:
        """The seconds by which a wave reaches each detector after the first."""
        arrivals = self.arrival_times(longitude, latitude)
        return arrivals - arrivals[0]

    def overlaps(self, frequencies: ArrayLike) -> Array:
        """γ(f) between every two detectors, of shape (N, N) + that of `frequencies`.

        The diagonal is 1 for arms at right angles, and 0.75 for arms at 60°.
        """
        overlaps = np.empty((len(self), len(self), *np.shape(frequencies)))
        for i, j in combinations_with_replacement(range(len(self)), 2):
            # A detector's overlap with itself is the same at all frequencies.
            at = frequencies if i != j else 0.0
            overlaps[i, j] = overlaps[j, i] = overlap_reduction(at, self[i], self[j])
        return overlaps


def get_network(detectors: Any) -> Network:
    """The two or more different detectors that a user's ``detectors`` argument names."""
    if not isinstance(detectors, list | tuple | np.ndarray) or len(detectors) < 2:
        raise ValueError(
            f"detectors must be a pair or more, such as ('H1', 'L1', 'V1'); got {detectors!r}."
        )
    network = Network(get_detector(detector) for detector in detectors)
    for name in network.names:
        if network.names.count(name) > 1:
            raise ValueError(
                f"{name} is given twice, and its noise would read as a background. "
                "Give different detectors."
            )
    return network


def get_baseline(detectors: Any) -> tuple[Detector, Detector]:
    """A network that must be of two detectors, as a plain pair."""
    if not isinstance(detectors, list | tuple | np.ndarray) or len(detectors) != 2:
        raise ValueError(f"detectors must be a pair, such as ('H1', 'L1'); got {detectors!r}.")
    first, second = get_network(detectors)
    return first, second
