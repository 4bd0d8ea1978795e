import numpy as np
import pytest

from skng.spectra._long_transform import long_rfft


@pytest.mark.parametrize(
    ("n_rows", "first", "stop"), [(8, 0, 5), (9600, 1300, 4800), (1 << 18, 77, 120_001)]
)
def test_it_equals_numpys_transform(n_rows, first, stop):
    series = np.random.default_rng(0).standard_normal(n_rows, dtype=np.float32)
    expected = np.fft.rfft(series.astype(float))[first:stop]
    np.testing.assert_allclose(long_rfft(series, first, stop), expected, atol=1e-5 * n_rows**0.5)
