"""The Fourier transform of one long series, at nearly the speed of several short ones.

SciPy transforms four series side by side in about the time of one. So a series of N rows is dealt
out into four, of every fourth row from row r = 0 to 3. Their transforms X_r, which repeat after N/4
frequencies, give the whole one::

    X(k) = Σ_r X_r(k)·t^r        t = exp(−2πi·k/N)
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

_N_PARTS = 4
_FREQUENCIES_IN_CACHE = 1 << 14


def long_rfft(series: NDArray[np.float32], first: int, stop: int) -> NDArray[np.complex64]:
    """``rfft(series)[first:stop]``, for a series whose length is a multiple of 8."""
    parts = rfft(series.reshape(-1, _N_PARTS).T)
    period = len(series) // _N_PARTS
    turns = _turns(len(series))
    transform = np.empty(stop - first, dtype=np.complex64)
    low = first
    while low < stop:
        # A real series has X_r(period − k) = X_r(k)*, so every second half period is mirrored.
        half_periods, offset = divmod(low, period // 2)
        count = min(_FREQUENCIES_IN_CACHE, period // 2 - offset, stop - low)
        if half_periods % 2:
            terms = parts[:, ::-1][:, offset : offset + count].conj()
        else:
            terms = parts[:, offset : offset + count]
        total = transform[low - first : low - first + count]
        total[:] = terms[-1]
        for term in terms[-2::-1]:
            total *= turns[low : low + count]
            total += term
        low += count
    return transform


@lru_cache(maxsize=2)
def _turns(n_rows: int) -> NDArray[np.complex64]:
    """t at each frequency, as the products of a coarse table and a fine one."""
    fine = np.exp(-2j * np.pi * np.arange(1024) / n_rows)
    coarse = np.exp(-2j * np.pi * np.arange(0, n_rows // 2 + 1, 1024) / n_rows)
    return np.outer(coarse, fine).astype(np.complex64).ravel()
