"""A fitted estimator's state: a sketch, and the parameters with which to fit it."""

import warnings
from functools import cached_property
from typing import Any, Self

from skng._pickles import check_pickle_version
from skng.estimators._result import SampleResult
from skng.sketch import Sketch, StandardisedSamples

_PICKLE_VERSION = 2


class DeferredFit:
    """The fit waits until it is needed, so a stream pays for one, and a pickle holds none.

    `estimator` is an unfitted twin with the `attributes` of the time when the rows were read.
    A later ``set_params`` does not change it.
    """

    def __init__(self, sketch: Sketch, estimator_class: type, attributes: dict[str, Any]) -> None:
        self.sketch = sketch
        self.estimator: Any = object.__new__(estimator_class)
        self.estimator.__dict__.update(attributes)
        self.estimator.__dict__.pop("_fit", None)
        self._has_warned = False

    def samples(self) -> StandardisedSamples:
        return StandardisedSamples(self.sketch, bool(self.estimator.assume_centered))

    @cached_property
    def _result(self) -> SampleResult:
        return self.estimator._solve(self.samples())

    def result(self, stacklevel: int) -> SampleResult:
        """The result. The first call raises its warnings."""
        if not self._has_warned:
            for warning in self._result.warnings:
                warnings.warn(warning, stacklevel=stacklevel + 1)
            self._has_warned = True
        return self._result

    def to_plain(self) -> dict[str, Any]:
        return {
            "version": _PICKLE_VERSION,
            "sketch": self.sketch,
            "attributes": vars(self.estimator),
            "has_warned": self._has_warned,
        }

    @classmethod
    def from_plain(cls, stored: Any, estimator_class: type) -> Self:
        if not isinstance(stored, dict):
            # Version 1 also stored a result. It is fitted again, with every correction since.
            stored = {
                "version": 1,
                "sketch": stored.sketch,
                "attributes": vars(stored.made_by),
                "has_warned": stored.announced,
            }
        check_pickle_version(stored["version"], _PICKLE_VERSION, estimator_class.__name__)
        fit = cls(stored["sketch"], estimator_class, stored["attributes"])
        fit._has_warned = stored["has_warned"]
        return fit
