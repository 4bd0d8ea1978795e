"""The maximum-likelihood fit, from a sketch to estimates with errors."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from skng.estimators import _checks, _fit_checks, _intervals, _joint
from skng.estimators._closed_form import gaussian_model
from skng.estimators._intervals import Estimate
from skng.estimators._result import Result
from skng.likelihood._errors import errors
from skng.likelihood._family import Family
from skng.likelihood._model import Model, Noise, Signal
from skng.likelihood._search import Maximum, maximise
from skng.sketch import StandardisedSamples

_NAMES = (
    *("c2", "c3", "c4", "noise_variance_1", "noise_variance_2"),
    *("duty_cycle", "burst_c2", "burst_c3", "burst_c4"),
)
_READ_AS_SIGNAL = 'This fit reads that as signal. Use noise="mixture".'


def fit_steady(samples: StandardisedSamples, family: Family) -> Result:
    """Fit a signal that is present in every sample."""
    result = _fit(samples, family)[0]
    estimates = {name: result.estimates[name] for name in _NAMES[:5]}
    pvalue = None if family.max_glitches else _pvalue(result.log_likelihood_ratio, family)
    doubts = _checks.rows_for_a_pvalue(samples) if family.kurtotic and pvalue is not None else []
    return replace(result, estimates=estimates, pvalue=pvalue, pvalue_doubts=tuple(doubts))


def fit_popcorn(samples: StandardisedSamples, family: Family) -> Result:
    """Fit bursts. Where ξ is not measured, the errors of c2 must hold for a steady signal too."""
    result, maximum = _fit(samples, family)
    if family.duty_cycle is not None or _fit_checks.duty_cycle_is_measured(result, maximum):
        return result
    steady = _estimates(samples, maximum.steady, family.gaussian().dense())[0]["c2"]
    own = result.estimates["c2"]
    if not np.isfinite(own.stderr):
        own = replace(
            steady, value=own.value, overshoot=steady.value + steady.overshoot - own.value
        )
    return replace(
        result, estimates=result.estimates | {"c2": own}, rivals=(*result.rivals, steady)
    )


def _fit(samples: StandardisedSamples, family: Family) -> tuple[Result, Maximum]:
    guesses = [gaussian_model(samples)]
    if family.sparse or family.max_glitches:
        guesses.append(_from_bulk(samples))
    maximum = maximise(family, samples.coarse, samples.fine, guesses)
    model = maximum.best.model
    if maximum.best is maximum.null and family.duty_cycle is None:
        estimates, correlation = _estimates(samples, model, family.dense())
        estimates |= _no_bursts(family)
    else:
        model = model.with_signal(log_duty_cycle=np.log(family.duty_cycle or model.duty_cycle))
        estimates, correlation = _estimates(samples, model, family)
        estimates |= _counted(estimates, maximum.log_likelihood_ratio >= _fit_checks.DETECTED)
    result = Result(
        samples.scaling,
        family,
        model,
        maximum.null.model,
        estimates,
        correlation,
        statistic=maximum.log_likelihood_ratio,
        pvalue=None,
        warnings=(),
        log_likelihood_ratio=maximum.log_likelihood_ratio,
        converged=maximum.best.converged and maximum.null.converged,
        n_iter=maximum.n_iter,
        remarks=_fit_checks.remarks(model, family),
    )
    warnings = _checks.general(samples)
    if family.max_glitches:
        warnings += _checks.mixture_noise(samples, family.skewed)
    else:
        warnings += _checks.gaussian_noise(samples, _READ_AS_SIGNAL)
    covariance = _checks.covariance(samples)
    if unexplained := _fit_checks.unexplained(result, covariance):
        result = replace(result, rivals=(covariance,))
    warnings += unexplained + _fit_checks.check(result, maximum, samples)
    return replace(result, warnings=tuple(warnings)), maximum


def _from_bulk(samples: StandardisedSamples) -> Model:
    """A steady Gaussian model of the typical sample, which loud ones do not move."""
    s1, s2, difference = samples.bulk.scatter**2
    c2 = max((s1 + s2 - difference) / 2, 0.0)
    v1, v2 = (max(s - c2, 0.1 * min(s, difference or s)) for s in (s1, s2))
    mean_1, mean_2 = (0.0, 0.0) if samples.centered else samples.bulk.centre[:2]
    return Model(Noise(mean_1, v1), Noise(mean_2, v2), Signal(c2))


def _quantities(model: Model) -> NDArray[Any]:
    noise = (each.total_variance for each in model.noises)
    return np.stack([*model.cumulants(), *noise, model.duty_cycle, *model.burst_cumulants()], -1)


def _estimates(
    samples: StandardisedSamples, model: Model, family: Family
) -> tuple[dict[str, Estimate], float]:
    found = errors(_quantities, model, samples.coarse, samples.fine, family)
    rules, stderrs = _rules(family), found.stderr.copy()
    if family.max_glitches and not family.sparse:
        stderrs[2] = max(stderrs[2], _least_error_of_c4(model, samples.n_samples))
    estimates = {
        name: Estimate(
            value, 0 if rules[name] is _intervals.fixed else stderr, rules[name], overshoot
        )
        for name, value, stderr, overshoot in zip(
            _NAMES, _quantities(model), stderrs, found.overshoot, strict=True
        )
    }
    return estimates, float(found.correlation[0, 2])


def _least_error_of_c4(model: Model, n_samples: int) -> float:
    """Glitch components can take up a detector's own kurtosis, leaving what the two share.

    The curvature misses this where a component ends on a limit.
    """
    v1, v2 = (noise.variance for noise in model.noises)
    by, c2 = _joint.weights("cross", v1, v2), model.signal.c2
    return float(_joint.null_scatter(v1 + c2, v2 + c2, by, n_samples)[2])


def _counted(estimates: dict[str, Estimate], detected: bool) -> dict[str, Estimate]:
    """What is counted in bursts has an error that grows with it, so its logarithm is used."""
    xi = estimates["duty_cycle"].value
    least = 0.5 if detected and xi < 0.5 else 2.5  # in errors; below it, noise makes the error
    return {
        name: replace(estimates[name], rule=_intervals.logarithmic)
        for name in ("c2", "c4", "burst_c2")
        if xi < 1 and estimates[name].value > least * estimates[name].stderr > 0
    }


def _rules(family: Family) -> dict[str, Any]:
    """The kind of interval that each quantity has."""
    third = _intervals.symmetric if family.skewed else _intervals.fixed
    fourth = _intervals.symmetric if family.kurtotic else _intervals.fixed
    return dict.fromkeys(_NAMES, _intervals.positive) | {
        "c3": third,
        "c4": _intervals.positive if family.sparse and not family.kurtotic else fourth,
        "duty_cycle": _intervals.fixed if family.duty_cycle else _intervals.fraction,
        "burst_c3": third,
        "burst_c4": fourth,
    }


def _no_bursts(family: Family) -> dict[str, Estimate]:
    """Where noise alone fits best, bursts could be anything."""
    rules = _rules(family)
    return {
        name: Estimate(0.0, 0.0 if rules[name] is _intervals.fixed else np.inf, rules[name])
        for name in ("c3", "c4", *_NAMES[5:])
    }


def _pvalue(log_likelihood_ratio: float, family: Family) -> float:
    """2 ln Λ is χ² with a degree of freedom for each higher cumulant, and half the time for c2."""
    if log_likelihood_ratio <= 0:
        return 1.0
    dof, statistic = family.skewed + family.kurtotic, 2 * log_likelihood_ratio
    return float((chdtrc(dof, statistic) if dof else 0) + chdtrc(dof + 1, statistic)) / 2
