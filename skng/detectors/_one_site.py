"""Detectors at one site, which record a background at the same instants."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from skng.detectors._detector import (
    SPEED_OF_LIGHT,
    Array,
    Detector,
    get_detector,
    light_travel_time,
)

# In metres. The corners of the Einstein Telescope are 10 km apart, or 15 km in some designs.
_WIDEST_SITE = 30e3


@dataclass(frozen=True)
class Site:
    """Two or three detectors whose distance is short beside the wavelength."""

    detectors: tuple[Detector, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(detector.name for detector in self.detectors)

    @property
    def overlaps(self) -> Array:
        """The matrix ``γ_ij(0) = 2·D_i:D_j``. Its diagonal is 1 for right angles, 0.75 for 60°."""
        tensors = np.array([detector.tensor for detector in self.detectors])
        return 2 * np.einsum("iab,jab->ij", tensors, tensors)

    @property
    def self_overlap(self) -> float:
        """γ with itself of the detector whose signal c2 describes: the geometric mean of all."""
        return float(np.exp(np.log(np.diag(self.overlaps)).mean()))

    @property
    def covariance(self) -> Array:
        """That of the signals for c2 = 1. It is the `correlation`, if all arms open alike."""
        return self.overlaps / self.self_overlap

    @property
    def correlation(self) -> Array:
        """The correlation matrix Γ of an isotropic background's signal in the detectors."""
        overlaps = self.overlaps
        scales = np.sqrt(np.diag(overlaps))
        return overlaps / np.outer(scales, scales)


def get_site(detectors: Any) -> Site:
    """The site that a user's ``detectors`` argument names."""
    is_sequence = isinstance(detectors, list | tuple | np.ndarray)
    if not is_sequence or len(detectors) not in (2, 3):
        raise ValueError(
            "detectors must name two or three detectors at one site, such as ('E1', 'E2', 'E3'), "
            f"or be None for the paper's aligned pair; got {detectors!r}."
        )
    site = Site(tuple(get_detector(detector) for detector in detectors))
    for first, second in combinations(site.detectors, 2):
        if first.name == second.name:
            raise ValueError(
                f"{first.name} is given twice, and its noise would read as a background. "
                "Name each detector once."
            )
        distance = light_travel_time(first, second) * SPEED_OF_LIGHT
        if distance > _WIDEST_SITE:
            raise ValueError(
                f"{first.name} and {second.name} are {distance / 1e3:.0f} km apart, not at one "
                "site. For separated detectors, use IsotropicEstimator or IntermittentEstimator."
            )
    return site
