"""The backgrounds that `make_strain` is asked for, as parts of its strain and as its truth."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from skng._core.units import in_units
from skng._core.validation import check_number
from skng.backgrounds import (
    Background,
    Mergers,
    NoiseCurve,
    PowerLaw,
    SoughtSpectrum,
    as_background,
)
from skng.datasets._bursts import Bursts, StrainTruth
from skng.datasets._gaussian import GaussianProcess
from skng.datasets._merger_train import MergerTrain
from skng.datasets._processes import Array, Ingredient
from skng.datasets._trains import BurstTrain, Train, observed_columns
from skng.detectors import REFERENCE_FREQUENCY, Network, strain_spectrum

# A power law has no end, so a steady background starts here, far below any band of analysis.
_LOWEST_STEADY_HZ = 1.0
_THIRD_GENERATION = {"E1", "E2", "E3", "CE"}


def default_lowest_frequency(network: Network) -> float:
    """In Hz. The detectors hear next to nothing of a merger below it."""
    return 5.0 if _THIRD_GENERATION & set(network.names) else 10.0


@dataclass(frozen=True, kw_only=True)
class SimulatedSky:
    """The `steady` backgrounds, which are Gaussian, and those that are made burst by burst."""

    steady: list[Background]
    mergers: list[Mergers]
    bursts: Bursts | None
    spectral_index: float
    lowest_frequency: float

    @classmethod
    def checked(
        cls, omega: Any, spectral_index: Any, bursts: Any, background: Any, lowest_frequency: Any
    ) -> Self:
        index = SoughtSpectrum.checked(spectral_index=spectral_index).spectral_index
        if bursts is not None and not isinstance(bursts, Bursts):
            raise TypeError(
                f"bursts must be like Bursts(omega=1e-7, rate=0.1); got {bursts!r}. Give Mergers "
                "and other backgrounds as background."
            )
        terms = [] if background is None else list(as_background(background).terms)
        for term in terms:
            if term.polarisation != "tensor":
                raise ValueError(f"make_strain makes only unpolarised tensor waves, not {term!r}.")
        if check_number(omega, "omega", low=0) > 0:
            terms.append(PowerLaw(omega=omega, index=index))
        lowest = in_units(lowest_frequency, "Hz", name="lowest_frequency")
        return cls(
            steady=[term for term in terms if not isinstance(term, Mergers)],
            mergers=[term for term in terms if isinstance(term, Mergers)],
            bursts=bursts,
            spectral_index=index,
            lowest_frequency=check_number(lowest, "lowest_frequency", low=0, strict=True),
        )

    def steady_parts(self, network: Network, sample_rate: int, seed: int) -> list[Ingredient]:
        if not self.steady:
            return []
        spectra = partial(self._steady_spectra, len(network))
        return [GaussianProcess(spectra, network.overlaps, sample_rate=sample_rate, seed=seed)]

    def _steady_spectra(self, n_detectors: int, frequencies: Array) -> Array:
        present = frequencies >= _LOWEST_STEADY_HZ
        omega = sum(term(frequencies[present]) for term in self.steady)
        spectra = np.zeros((n_detectors, len(frequencies)))
        spectra[:, present] = omega * strain_spectrum(frequencies[present], 0.0)
        return spectra

    def trains(
        self, network: Network, n_rows: int, sample_rate: int, burst_seed: int, merger_seed: int
    ) -> list[Train]:
        shared: dict[str, Any] = {"network": network, "n_rows": n_rows, "sample_rate": sample_rate}
        lowest = self.lowest_frequency
        trains: list[Train] = [
            MergerTrain(mergers=each, lowest_frequency=lowest, seed=(merger_seed, at), **shared)
            for at, each in enumerate(self.mergers)
        ]
        bursts = self.bursts
        if bursts is None:
            return trains
        if not isinstance(bursts.waveform, Mergers):
            index = self.spectral_index
            return [*trains, BurstTrain(bursts, spectral_index=index, seed=burst_seed, **shared)]
        if bursts.omega > 0:
            trains.append(_scaled_mergers(bursts, burst_seed, **shared))
        return trains

    def truth(
        self,
        trains: list[Train],
        network: Network,
        curves: tuple[NoiseCurve, ...],
        duration: float,
        start_time: float,
    ) -> StrainTruth:
        import pandas as pd

        nothing = np.empty((len(network), 0))
        columns = [train.table(curves) for train in trains]
        columns = columns or [observed_columns(network, nothing[0], nothing, nothing)]
        table = pd.concat(map(pd.DataFrame, columns)).sort_values("time", kind="stable")
        is_inside = table["time"].between(0, duration, inclusive="left").to_numpy()
        table["time"] += start_time
        steady = float(sum(term(REFERENCE_FREQUENCY) for term in self.steady))
        intermittent = float(sum(train.omega for train in trains))
        return StrainTruth(
            omega=steady + intermittent,
            steady_omega=steady,
            intermittent_omega=intermittent,
            bursts=table[is_inside].reset_index(drop=True),
            partial_bursts=table[~is_inside].reset_index(drop=True),
        )


def _scaled_mergers(
    bursts: Bursts, seed: int, *, network: Network, n_rows: int, sample_rate: int
) -> MergerTrain:
    """The mergers of `bursts`, at its rate, and as loud as its `omega` needs."""
    per_second = bursts.rate or (bursts.count or 0) * sample_rate / n_rows
    given = bursts.waveform
    mergers = given.with_values(local_rate=given.local_rate * per_second / given.per_second)
    at_reference = mergers(REFERENCE_FREQUENCY)
    if at_reference == 0:
        raise ValueError(
            f"These mergers end below {REFERENCE_FREQUENCY:g} Hz, where omega sets their "
            "amplitude. Give them to make_strain as background."
        )
    return MergerTrain(
        mergers=mergers,
        network=network,
        lowest_frequency=bursts.lowest_frequency,
        n_rows=n_rows,
        sample_rate=sample_rate,
        seed=(seed,),
        count=bursts.count,
        gain=float(np.sqrt(bursts.omega / at_reference)),
    )
