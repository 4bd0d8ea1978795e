"""What is settled before the fit: the unit of Ω, the cells of sources, the noise's components."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skng._bursts._burst_ratio import power
from skng._bursts._noise import Components, Pilot, band_edges, choose_components, noise_shapes
from skng._bursts._signal import SignalInBins
from skng._bursts._sources import Cells, gather_cells
from skng._bursts._spreading import Share, Spreader, add, shares_of
from skng._bursts._stretch import SegmentedStretch
from skng._inference import Floats

# So many quiet segments are enough to choose the noise's components.
_PILOT_SEGMENTS = 8192
_SPECTRA = ("passband", "gains")


@dataclass(frozen=True, eq=False, kw_only=True)
class BurstModel:
    """The parts of the model. A time slide leaves all of them as they are.

    Attributes
    ----------
    unit : float
        The Ω that counts as 1: in a typical stretch, a burst with this energy density has an excess
        power of 1 standard deviation.
    centre, width : float
        Of the frequencies that carry the signal, in Hz.
    all_components, chosen : pairs
        Each detector's possible components, and a mask of those that its data need.
    noise_weights : pair
        The weights of the chosen ones, when each detector is fitted alone.
    """

    signal: SignalInBins
    band: tuple[float, float]
    unit: float
    centre: float
    width: float
    all_components: tuple[Components, ...]
    chosen: tuple[NDArray[np.bool_], ...] = ()
    noise_weights: tuple[Floats, ...] = ()

    @classmethod
    def suited_to(
        cls, stretches: Share, signal: SignalInBins, band: tuple[float, float], spreader: Spreader
    ) -> Self:
        shares = shares_of(stretches)
        sensitivities = spreader.sum(partial(_sensitivities, signal), shares)
        middle = int(np.argsort(sensitivities)[len(stretches) // 2])
        typical = stretches[middle].loaded(_SPECTRA)
        if not sensitivities[middle] > 0:
            raise ValueError(
                f"spectral_shape is 0 throughout the band from {band[0]:g} to {band[1]:g} Hz. "
                "Choose a band in which the background has power."
            )
        variances = signal.variances(typical)
        centre, width = _signal_frequencies(typical, variances)
        shapes = [noise_shapes(typical, each, band_edges(*band)) for each in variances]
        model = cls(
            signal=signal,
            band=band,
            unit=float(1 / sensitivities[middle]),
            centre=centre,
            width=width,
            all_components=tuple(map(Components.all_of, shapes)),
        )

        # An odd step takes from both grids of segments alike.
        thinning = sum(map(len, stretches)) // _PILOT_SEGMENTS | 1
        pilots = spreader.sum(partial(_pilots, model, thinning), shares)
        chosen, weights = zip(*map(choose_components, model.all_components, pilots), strict=True)
        return replace(model, chosen=chosen, noise_weights=weights)

    @cached_property
    def noise(self) -> tuple[Components, ...]:
        return tuple(map(Components.take, self.all_components, self.chosen))

    @property
    def cells(self) -> tuple[Cells, Cells]:
        """The coarse cells of sources, and the fine ones."""
        return gather_cells(*self.signal.detectors, self.centre, self.width)

    def noise_shapes(self, stretch: SegmentedStretch, signal_variances: Floats) -> list[Floats]:
        """The shapes of each detector's components, in a stretch's bins."""
        return [noise_shapes(stretch, each, band_edges(*self.band)) for each in signal_variances]

    def with_every_component(self) -> Self:
        return replace(self, chosen=tuple(np.ones_like(mask) for mask in self.chosen))

    def to_plain(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {
            "signal": SignalInBins.from_plain(plain["signal"]),
            "all_components": tuple(Components(**each) for each in plain["all_components"]),
        }
        return cls(**(plain | parts))


def _sensitivities(signal: SignalInBins, share: Share) -> list[float]:
    """For each stretch, the excess power of a burst of Ω = 1, in standard deviations."""
    variances = (signal.variances(stretch.loaded(_SPECTRA)) for stretch in share)
    return [float(np.sqrt(np.sum(each**2) / 2)) for each in variances]


def _pilots(model: BurstModel, thinning: int, share: Share) -> tuple[Pilot, ...]:
    """What each detector's own fit needs of these stretches."""
    total: tuple[Pilot, ...] = ()
    for unread in share:
        stretch = unread.loaded()
        shapes = model.noise_shapes(stretch, model.signal.variances(stretch))
        pilots = tuple(
            Pilot.of(components, own_shapes, power(z), stretch.times, thinning)
            for components, own_shapes, z in zip(
                model.all_components, shapes, stretch.coefficients, strict=True
            )
        )
        total = add(total, pilots) if total else pilots
    return total


def _signal_frequencies(stretch: SegmentedStretch, variances: Floats) -> tuple[float, float]:
    """The mean and the scatter of the frequencies at which a loud burst stands out."""
    frequencies = stretch.basis.frequencies
    variance = np.sqrt(variances[0] * variances[1])
    variance *= 4 / variance.max()
    weights = variance**2 / (1 + variance)
    centre = np.average(frequencies, weights=weights)
    scatter = np.sqrt(np.average((frequencies - centre) ** 2, weights=weights))
    width = max(scatter, stretch.sample_rate / stretch.n_samples)
    # Rounding lets similar data share their cells, which take a while to gather.
    rounded = 2 ** (np.round(3 * np.log2([centre, width])) / 3)
    return float(rounded[0]), float(rounded[1])
