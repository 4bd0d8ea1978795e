"""A result as plain values, from which JSON, the command's text and the report are all made."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from skng.exceptions import IdentifiabilityWarning
from skng.search._conclusions import conclusions

if TYPE_CHECKING:
    from skng.estimators import IntermittentEstimator
    from skng.search._result import SearchResult
    from skng.significance import SignificanceResult

# Keys may be added within a version. None is removed, or changes its meaning.
_FORMAT_VERSION = 1


def as_plain(result: SearchResult) -> dict[str, Any]:
    plain = {
        "format": "skng.search",
        "format_version": _FORMAT_VERSION,
        "version": result.version,
        "conclusions": conclusions(result),
        "steady": _steady(result),
        "intermittent": {
            name: _intermittent(fit, result.slides.get(name))
            for name, fit in result.intermittent.items()
        },
        "bursts": result.bursts.to_dict("records"),
        "baselines": {name: _baseline(row) for name, row in result.baselines.iterrows()},
        "warnings": [
            {"category": type(warning).__name__, "sources": [source], "message": str(warning)}
            for source, warning in result.warnings
        ],
        "damaged": [{"path": path, "problem": why} for path, why in result.damaged.items()],
        "flags": result.flags,
        "injected": result.injected,
        "settings": result.settings,
        "files": result.files,
    }
    return _strict(plain)


def _steady(result: SearchResult) -> dict[str, Any]:
    fit = result.steady
    frequencies = fit.spectrum_.frequencies
    return {
        "spectral_index": fit.spectral_index,
        **result.power_laws.loc[fit.spectral_index].to_dict(),
        "pvalue": fit.pvalue_,
        "band": [frequencies[0], frequencies[-1]],
        "power_laws": result.power_laws.reset_index().to_dict("records"),
        "scatter": fit.scatter_.to_dict("index"),
        "coherent_lines": fit.spectrum_.coherent_lines().to_dict("records"),
    }


def _intermittent(fit: IntermittentEstimator, slides: SignificanceResult | None) -> dict[str, Any]:
    plain = {name: getattr(fit, f"{name}_") for name in fit.stderr_} | {
        "stderr": fit.stderr_,
        "conf_int": fit.conf_int().to_dict("index"),
        "upper_limit": fit.upper_limit(),
        "bursts_are_measured": IdentifiabilityWarning not in map(type, fit.warnings_),
        "log_likelihood_ratio": fit.log_likelihood_ratio_,
        "bursts_log_likelihood_ratio": fit.bursts_log_likelihood_ratio_,
        "steady_log_likelihood_ratio": fit.steady_log_likelihood_ratio_,
        "converged": fit.converged_,
        "band": fit.segments_.band,
        "time_used": fit.segments_.duration,
        "slides": None,
    }
    if slides is not None:
        plain["slides"] = {"pvalue": slides.pvalue, "null_distribution": slides.null_distribution}
    return plain


def _baseline(row: Any) -> dict[str, Any]:
    lost = row.to_dict()
    plain = {name: lost.pop(name) for name in ("omega", "stderr", "start", "stop")}
    return plain | {"time_used": lost.pop("used"), "time_lost": lost}


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
