"""Passing every filter over a stretch, and summing the likelihood ratios.

A merger's likelihood ratio, summed over the times of a tick, is::

    B = Σ_k w_k ∫ dt ⟨|σR|³·F(|û†z_k|)⟩ / ⟨|σR|³⟩

The mean is over sources, and w_k is template k's share of the detectable mergers. Times their
number in a second, B is the odds of a merger in that tick.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import ifft

from skng._chirps._bank import N_GLITCH_GROUPS, Bank
from skng._chirps._filters import Spectrum
from skng._chirps._grid import BLOCK_SECONDS, FINE_RATE, OWN_SECONDS, RATE_STEP
from skng._chirps._kernels import Filtered, Sums, add_singles, add_terms, find_seeds, multiply
from skng._chirps._pairings import Pairings
from skng._chirps._ratios import Sky, glitch_ratios, merger_ratios
from skng._conditioning import TICKS_PER_SECOND
from skng._inference import Floats

# With two detectors, terms count from Σ|z|² = this − 2·ln w: 30 for a likely template. One detector
# must then have half of it. Each further detector's noise raises the threshold.
_THRESHOLD = 24.0
_FOR_EACH_DETECTOR = 3.0
_SINE_GAUSSIAN_THRESHOLD = 18.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Blocks:
    """All detectors' series, as the filters take them.

    Attributes
    ----------
    spectra : array of shape (n_detectors, n_blocks, n_bins)
    normalisations : array of shape (n_filters, n_detectors)
    sensitivities : array of shape (n_templates, n_detectors)
        σ: a template's signal-to-noise ratio, over that in the reference noise.
    drift : array of shape (n_detectors, n_seconds)
        The factor on σ in each second.
    """

    spectra: Spectrum
    normalisations: Floats
    sensitivities: Floats
    drift: Floats


class Swept(NamedTuple):
    """The `sums` of each set of pairings, and F by detector, kind of glitch and tick."""

    sums: list[Sums]
    singles: Floats


def sweep(blocks: Blocks, bank: Bank, pairings: list[Pairings], skies: list[Sky]) -> Swept:
    """The sine-Gaussians come first, so that the templates can pass over what they explain."""
    n_detectors, n_blocks, _ = blocks.spectra.shape
    n_ticks = n_blocks * OWN_SECONDS * TICKS_PER_SECOND
    singles = np.zeros((n_detectors, N_GLITCH_GROUPS, n_ticks))
    loudest = np.zeros((n_detectors, n_ticks))
    sums = [_empty_sums(each) for each in pairings]
    weights, cubes = _weights(blocks, bank, pairings, skies)
    thresholds = _THRESHOLD - 2 * np.log(weights)
    group_shares = 1 / np.bincount(bank.glitch_groups)[bank.glitch_groups]

    most_steps = max(each.steps for each in bank.filters)
    room = np.empty(n_detectors * n_blocks * most_steps * RATE_STEP * BLOCK_SECONDS, np.complex64)
    positions = np.empty(n_blocks * OWN_SECONDS * FINE_RATE, np.int64)
    values = np.empty(len(positions), np.complex64)
    factors = blocks.normalisations.astype(np.float32)

    for index, each in enumerate(bank.filters):
        shape = (n_detectors, n_blocks, each.steps * RATE_STEP * BLOCK_SECONDS)
        z = room[: math.prod(shape)].reshape(shape)
        multiply(blocks.spectra, each.spectrum, each.first_bin, factors[index], z)
        output = Filtered(ifft(z, norm="forward", overwrite_x=True), each.taps, each.steps)

        template = index - bank.first_template
        least = thresholds[template] / 2 if template >= 0 else _SINE_GAUSSIAN_THRESHOLD
        for detector in range(n_detectors):
            count = find_seeds(output.z[detector], each.taps, each.steps, least, positions, values)
            count = add_singles(
                positions[:count],
                values[:count],
                glitch_ratios(),
                group_shares[index],
                singles[detector, bank.glitch_groups[index]],
                loudest[detector],
            )
            if template < 0:
                continue
            for paired, sky, own_sums in zip(pairings, skies, sums, strict=True):
                if detector in paired.members:
                    add_terms(
                        output,
                        paired.members.tolist().index(detector),
                        positions[:count],
                        values[:count],
                        paired.members,
                        paired.seconds,
                        paired.slots,
                        sky,
                        merger_ratios(),
                        template,
                        weights[template],
                        thresholds[template] + _FOR_EACH_DETECTOR * (len(paired.members) - 2),
                        blocks.sensitivities[template] / cubes[template] ** (1 / 3),
                        blocks.drift,
                        own_sums,
                    )
    return Swept(sums, singles)


def _weights(
    blocks: Blocks, bank: Bank, pairings: list[Pairings], skies: list[Sky]
) -> tuple[Floats, Floats]:
    """The templates' shares in this noise, and ``⟨|σR|³⟩`` of the best set of detectors."""
    cubes = np.max(
        [
            sky.mean_cubes(blocks.sensitivities[:, paired.members])
            for paired, sky in zip(pairings, skies, strict=True)
        ],
        axis=0,
    )
    # A template that lies wholly within a notch keeps a tiny weight.
    cubes = np.maximum(cubes, 1e-12 * cubes.max())
    weights = bank.weights * cubes
    return weights / weights.sum(), cubes


def _empty_sums(pairings: Pairings) -> Sums:
    n_pairings, n_slots, n_members = pairings.seconds.shape
    shape = (n_pairings, n_slots * TICKS_PER_SECOND)
    return Sums(
        total=np.zeros(shape),
        largest=np.zeros(shape),
        template=np.zeros(shape, np.int64),
        positions=np.zeros((*shape, n_members), np.int64),
        powers=np.zeros((*shape, n_members)),
    )
