"""Modules import only from the rows below their own, and starting up loads nothing heavy."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "skng"
ROWS = [
    ("_core", "_pickles"),
    ("cumulants", "distributions", "detectors", "exceptions"),
    ("io",),
    ("_inference", "_conditioning", "backgrounds"),
    ("likelihood", "sketch", "spectra", "_bursts", "_chirps", "datasets"),
    ("estimators", "preprocessing"),
    ("analysis", "benchmark", "significance", "plot"),
    ("search",),
    ("report",),
    ("cli",),
    ("__main__",),
]
ROW = {name: row for row, names in enumerate(ROWS, start=1) for name in names}
WITHIN_A_ROW = {("distributions", "cumulants")}
HEAVY = {
    *("dask", "gwframe", "h5py", "jinja2", "joblib", "matplotlib", "numba", "numpy"),
    *("pandas", "scipy", "sklearn", "statsmodels", "tqdm"),
}


def imports(file):
    """The full name of everything that `file` imports, even inside a function."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def row_of(module):
    assert module in ROW, f"skng.{module} has no row; import names from their own modules"
    return ROW[module]


def loaded_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {name.partition(".")[0] for name in done.stderr.split()}


def test_a_module_imports_only_from_the_rows_below_its_own():
    upward = []
    for file in sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}):
        own = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imports(file) if name.startswith("skng.")}
        upward += [
            f"{file.relative_to(PACKAGE)} imports {other}"
            for other in used - {own, "__version__"}
            if row_of(other) >= row_of(own) and (own, other) not in WITHIN_A_ROW
        ]
    assert not upward


def test_the_manual_shows_these_rows_and_they_are_the_whole_tree():
    page = (PACKAGE.parent / "docs" / "contributing.md").read_text(encoding="utf-8")
    table = page.partition("| packages | job |")[2].partition("\n\n")[0]
    shown = [set(re.findall(r"`(\w+)`", line.split("|")[1])) for line in table.splitlines()[2:]]
    assert shown[::-1] == [set(row) for row in ROWS[:-1]]
    in_tree = {file.relative_to(PACKAGE).parts[0] for file in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in in_tree} - {"__init__"} == set(ROW)


def test_no_two_classes_have_one_name():
    trees = [ast.parse(file.read_text(encoding="utf-8")) for file in PACKAGE.rglob("*.py")]
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert {name for name in names if names.count(name) > 1 and name[0] != "_"} == set()


def names_given_by(package):
    """What a package's ``__init__`` imports or defines."""
    names = set()
    for node in ast.walk(ast.parse((PACKAGE / package / "__init__.py").read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names |= {alias.asname or alias.name for alias in node.names}
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name):
            names.add(node.id)
    return names


def test_a_package_takes_from_another_only_what_its_init_gives():
    trespasses = []
    for file in sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}):
        own = file.relative_to(PACKAGE).parts[0]
        for name in imports(file):
            top, *path = name.split(".")
            if top != "skng" or len(path) < 2 or path[0] == own:
                continue
            if path[0] == "_core":
                is_given = not path[-1].startswith("_")
            elif (PACKAGE / path[0]).is_dir():
                is_given = len(path) == 2 and path[1] in names_given_by(path[0])
            else:
                is_given = not path[1].startswith("_")
            if not is_given:
                trespasses.append(f"{file.relative_to(PACKAGE)} imports {name}")
    assert not trespasses


def test_only_the_public_api_of_scikit_learn_is_used():
    private = [
        f"{file.relative_to(PACKAGE)} imports {name}"
        for file in PACKAGE.rglob("*.py")
        for name in imports(file)
        if name.startswith("sklearn.") and "._" in name
    ]
    assert not private


@pytest.mark.parametrize(
    "code",
    [
        "import skng",
        "from skng.cli import main; main(['--help'])",
        "from skng.cli import main; main(['fit', '--help'])",
        "from skng.cli import main; main(['search', '--help'])",
    ],
)
def test_starting_up_loads_nothing_heavy(code):
    assert not loaded_by(code) & HEAVY


def test_the_estimators_load_no_extra_and_no_statsmodels():
    loaded = loaded_by("from skng import EdgeworthMLEstimator, Sketch, Whitener")
    assert "sklearn" in loaded
    assert not loaded & {"dask", "gwframe", "matplotlib", "statsmodels"}
