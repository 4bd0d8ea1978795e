"""The spectrum that a search would measure on average, from the formulas of `_correlate`."""

from dataclasses import replace
from typing import Any

import numpy as np

from skng._conditioning import checked_positive
from skng.backgrounds import as_background, get_noise_curves
from skng.detectors import get_network, overlap_reduction, strain_spectrum
from skng.spectra._settings import BINS_PER_HZ, Settings
from skng.spectra._sums import Array, BaselineSums, band_numbers, by_name, sum_by_band

# A forecast has no sample rate. This one leaves room for any band of a ground detector.
_SAMPLE_RATE = 32_768


def expected_sums(
    detectors: Any, duration: Any, noise: Any, band: Any, background: Any
) -> tuple[Array, list[BaselineSums]]:
    """See :meth:`CrossSpectrum.expected`."""
    network = get_network(detectors)
    duration = checked_positive("duration", duration, "seconds")
    settings = Settings.checked(_SAMPLE_RATE, band=band)
    frequencies = settings.frequencies
    curves = get_noise_curves("design" if noise is None else noise, network, settings.band)
    unit_spectrum = strain_spectrum(frequencies, 0.0)
    omega = np.zeros_like(frequencies)
    if background is not None:
        omega = as_background(background)(frequencies)

    power = {}
    for detector, curve in zip(network, curves, strict=True):
        if not (curve(frequencies) > 0).all():
            raise ValueError(f"A forecast needs noise in {detector.name}. Give it a noise curve.")
        # The search cannot tell the background from the noise in one detector.
        own_signal = overlap_reduction(0.0, detector, detector) * omega * unit_spectrum
        power[detector] = curve(frequencies) + own_signal

    n = duration / BINS_PER_HZ
    bands = band_numbers(frequencies)
    parts = []
    for pair in network.baselines:
        first, second = by_name(network.select(pair))
        response = overlap_reduction(frequencies, first, second) * unit_spectrum
        weight = 2 * n * response**2 / (power[first] * power[second])
        weighted = weight * omega
        sums = BaselineSums.empty(frequencies, (first, second), n_stretches=1)
        sums.stretches["stop"] = sums.stretches["used"] = duration
        parts.append(
            replace(
                sums,
                origin="forecast",
                weight=weight,
                weighted=weighted,
                n_averages=np.full_like(weight, n),
                self_noise=weight**2 / (2 * n),
                sensitivity=n / np.array([power[first], power[second]]),
                band_weight=sum_by_band(bands, weight)[None],
                band_weighted=sum_by_band(bands, weighted)[None],
            )
        )
    return frequencies, parts
