"""The two fits that need no search: cross-correlation, and the moment estimators."""

import numpy as np
from scipy.special import chdtrc, stdtr

from skng._inference import Estimate, Fixed, NonNegative, Skewed, Symmetric
from skng.estimators import _joint
from skng.estimators._checks import check_rows_for_a_pvalue, check_samples
from skng.estimators._kurtosis import excess_kurtosis
from skng.estimators._loud_bursts import allow_for_loud_bursts
from skng.estimators._remedies import CHECK_GAINS, USE_MORE_DATA, USE_SLIDES
from skng.estimators._result import CUMULANTS, NOISE_VARIANCES, SampleResult
from skng.exceptions import (
    BoundaryWarning,
    NoiseMismatchWarning,
    Remedy,
    SkngWarning,
    StandardErrorWarning,
)
from skng.likelihood import (
    EXPANSIONS,
    GaussianNoise,
    Model,
    Parameters,
    Series,
    SteadySignal,
    check_gaussian_noise,
    gaussian_from_moments,
)
from skng.sketch import StandardisedSamples

_USE_POPCORN = Remedy(
    'Or use PopcornMLEstimator(noise="mixture"), which models bursts and glitches.',
    "Or use the popcorn fit with --noise mixture, which models bursts and glitches.",
    ("noise", "mixture"),
)


def degrees_of_freedom(n_samples: int, centered: bool) -> int:
    """Those of the correlation coefficient's t distribution. Estimating the means takes one."""
    return n_samples - 1 if centered else n_samples - 2


def solve_cross_correlation(samples: StandardisedSamples) -> SampleResult:
    moments, n_samples = samples.moments, samples.n_samples
    model = Model(SteadySignal(), GaussianNoise(samples.centered))
    parameters = gaussian_from_moments(samples)
    values = model.values(parameters)
    scatter = _joint.scatter(samples, _joint.method_weights("plain"))

    # c2 is the covariance, held at 0 where that is negative.
    c2 = NonNegative(values["c2"], scatter.stderr["c2"], moments[1, 1] - values["c2"])
    estimates = {"c2": allow_for_loud_bursts(c2, samples)}
    estimates |= dict.fromkeys(["c3", "c4", "excess_kurtosis"], Fixed(0.0))
    for name in NOISE_VARIANCES:
        estimates[name] = NonNegative(values[name], scatter.stderr[name])

    correlation = float(moments[1, 1] / np.sqrt(moments[2, 0] * moments[0, 2]))
    dof = degrees_of_freedom(n_samples, samples.centered)
    student_t = correlation * np.sqrt(dof / (1 - correlation**2))
    log_likelihood_ratio = 0.0
    if correlation > 0:
        log_likelihood_ratio = -n_samples / 2 * float(np.log1p(-(correlation**2)))

    warnings = check_samples(samples)
    warnings += _check_noise_is_positive(samples, parameters)
    warnings += _check_errors_rest_on_many(scatter, ["c2"], n_samples)
    return SampleResult.of(
        estimates,
        scaling=samples.scaling,
        model=model,
        parameters=parameters,
        null=model.absorb_signal(parameters),
        n_parameters=model.n_parameters(parameters),
        statistic=correlation,
        pvalue=float(stdtr(dof, -student_t)),
        pvalue_doubts=tuple(_doubt_the_null_law(samples)),
        log_likelihood_ratio=log_likelihood_ratio,
        warnings=tuple(warnings),
    )


def solve_moments(
    samples: StandardisedSamples,
    method: str,
    noise_variance: _joint.NoiseVariances | None,
    symmetric: bool = False,
) -> SampleResult:
    model = Model(SteadySignal(EXPANSIONS["edgeworth"]), GaussianNoise(samples.centered))
    gaussian = gaussian_from_moments(samples)
    null = model.absorb_signal(gaussian)
    n_parameters = model.n_parameters(gaussian)
    known = None
    if noise_variance is not None:
        unit = samples.scaling.unit
        known = (noise_variance[0] / unit / unit, noise_variance[1] / unit / unit)
        null = Parameters([{"mean": 0.0, "variance": variance} for variance in known])
        gaussian = null.with_signal(**gaussian.signal)
        n_parameters -= 2

    weights = _joint.method_weights(method, *(noise["variance"] for noise in gaussian.noises))
    # Only the paper's formula puts the known variances into c4: the sample's own do better there.
    known_in_c4 = known if method == "plain" else None
    values = _joint.from_moments(samples.moments, weights, known_in_c4)
    scatter = _joint.scatter(samples, weights, known_in_c4)
    estimates = _moment_estimates(samples, values, scatter)
    measured = list(CUMULANTS)
    if symmetric:
        measured.remove("c3")
        values["c3"], estimates["c3"] = 0.0, Fixed(0.0)
        n_parameters -= 1

    warnings = check_samples(samples)
    warnings += _check_errors_rest_on_many(scatter, measured, samples.n_samples)
    if known is not None:
        estimates |= dict(zip(NOISE_VARIANCES, map(Fixed, known), strict=True))
        warnings += _check_known_noise(samples, known)
    warnings += _check_noise_is_positive(samples, gaussian)

    doubts = []
    if method == "combined":
        consequence = 'method="combined" reads that as signal, in c3 and c4.'
        warnings += check_gaussian_noise(samples, consequence, Remedy('Use method="cross".'))
    else:
        doubts = _doubt_the_null_law(samples)

    # In noise, c2 adds its square to the statistic half of the time.
    statistic = _moment_statistic(samples, weights, symmetric)
    pvalue = float(chdtrc(len(measured) - 1, statistic) + chdtrc(len(measured), statistic)) / 2
    return SampleResult.of(
        estimates,
        scaling=samples.scaling,
        model=model,
        parameters=Series.with_cumulants(gaussian, c3=values["c3"], c4=values["c4"]),
        null=null,
        n_parameters=n_parameters,
        statistic=statistic,
        pvalue=pvalue,
        pvalue_doubts=tuple(doubts + check_rows_for_a_pvalue(samples)),
        warnings=tuple(warnings),
    )


def _moment_estimates(
    samples: StandardisedSamples, values: dict[str, float], scatter: _joint.Scatter
) -> dict[str, Estimate]:
    c2 = NonNegative(values["c2"], scatter.stderr["c2"])
    c4 = Skewed(values["c4"], scatter.stderr["c4"], skewness=scatter.skewness["c4"])
    estimates = {
        "c2": allow_for_loud_bursts(c2, samples),
        "c3": Symmetric(values["c3"], scatter.stderr["c3"]),
        "c4": c4,
        "excess_kurtosis": excess_kurtosis(c2, c4, scatter.c2_c4_correlation),
    }
    for name in NOISE_VARIANCES:
        estimates[name] = NonNegative(values[name], scatter.stderr[name])
    return estimates


def _moment_statistic(
    samples: StandardisedSamples, weights: _joint.Weights, symmetric: bool
) -> float:
    """``max(z2, 0)² + z3² + z4²``, with each cumulant over its scatter in Gaussian noise."""
    moments = samples.moments
    values = _joint.from_moments(moments, weights)
    scatter = _joint.scatter_in_noise(moments[2, 0], moments[0, 2], weights, samples.n_samples)
    z2, z3, z4 = (values[name] / scatter[name] for name in CUMULANTS)
    if symmetric:
        z3 = 0.0
    return float(max(z2, 0) ** 2 + z3**2 + z4**2)


def _doubt_the_null_law(samples: StandardisedSamples) -> list[SkngWarning]:
    return check_gaussian_noise(samples, "The p-value assumes Gaussian noise.", USE_SLIDES)


def _check_noise_is_positive(
    samples: StandardisedSamples, parameters: Parameters
) -> list[SkngWarning]:
    warnings: list[SkngWarning] = []
    for detector, noise in enumerate(parameters.noises, start=1):
        if noise["variance"] <= 0:
            cause = (
                f"Detector {detector}'s noise variance comes out negative, at "
                f"{noise['variance'] * samples.scaling.unit**2:.3g}: the common signal is stronger "
                "than all that it records."
            )
            otherwise = "If they do, the data are too few to measure this noise."
            warnings.append(BoundaryWarning(cause, remedies=[CHECK_GAINS, otherwise]))
    return warnings


def _check_known_noise(
    samples: StandardisedSamples, known: _joint.NoiseVariances
) -> list[SkngWarning]:
    weights = _joint.method_weights("plain")
    values = _joint.from_moments(samples.moments, weights)
    stderr = _joint.scatter(samples, weights).stderr
    measured = np.array([values[name] for name in NOISE_VARIANCES])
    errors = np.array([stderr[name] for name in NOISE_VARIANCES])
    distances = np.abs(measured - known) / errors
    if distances.max() <= 4 + 40 / np.sqrt(samples.n_samples):
        return []
    worst, unit = int(np.argmax(distances)), samples.scaling.unit**2
    cause = (
        f"noise_variance gives {known[worst] * unit:.4g} for detector {worst + 1}, but the data "
        f"give {measured[worst] * unit:.4g} ± {errors[worst] * unit:.2g}. The difference biases "
        "the paper's c4."
    )
    remedy = "Correct it (it is a variance, not a standard deviation), or use noise_variance=None."
    return [NoiseMismatchWarning(cause, remedies=[remedy])]


def _check_errors_rest_on_many(
    scatter: _joint.Scatter, names: list[str], n_samples: int
) -> list[SkngWarning]:
    """An error that is far above the Gaussian one, because of a handful of samples, is a guess."""
    for name in names:
        inflation, n_effective = scatter.inflation[name], scatter.n_effective[name]
        if inflation > 2 + 40 / np.sqrt(n_samples) and n_effective < 1 + 2 * np.log2(inflation):
            cause = (
                f"The standard error of {name} rests on about {n_effective:.0f} loud sample(s), "
                f"which make it {inflation:.3g} times that of Gaussian data. Its interval is "
                "unreliable."
            )
            return [StandardErrorWarning(cause, remedies=[USE_MORE_DATA, _USE_POPCORN])]
    return []
