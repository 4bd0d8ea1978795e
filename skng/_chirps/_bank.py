"""A population's templates, which are made once and kept on disk."""

import hashlib
import json
import os
import threading
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skng._chirps._filters import (
    N_SINE_GAUSSIAN_GROUPS,
    MatchedFilter,
    block_frequencies,
    sine_gaussians,
)
from skng._chirps._placement import Table, draw_pool, place_templates, whitened_template
from skng._core.files import atomic_write
from skng._inference import Floats
from skng.backgrounds import Mergers, chirp_mass

# Raise this when the templates would come out differently, so that old files are not read.
_CACHE_VERSION = 1
# One step of a template's rate must bring this share of all mergers' squared signal-to-noise ratio.
# The rare, light templates then lose their highest frequencies: 2% in all, for 40% of the time.
_PRICE = 3e-5
_N_TEMPLATE_GROUPS = 5
N_GLITCH_GROUPS = N_SINE_GAUSSIAN_GROUPS + _N_TEMPLATE_GROUPS
# A filter's power changes little over so many bins.
_BINS_IN_CELL = 8
# Threads wait for the one that is making the templates.
_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Bank:
    """The templates, likeliest first, and the `pool` of mergers that stands for the population."""

    band: tuple[float, float]
    mergers: Table
    weights: Floats
    templates: list[MatchedFilter]
    pool: Table

    @cached_property
    def chirp_masses(self) -> Floats:
        return chirp_mass(self.mergers["mass1"], self.mergers["mass2"])

    @cached_property
    def filters(self) -> list[MatchedFilter]:
        """The sine-Gaussians, and then the templates."""
        return [each for each, _ in sine_gaussians(self.band)] + self.templates

    @property
    def first_template(self) -> int:
        return len(self.filters) - len(self.templates)

    @cached_property
    def glitch_groups(self) -> NDArray[np.intp]:
        """The kind of glitch that each of the `filters` stands for. Templates go by their mass."""
        order = np.argsort(self.chirp_masses)
        share_below = np.cumsum(self.weights[order]) - self.weights[order] / 2
        groups = np.empty(len(order), dtype=np.intp)
        groups[order] = N_SINE_GAUSSIAN_GROUPS + share_below * _N_TEMPLATE_GROUPS
        return np.append([group for _, group in sine_gaussians(self.band)], groups)

    @cached_property
    def _powers(self) -> Floats:
        n_bins = len(block_frequencies(self.band))
        powers = []
        for each in self.filters:
            power = np.zeros(n_bins)
            power[each.bins] = np.abs(each.spectrum) ** 2
            powers.append(_in_cells(power))
        return np.array(powers)

    def weighted_sums(self, values: Floats) -> Floats:
        """``Σ_f |filter|²·values`` for each of the `filters`."""
        return self._powers @ _in_cells(values) / _BINS_IN_CELL

    @cached_property
    def mean_power(self) -> Floats:
        """Where in frequency the templates listen, on average."""
        mean = self.weights @ self._powers[self.first_template :] / _BINS_IN_CELL
        return np.repeat(mean, _BINS_IN_CELL)[: len(block_frequencies(self.band))]


def _in_cells(values: Floats) -> Floats:
    return np.add.reduceat(values, np.arange(0, len(values), _BINS_IN_CELL))


def get_bank(population: str, band: tuple[float, float], depth: int = 1) -> Bank:
    """The bank for a population in JSON, and detectors `depth` times as good as the reference."""
    with _LOCK:
        return _bank(population, band, depth)


def cache_folder() -> Path:
    if folder := os.environ.get("SKNG_CACHE"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "skng"


@lru_cache(maxsize=3)
def _bank(population: str, band: tuple[float, float], depth: int) -> Bank:
    key = hashlib.sha256(repr((_CACHE_VERSION, population, band, depth)).encode()).hexdigest()
    path = cache_folder() / f"templates-{key[:24]}.npz"
    # A file that is missing or damaged costs only the time to make it again.
    unreadable = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
    with suppress(*unreadable), path.open("rb") as file, np.load(file) as stored:
        return _from_arrays(band, stored)

    arrays = _made(Mergers(**json.loads(population)), band, depth)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as target:
            np.savez(target, **arrays)
    return _from_arrays(band, arrays)


def _made(population: Mergers, band: tuple[float, float], depth: int) -> dict[str, Any]:
    # A fixed seed gives every job and machine the same templates.
    rng = np.random.default_rng(0)
    pool = draw_pool(population, band, depth, rng)
    mergers, weights = place_templates(pool, band, depth, rng)
    frequencies = block_frequencies(band)
    templates = [
        MatchedFilter.of(whitened_template(merger, frequencies, band[0]), price=_PRICE / weight)
        for merger, weight in zip(mergers, weights, strict=True)
    ]
    return {
        "pool": pool,
        "mergers": mergers,
        "weights": weights,
        "spectra": np.concatenate([each.spectrum for each in templates]),
        "lengths": [len(each.spectrum) for each in templates],
        "first_bins": [each.first_bin for each in templates],
        "steps": [each.steps for each in templates],
    }


def _from_arrays(band: tuple[float, float], arrays: Any) -> Bank:
    spectra = np.split(arrays["spectra"], np.cumsum(arrays["lengths"])[:-1])
    parts = zip(spectra, arrays["first_bins"], arrays["steps"], strict=True)
    templates = [
        MatchedFilter(spectrum, int(first), int(steps)) for spectrum, first, steps in parts
    ]
    return Bank(band, arrays["mergers"], arrays["weights"], templates, arrays["pool"])
