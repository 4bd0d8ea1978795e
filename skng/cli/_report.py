"""The estimators' results as plain values, from which both text and JSON are printed."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from skng.cli._terminal import in_option_terms
from skng.estimators import (
    CrossCorrelationDetector,
    EdgeworthMLEstimator,
    MomentCumulantEstimator,
    PoissonMLEstimator,
    PopcornMLEstimator,
)
from skng.exceptions import NonGaussianNoiseWarning, NotWhiteWarning, Remedy, SkngWarning

_CUMULANTS = "c2", "c3", "c4", "excess_kurtosis"
_OWN = "duty_cycle", "burst_c2", "burst_c3", "burst_c4", "rate", "source_c2", "log_likelihood_ratio"


class WarningLog:
    """Each distinct warning once, with the steps that raised it."""

    def __init__(self) -> None:
        self._raised: dict[tuple[type[Warning], str, str], Warning] = {}

    @contextmanager
    def watching(self, source: str) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SkngWarning)
            yield
        for item in caught:
            assert isinstance(item.message, Warning)
            self._raised[item.category, str(item.message), source] = item.message

    def raised(self, category: type[Warning], source: str) -> bool:
        return any(kind is category and step == source for kind, _, step in self._raised)

    def entries(self, settings: Mapping[str, Any] | None = None) -> list[dict[str, Any]]:
        """The warnings in the command's terms, less the advice that `settings` follow already."""
        sources: dict[tuple[str, str], list[str]] = {}
        for (category, _, source), warning in self._raised.items():
            alike = sources.setdefault(
                (category.__name__, command_wording(warning, settings or {})), []
            )
            if source not in alike:
                alike.append(source)
        return [
            {"category": category, "sources": steps, "message": message}
            for (category, message), steps in sources.items()
        ]


def command_wording(warning: Warning, settings: Mapping[str, Any]) -> str:
    if not isinstance(warning, SkngWarning):
        return str(warning)
    sentences = [in_option_terms(warning.cause)]
    for remedy in warning.remedies:
        if not _is_followed(remedy, settings):
            sentences.append(remedy.python if remedy.command is None else remedy.command)
    return " ".join(filter(None, sentences))


def _is_followed(remedy: Remedy, settings: Mapping[str, Any]) -> bool:
    if remedy.setting is None:
        return False
    option, advised = remedy.setting
    return bool(settings.get(option)) if advised is True else settings.get(option) == advised


def make_estimators(
    expansion: str,
    noise: str,
    *,
    symmetric: bool = False,
    poisson: bool = False,
    detectors: tuple[str, ...] | None = None,
) -> dict[str, Any]:
    estimators = {
        "cross_correlation": CrossCorrelationDetector(),
        # The cross cumulants are the ones that glitches do not bias.
        "moments": MomentCumulantEstimator(
            method="cross" if noise == "mixture" else "plain", symmetric=symmetric
        ),
        "edgeworth": EdgeworthMLEstimator(expansion=expansion, noise=noise, symmetric=symmetric),
        "popcorn": PopcornMLEstimator(expansion=expansion, noise=noise, symmetric=symmetric),
    }
    if poisson:
        estimators["poisson"] = PoissonMLEstimator(noise=noise)
    return {name: each.set_params(detectors=detectors) for name, each in estimators.items()}


def fit_all(estimators: dict[str, Any], sketch: Any, log: WarningLog) -> dict[str, dict[str, Any]]:
    """Fit each estimator to the one sketch, and return what it found."""
    results = {}
    for name, estimator in estimators.items():
        with log.watching(name):
            results[name] = _result(estimator.fit(sketch))
        # Where the noise is shown not to be white and Gaussian, its p-value would only mislead.
        is_not_gaussian = any(log.raised(NonGaussianNoiseWarning, step) for step in (name, "data"))
        if is_not_gaussian or log.raised(NotWhiteWarning, name):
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
