"""Sphinx settings. Neither the build nor the pages use the network."""

import re
import sys
from pathlib import Path

import skng

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "skng"
author = "The skng developers"
copyright = author
version = release = skng.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "numpydoc",
    "attribute_tables",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
smartquotes = False  # "mixture" in a docstring is a value to copy

myst_enable_extensions = ["amsmath", "colon_fence", "deflist", "dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"  # the docstrings give types in words
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"(^|[/\\])_[^/\\]*\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 3600,  # show none: they would include compiling
}

html_theme = "furo"
html_title = f"skng {version}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["layout.css"]
html_copy_source = False


def link_to_gallery(app, docname, source):
    """A page links to an example's script, which a clone has. The manual has the gallery."""
    source[0] = re.sub(r"\(\.\./examples/(\w+)\.py\)", r"(gallery/\1.rst)", source[0])


def setup(app):
    app.connect("source-read", link_to_gallery)
