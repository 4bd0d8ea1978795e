"""The Fourier transform of one long series, at nearly the speed of several short ones.

SciPy transforms four series side by side in about the time of one. So a series is dealt out into
four, whose transforms are joined in pairs. For N rows, the transforms E and O of the even and the
odd ones give::

    X(k) = E(k) + t·O(k)        X(N/2 − k)* = E(k) − t·O(k)        t = exp(−2πi·k/N)
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

Transform = NDArray[np.complex64]


def long_rfft(series: NDArray[np.float32]) -> Transform:
    """``rfft(series)``, for a series whose length is a multiple of 8."""
    from_0, from_1, from_2, from_3 = rfft(series.reshape(-1, 4).T)
    return _joined(_joined(from_0, from_2), _joined(from_1, from_3))


def _joined(even: Transform, odd: Transform) -> Transform:
    """X from E and O, both of which are overwritten."""
    n_known = len(even)
    joined = np.empty(2 * n_known - 1, dtype=np.complex64)
    odd *= _turns(n_known)
    np.add(even, odd, out=joined[:n_known])
    even -= odd
    joined[n_known:] = np.conjugate(even, out=even)[-2::-1]
    return joined


@lru_cache(maxsize=4)
def _turns(n_known: int) -> Transform:
    """t from k = 0 to N/4, as the products of a coarse table and a fine one."""
    n_rows = 4 * (n_known - 1)
    fine = np.exp(-2j * np.pi * np.arange(1024) / n_rows)
    coarse = np.exp(-2j * np.pi * np.arange(0, n_known, 1024) / n_rows)
    return np.outer(coarse, fine).astype(np.complex64).ravel()[:n_known]
