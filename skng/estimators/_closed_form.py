"""The two fits that need no search: cross-correlation, and the moment estimators."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, stdtr

from skng.estimators import _checks, _intervals, _joint
from skng.estimators._intervals import Estimate
from skng.estimators._result import Result
from skng.exceptions import (
    BoundaryWarning,
    NoiseMismatchWarning,
    SkngWarning,
    StandardErrorWarning,
)
from skng.likelihood._family import MAX_KURTOSIS, MAX_SKEWNESS, MIN_KURTOSIS, Family
from skng.likelihood._model import Model, Noise, Signal
from skng.sketch import StandardisedSamples

_SLIDES = "The p-value assumes Gaussian noise: use skng.significance.time_slide_test instead."
_READ_AS_SIGNAL = 'method="combined" reads that as signal, in c3 and c4. Use method="cross".'


def gaussian_model(samples: StandardisedSamples) -> Model:
    """The likeliest steady Gaussian signal in Gaussian noise."""
    m = samples.moments
    c2 = max(m[1, 1], 0.0)
    return Model(Noise(0.0, m[2, 0] - c2), Noise(0.0, m[0, 2] - c2), Signal(c2))


def _noise_alone(samples: StandardisedSamples) -> Model:
    return Model(Noise(0.0, samples.moments[2, 0]), Noise(0.0, samples.moments[0, 2]))


def degrees_of_freedom(n_samples: int, centered: bool) -> int:
    """Those of the correlation coefficient's t distribution."""
    return n_samples - 2 + centered


def fit_cross_correlation(samples: StandardisedSamples) -> Result:
    m, model = samples.moments, gaussian_model(samples)
    correlation = float(m[1, 1] / np.sqrt(m[2, 0] * m[0, 2]))
    dof = degrees_of_freedom(samples.n_samples, samples.centered)
    scatter = _joint.scatter(samples, _joint.weights("plain", 1, 1))
    error = dict(zip(_joint.NAMES, scatter.stderr, strict=True))
    c2, zero = model.signal.c2, Estimate(0.0, 0.0, _intervals.fixed)
    estimates = {"c2": Estimate(c2, error["c2"], _intervals.positive, m[1, 1] - c2)}
    estimates |= {"c3": zero, "c4": zero}
    for name, noise in zip(_joint.NAMES[3:], model.noises, strict=True):
        estimates[name] = Estimate(noise.variance, error[name], _intervals.positive)
    warnings = _checks.general(samples) + _negative_noise(samples, model)
    return Result(
        samples.scaling,
        Family(centered=samples.centered),
        model,
        _noise_alone(samples),
        estimates,
        correlation=0.0,
        statistic=correlation,
        pvalue=float(stdtr(dof, -correlation * np.sqrt(dof / (1 - correlation**2)))),
        warnings=tuple(warnings + _few_samples(scatter, ["c2"], samples.n_samples)),
        pvalue_doubts=tuple(_checks.gaussian_noise(samples, _SLIDES)),
        log_likelihood_ratio=-samples.n_samples / 2 * float(np.log1p(-(max(correlation, 0) ** 2)))
        + 0.0,
    )


def fit_moments(
    samples: StandardisedSamples, method: str, noise_variance: tuple[float, float] | None
) -> Result:
    unit, gaussian = samples.scaling.unit, gaussian_model(samples)
    known = noise_variance and (noise_variance[0] / unit / unit, noise_variance[1] / unit / unit)
    by = _joint.weights(method, *(known or (gaussian.first.variance, gaussian.second.variance)))
    # Only the paper's formula puts the known variances into c4: the sample's own do better there.
    inside = known if method == "plain" else None
    values, scatter = (
        _joint.estimates(samples.moments, by, inside),
        _joint.scatter(samples, by, inside),
    )
    rules = (_intervals.positive, *[_intervals.symmetric] * 2, *[_intervals.positive] * 2)
    estimates = dict(zip(_joint.NAMES, map(Estimate, values, scatter.stderr, rules), strict=True))
    estimates["c4"] = replace(estimates["c4"], rule=_intervals.skewed, skewness=scatter.skewness[2])
    warnings = _checks.general(samples) + _few_samples(
        scatter, ["c2", "c3", "c4"], samples.n_samples
    )
    if known:
        for name, variance in zip(_joint.NAMES[3:], known, strict=True):
            estimates[name] = Estimate(variance, 0.0, _intervals.fixed)
        warnings += _mismatch(samples, known)
        gaussian = Model(Noise(0.0, known[0]), Noise(0.0, known[1]), gaussian.signal)
    warnings += _negative_noise(samples, gaussian)
    doubts = _checks.gaussian_noise(samples, _READ_AS_SIGNAL if method == "combined" else _SLIDES)
    z2, z3, z4 = _joint.null_scores(samples, by)
    statistic = float(max(z2, 0) ** 2 + z3**2 + z4**2)
    return Result(
        samples.scaling,
        Family(skewed=True, kurtotic=True, centered=samples.centered),
        _with_shape(gaussian, c3=values[1], c4=values[2]),
        Model(gaussian.first, gaussian.second) if known else _noise_alone(samples),
        estimates,
        correlation=scatter.correlation[0, 2],
        statistic=statistic,
        pvalue=float(chdtrc(2, statistic) + chdtrc(3, statistic)) / 2,
        warnings=tuple(warnings + doubts if method == "combined" else warnings),
        pvalue_doubts=tuple(doubts * (method != "combined") + _checks.rows_for_a_pvalue(samples)),
    )


def _with_shape(model: Model, c3: float, c4: float) -> Model:
    """The Edgeworth density with these cumulants, as far as the series can bear them."""
    tau = np.sqrt(model.signal.c2 + model.combined_noise)
    return model.with_signal(
        skewness=np.clip(c3 / tau**3, -MAX_SKEWNESS, MAX_SKEWNESS),
        kurtosis=np.clip(c4 / tau**4, MIN_KURTOSIS, MAX_KURTOSIS),
    )


def _negative_noise(samples: StandardisedSamples, model: Model) -> list[SkngWarning]:
    return [
        BoundaryWarning(
            f"Detector {detector}'s noise variance comes out negative, at "
            f"{noise.variance * samples.scaling.unit**2:.3g}: the common signal is stronger than "
            "all that it records. Check that both detectors see the signal with the same gain "
            "(Whitener's `response`); if they do, the data are too few to measure this noise."
        )
        for detector, noise in enumerate(model.noises, start=1)
        if noise.variance <= 0
    ]


def _mismatch(samples: StandardisedSamples, known: tuple[float, float]) -> list[SkngWarning]:
    by = _joint.weights("plain", 1, 1)
    measured, error = (
        _joint.estimates(samples.moments, by)[3:],
        _joint.scatter(samples, by).stderr[3:],
    )
    distance = np.abs(measured - known) / error
    if distance.max() <= 4 + 40 / np.sqrt(samples.n_samples):
        return []
    at, unit = int(np.argmax(distance)), samples.scaling.unit**2
    message = (
        f"noise_variance gives {known[at] * unit:.4g} for detector {at + 1}, but the data give "
        f"{measured[at] * unit:.4g} ± {error[at] * unit:.2g}. The difference biases the paper's "
        "c4. Correct it (it is a variance, not a standard deviation), or use noise_variance=None."
    )
    return [NoiseMismatchWarning(message)]


def _few_samples(scatter: _joint.Scatter, names: list[str], n_samples: int) -> list[SkngWarning]:
    """An error that is far above the Gaussian one, because of a handful of samples, is a guess."""
    for at, name in enumerate(names):
        inflation, support = scatter.inflation[at], scatter.support[at]
        if inflation > 2 + 40 / np.sqrt(n_samples) and support < 1 + 2 * np.log2(inflation):
            message = (
                f"The standard error of {name} rests on about {support:.0f} loud "
                f"sample(s), which make it {inflation:.3g} times that of Gaussian "
                "data. Its interval is unreliable. Use more data, or "
                'PopcornMLEstimator(noise="mixture"), which models bursts and glitches.'
            )
            return [StandardErrorWarning(message)]
    return []
