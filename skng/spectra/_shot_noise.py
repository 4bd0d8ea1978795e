"""The shot noise of a background that comes in bursts.

The estimate is a sum over time, ``Σ w·h·C = Σ_t y(t)``, where y is the product of the two filtered
series. A burst adds its own y_b, which depends on its distance and direction. Bursts arrive at
random, so by Campbell's theorem they add ``Σ y_b²`` to the variance, which σ(f) does not hold.

The scatter of y(t) itself measures that variance, with no model of the bursts. It is taken over
windows of several lengths: short ones measure it best, and a long chirp needs a long one. The
spectrum keeps it as a covariance between broad bands, so that it serves for any shape h(f).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtrc

from skng._conditioning import BINS_PER_HZ, LEVEL_SECONDS
from skng.detectors import strain_spectrum
from skng.spectra._settings import MONITOR_HZ
from skng.spectra._sums import (
    BROAD_BANDS,
    WINDOW_SECONDS,
    Array,
    BaselineSums,
    sum_by_broad_band,
)

# The transform is turned back into time in blocks of this width, on which the broad bands end.
_BLOCK_HZ = 8
_BLOCK_BINS = _BLOCK_HZ * BINS_PER_HZ
# The chance that steady noise shows an excess in one length of window.
_FALSE_ALARM = 3e-4
# Faint glitches give y(t) heavier tails than a Gaussian's, which act as fewer windows.
_SHARE_OF_WINDOWS = 0.5
# A smaller excess of variance changes the error by less than 2.5%.
_TOLERATED_RATIO = 1.05


def covariance_in_time(
    transforms: Sequence[NDArray[np.complex64]], factor: Array, first_bin: int, time_weight: Array
) -> Array:
    """The covariance of the broad bands' parts of Σ w·C, from their scatter in each window.

    `transforms` are the two detectors', with a row for each bin from `first_bin`. `factor` takes
    their product to w·C, and `time_weight` is each second's weight in it.
    """
    products = _products_by_second(transforms, factor, first_bin)
    shares = np.zeros(products.shape[1])
    shares[: len(time_weight)] = time_weight / time_weight.sum()
    # A steady background follows the weights. What is left is scatter.
    residuals = products - products.sum(axis=1, keepdims=True) * shares

    covariances = []
    for seconds in WINDOW_SECONDS:
        sums = seconds * uniform_filter1d(residuals, seconds, mode="wrap")
        share = seconds * uniform_filter1d(shares, seconds, mode="wrap")
        # A window with the share p of the weight has p·(1 − p) of the variance about the mean.
        covariances.append(sums @ sums.T / np.sum(share * (1 - share)))
    return np.array(covariances)


def _products_by_second(
    transforms: Sequence[NDArray[np.complex64]], factor: Array, first_bin: int
) -> Array:
    """y(t), with a row for each broad band and a column for each second."""
    n_bins, per_bin = transforms[0].shape
    first_block, offset = divmod(first_bin, _BLOCK_BINS)
    n_blocks = -(-(offset + n_bins) // _BLOCK_BINS)
    # Each detector takes the root of the factor, so that neither brings in what is notched.
    # Single precision cannot hold every unit of strain, so the largest is taken out.
    largest = np.abs(factor).max() or 1.0
    root = np.sqrt(np.abs(factor) / largest)

    series = []
    for transform, gain in zip(transforms, (root, root * np.sign(factor)), strict=True):
        blocks = np.empty((n_blocks * _BLOCK_BINS, 2 * per_bin), dtype=np.float32)
        blocks[:offset] = blocks[offset + n_bins :] = 0.0
        inside = blocks[offset : offset + n_bins]
        np.einsum("fk,f->fk", transform.view(np.float32), gain.astype(np.float32), out=inside)
        blocks = blocks.view(np.complex64).reshape(n_blocks, -1)
        in_time = ifft(blocks, norm="ortho", overwrite_x=True)
        # A block has as many complex samples in a second as it has Hz.
        series.append(in_time.view(np.float32).reshape(n_blocks, -1, 2 * _BLOCK_HZ))
    by_block = np.einsum("btk,btk->bt", *series)

    lowest = _BLOCK_HZ * (first_block + np.arange(n_blocks))
    products = np.zeros((len(BROAD_BANDS), by_block.shape[1]))
    bands, firsts = np.unique(np.searchsorted(BROAD_BANDS, lowest, "right") - 1, return_index=True)
    products[bands] = np.add.reduceat(by_block, firsts)
    return largest * products


def shot_variance(part: BaselineSums, frequencies: Array, shape: Array, steady: float) -> float:
    """What bursts add to the variance of a baseline's Σ w·h·C, or 0 if they do not show.

    `steady` is the factor by which a Gaussian background raises that variance.
    """
    # Each band's mean of h. Whatever was notched after the strain was read counts as h = 0.
    weighted_shape = sum_by_broad_band(frequencies, part.weight * shape)
    measured = part.broad_weight > 0
    mean_shape = np.divide(weighted_shape, part.broad_weight, 0 * weighted_shape, where=measured)
    expected = part.broad_weight @ mean_shape**2
    if not expected > 0:
        return 0.0
    ratios = mean_shape @ part.broad_covariance @ mean_shape / (steady * expected)

    # Stretches of unequal weight measure the scatter less well than their length suggests.
    weights = part.band_weight.sum(axis=1)
    weights = weights / weights.sum()
    n_windows = np.maximum(part.stretches["used"] / np.array(WINDOW_SECONDS)[:, None] - 1, 1)
    dof = _SHARE_OF_WINDOWS / np.sum(weights**2 / n_windows, axis=1)
    shows = (chdtrc(dof, dof * ratios) < _FALSE_ALARM) & (ratios > _TOLERATED_RATIO)
    if not shows.any():
        return 0.0
    return float((ratios[shows].max() - 1) * steady * (part.weight @ shape**2))


def loss_to_weights(part: BaselineSums, frequencies: Array, shape: Array) -> float:
    """How far bursts can lower Ω̂, for each unit of the variance that their shot noise gives it.

    A moment is weighted by 1/(L1·L2), and a burst raises the running levels L just when it comes.
    Let the background be the share s of a detector's power, and vary in the level's window by the
    fraction v. Then Ω̂ is low by the fraction (s1 + s2)·v². Short bursts lose less, because the
    level leaves out loud ticks.
    """
    used = part.n_averages > 0
    used &= frequencies <= frequencies[np.argmax(used)] + MONITOR_HZ
    if not used.any():
        return 0.0
    inverse_noise = part.sensitivity[:, used].sum(axis=0) / part.n_averages[used]
    shares = np.mean(shape[used] * strain_spectrum(frequencies[used], 0) * inverse_noise)
    # Ω̂ is the mean of so many windows, each of which scatters more by the root of their number.
    n_windows = part.stretches["used"].sum() / LEVEL_SECONDS
    return float(shares * n_windows)
