"""How the hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the code between runs where that is possible."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    # This is what cache=True does, but with a cache that may fail. It rests on Numba's internals,
    # which may change, and on a writable folder. Without either, the code is just compiled again.
    with suppress(Exception):
        from numba.core.caching import FunctionCache

        dispatcher._cache = _OptionalCache(FunctionCache(function), function.__name__)
    return dispatcher


class _OptionalCache:
    """Numba's cache of compiled code, whose failure costs only the time to compile again."""

    def __init__(self, cache: Any, function_name: str) -> None:
        self._cache = cache
        self._index_files = f"*.{function_name}-*.nbi"

    def __getattr__(self, name: str) -> Any:
        """Whatever else this Numba asks of a cache."""
        return getattr(self._cache, name)

    def load_overload(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return self._cache.load_overload(*args, **kwargs)
        except Exception:  # such as another user's files in a shared folder
            return None

    def save_overload(self, *args: Any, **kwargs: Any) -> None:
        try:
            self._cache.save_overload(*args, **kwargs)
        except Exception:  # such as a full disk or quota
            # Numba writes the index first, so that may now point to an earlier version's code.
            with suppress(Exception):
                for index in Path(self._cache.cache_path).glob(self._index_files):
                    index.unlink()
