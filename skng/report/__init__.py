"""A search's result and its checks as one web page. It needs the ``plot`` extra."""

from skng.report._page import require_extras as require_extras
from skng.report._page import write_report

__all__ = ["write_report"]
