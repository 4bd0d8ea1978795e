"""The ``skng`` command."""

from skng.cli._main import main

__all__ = ["main"]
