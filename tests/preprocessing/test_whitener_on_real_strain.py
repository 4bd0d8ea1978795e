"""The whitener on LIGO's open data."""

import numpy as np
import pytest

from skng import Whitener
from skng.exceptions import GapWarning
from skng.io import read_strain


@pytest.fixture(params=[1126259446, 1186741846, 1135136334])
def strain(request, data_dir):
    return read_strain(*sorted(data_dir.glob(f"[HL]-*-{request.param}-32.hdf5"))).data


@pytest.fixture
def whitener():
    return Whitener(sample_rate=4096, band=(35, 350), response=(1, -1))


def test_autocorrelation_is_below_4_percent(strain, whitener):
    Y = whitener.fit_transform(strain)
    Z = (Y - Y.mean(axis=0)) / Y.std(axis=0)
    assert max(np.abs((Z[lag:] * Z[:-lag]).mean(axis=0)).max() for lag in range(1, 21)) < 0.04


def test_white_signal_is_recovered_to_15_percent(strain, whitener):
    in_band = whitener.fit_transform(strain).var(axis=0).mean() / 2
    signal = np.random.default_rng(0).normal(size=len(strain)) * np.sqrt(in_band * 2048 / 315)
    Y = whitener.fit_transform(strain + np.outer(signal, [1, -1]))
    assert np.cov(Y.T)[0, 1] / in_band == pytest.approx(1, abs=0.15)


def test_float32_strain_gives_the_same_samples(strain, whitener):
    Y = whitener.fit_transform(strain)
    assert np.abs(whitener.fit_transform(strain.astype(np.float32)) - Y).max() < 0.02 * Y.std()


@pytest.mark.parametrize("band", [(0, 100), (10, 40)])
def test_band_beside_the_seismic_wall_is_not_taken_for_empty(strain, band):
    assert Whitener(sample_rate=4096, band=band).fit(strain).output_rate_ == 2 * (band[1] - band[0])


@pytest.mark.parametrize("top", [1800, 2048])
def test_the_roll_off_against_aliasing_does_not_pass_for_sensitivity(strain, top):
    below = Whitener(sample_rate=4096, band=(35, 1600)).fit_transform(strain)
    with pytest.warns(GapWarning, match=r"35-16\d\d(\.5)? Hz"):
        across = Whitener(sample_rate=4096, band=(35, top)).fit_transform(strain)
    assert across.std() == pytest.approx(below.std(), rel=0.03)
