"""All detectors' series of one stretch, followed by the copies with added mergers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft
from scipy.ndimage import maximum_filter1d

from skng._chirps._added import Copy
from skng._chirps._bank import Bank
from skng._chirps._filters import Spectrum
from skng._chirps._grid import BLOCK_SECONDS, FINE_RATE, LEAD_SECONDS, OWN_SECONDS
from skng._chirps._series import OneDetector
from skng._chirps._sweep import Blocks
from skng._conditioning import TICKS_PER_SECOND

# A loud candidate is fitted again by so many templates, within so many fine samples of its time.
_N_NEAREST = 12
_MOST_SHIFT = 64


class AllSeries(NamedTuple):
    """The stretch's own blocks and then the copies, with what is needed to read candidates.

    `origins` has the block of the stretch that each is from. `unlimited` has their transforms with
    nothing turned down, and `limited` marks the seconds near something that was.
    """

    blocks: Blocks
    origins: NDArray[np.intp]
    unlimited: Spectrum
    limited: NDArray[np.bool_]
    duration: int

    @classmethod
    def of(cls, detectors: list[OneDetector], n_blocks: int, copies: list[Copy]) -> "AllSeries":
        own_blocks = list(range(n_blocks))
        spectra, unlimited, limited, drift = [], [], [], []
        for index, detector in enumerate(detectors):
            versions = [(detector.stretch.series[0], own_blocks)]
            versions += [(copy.samples[index], [copy.block]) for copy in copies]
            for samples, blocks in versions:
                limits = detector.limits(samples)
                spectra.append(detector.spectra(samples, limits, blocks))
                lowest = limits.reshape(-1, TICKS_PER_SECOND).min(axis=1)
                near = _in_blocks(maximum_filter1d(lowest < 1, 5), blocks)
                limited.append(near)
                as_it_is = np.ones_like(limits)
                unlimited.append(
                    detector.spectra(samples, as_it_is, blocks) if near.any() else spectra[-1]
                )
                drift.append(_in_blocks(detector.level_by_second**-0.5, blocks))

        def by_detector(parts: list[NDArray[Any]]) -> NDArray[Any]:
            joined = np.concatenate(parts)
            return joined.reshape(len(detectors), -1, *joined.shape[1:])

        return cls(
            Blocks(
                spectra=by_detector(spectra),
                normalisations=np.column_stack([each.normalisations for each in detectors]),
                sensitivities=np.column_stack([each.sensitivities for each in detectors]),
                drift=by_detector(drift),
            ),
            origins=np.array(own_blocks + [copy.block for copy in copies]),
            unlimited=by_detector(unlimited),
            limited=by_detector(limited),
            duration=len(detectors[0].observing),
        )

    def true_power(self, bank: Bank, template: int, detector: int, position: int) -> float:
        """|z|² as it would be if nothing were turned down."""
        block, fine = divmod(position, OWN_SECONDS * FINE_RATE)
        shape = bank.templates[template]
        product = self.unlimited[detector, block, shape.bins] * shape.spectrum.conj()
        # The phase of the first bin does not matter, and that of each next one is a step further.
        step = np.exp(2j * np.pi * (fine / FINE_RATE + LEAD_SECONDS) / BLOCK_SECONDS)
        z = product @ np.cumprod(np.full(len(product), step))
        return abs(z * self.blocks.normalisations[bank.first_template + template, detector]) ** 2

    def best_fit(
        self, bank: Bank, template: int, detectors: NDArray[np.int64], positions: NDArray[np.int64]
    ) -> tuple[float, int]:
        """The highest ``Σ|z|²`` with nothing turned down, near a template and its arrivals.

        Also the template that gives it.
        """
        distances = np.abs(np.log(bank.chirp_masses / bank.chirp_masses[template]))
        nearest = np.argsort(distances)[:_N_NEAREST]
        shifts = LEAD_SECONDS * FINE_RATE + np.arange(-_MOST_SHIFT, _MOST_SHIFT + 1)
        powers = np.zeros((len(nearest), len(shifts)))
        for detector, position in zip(detectors, positions, strict=True):
            block, fine = divmod(position, OWN_SECONDS * FINE_RATE)
            products = np.zeros((len(nearest), BLOCK_SECONDS * FINE_RATE), np.complex64)
            for product, shape in zip(products, (bank.templates[k] for k in nearest), strict=True):
                # Moving the band to 0 Hz changes only the phase of z.
                spectrum = self.unlimited[detector, block, shape.bins]
                product[: len(spectrum)] = spectrum * shape.spectrum.conj()
            z = ifft(products, norm="forward", overwrite_x=True)[:, fine + shifts]
            factors = self.blocks.normalisations[bank.first_template + nearest, detector]
            powers += np.abs(z * factors[:, None]) ** 2
        return float(powers.max()), int(nearest[powers.max(axis=1).argmax()])


def _in_blocks(by_second: NDArray[Any], blocks: list[int]) -> NDArray[Any]:
    """The values for the own seconds of these blocks."""
    seconds = np.add.outer(np.multiply(blocks, OWN_SECONDS), np.arange(OWN_SECONDS))
    return by_second.take(seconds.ravel(), mode="clip")
