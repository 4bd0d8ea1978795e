"""Magnetic noise that both sites share, such as the Earth's Schumann resonances."""

import os
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from skng.backgrounds._base import Background, Limits, Parameter, _shown
from skng.backgrounds._sought import Array
from skng.io import read_frequency_table

_LIMITS = {"kappa": Limits(low=0), "beta": Limits()}
# A detector with κ = 1 turns a field of 1 pT at this frequency into this strain.
_REFERENCE_HZ = 10.0
_STRAIN_PER_PICOTESLA = 1e-23
# Text files round their frequencies.
_SAME_FREQUENCY = 1e-5


@dataclass(frozen=True, kw_only=True, repr=False)
class MagneticNoise(Background):
    """Correlated magnetic noise, as a term of :class:`skng.SpectralEstimator`'s model.

    A detector turns the magnetic field into strain with the coupling
    ``κ·1e-23·(f/10 Hz)^−β`` per pT. So a baseline's C(f) gains
    ``1e-46·κ1·κ2·(f/10 Hz)^(−β1−β2)·M(f)``.

    Parameters
    ----------
    spectra : mapping
        M(f) by baseline, as in ``{"H1-L1": path}``: a file or an array with columns of f and M.
        M is the real part of the magnetometers' cross spectrum in pT²/Hz, divided by γ·S0 as C(f)
        is. It must be on the grid of the cross spectrum. Bins where it is NaN are left out.
    kappa, beta : float, distribution, or a mapping of them by detector
        Each detector has its own, named as in ``kappa_H1``, even if they share a prior.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from skng.backgrounds import MagneticNoise
    >>> spectra = {"H1-L1": [(20, -3e39), (21, -2e39)]}
    >>> list(MagneticNoise(spectra=spectra, kappa=loguniform(0.01, 10), beta=3).priors)
    ['kappa_H1', 'kappa_L1']
    """

    spectra: Mapping[Any, Any]
    kappa: Any
    beta: Any

    amplitude: ClassVar = None
    polarisation = "magnetic"

    def __post_init__(self) -> None:
        if not isinstance(self.spectra, Mapping) or not self.spectra:
            raise ValueError("spectra must give M(f) by baseline, as in {'H1-L1': 'magnetic.dat'}.")
        spectra = {baseline_name(key): _table(each, key) for key, each in self.spectra.items()}
        object.__setattr__(self, "spectra", spectra)
        detectors = sorted({name for baseline in spectra for name in baseline.split("-")})
        for kind, limits in _LIMITS.items():
            given = getattr(self, kind)
            if not isinstance(given, Mapping):
                given = dict.fromkeys(detectors, given)
            if set(given) != set(detectors):
                raise ValueError(
                    f"{kind} is given for {', '.join(map(str, given))}, but the spectra are of "
                    f"{', '.join(detectors)}. Give it for each of those."
                )
            checked = {name: limits.checked(given[name], f"{kind}_{name}") for name in detectors}
            object.__setattr__(self, kind, checked)

    def coupling(self, frequencies: Array, baseline: str) -> Array:
        """The product of a baseline's two couplings, by which M(f) is multiplied."""
        first, second = baseline.split("-")
        size = _STRAIN_PER_PICOTESLA**2 * self.kappa[first] * self.kappa[second]
        return size * (frequencies / _REFERENCE_HZ) ** -(self.beta[first] + self.beta[second])

    def field_spectrum(self, frequencies: Array, baseline: str) -> Array:
        """A baseline's M at the `frequencies`, which must all be among its own."""
        if baseline not in self.spectra:
            raise ValueError(
                f"MagneticNoise has no spectrum for {baseline}, only for {', '.join(self.spectra)}."
                " Add one, or leave that baseline out."
            )
        own, values = self.spectra[baseline].T
        rows = np.searchsorted(own, frequencies * (1 - _SAME_FREQUENCY)).clip(max=len(own) - 1)
        is_there = np.isclose(own[rows], frequencies, rtol=_SAME_FREQUENCY, atol=0)
        if not is_there.all():
            raise ValueError(
                f"The magnetic spectrum of {baseline} has {len(own)} bins from {own[0]:g} to "
                f"{own[-1]:g} Hz, and none at {frequencies[~is_there][0]:g} Hz. Give a band within "
                "it, and M(f) on the grid of the cross spectrum."
            )
        return values[rows]

    def _energy_density(self, frequencies: Array) -> Array:
        raise ValueError(
            "MagneticNoise has no Ω(f), as it differs between baselines. Give it to "
            "SpectralEstimator or CrossSpectrum.expected."
        )

    def _parameters(self) -> dict[str, Parameter]:
        return {f"{kind}_{name}": x for kind in _LIMITS for name, x in getattr(self, kind).items()}

    def _replaced(self, values: dict[str, Parameter]) -> Self:
        # A copy keeps the spectra, which a sampler would otherwise check at every step.
        replaced = object.__new__(type(self))
        vars(replaced).update({name: copy(value) for name, value in vars(self).items()})
        for label, value in values.items():
            kind, detector = label.split("_", 1)
            getattr(replaced, kind)[detector] = _LIMITS[kind].checked(value, label)
        return replaced

    def __repr__(self) -> str:
        couplings = f"kappa={_shown(self.kappa)}, beta={_shown(self.beta)}"
        return f"MagneticNoise(spectra=<{', '.join(self.spectra)}>, {couplings})"


def baseline_name(key: Any) -> str:
    """The name that a cross spectrum gives to "L1-H1" or to ("L1", "H1")."""
    pair = key.split("-") if isinstance(key, str) else key
    if not isinstance(pair, Iterable) or len(names := list(pair)) != 2:
        raise ValueError(f"A baseline is named as in 'H1-L1' or ('H1', 'L1'), not {key!r}.")
    return "-".join(sorted(str(getattr(each, "name", each)) for each in names))


def _table(spectrum: Any, baseline: Any) -> Array:
    if isinstance(spectrum, str | os.PathLike):
        spectrum = read_frequency_table(spectrum, n_columns=2).values
    table = np.asarray(np.real(spectrum), dtype=np.float64)
    is_table = table.ndim == 2 and table.shape[1] == 2 and len(table) > 0
    if not is_table or np.isinf(table).any() or np.isnan(table[:, 0]).any():
        raise ValueError(
            f"The magnetic spectrum of {baseline} must be a file or an array with two columns of "
            "finite numbers, f and M(f). Mark its notches with NaN."
        )
    return table[np.argsort(table[:, 0])]
