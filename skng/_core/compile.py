"""How the hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


class _OptionalCache(FunctionCache):
    """Numba's cache of compiled code, whose failure costs only the time to compile again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._index_files = f"*.{function.__name__}-*.nbi"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except OSError:  # such as another user's files in a shared folder
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except OSError:  # a full disk or quota
            # Numba writes the index first, so that may now point to an earlier version's code.
            with suppress(OSError):
                for index in Path(self.cache_path).glob(self._index_files):
                    index.unlink()


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the code between runs where a folder allows."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    # RuntimeError means that neither the install nor the user's cache folder is writable.
    with suppress(RuntimeError):
        dispatcher._cache = _OptionalCache(function)  # what cache=True does, with our class
    return dispatcher
