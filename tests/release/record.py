"""Record what a release offers and stores, for the tests in this folder.

A record is made once, and is never made again from later code. To add to it, check out the commit
that its module (such as `v0_2.py`) names in a folder RELEASE. Use the oldest dependencies that it
allows, because their pickles load in every later version. Then run, from the folder `tests`:

    PYTHONPATH=RELEASE python -m release.record
"""

import io
import json
import pickle
import tarfile
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import joblib
from release import interface

import skng

VERSION = skng.__version__.rpartition(".")[0]
FOLDER = Path(__file__).resolve().parent / VERSION


def record_interface(release, reports):
    fitted = {name: fit() for name, fit in release.EXAMPLES.items()}
    return {
        "names": interface.public_names(release.MODULES),
        "attributes": {
            name: [key for key in dir(each) if key[-1] == "_" != key[0] and hasattr(each, key)]
            for name, each in fitted.items()
        },
        "columns": {name: list(table) for name, table in release.tables().items()},
        "flags": interface.flags(),
        "json": {name: sorted(interface.json_keys(report)) for name, report in reports.items()},
        "warnings": {
            name: sorted({type(each).__name__ for each in fit().warnings_})
            for name, fit in release.FITS.items()
        },
    }


def record_pickles(release):
    """Write each object with pickle, and some with joblib too. Return what they do once loaded."""
    found, files = {}, {}
    for name, thing in release.make().items():
        files[f"{name}.pickle"] = pickle.dumps(thing)
        if name in release.WITH_JOBLIB:
            joblib.dump(thing, buffer := io.BytesIO())
            files[f"{name}.joblib"] = buffer.getvalue()
        found[name] = release.use(name, pickle.loads(files[f"{name}.pickle"]))
    pack("pickles.tar.xz", files)
    return found


def record_files(release, folder):
    """Keep the files that the release writes. Return what they give."""
    found = release.write_files(folder)
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    if paths:
        pack("files.tar.xz", {str(path.relative_to(folder)): path.read_bytes() for path in paths})
    return found


def pack(name, files):
    with tarfile.open(FOLDER / name, "w:xz") as archive:
        for path, content in files.items():
            entry = tarfile.TarInfo(path)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def write(name, sections):
    """JSON with one entry on a line."""
    blocks = []
    for section, entries in sections.items():
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        blocks.append(f"{json.dumps(section)}: {{\n" + ",\n".join(lines) + "\n}")
    (FOLDER / name).write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def main():
    if Path(skng.__file__).resolve().parents[1] == FOLDER.parents[2]:
        raise SystemExit("This is today's skng. Put the release first on PYTHONPATH.")
    warnings.simplefilter("ignore")
    release = import_module(f"release.v{VERSION.replace('.', '_')}")
    with tempfile.TemporaryDirectory() as folder:
        reports = release.command_reports(Path(folder))
    write("interface.json", record_interface(release, reports))
    found = {name: case() for name, case in release.CASES.items()}
    found |= {f"command, {name}": release.of_command(each) for name, each in reports.items()}
    with tempfile.TemporaryDirectory() as folder:
        found |= record_files(release, Path(folder))
    write("results.json", found)
    write("pickles.json", record_pickles(release))
    for run in release.BENCHMARKS:
        path = FOLDER / f"{run.__name__}.jsonl"
        path.unlink(missing_ok=True)
        run(n_trials=2, checkpoint=path)


if __name__ == "__main__":
    main()
