"""The predicted cumulants of mergers, against whitened strain and against their scaling laws."""

import numpy as np
import pytest

from skng import Whitener
from skng.backgrounds import Mergers
from skng.datasets import make_strain

pytest.importorskip("lalsimulation")

TRIANGLE = ("E1", "E2", "E3")
SETTINGS = {"detectors": TRIANGLE, "sample_rate": 256}


def fitted(**options):
    noise = make_strain(128, noise="ET", random_state=0, **SETTINGS)
    return Whitener(band=(20, 100), **options).fit(noise)


def shell(masses, per_second):
    """Nearly equal mergers, whose cumulants scatter little."""
    unit = Mergers(local_rate=1, masses=[masses], min_redshift=1, max_redshift=1.1)
    return unit.with_values(local_rate=per_second / unit.per_second)


def whitened_signal(whitener, mergers, duration):
    """The whitener is linear, so the same noise with and without the mergers isolates them."""
    settings = {"background": mergers, "lowest_frequency": 18, "random_state": 1, **SETTINGS}
    quiet = make_strain(duration, noise="ET", **settings | {"background": None})
    loud = make_strain(duration, noise="ET", **settings)
    return whitener.transform(loud) - whitener.transform(quiet)


@pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")
@pytest.mark.parametrize(
    ("masses", "notches"), [((30, 20), None), ((70, 60), [(40, 50)])], ids=["light", "notched"]
)
def test_the_cumulants_are_those_of_the_whitened_mergers(masses, notches):
    whitener = fitted(notches=notches)
    mergers = shell(masses, per_second=2)
    rows = whitened_signal(whitener, mergers, 1000)
    blocks = np.array_split(rows, 50)
    second = np.array([np.mean(block**2) for block in blocks])
    fourth = np.array([np.mean(block**4) for block in blocks]) - 3 * second.mean() ** 2
    predicted = mergers.cumulants(whitener)
    for measured, expected in zip((second, fourth), predicted, strict=True):
        error = measured.std() / np.sqrt(len(blocks))
        assert error < 0.1 * expected
        assert abs(measured.mean() - expected) < 4 * error


def test_a_slow_chirp_has_the_same_c4_by_its_sweep_as_by_its_transform(monkeypatch):
    whitener, mergers = fitted(), shell((1.4, 1.4), per_second=1)
    by_sweep = mergers.cumulants(whitener).c4
    monkeypatch.setattr("skng.backgrounds._cumulants._TRANSFORMED_SECONDS", 1e4)
    assert by_sweep / mergers.cumulants(whitener).c4 == pytest.approx(1, abs=0.03)


def test_the_limits_leave_out_what_they_say():
    whitener = fitted()
    mergers = Mergers(masses=[(30, 30)], spin_width=0)
    # A redshift of 0.1 is at 475.8 Mpc.
    by_distance = mergers.cumulants(whitener, min_distance=475.8)
    by_redshift = mergers.with_values(min_redshift=0.1).cumulants(whitener)
    np.testing.assert_allclose(by_distance, by_redshift, rtol=5e-3)

    # Each merger gives c2 in proportion to its SNR², so the truth's list says what a limit keeps.
    many = mergers.with_values(local_rate=18_000, min_redshift=0.5)
    settings = {"noise": "ET", "background": many, "stretch_duration": 1, **SETTINGS}
    _, truth = make_strain(2000, lowest_frequency=20, return_truth=True, random_state=2, **settings)
    wide = Whitener(band=(17, 120)).fit(make_strain(128, noise="ET", random_state=0, **SETTINGS))
    squares = truth.bursts["snr"].to_numpy() ** 2
    kept = np.where(squares < 60**2, squares, 0)
    share = kept.sum() / squares.sum()
    error = np.std(kept - share * squares) * np.sqrt(len(kept)) / squares.sum()
    predicted = many.cumulants(wide, max_snr=60).c2 / many.cumulants(wide).c2
    assert 0.2 < share < 0.8
    assert predicted == pytest.approx(share, abs=4 * error)


def test_a_right_angled_pair_sees_four_thirds_of_a_triangles_variance():
    noise = make_strain(128, noise="ET", random_state=0, **SETTINGS).data[:, :2]
    whitener = Whitener(sample_rate=256, band=(20, 100)).fit(noise)
    mergers = shell((30, 30), per_second=1)
    ratios = np.divide(
        mergers.cumulants(whitener), mergers.cumulants(whitener, detectors=("E1", "E2"))
    )
    np.testing.assert_allclose(ratios, [4 / 3, 16 / 9], rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no finite mean"),
        ({"max_snr": -1}, "max_snr must be"),
        ({"max_snr": 8, "detectors": ("H1", "L1")}, "not at one site"),
        ({"max_snr": 8, "detectors": ("E1", "E2")}, "one for each column"),
        ({"max_snr": 8, "whitener": Whitener()}, "fitted Whitener"),
    ],
)
def test_a_prediction_that_has_no_meaning_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Mergers().cumulants(**{"whitener": fitted()} | options)
