"""One simulated data set, and the fit of every estimator to it."""

import threading
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import cache, cached_property
from time import perf_counter
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from threadpoolctl import ThreadpoolController

from skng._core.intercept import intercept_warnings
from skng.benchmark._scenario import AnyScenario, Scenario, check_names
from skng.sketch import Sketch

Record = dict[str, Any]

# The limit on BLAS threads belongs to the whole process, so its threads fit in turn.
_FITTING = threading.Lock()


class Trial:
    """The data that `seed` gives, sketched at most once."""

    def __init__(self, scenario: AnyScenario, seed: np.random.SeedSequence) -> None:
        data_seed, fit_seed = seed.spawn(2)
        self._X = scenario.simulate(random_state=data_seed)
        self._is_strain = not isinstance(scenario, Scenario)
        site = scenario._site() if isinstance(scenario, Scenario) else None
        # With the names, an estimator that takes the detectors for aligned will warn.
        self._settings = {"detectors": list(site.names)} if site else {}
        self._fit_seed = int(fit_seed.generate_state(1)[0])
        self._sketch_time = 0.0

    @cached_property
    def sketch(self) -> Sketch:
        start = perf_counter()
        sketch = Sketch(settings=self._settings).update(self._X)
        self._sketch_time = perf_counter() - start
        return sketch

    def fit(self, estimator: Any, read: Callable[[Any], Any]) -> Record:
        """Fit a clone and `read` its results. What goes wrong is recorded, not raised."""
        record: Record = {"values": None, "fit_time": np.nan, "error": ""}
        # One BLAS thread, because the order of a sum would otherwise depend on n_jobs.
        with _FITTING, _thread_pools().limit(limits=1), intercept_warnings(Warning) as caught:
            try:
                fitted, record["fit_time"] = self._timed_fit(estimator)
                record["values"] = read(_last_step(fitted))
            except Exception as error:
                record["error"] = f"{type(error).__name__}: {error}"
        record["warnings"] = " ".join(sorted({category.__name__ for category in caught}))
        return record

    def _timed_fit(self, estimator: Any) -> tuple[Any, float]:
        model = clone(estimator, safe=False)
        if hasattr(model, "get_params"):
            for key, value in model.get_params().items():
                if key.rpartition("__")[2] == "random_state" and value is None:
                    model.set_params(**{key: self._fit_seed})
        # A copy, so that an estimator that works in place cannot change what the next one sees.
        shared = not self._is_strain and _takes_sketch(model)
        data = self.sketch if shared else deepcopy(self._X)
        start = perf_counter()
        model.fit(data)
        return model, perf_counter() - start + shared * self._sketch_time


def name_estimators(estimators: Any) -> dict[str, Any]:
    if not isinstance(estimators, Mapping) or not estimators:
        raise ValueError(
            "estimators must be a dict of estimators by name, such as "
            f"{{'moments': MomentCumulantEstimator()}}, not {estimators!r}."
        )
    for name, estimator in estimators.items():
        if isinstance(estimator, type) or not hasattr(estimator, "fit"):
            raise ValueError(
                f"estimators[{name!r}] must be an instance with a fit method, not {estimator!r}."
            )
    return check_names(estimators, "estimators")


def _takes_sketch(estimator: Any) -> bool:
    # A user's subclass may do its own work on the rows.
    ours = type(estimator).__module__.startswith("skng.estimators")
    return ours and getattr(estimator, "channels", ()) is None


def _last_step(fitted: Any) -> Any:
    if isinstance(fitted, Pipeline):
        return _last_step(fitted[-1])
    return _last_step(fitted.best_estimator_) if hasattr(fitted, "best_estimator_") else fitted


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
