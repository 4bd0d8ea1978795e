"""A fitted estimator's state: a sketch, and the parameters with which to fit it."""

import warnings
from copy import copy
from dataclasses import replace
from typing import Any, Self

from skng._inference import DataRemovedError
from skng._pickles import check_pickle_version
from skng.estimators._named_columns import check_pair_is_aligned
from skng.estimators._result import SampleResult
from skng.sketch import Sketch, StandardisedSamples

_PICKLE_VERSION = 3


class DeferredFit:
    """The fit waits until it is needed, so a stream pays for one.

    `estimator` is an unfitted twin with the `attributes` of the time when the rows were read.
    A later ``set_params`` does not change it.
    """

    def __init__(
        self, sketch: Sketch | None, estimator_class: type, attributes: dict[str, Any]
    ) -> None:
        self._sketch = sketch
        self.n_samples = 0 if sketch is None else sketch.n_samples
        self.estimator: Any = object.__new__(estimator_class)
        self.estimator.__dict__.update(attributes)
        self.estimator.__dict__.pop("_fit", None)
        self._result: SampleResult | None = None
        self._has_warned = False

    def sketch(self, needed_by: str) -> Sketch:
        if self._sketch is None:
            raise DataRemovedError.of(needed_by)
        return self._sketch

    def samples(self, needed_by: str) -> StandardisedSamples:
        return StandardisedSamples(self.sketch(needed_by), bool(self.estimator.assume_centered))

    def without_sketch(self) -> Self:
        twin = copy(self)
        twin._sketch = None
        return twin

    def _solve(self) -> SampleResult:
        samples = self.samples("A fit")
        result = self.estimator._solve(samples)
        if self.estimator.detectors is not None:
            return result
        return replace(result, warnings=(*check_pair_is_aligned(samples.names), *result.warnings))

    def result(self, stacklevel: int) -> SampleResult:
        """The result. The first call raises its warnings."""
        if self._result is None:
            self._result = self._solve()
        if not self._has_warned:
            for warning in self._result.warnings:
                warnings.warn(warning, stacklevel=stacklevel + 1)
            self._has_warned = True
        return self._result

    def to_plain(self) -> dict[str, Any]:
        return {
            "version": _PICKLE_VERSION,
            "sketch": self._sketch,
            "n_samples": self.n_samples,
            "result": self._result and self._result.to_plain(),
            "attributes": vars(self.estimator),
            "has_warned": self._has_warned,
        }

    @classmethod
    def from_plain(cls, stored: Any, estimator_class: type) -> Self:
        if not isinstance(stored, dict):
            # Version 1 stored its result in private classes. It is fitted again, when first asked.
            stored = {
                "version": 1,
                "sketch": stored.sketch,
                "attributes": vars(stored.made_by),
                "has_warned": stored.announced,
            }
        check_pickle_version(stored["version"], _PICKLE_VERSION, estimator_class.__name__)
        fit = cls(stored["sketch"], estimator_class, stored["attributes"])
        fit._has_warned = stored["has_warned"]
        if stored.get("result"):
            twin = fit.estimator
            fit.n_samples = stored["n_samples"]
            fit._result = SampleResult.restored(stored["result"], twin._model(), twin._geometry())
        return fit
