"""The code in the README and the manual runs, and the manual names the whole public API."""

import pkgutil
import re
import sys
import warnings
from importlib import import_module
from pathlib import Path

import pytest

import skng
from skng import exceptions

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```python *\n(.*?)^\1```", re.DOTALL | re.MULTILINE)


def blocks(page):
    """Each ```python block, padded so that a traceback gives the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        code = re.sub(f"(?m)^{match[1]}", "", match[2])
        yield "\n" * text.count("\n", 0, match.start(2)) + code


def uses_strain_files(code):
    return re.search(r"LOSC|GWOSC|published/|\.hdf5|\.gwf", code) is not None


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(blocks(page))], ids=lambda p: p.name
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch, request):
    if any(map(uses_strain_files, blocks(page))):
        for file in request.getfixturevalue("data_dir").iterdir():
            (tmp_path / file.name).symlink_to(file)
    monkeypatch.chdir(tmp_path)
    # A page's code may raise only those warnings that the page tells its reader about.
    for name in set(exceptions.__all__) - {"SkngWarning"}:
        if name in page.read_text(encoding="utf-8"):
            warnings.simplefilter("ignore", getattr(exceptions, name))  # pytest undoes this
    namespace = {"__name__": "__main__"}
    try:
        for code in blocks(page):
            exec(compile(code, str(page), "exec"), namespace)
    finally:
        if "matplotlib.pyplot" in sys.modules:
            sys.modules["matplotlib.pyplot"].close("all")


def public_names():
    """Each name in a public module's __all__, once: under `skng` itself if it is also there."""
    yield from (f"skng.{name}" for name in skng.__all__)
    for module in pkgutil.iter_modules(skng.__path__):
        if module.name.startswith("_"):
            continue
        for name in getattr(import_module(f"skng.{module.name}"), "__all__", []):
            if name not in skng.__all__:
                yield f"skng.{module.name}.{name}"


def test_the_api_page_lists_exactly_the_public_names():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    tables = re.findall(r"module:: (\S+)(.*?)```", text, re.DOTALL)
    listed = [
        f"{module}.{name}"
        for module, table in tables
        for name in re.findall(r"(?m)^ +(\w+)$", table)
    ]
    assert sorted(listed) == sorted(public_names())
