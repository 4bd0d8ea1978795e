"""Pickles that stay readable while private names move.

A pickle made now names one function, `new_instance`, and a public class. The rest is parameters
and plain data. Pickles of format 1 name private modules and classes, for which `keep_old_names`
provides stand-ins. Each class's ``__setstate__`` then takes from those what it needs.

Pickles name this module and `new_instance`, so those two must never move.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# What pickles of format 1 name, by package and module.
_OLD_NAMES = {
    "skng.sketch": {
        "_sketch": "Sketch",
        "_state": "State",
        "_layer": "Layer",
        "_frame": "Frame",
    },
    "skng.likelihood": {
        "_family": "Family",
        "_model": "Model Noise Signal",
    },
    "skng.estimators": {
        "_cross_correlation": "CrossCorrelationDetector",
        "_moments": "MomentCumulantEstimator",
        "_edgeworth": "EdgeworthMLEstimator",
        "_popcorn": "PopcornMLEstimator",
        "_scorer": "log_likelihood_ratio_scorer",
        "_summary": "Summary",
        "_base": "_Fit",
        "_result": "Result",
        "_closed_form": "fit_cross_correlation fit_moments",
        "_maximum": "fit_steady fit_popcorn",
        "_intervals": "Estimate fixed symmetric skewed positive logarithmic fraction",
    },
    "skng.preprocessing": {
        "_whitener": "Whitener",
        "_layout": "Layout",
        "_filter": "Filter",
    },
}


class PlainPickle:
    """Makes a class pickle under its public name. Its ``__getstate__`` gives only plain data."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        cls = type(self)
        package = ".".join(cls.__module__.split(".")[:2])
        is_ours = package.startswith("skng.")
        if is_ours and getattr(import_module(package), cls.__name__, None) is cls:
            return new_instance, (package, cls.__name__), self.__getstate__()
        # A user's subclass pickles under its own name.
        return super().__reduce_ex__(protocol)


def new_instance(package: str, name: str) -> Any:
    """An empty object of the public class ``package.name``, for a pickle to fill."""
    return object.__new__(getattr(import_module(package), name))


def check_pickle_version(found: int, newest: int, name: str) -> None:
    if found > newest:
        raise ValueError(
            f"This {name} was pickled in format {found}, newer than the format {newest} that this "
            "skng reads. Upgrade skng."
        )


class OldObject:
    """Stands in for a private class or function of format 1, and only holds its fields."""


def keep_old_names(package_name: str) -> None:
    """Let pickle find what format 1 names in a package. Call it last in the ``__init__``."""
    package = sys.modules[package_name]
    for short_name, names in _OLD_NAMES[package_name].items():
        module_name = f"{package_name}.{short_name}"
        if module_name not in sys.modules and find_spec(module_name) is None:
            sys.modules[module_name] = ModuleType(module_name)
        module = import_module(module_name)
        for name in names.split():
            # What the package still gives is itself. All else needs only to hold its fields.
            vars(module).setdefault(name, getattr(package, name, OldObject))
