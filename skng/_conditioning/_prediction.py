"""Linear prediction of raw strain, whose failures show where rows are not consecutive."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from skng._conditioning._gaps import Spans

# Enough rows to follow the seismic wall and the strongest lines, and few enough to be quick.
ORDER = 10
_ROWS_PER_BLOCK = 256
_N_BLOCKS = 16
MAD_TO_SIGMA = 1.4826


def sample_blocks(column: NDArray[Any], runs: Spans) -> NDArray[np.float64]:
    """A few short blocks of rows, spread evenly over the `runs`. There may be none."""
    starts = [np.arange(start, stop - _ROWS_PER_BLOCK + 1, _ROWS_PER_BLOCK) for start, stop in runs]
    everywhere = np.concatenate([np.empty(0, dtype=int), *starts])
    chosen = everywhere[:: max(len(everywhere) // _N_BLOCKS, 1)]
    return column[chosen[:, None] + np.arange(_ROWS_PER_BLOCK)].astype(np.float64)


@dataclass(frozen=True)
class Predictor:
    """Predicts each row from the `ORDER` rows before it, or equally from those after it.

    The error at row t is ``Σ_k taps[k]·(x[t−k] − offset)``, in units of its scatter in noise.
    """

    taps: NDArray[np.float64]
    offset: float

    @classmethod
    def fit(cls, blocks: NDArray[np.float64]) -> Self:
        """Fit by least squares to the calmer half of `blocks`, so that a glitch does no harm."""
        offset = float(np.mean(blocks))
        # Shape (block, row, lag), with the row to be predicted at lag 0.
        lagged = sliding_window_view(blocks - offset, ORDER + 1, axis=1)[..., ::-1]
        misfits = np.abs(lagged @ _least_squares_taps(lagged)).max(axis=1)
        taps = _least_squares_taps(lagged[misfits <= np.median(misfits)])
        scatter = MAD_TO_SIGMA * np.median(np.abs(lagged @ taps))
        # Data without noise can be predicted exactly, but for rounding.
        scatter = max(scatter, 1e-12 * np.abs(blocks).max())
        return cls(taps / (scatter or 1.0), offset)

    def errors(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """The error in predicting each row from its past, for all but the first `ORDER` rows."""
        return np.convolve(np.subtract(values, self.offset, dtype=np.float64), self.taps, "valid")


def _least_squares_taps(lagged: NDArray[np.float64]) -> NDArray[np.float64]:
    forwards = lagged.reshape(-1, ORDER + 1)
    both_ways = np.concatenate([forwards, forwards[:, ::-1]])
    weights = np.linalg.lstsq(both_ways[:, 1:], both_ways[:, 0], rcond=None)[0]
    return np.concatenate([[1.0], -weights])
