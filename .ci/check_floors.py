"""Fail unless every dependency that users install is here at the lowest version declared.

A resolver asked for the lowest versions quietly takes a later one where floors conflict.
"""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
untested = []
for line in project["dependencies"] + extras["plot"] + extras["dask"] + extras["gwf"]:
    requirement = Requirement(line)
    (floor,) = (part.version for part in requirement.specifier if part.operator == ">=")
    installed = version(requirement.name)
    print(f"{requirement.name} {installed}")
    if Version(installed) != Version(floor):
        untested.append(f"{line}, but {installed} is installed")
if untested:
    sys.exit("These floors are not the versions under test:\n" + "\n".join(untested))
