"""Spectra and notch lists read the same however they were saved."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skng import CrossSpectrum
from skng.io import UnreadableFileError, read_frequency_table, read_notch_list

SPECTRUM = [[20.0, 1.5e-6, 4.25e-6], [20.03125, 0.0, np.inf], [20.0625, -2e-7, np.inf]]
NOTCHES = [(12.421876, 12.453124), (59.5, 60.5), (480.0, 1040.25)]
REASONS = ["Pulsar injection", "60 Hz mains; comb, 0.5 Hz | µ", "H: EBAY #2 - L: pitch"]
SAVED = list(
    itertools.product(
        [(",", "."), (" , ", "."), ("\t", "."), ("  ", "."), (";", ","), ("\t", ","), (" ", ",")],
        [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
    )
)


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "file.txt").write_bytes(text.encode(encoding))
        return tmp_path / "file.txt"

    return write


@pytest.mark.parametrize("header", [None, "", "# ", "% made by µ\n# ", "2019 run, H1 and L1\n\n"])
def test_every_way_of_saving_gives_the_same_numbers(save, header):
    for (separator, mark), (encoding, end) in SAVED:

        def saved(names, rows, notes, separator=separator, mark=mark, end=end):
            lines = [] if header is None else [header + separator.join(names)]
            for row, note in zip(rows, notes, strict=True):
                lines.append(separator.join([*(repr(x).replace(".", mark) for x in row), *note]))
            return "\n".join(lines).replace("\n", end)

        text = saved(["f [Hz]", "C(f)", "sigma(f)"], SPECTRUM, [[]] * 3)
        assert read_frequency_table(save(text, encoding), n_columns=3).values.tolist() == SPECTRUM
        for notes in ([[reason] for reason in REASONS], [[]] * 3):
            text = saved(["low", "high", "reason"], NOTCHES, notes)
            assert read_notch_list(save(text, encoding)) == NOTCHES


def test_the_row_numbers_of_pandas_are_no_frequencies(save):
    text = pd.DataFrame(SPECTRUM, columns=["f", "C", "sigma"]).to_csv()
    assert read_frequency_table(save(text)).values.tolist() == SPECTRUM
    text = pd.DataFrame(NOTCHES, columns=["low", "high"]).assign(reason=REASONS).to_csv()
    assert read_notch_list(save(text)) == NOTCHES
    assert read_frequency_table(save("0 2.5 1\n1 3.5 1\n")).values[:, 0].tolist() == [0, 1]


def test_a_frequency_and_a_value_are_not_one_number_with_a_decimal_comma(save):
    table = read_frequency_table(save("f (Hz),Omega\n1000,1e-3\n10,1e-9\n"))
    assert table.values.tolist() == [[1000, 1e-3], [10, 1e-9]]


def test_a_header_may_put_the_high_end_of_a_notch_first(save):
    assert read_notch_list(save("reason,f_high,f_low\nmains,60.5,59.5\n")) == [(59.5, 60.5)]


def test_a_unit_in_the_header_is_applied(save):
    assert read_frequency_table(save("f [kHz],asd [1/rtHz]\n0.5,2.5\n")).values[0, 0] == 500
    assert read_notch_list(save("# low_kHz high_kHz\n0.5 1.5\n")) == [(500, 1500)]


@pytest.mark.parametrize(
    "remark",
    [
        "notches for the 4 kHz files",
        "made at 4 kHz, by us",
        "run_4_kHz O3",
        "the 16-kHz data",
        "lines of the kHz band, 30 mHz wide",
        "low [Hz], high [Hz], width [mHz]",
    ],
)
def test_a_remark_is_not_a_unit(save, remark):
    for mark in ("# ", ""):
        path = save(f"{mark}{remark}\n59.5,60.5\n119.5,120.5\n")
        assert read_notch_list(path) == [(59.5, 60.5), (119.5, 120.5)]
        assert read_frequency_table(path).values.tolist() == [[59.5, 60.5], [119.5, 120.5]]


@pytest.mark.parametrize(
    "lines",
    [
        "# frequencies in kHz\n# for the 4 kHz files",
        "# units: kHz\nlow,high",
        "von (kHz),bis (kHz)",
    ],
)
def test_a_plain_statement_of_the_unit_is_followed_wherever_it_stands(save, lines):
    path = save(f"{lines}\n0.5,1.5\n")
    assert read_notch_list(path) == [(500, 1500)]
    assert read_frequency_table(path).values[0, 0] == 500


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        *[(name, 2) for name in ("2*sigma(f)", "2σ", "2 x sigma", "two_sigma", "sigma(f) * 2")],
        *[("1.96 sigma", 1.96), ("sigma/2", 0.5), ("sigma [1e-6]", 1e6), ("10^6*err", 1e6)],
        *[(name, 1) for name in ("1-sigma", "sigma_0(f)", "asd [1/sqrt(Hz)]", "H1 [Hz^-1/2]")],
    ],
)
def test_a_factor_in_a_name_is_divided_out(save, name, factor):
    table = read_frequency_table(save(f"f,Omega_0(f),{name}\n20.5,1.5,3.0\n"))
    assert table.values[0] == pytest.approx([20.5, 1.5, 3 / factor])


def test_a_published_spectrum_of_two_sigma_has_its_true_error(data_dir):
    spectrum = CrossSpectrum.load(data_dir / "pipelines" / "spectrum-with-two-sigma.dat")
    assert np.sum(spectrum.errors**-2.0) ** -0.5 == pytest.approx(2.76e-8, abs=0.005e-8)


def test_the_older_form_of_notch_list_is_read(data_dir):
    path = data_dir / "pipelines" / "TestNotchList_pre-pyGWB.dat"
    assert read_notch_list(path) == [(12.42, 12.45), (16.58, 17.61)]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_notch_list, "# line widths were measured in mHz\n59.5,60.5\n", "may or may not"),
        (read_notch_list, "0.5 1.5 kHz\n", "unit of its own"),
        (read_frequency_table, "# kHz strain\n0.5 2.5\n", "may or may not"),
        (read_frequency_table, "# f C(f) 2 * sigma\n0.5 2.5 1.5\n", "one standard error"),
        (read_frequency_table, "# errors are 2σ\n# our own run\n0.5 2.5 1.5\n", "standard error"),
        *[
            (read_frequency_table, f"f,C,{name}\n0.5,2.5,1.5\n", "plain quantity")
            for name in ("sigma^2", "variance", "1/sigma", "95% error", "log10(sigma)", "err_2/3")
        ],
        (read_notch_list, "59.5,60.5\n119.5,x,mains\n179.5,180.5\n", "line 2"),
        (read_notch_list, "59.5,6o.5\n119.5,120.5\n", "line 1"),
        (read_notch_list, "centre,width\n60,0.5\n", "low and then the high"),
        (read_notch_list, "20.0 1.5 2.5\n21.0 0.5 2.5\n", "three numbers"),
        (read_notch_list, "1,000;1,040\n", "decimals or thousands"),
        (read_notch_list, "# nothing\n", "no notch"),
        (read_frequency_table, "f [rad/s],asd\n0.5,2.5\n", "in rad/s"),
        (read_frequency_table, "asd,frequency\n0.5,2.5\n", "frequency first"),
        (read_frequency_table, "0.5,2.5\n,1.5\n", "row 2"),
        (read_frequency_table, "0.5\n1.5\n", "1 column"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_name_and_cause(save, read, text, message):
    with pytest.raises(UnreadableFileError, match=f"file.txt: .*{message}"):
        read(save(text))


def test_the_published_files_are_what_numpy_reads(data_dir):
    folder = data_dir / "published"
    for name in ["C_O3_HL.dat", "O3PICurve.dat", "ORF_HL.dat", "aLIGOdesign.txt", "AdV_asd.txt"]:
        expected = np.loadtxt(folder / name, comments=["#", "%"])
        assert_array_equal(read_frequency_table(folder / name).values, expected)
    path = folder / "Official_O3_HL_notchlist.txt"
    assert_array_equal(read_notch_list(path), np.loadtxt(path, delimiter=",", usecols=(0, 1)))
