"""The four estimators' results as plain values, from which both text and JSON are printed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skng.cli._terminal import in_option_terms
from skng.estimators import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PopcornMLEstimator,
)
from skng.exceptions import NonGaussianNoiseWarning, NotWhiteWarning, SkngWarning

_CUMULANTS = "c2", "c3", "c4", "excess_kurtosis"
_OWN = "duty_cycle", "burst_c2", "burst_c3", "burst_c4", "log_likelihood_ratio"


class WarningLog:
    """Each distinct warning once, with the steps that raised it."""

    def __init__(self) -> None:
        self._sources: dict[tuple[str, str], list[str]] = {}

    @contextmanager
    def watching(self, source: str) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SkngWarning)
            yield
        for item in caught:
            key = item.category.__name__, in_option_terms(str(item.message))
            if source not in self._sources.setdefault(key, []):
                self._sources[key].append(source)

    def raised(self, category: type[Warning], source: str) -> bool:
        return any(
            name == category.__name__ and source in sources
            for (name, _), sources in self._sources.items()
        )

    def entries(self) -> list[dict[str, Any]]:
        return [
            {"category": category, "sources": sources, "message": message}
            for (category, message), sources in self._sources.items()
        ]


def make_estimators(expansion: str, noise: str) -> dict[str, Any]:
    return {
        "cross_correlation": CrossCorrelationDetector(),
        # The cross cumulants are the ones that glitches do not bias.
        "moments": MomentCumulantEstimator(method="cross" if noise == "mixture" else "plain"),
        "edgeworth": EdgeworthMLEstimator(expansion=expansion, noise=noise),
        "popcorn": PopcornMLEstimator(expansion=expansion, noise=noise),
    }


def fit_all(estimators: dict[str, Any], sketch: Any, log: WarningLog) -> dict[str, dict[str, Any]]:
    """Fit each estimator to the one sketch, and return what it found."""
    results = {}
    for name, estimator in estimators.items():
        with log.watching(name):
            results[name] = _result(estimator.fit(sketch))
        # Where the noise is shown not to be white and Gaussian, its p-value would only mislead.
        if log.raised(NonGaussianNoiseWarning, name) or log.raised(NotWhiteWarning, name):
            results[name]["pvalue"] = None
    return results


def _result(estimator: Any) -> dict[str, Any]:
    names = [*_CUMULANTS, *(name for name in _OWN if hasattr(estimator, f"{name}_"))]
    pvalue = getattr(estimator, "pvalue_", None)
    return {name: float(getattr(estimator, f"{name}_")) for name in names} | {
        "noise_variance": [float(variance) for variance in estimator.noise_variance_],
        "stderr": {name: float(error) for name, error in estimator.stderr_.items()},
        "conf_int": {
            name: {"lower": float(row.lower), "upper": float(row.upper), "note": str(row.note)}
            for name, row in estimator.conf_int().iterrows()
        },
        "upper_limit": float(estimator.upper_limit()),
        "statistic": float(estimator.statistic_),
        "pvalue": None if pvalue is None else float(pvalue),
        "slides": None,
    }
