import sys
from types import ModuleType

import pytest

from skng._core.units import in_units

u = pytest.importorskip("astropy.units")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (4 * u.kHz, 4000.0),
        (2 / u.ms, 2000.0),
        ([0.02, 2] * u.kHz, [20.0, 2000.0]),
        ((20, 2 * u.kHz), (20, 2000.0)),
        ([60 * u.Hz, (0.5 * u.kHz, 520), [1, 2] * u.kHz], [60.0, (500.0, 520), [1000.0, 2000.0]]),
        (None, None),
        ("notches.txt", "notches.txt"),
    ],
)
def test_quantities_become_plain_numbers_and_the_rest_is_untouched(given, expected):
    assert repr(in_units(given, "Hz", name="band")) == repr(expected)


def test_a_unit_of_the_wrong_kind_names_the_argument():
    with pytest.raises(ValueError, match=r"delay must be in s .* unit 'km'"):
        in_units(3000 * u.km, "s", name="delay")


def test_a_half_imported_astropy_is_not_touched(monkeypatch):
    rate = 4 * u.kHz
    # This is how the module looks to one thread while another is importing it.
    monkeypatch.setitem(sys.modules, "astropy.units", ModuleType("astropy.units"))
    assert in_units([60, rate], "Hz", name="notches") == [60, 4000]


def test_a_tables_column_is_converted():
    column = pytest.importorskip("astropy.table").Column([1, 2], unit="kHz")
    assert in_units(column, "Hz", name="band") == [1000, 2000]
