"""Recognising raw strain whose rows were shuffled, or picked at random.

A plain array does not say where its rows came from, so both tests look at the values. Both need
noise that changes little from row to row, as every real detector's does.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from skng._conditioning._gaps import Spans
from skng._conditioning._prediction import MAD_TO_SIGMA, ORDER, Predictor, sample_blocks
from skng._core.columns import Columns

SHUFFLE_REMEDY = (
    "A filter in time needs consecutive rows. Split with KFold(shuffle=False) or TimeSeriesSplit, "
    "or whiten first and then shuffle."
)
_FEWEST_ROWS = 1024
_ROWS_FOR_SKIPS = 1 << 17
_ROWS_FOR_ORDER = 1 << 22
# Skips show best where the rows are averaged until the seismic wall is all that moves.
_ROWS_AVERAGED = 1, 4, 16
_ROWS_OF_SLOW_ERROR = 33
# Correlations: the least that is taken for skips, and the most that a signal may leave between the
# detectors if it is not to imitate them.
_SKIPPING, _LOUD_SIGNAL = 0.04, 0.12
# Where skips outweigh the noise, the signs of the errors agree with those of the slopes so well.
_PLAIN_SKIPPING = 0.3
_ALARM = 5.5  # standard deviations
# Independent samples give 1 ± 0.25, and 24 s of shuffled LIGO strain 7 to 20.
_LUMPY = 3.5
_DROWNED = 0.8


def require_consecutive(columns: Columns, runs: Spans) -> None:
    """Raise an error if the longest of the `runs` is shuffled strain."""
    start, stop = max(runs, key=lambda run: run[1] - run[0], default=(0, 0))
    if stop - start < _FEWEST_ROWS:
        return

    def head(n_rows: int) -> NDArray[np.float64]:
        rows = slice(start, min(start + n_rows, stop))
        return np.array([column[rows] for column in columns[:2]], dtype=np.float64)

    values = head(_ROWS_FOR_SKIPS)
    if _is_white(values):
        if _lumpiness(head(_ROWS_FOR_ORDER)) > _LUMPY:
            raise ValueError(
                "The rows are out of order, as in a shuffled fold: their values are those of "
                f"slowly varying strain, yet neighbours are unrelated. {SHUFFLE_REMEDY}"
            )
    elif any(_skips_rows(_averaged(values, n_rows)) for n_rows in _ROWS_AVERAGED):
        raise ValueError(
            "The strain skips rows at random, as a shuffled fold does: both detectors keep running "
            f"ahead of their course at the same rows. {SHUFFLE_REMEDY}"
        )


def _is_white(values: NDArray[np.float64]) -> bool:
    # Signs follow the noise, however loud some bursts are.
    signs = np.sign(values - np.median(values, axis=1, keepdims=True))
    at_lag_one = np.mean(signs[:, 1:] * signs[:, :-1], axis=1)
    return bool(np.all(np.abs(at_lag_one) < 5 / np.sqrt(values.shape[1])))


def _averaged(values: NDArray[np.float64], n_rows: int) -> NDArray[np.float64]:
    n_means = values.shape[1] // n_rows
    return values[:, : n_means * n_rows].reshape(2, n_means, n_rows).mean(axis=2)


def _skips_rows(values: NDArray[np.float64]) -> bool:
    """Where rows are skipped, each detector overshoots in the direction in which it was moving.

    So the product of the two errors of prediction follows the product of the two slopes.
    """
    if values.shape[1] < _FEWEST_ROWS:
        return False
    errors, slopes = [], []
    for column in values:
        predictor = Predictor.fit(sample_blocks(column, ((0, len(column)),)))
        error = predictor.errors(column) / predictor.taps[0]
        # A very high wall leaks into the errors, which then follow the slopes too. Skips are quick.
        errors.append(error - uniform_filter1d(error, _ROWS_OF_SLOW_ERROR))
        # The step that was predicted, which owes nothing to this row's error.
        slopes.append(_standardised(np.diff(column)[ORDER - 1 :] - error))
    error_product = _standardised(errors[0]) * _standardised(errors[1])
    overshoots = _standardised(error_product) * _standardised(slopes[0] * slopes[1])
    if overshoots.mean() <= max(_SKIPPING, _ALARM * overshoots.std() / np.sqrt(len(overshoots))):
        return False
    # A signal correlates the errors with one sign. Only skips do so with that of the slopes.
    agreement = np.sign(error_product)
    parallel = slopes[0] * slopes[1] > 0
    follows = agreement[parallel].sum() > _PLAIN_SKIPPING * parallel.sum()
    opposes = agreement[~parallel].sum() < -_PLAIN_SKIPPING * (~parallel).sum()
    if follows and opposes:
        return True
    # A loud signal that arrives a few rows apart does the same, but also correlates the errors.
    first, second = errors[0], errors[1][2 * ORDER : -2 * ORDER]
    at_best_lag = np.abs(np.correlate(first, second)).max()
    return bool(at_best_lag < _LOUD_SIGNAL * np.linalg.norm(first) * np.linalg.norm(second))


def _standardised(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """With zero mean and unit variance, after cutting off the tails where glitches lie."""
    clipped = np.clip(values, *np.quantile(values[::7], [0.01, 0.99]))
    return (clipped - clipped.mean()) / (clipped.std() or 1.0)


def _lumpiness(values: NDArray[np.float64]) -> float:
    """The power in fine structure of the two detectors' joint histogram, over that of chance.

    Slowly varying strain traces a curve in that plane, whatever the order of its rows. The curve
    leaves many points where it passes, and none beside it. Independent samples spread smoothly.
    """
    centred = values - np.median(values, axis=1, keepdims=True)
    scatters = MAD_TO_SIGMA * np.median(np.abs(centred), axis=1)
    # A skewed signal that drowns the noise has fine structure of its own.
    if not scatters.all() or np.abs(np.corrcoef(centred)).min() > _DROWNED:
        return 0.0
    limits = np.outer(scatters, [-4, 4]).tolist()
    counts = np.histogram2d(centred[0], centred[1], bins=65, range=limits)[0]
    n_rows = counts.sum()
    # What one detector shows alone, such as its digitisation, is no evidence.
    counts -= np.outer(counts.sum(axis=1), counts.sum(axis=0)) / n_rows
    # Ripples of 0.7 to 2 standard deviations. A symmetric signal has none in the imaginary part.
    waves = np.asarray(np.fft.fft2(np.fft.ifftshift(counts)).imag)
    ripples = waves[4:12, np.r_[4:12, -11:-3]]
    median_by_chance = 0.455 * n_rows / 2  # that of χ² with one degree of freedom, scaled
    return float(np.median(ripples**2) / median_by_chance)
