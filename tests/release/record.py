"""Record what release 9c2aa13 offers and stores, for the tests in this folder.

The record is made once, and is never made again from later code. To add to it, check out that
commit in a folder RELEASE. Use the oldest dependencies that it allows, because their pickles load
in every later version. Then run, from the folder `tests`:

    PYTHONPATH=RELEASE python -m release.record
"""

import io
import json
import pickle
import tarfile
import tempfile
import warnings
from pathlib import Path

import joblib
from release import interface, results, stored

import skng

HERE = Path(__file__).parent


def record_interface(reports):
    fitted = {
        name: results.fit(name, kinds.split()[0]) for name, (_, kinds) in results.FITS.items()
    }
    return {
        "names": interface.public_names(),
        "attributes": {
            name: [key for key in dir(each) if key[-1] == "_" != key[0] and hasattr(each, key)]
            for name, each in fitted.items()
        },
        "columns": {name: list(table) for name, table in results.benchmark_tables().items()},
        "flags": interface.flags(),
        "json": {name: sorted(interface.json_keys(report)) for name, report in reports.items()},
        "warnings": {
            f"{name} on {kind}": sorted(
                {type(each).__name__ for each in results.fit(name, kind).warnings_}
            )
            for name, (_, kinds) in results.FITS.items()
            for kind in kinds.split()
        },
    }


def record_pickles():
    """Write each object with pickle, and some with joblib too. Return what they do once loaded."""
    found, files = {}, {}
    for name, thing in stored.make().items():
        files[f"{name}.pickle"] = pickle.dumps(thing)
        if name in ("popcorn", "moments on a table", "sketch", "whitener", "pipeline"):
            joblib.dump(thing, buffer := io.BytesIO())
            files[f"{name}.joblib"] = buffer.getvalue()
        found[name] = stored.use(name, pickle.loads(files[f"{name}.pickle"]))
    with tarfile.open(HERE / "pickles.tar.xz", "w:xz") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return found


def write(name, sections):
    """JSON with one entry on a line."""
    blocks = []
    for section, entries in sections.items():
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        blocks.append(f"{json.dumps(section)}: {{\n" + ",\n".join(lines) + "\n}")
    (HERE / name).write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def main():
    if Path(skng.__file__).resolve().parents[1] == HERE.resolve().parents[1]:
        raise SystemExit("This is today's skng. Put the release first on PYTHONPATH.")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        reports = interface.command_reports(Path(folder))
    write("interface.json", record_interface(reports))
    found = {name: case() for name, case in results.CASES.items()}
    found |= {f"command, {name}": results.of_command(each) for name, each in reports.items()}
    write("results.json", found)
    write("pickles.json", record_pickles())
    for run in (results.estimation_benchmark, results.detection_benchmark):
        path = HERE / f"{run.__name__}.jsonl"
        path.unlink(missing_ok=True)
        run(n_trials=2, checkpoint=path)


if __name__ == "__main__":
    main()
