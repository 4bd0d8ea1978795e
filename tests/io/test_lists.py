"""LAL caches and frame file lists."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skng.io import StrainFiles, read_strain

GPS = 1_126_259_446
LINES = {
    "url.lcf": "{site} {site}1_HOFT {start} 4 {url}",
    "localhost.cache": "{site} {site}1_HOFT {start} 4 file://localhost{path}",
    "sieved.txt": "{site} - - - {path}",
    "full.ffl": "{path} {start}.000000 4.000000 0 0",
    "relative.ffl": "{name}\t{start}\t4",
    "bare.ffl": "{path}",
}


@pytest.fixture
def entries(write_gwosc, noise):
    found = []
    for column, site in enumerate("HL"):
        for start in (4, 0):
            path = write_gwosc(f"{site}1", noise[256 * start :][:1024, column], GPS + start)
            names = {"path": path, "url": path.as_uri(), "name": path.name}
            found.append({"site": site, "start": GPS + start, **names})
    return found


def write_list(path, line, entries):
    path.write_text("# run 3\n" + "".join(line.format(**entry) + "\n" for entry in entries))
    return path


@pytest.mark.parametrize("name", LINES)
def test_a_list_stands_for_its_files(tmp_path, entries, noise, name):
    strain = read_strain(write_list(tmp_path / name, LINES[name], entries))
    assert (strain.start_time, strain.detectors) == (GPS, ("H1", "L1"))
    assert_array_equal(strain.data, noise)


def test_a_list_may_list_lists_but_not_itself(tmp_path, entries, noise):
    write_list(tmp_path / "H1.ffl", LINES["full.ffl"], entries[:2])
    write_list(tmp_path / "L1.lcf", LINES["url.lcf"], entries[2:])
    (tmp_path / "all.ffl").write_text("H1.ffl\nL1.lcf\n")
    assert_array_equal(read_strain(tmp_path / "all.ffl").data, noise)
    (tmp_path / "all.ffl").write_text("all.ffl\n")
    with pytest.raises(ValueError, match="lists itself"):
        read_strain(tmp_path / "all.ffl")


def test_a_lists_times_place_files_that_have_none(tmp_path, noise):
    np.save(tmp_path / "H1.npy", noise[:1024, 0])
    np.save(tmp_path / "L1.npy", noise[256:1280, 1])
    (tmp_path / "a.ffl").write_text(f"H1.npy {GPS} 4\nL1.npy {GPS + 1} 4\n")
    assert_array_equal(read_strain(tmp_path / "a.ffl", sample_rate=256).data, noise[256:1024])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("{path} 1000000000 4 0 0", "its list gives it 4 s from GPS 1000000000, but"),
        ("H H1_HOFT {start} 4 osdf:///frames/{name}", "line 2 lists osdf.* not a local file"),
        ("H {start} {path}", "line 2, .* is no entry of a LAL cache"),
    ],
)
def test_a_faulty_entry_is_named(tmp_path, entries, line, message):
    with pytest.raises(ValueError, match=message):
        read_strain(write_list(tmp_path / "a.lcf", line, entries))


def test_a_listed_file_that_is_missing_is_named_or_skipped(tmp_path, entries):
    cache = write_list(tmp_path / "a.lcf", LINES["url.lcf"], entries)
    entries[0]["path"].unlink()
    with pytest.raises(FileNotFoundError, match=entries[0]["name"]):
        read_strain(cache)
    files = StrainFiles([cache], skip_damaged=True)
    assert files.stretches().coincident == [(GPS, GPS + 4)]
    assert [error.path for error in files.damaged] == [str(entries[0]["path"])]
