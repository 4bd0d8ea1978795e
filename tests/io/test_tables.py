"""Text tables: every ordinary form gives the same numbers, and a doubtful one an error."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skng.exceptions import GapWarning, SkngWarning
from skng.io import _text, read_strain

GPS = 1_126_259_446
ROWS = [[0.5, -1.25], [-2.5, 0.75], [1.5, 3.5]]
GWOSC = (
    "# Gravitational wave strain for GW150914_R1 for {} (see http://losc.ligo.org)\n"
    "# This file has 256 samples per second\n"
    "# starting GPS 1126259446 duration 8\n"
)


@pytest.fixture(scope="module")
def read_text(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.txt"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_strain(path, **options)

    return read


@st.composite
def saved_tables(draw):
    """A table's bytes, with the data, rate, start and names that they must give."""
    length, scale = draw(st.integers(4, 90)), draw(st.sampled_from([1e-21, 1.0, 1e-120, 1e15]))
    data = scale * np.random.default_rng(draw(st.integers(0, 999))).normal(size=(length, 2))
    delimiter = draw(st.sampled_from([",", ", ", "\t", ";", " ", "   ", "|"]))
    decimal = "." if "," in delimiter else draw(st.sampled_from(".,"))
    form, letter = (
        draw(st.sampled_from(["{!r}", "{:.16E}", "{:+.18e}"])),
        draw(st.sampled_from("ED")),
    )
    rate, start = draw(st.sampled_from([1000, 4096, 16384])), draw(st.sampled_from([0, GPS]))
    timed, indexed, quoted = draw(st.tuples(*[st.booleans()] * 3))
    header = draw(st.sampled_from([None, "", "# "]))
    names = ["index"] * indexed + ["time"] * timed + ["Hanförd", "L1"]
    lines = []
    for row, values in enumerate(data.tolist()):
        numbers = [form.format(value) for value in [start + row / rate] * timed + values]
        fields = [text.replace("E", letter).replace(".", decimal) for text in numbers]
        fields = [str(row)] * indexed + fields
        lines.append(delimiter.join(f'"{field}"' if quoted else field for field in fields))
    for extra in draw(st.lists(st.sampled_from(["", "  ", "# a remark, 1.5"]), max_size=3)):
        lines.insert(draw(st.integers(1, len(lines))), extra)
    if header is not None:
        title = draw(st.sampled_from([[], ["Strain of run 3, in µ-units; 2 sites", ""]]))
        lines = [*title, header + delimiter.join(names), *lines]
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    content = (end.join(lines) + draw(st.sampled_from([end, ""]))).encode(encoding)
    columns = (str(len(names) - 2), str(len(names) - 1))
    return (
        gzip.compress(content) if draw(st.booleans()) else content,
        data,
        (rate, start) if timed else (None, None),
        columns if header is None else ("Hanförd", "L1"),
    )


@settings(max_examples=150)
@given(saved_tables())
def test_every_way_of_saving_a_table_gives_the_same_numbers(read_text, table):
    content, data, clock, names = table
    strain = read_text(content)
    assert_array_equal(strain.data, data)
    assert ((strain.sample_rate, strain.start_time), strain.detectors) == (clock, names)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2))
@example([5e-324, 1.7976931348623157e308])
@pytest.mark.parametrize("remark", ["", "# parsed line by line\n"])
def test_floats_keep_every_bit(read_text, remark, row):
    strain = read_text(f"H1,L1\n0.5,1.5\n{remark}{row[0]!r},{row[1]!r}\n")
    assert strain.data[1].tolist() == row


@settings(max_examples=300)
@given(st.text('0123456789.,;-eD \t\n\n"#tH1', max_size=60) | st.binary(max_size=60))
def test_any_content_is_read_or_refused_by_a_value_error(read_text, content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkngWarning)
        try:
            outcome = read_text(content).data.shape[1]
        except ValueError as error:
            outcome = str(error)
    assert outcome == 2 or outcome.endswith(".")


@given(row=st.integers(0, 29), junk=st.sampled_from(["x1.5", "1.5.2", "1e", "#VALUE!", "1_0"]))
@example(row=0, junk="1.5.2")
@pytest.mark.parametrize("header", ["", "H1,L1\n"])
def test_a_faulty_row_is_named_and_never_skipped(read_text, header, row, junk):
    lines = [f"{a!r},{b!r}" for a, b in np.random.default_rng(0).normal(size=(30, 2)).tolist()]
    lines[row] = f"{junk},0.5"
    with pytest.raises(ValueError, match=f"line {row + 1 + bool(header)} has"):
        read_text(header + "\n".join(lines))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("H1,L1,\n0.5,-1.25,\n-2.5,0.75,\n1.5,3.5,\n,,\n", ("H1", "L1")),
        ("sep=;\nTitle;\n;\nH1;L1\n0,5;-1,25\n-2,5;0,75\n1,5;3,5\n", ("H1", "L1")),
        ('H1,L1\n"0,5","-1,25"\n"-2,5","0,75"\n"1,5","3,5"\n', ("H1", "L1")),
        ("H1\tL1\n0.5\t\t−1.25\n−2.5\t0.75\xa0\n1.5\t3.5 # last\n\x1a", ("H1", "L1")),
        ('"H1" "L1"\n"1" 0.5 -1.25\n"2" -2.5 0.75\n"3" 1.5 3.5\n', ("H1", "L1")),
        ("% Columns: L1 H1\n 5.0D-01 -0.125+001\n-2.5d0 .75\n 1.5 3.5\n", ("L1", "H1")),
        (",,H1,L1\n,,0.5,-1.25\n,,-2.5,0.75\n,,1.5,3.5\n", ("H1", "L1")),
        ("H1,L1,note\n0.5,-1.25,in lock\n-2.5,0.75,\n1.5,3.5,windy\n", ("H1", "L1")),
        ("run H1 L1\nO3a 0,5 -1,25\nO3a -2,5 0,75\nO3b 1,5 3,5\n", ("H1", "L1")),
        ("h(t),d(t)\n0.5,-1.25\n-2.5,0.75\n1.5,3.5\n", ("h(t)", "d(t)")),
        ("L1  H1\n--- ---\n0.5 -1.25\n-2.5 0.75\n1.5 3.5\n", ("L1", "H1")),
        ("Time series\t\n0.5\t-1.25\n-2.5\t0.75\n1.5\t3.5\n", ("0", "1")),
        ("Site:\tboth\nGain:\t2\n0.5\t-1.25\n-2.5\t0.75\n1.5\t3.5\n", ("0", "1")),
        ("h,h\n0.5,-1.25\n-2.5,0.75\n1.5,3.5\n", ("h[0]", "h[1]")),
    ],
)
def test_forms_of_spreadsheets_fortran_and_r(read_text, text, names):
    strain = read_text(text)
    assert (strain.data.tolist(), strain.detectors, strain.sample_rate) == (ROWS, names, None)


@pytest.mark.parametrize(
    "header",
    [
        "time (ms) H1 L1",
        "t_ms H1 L1",
        "GPS time [ms] H1 L1",
        "time H1 L1\nms strain strain",
        "# %ECSV 1.0\n# - {name: time, unit: ms, datatype: int64}\ntime H1 L1",
        "# time H1 L1\n# ms - -\n# ==========",
    ],
)
def test_a_time_column_has_the_unit_of_its_header(read_text, header):
    strain = read_text(f"{header}\n2000 0.5 -1.25\n2001 -2.5 0.75\n2002 1.5 3.5\n")
    assert (strain.data.tolist(), strain.sample_rate, strain.start_time) == (ROWS, 1000, 2)


@pytest.mark.parametrize("columns", [None, ["H1", "L1"]])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_what_pandas_writes(read_text, noise, columns, index, options):
    noise[0, 1] = noise[5, 0] = noise[100:150] = np.nan
    strain = read_text(pd.DataFrame(noise, columns=columns).to_csv(index=index, **options))
    assert_array_equal(strain.data, noise)
    assert (strain.detectors, strain.sample_rate) == (tuple(columns or "01"), None)


@pytest.mark.parametrize("name", [None, "strain"])
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_single_columns_keep_their_missing_values_in_place(tmp_path, noise, name, options):
    noise[3, 0] = noise[9, 1] = np.nan
    paths = [tmp_path / "run_L1.csv", tmp_path / "run_H1.csv"]
    for path, values in zip(paths, noise.T, strict=True):
        pd.Series(values, name=name).to_csv(path, index=False, **options)
    strain = read_strain(*paths)
    assert_array_equal(strain.data, noise)
    assert strain.detectors == ("L1", "H1")


def test_a_row_of_separators_is_skipped_with_a_warning_unless_times_settle_it(read_text):
    with pytest.warns(GapWarning, match="1, from row 2"):
        assert read_text("0.5,-1.25\n,\n-2.5,0.75\n1.5,3.5\n").data.tolist() == ROWS
    assert read_text("t,a,b\n0,0.5,-1.25\n,,\n1,-2.5,0.75\n2,1.5,3.5\n").data.tolist() == ROWS


@pytest.mark.parametrize(
    ("rate", "decimals"), [(4096, 4), (4096, 6), (16384, 5), (16384, 9), (1000, 3), (630, 6)]
)
def test_rounded_gps_times_give_the_exact_rate_and_alignment(tmp_path, noise, rate, decimals):
    times = GPS + np.arange(len(noise)) / rate
    for column, first in enumerate([3, 14]):
        table = np.column_stack([times, noise[:, column]])[first:]
        np.savetxt(tmp_path / f"{column}.txt", table, fmt=[f"%.{decimals}f", "%.17g"])
    strain = read_strain(tmp_path / "0.txt", tmp_path / "1.txt")
    assert strain.sample_rate == rate
    assert_array_equal(strain.data, noise[14:])


@pytest.mark.parametrize("form", ["%g", "%.6e", "%.10g"])
@pytest.mark.parametrize(("rate", "length"), [(256, 3000), (4096, 100), (44100, 100)])
def test_times_with_few_significant_digits_give_the_exact_rate(read_text, form, rate, length):
    data = np.random.default_rng(0).normal(size=(length, 2)).tolist()
    text = "".join(f"{form % (row / rate)} {a} {b}\n" for row, (a, b) in enumerate(data))
    assert read_text(text).sample_rate == rate


def test_coarsely_rounded_times_are_not_taken_for_gaps(read_text, noise):
    text = "".join(f"{row / 8000:.4f} {a} {b}\n" for row, (a, b) in enumerate(noise.tolist()))
    with pytest.raises(ValueError, match=r"is 2 samples after .* more digits"):
        read_text(text)


@pytest.mark.parametrize("rate", [1000, 16000, 4096 / 3])
def test_the_drift_of_arange_at_gps_times_changes_no_rate(tmp_path, rate):
    data = np.random.default_rng(0).normal(size=(20_000, 2))
    times = np.arange(GPS, GPS + 30, 1 / rate)[: len(data)]
    np.save(tmp_path / "a.npy", np.column_stack([times, data]))
    strain = read_strain(tmp_path / "a.npy")
    # Times that are good to 5e-7 s, over 15 s, fix a rate that is not round to 3e-8.
    assert (strain.sample_rate, strain.start_time) == (pytest.approx(rate, rel=3.3e-8), GPS)
    assert_array_equal(strain.data, data)


def test_rows_that_the_times_skip_are_a_gap(read_text, noise):
    frame = pd.DataFrame(noise, index=GPS + np.arange(len(noise)) / 256)
    with pytest.warns(GapWarning):
        strain = read_text(frame.drop(frame.index[[1, *range(300, 700)]]).to_csv())
    noise[1] = noise[300:700] = np.nan
    assert_array_equal(strain.data, noise)
    assert (strain.sample_rate, strain.start_time) == (256, GPS)


def test_rows_that_an_index_skips_matter_only_with_a_rate(read_text, noise):
    text = pd.DataFrame(noise).drop(range(10, 20)).to_csv()
    assert len(read_text(text).data) == len(noise) - 10
    with pytest.raises(ValueError, match="from 9 to 20"):
        read_text(text, sample_rate=256)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), np.r_[1000:2048, :1000]])
@pytest.mark.parametrize("position", [0, 1])
def test_an_unnamed_time_column_is_never_a_detector(tmp_path, noise, order, position):
    noise[:, position] = (np.arange(len(noise)) / 256)[order]
    np.savetxt(tmp_path / "a.txt", noise)
    with pytest.raises(ValueError, match=r"Two detectors are needed|times do not increase"):
        read_strain(tmp_path / "a.txt")


def test_smooth_strain_is_never_a_time_column(read_text):
    data = 1e-19 * np.sin(np.arange(100)[:, None] * [0.001, 0.002])
    assert_array_equal(read_text(pd.DataFrame(data).to_csv(index=False, header=False)).data, data)


def test_positions_count_the_files_columns(read_text):
    text = "t,a,b,c\n0,0.5,9.5,-1.25\n1,-2.5,1.5,0.75\n2,1.5,7.5,3.5\n"
    assert read_text(text, channels=(1, 3)).data.tolist() == ROWS
    with pytest.raises(ValueError, match="position 0; a time or index column is not one"):
        read_text(text, channels=(0, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n7,25\n3,5\n", "two integers, or one number"),
        ("1,234\t2,345\n7,654\t3,210\n", "decimals or thousands"),
        ("0,5;1,5\n2,5;0,1\n0.5;1,5\n", "line 3 has '0.5'"),
        ("0.5,1.5\n2.5\n3.5,0.1\n", "line 2, '2.5', has 1 of"),
        ("2.5\n0.5,1.5\n3.5,0.1\n", "line 1, '2.5', has 1 of"),
        ("0.5,1.5\n2.5,1.5,7.5\n3.5,0.1\n", "line 2, .* has more than"),
        ("1e-21,2e-21\n3e-21,1e-21\n2e-21,4e-2", "seems truncated"),
        ("H1,H1\n0.5,1.5\n2.5,0.1\n", "'H1' twice"),
        ("H1,L1\n", "no rows of numbers"),
        ("Mon 09:50:45,0.5,1.5\nMon 09:50:46,2.5,0.1\n", "not dates"),
        ("t,a,b\n2015-09-14 09:50:45,0.5,1.5\n", "times in seconds"),
        ("t,a,b\n1.12626e+09,0.5,1.5\n1.12626e+09,2.5,0.1\n", "times do not increase"),
        ("1.12626e+09,0.5\n1.12626e+09,2.5\n1.12626e+09,0.1\n", "times do not increase"),
        ("H1,L1\n0.5,\n2.5,\n0.1,\n", "L1 has no usable sample"),
        ("H1,L1\n0.5,off\n2.5,off\n0.1,1.5\n0.7,0.2\n", "line 2 has 'off'"),
        ("t,a,b\n0,1.5,2\n1,0.5,7\n2.6,3,1\n3,1,5\n4.4,2,2\n", "not evenly spaced"),
        ("t,a,b\n0,1.5,2\n,0.5,7\n2,3,1\n", "row 2 of its data has no time"),
        ("t,a,b\n1e18,1.5,2\n2e18,0.5,7\n", "cannot be seconds"),
        ("freq,a,b\n0.25,1.5,2\n0.5,0.5,7\n0.75,3,1\n", "frequency axis"),
        pytest.param("0.5 " * 20_000, "line 1 is longer than", id="long line"),
        pytest.param("0.5 " * 300, "300 columns", id="many columns"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(read_text, text, message):
    with pytest.raises(ValueError, match=message):
        read_text(text)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_beyond_the_limit_is_refused_before_it_is_parsed(read_text, monkeypatch, pack):
    monkeypatch.setattr(_text, "MAX_TEXT_BYTES", 2**17)
    assert len(read_text(pack(b"0.5,1.5\n" * 2**14)).data) == 2**14
    with pytest.raises(ValueError, match="limit of 131,072 bytes"):
        read_text(pack(b"0.5,1.5\n" * 2**14 + b"?"))


@pytest.mark.parametrize(
    ("header", "extra"), [("time,h(t)", []), ("time,strain,flag", [np.ones(2048)]), ("", [])]
)
def test_a_files_name_tells_its_detector_where_its_header_does_not(tmp_path, noise, header, extra):
    paths = [tmp_path / "run_L1.csv", tmp_path / "run_H1.csv"]
    for path, values in zip(paths, noise.T, strict=True):
        table = np.column_stack([GPS + np.arange(2048) / 256, values, *extra])
        np.savetxt(path, table, delimiter=",", header=header)
    assert_array_equal(read_strain(*paths, channels=("H1", "L1")).data, noise[:, ::-1])


def test_lines_are_whole_and_counted_across_blocks(read_text, noise, monkeypatch):
    monkeypatch.setattr(_text, "_BLOCK", 37)
    text = "A title\n" + pd.DataFrame(noise[:50]).to_csv(lineterminator="\r\n")
    assert_array_equal(read_text(text).data, noise[:50])
    with pytest.raises(ValueError, match="line 53"):
        read_text(text + "end,of,file\n")


def test_gwosc_text_is_timed_by_its_header_and_must_fill_it(tmp_path, noise):
    paths = [tmp_path / "a.txt", tmp_path / "b.txt.gz"]
    for path, name, values in zip(paths, ["L1", "H1"], noise.T, strict=True):
        np.savetxt(path, values, header=GWOSC.format(name), comments="")
    strain = read_strain(*paths)
    assert (strain.detectors, strain.sample_rate, strain.start_time) == (("L1", "H1"), 256, GPS)
    assert_array_equal(strain.data, noise)
    np.savetxt(paths[0], noise[:-1, 0], header=GWOSC.format("L1"), comments="")
    with pytest.raises(ValueError, match="promises 2,048 samples, but it holds 2,047"):
        read_strain(*paths)


@pytest.mark.parametrize("line", ["# a comment\n", "a line of the title\n"])
def test_too_long_a_preamble_names_the_limit(read_text, line):
    with pytest.raises(ValueError, match="limit of 10,000 lines above its first row"):
        read_text(line * 10_500 + "0.5,1.5\n2.5,0.5\n")
