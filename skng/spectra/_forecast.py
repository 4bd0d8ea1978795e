"""The spectrum that a search would measure on average, from the formulas of `_correlate`."""

from dataclasses import replace
from typing import Any

import numpy as np

from skng._conditioning import checked_positive
from skng.backgrounds import Background, PowerLaw, as_background, get_noise_curves
from skng.detectors import Detector, get_network, overlap_reduction, strain_spectrum
from skng.spectra._response import mean_spectrum
from skng.spectra._settings import BINS_PER_HZ, Settings
from skng.spectra._sums import Array, BaselineSums, band_numbers, by_name, sum_by_band

# A forecast has no sample rate. This one leaves room for any band of a ground detector.
_SAMPLE_RATE = 32_768
_OWN_DESIGNS = {"E1": "ET", "E2": "ET", "E3": "ET", "CE": "CE"}


def expected_sums(
    detectors: Any, duration: Any, noise: Any, band: Any, background: Any
) -> tuple[Array, list[BaselineSums]]:
    """See :meth:`CrossSpectrum.expected`."""
    network = get_network(detectors)
    duration = checked_positive("duration", duration, "seconds")
    settings = Settings.checked(_SAMPLE_RATE, band=band)
    frequencies = settings.frequencies
    if noise is None:
        noise = [_OWN_DESIGNS.get(name, "design") for name in network.names]
    curves = get_noise_curves(noise, network, settings.band)
    unit_spectrum = strain_spectrum(frequencies, 0.0)
    background = PowerLaw(omega=0) if background is None else as_background(background)
    if background.priors:
        raise ValueError(
            f"A forecast needs a number for {', '.join(background.priors)}, which has a prior. "
            "Give one with with_values."
        )

    power = {}
    for detector, curve in zip(network, curves, strict=True):
        if not (curve(frequencies) > 0).all():
            raise ValueError(f"A forecast needs noise in {detector.name}. Give it a noise curve.")
        # The search cannot tell the background from the noise in one detector.
        own_signal = sum(_seen_by(detector, term, frequencies) for term in background.terms)
        power[detector] = curve(frequencies) + own_signal * unit_spectrum

    n = duration / BINS_PER_HZ
    bands = band_numbers(frequencies)
    parts = []
    for pair in network.baselines:
        first, second = by_name(network.select(pair))
        response = overlap_reduction(frequencies, first, second) * unit_spectrum
        weight = 2 * n * response**2 / (power[first] * power[second])
        sums = BaselineSums.empty(frequencies, (first, second), n_stretches=1)
        mean = mean_spectrum(background, frequencies, replace(sums, weight=weight))
        # A bin without a magnetic spectrum is notched.
        weight *= np.isfinite(mean)
        weighted = weight * np.nan_to_num(mean)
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


def _seen_by(detector: Detector, term: Background, frequencies: Array) -> Array | float:
    """The Ω(f) that one detector sees. A noise curve already holds its magnetic noise."""
    if term.polarisation == "magnetic":
        return 0.0
    # One detector cannot tell right from left.
    polarisation = "tensor" if term.polarisation == "circular" else term.polarisation
    return overlap_reduction(0.0, detector, detector, polarisation=polarisation) * term(frequencies)
