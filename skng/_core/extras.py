"""Importing the packages that come with an optional extra."""

import sys
from importlib import import_module
from types import ModuleType


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra of skng provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with skng's {extra!r} extra. "
            f'In the folder of skng\'s source, run: {sys.executable} -m pip install ".[{extra}]"'
        ) from error
