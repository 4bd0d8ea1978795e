"""Keeping one thread's warnings from the user, while every other thread warns as usual.

``warnings.catch_warnings`` cannot do that. It saves and restores the filters of the whole process,
so two threads that overlap in it leave one's "ignore" in force for good. Here a single filter is
present while any thread needs it, and it matches only what the warning thread has asked for.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class _ThisThread(threading.local):
    def __init__(self) -> None:
        # For each open `intercept_warnings`: the classes that it wants, and those that it got.
        self.requests: list[tuple[tuple[type[Warning], ...], list[type[Warning]]]] = []


_this_thread = _ThisThread()


class _MatchesRequests(type):
    def __subclasscheck__(cls, category: type) -> bool:
        """Python asks this of a filter's class for each warning, in the thread that warns."""
        for wanted, caught in reversed(_this_thread.requests):
            if issubclass(category, wanted):
                caught.append(category)
                return True
        return False


class _Intercepted(Warning, metaclass=_MatchesRequests):
    """In a filter, this stands for whatever the warning thread is intercepting."""


class _SharedFilter:
    """The filter is added by the first thread to enter, and removed by the last to leave."""

    _ENTRY = ("ignore", None, _Intercepted, None, 0)

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_users = 0

    def __enter__(self) -> None:
        with self._lock:
            self._n_users += 1
            if self._ENTRY not in warnings.filters[:1]:
                warnings.simplefilter("ignore", _Intercepted)

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_users -= 1
            if not self._n_users:
                with suppress(ValueError):  # someone has reset the filters meanwhile
                    warnings.filters.remove(self._ENTRY)  # type: ignore[attr-defined]


# Whoever starts threads holds this until they end, so that they need not change the filters.
interception_filter = _SharedFilter()


@contextmanager
def intercept_warnings(*categories: type[Warning]) -> Iterator[list[type[Warning]]]:
    """Silence this thread's warnings of `categories`, and yield the list of their classes."""
    caught: list[type[Warning]] = []
    with interception_filter:
        _this_thread.requests.append((categories, caught))
        try:
            yield caught
        finally:
            _this_thread.requests.pop()
