import numpy as np
import pytest

from skng.spectra._long_transform import long_rfft


@pytest.mark.parametrize("n_rows", [8, 9600, 1 << 18])
def test_it_equals_numpys_transform(n_rows):
    series = np.random.default_rng(0).standard_normal(n_rows, dtype=np.float32)
    expected = np.fft.rfft(series.astype(float))
    np.testing.assert_allclose(long_rfft(series), expected, atol=1e-5 * n_rows**0.5)
