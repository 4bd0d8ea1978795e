"""The two fits that need no search: cross-correlation, and the moment estimators."""

import numpy as np
from scipy.special import chdtrc, stdtr

from skng._inference import Estimate, Fixed, Floats, NonNegative, SkewedMean, Symmetric
from skng.estimators import _joint
from skng.estimators._checks import (
    check_rows_for_a_pvalue,
    check_samples,
    doubt_without_null_stream,
)
from skng.estimators._kurtosis import excess_kurtosis
from skng.estimators._loud_bursts import allow_for_loud_bursts
from skng.estimators._remedies import CHECK_GAINS, USE_MORE_DATA, USE_SLIDES
from skng.estimators._result import CUMULANTS, NOT_MEASURED, SampleResult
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
    Geometry,
    Model,
    Parameters,
    Series,
    SteadySignal,
    check_gaussian_noise,
    gaussian_from_moments,
    noise_from_moments,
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


def closed_form_model(expansion: str, geometry: Geometry, centered: bool) -> Model:
    """The density with which such a fit scores samples."""
    series = EXPANSIONS[expansion]
    if not geometry.is_aligned:
        series = series.symmetric()
    return Model(SteadySignal(series), GaussianNoise(centered))


def solve_cross_correlation(
    samples: StandardisedSamples, model: Model, geometry: Geometry
) -> SampleResult:
    n_samples = samples.n_samples
    gaussian = gaussian_from_moments(samples, geometry)
    values = model.values(gaussian)
    formulas = _joint.Formulas(geometry, _joint.variance_weights(samples, geometry))
    scatter = _joint.scatter(samples, formulas)

    # c2 comes from the covariances, and is held at 0 where they give less.
    unbounded_c2 = formulas.values(samples.moments)["c2"]
    c2 = NonNegative(values["c2"], scatter.stderr["c2"], unbounded_c2 - values["c2"])
    estimates = {"c2": allow_for_loud_bursts(c2, samples, geometry)}
    estimates |= dict.fromkeys(["c3", "c4", "excess_kurtosis"], NOT_MEASURED)
    for name in _joint.noise_names(geometry.n_detectors):
        estimates[name] = NonNegative(values[name], scatter.stderr[name])

    # For a pair, this is the correlation coefficient, with the sign that a signal gives it.
    variances = np.diag(samples.covariance)
    correlation = float(unbounded_c2 / formulas.scatter_in_noise(variances, n_samples=1)["c2"])
    dof = degrees_of_freedom(n_samples, samples.centered)
    student_t = correlation * np.sqrt(dof / max(1 - correlation**2, 1e-16))

    warnings = check_samples(samples, geometry)
    warnings += _check_noise_is_positive(samples, gaussian)
    warnings += _check_errors_rest_on_many(scatter, ["c2"], n_samples)
    parameters = _with_a_density(gaussian)
    return SampleResult.of(
        estimates,
        samples=samples,
        model=model,
        parameters=parameters,
        null=noise_from_moments(samples, geometry),
        n_parameters=model.n_parameters(parameters),
        statistic=correlation,
        pvalue=float(stdtr(dof, -student_t)),
        pvalue_doubts=tuple(_doubt_the_null_law(samples, geometry)),
        log_likelihood_ratio=_gaussian_log_likelihood_ratio(samples, parameters),
        warnings=tuple(warnings),
    )


def _covariance_of(gaussian: Parameters) -> Floats:
    return np.diag(gaussian.core_variances) + gaussian.signal["c2"] * gaussian.geometry.correlation


def _with_a_density(gaussian: Parameters) -> Parameters:
    """A miscalibrated triangle can give noise variances so negative that they describe no data."""
    if gaussian.geometry.n_detectors == 2 or np.linalg.eigvalsh(_covariance_of(gaussian))[0] > 0:
        return gaussian
    noises = [noise | {"variance": abs(noise["variance"])} for noise in gaussian.noises]
    return gaussian.with_noises(noises)


def _gaussian_log_likelihood_ratio(samples: StandardisedSamples, gaussian: Parameters) -> float:
    """``T/2·(Σ ln S_aa − ln det C − tr(C⁻¹·S) + n)``, for the samples' S and the model's C."""
    if not gaussian.signal["c2"] > 0:
        return 0.0
    scatter = np.sqrt(np.diag(samples.covariance))
    measured = samples.covariance / np.outer(scatter, scatter)
    modelled = _covariance_of(gaussian) / np.outer(scatter, scatter)
    misfit = np.trace(np.linalg.solve(modelled, measured - modelled))
    return max(-samples.n_samples / 2 * float(np.linalg.slogdet(modelled)[1] + misfit), 0.0)


def solve_moments(
    samples: StandardisedSamples,
    model: Model,
    geometry: Geometry,
    method: str,
    noise_variance: _joint.NoiseVariances | None,
    symmetric: bool,
) -> SampleResult:
    gaussian = gaussian_from_moments(samples, geometry)
    null = noise_from_moments(samples, geometry)
    n_parameters = model.n_parameters(gaussian)
    known = None
    if noise_variance is not None:
        unit = samples.scaling.unit
        known = tuple(variance / unit / unit for variance in noise_variance)
        null = null.with_noises([{"mean": 0.0, "variance": variance} for variance in known])
        gaussian = null.with_signal(**gaussian.signal)
        n_parameters -= len(known)

    weights = _joint.variance_weights(samples, geometry) | _joint.shape_weights(method, gaussian)
    if symmetric and "c3" in weights:
        del weights["c3"]
        n_parameters -= 1
    measured = [name for name in CUMULANTS if name in weights]
    # Only the paper's formula puts the known variances into c4: the sample's own do better there.
    formulas = _joint.Formulas(geometry, weights, known if method == "plain" else None)
    scatter = _joint.scatter(samples, formulas)
    estimates = _moment_estimates(samples, formulas, scatter)

    warnings = check_samples(samples, geometry)
    warnings += _check_errors_rest_on_many(scatter, measured, samples.n_samples)
    if known is not None:
        estimates |= dict(zip(_joint.noise_names(len(known)), map(Fixed, known), strict=True))
        warnings += _check_known_noise(samples, geometry, known)
    warnings += _check_noise_is_positive(samples, gaussian)

    if method == "combined":
        consequence = 'method="combined" reads that as signal, in c3 and c4.'
        remedy = Remedy('Use method="cross".')
        warnings += check_gaussian_noise(samples, geometry, consequence, remedy)
        doubts = doubt_without_null_stream(samples, geometry)
    else:
        doubts = _doubt_the_null_law(samples, geometry)

    # In noise, c2 adds its square to the statistic half of the time.
    statistic = _moment_statistic(samples, _joint.Formulas(geometry, weights), measured)
    pvalue = float(chdtrc(len(measured) - 1, statistic) + chdtrc(len(measured), statistic)) / 2
    c3, c4 = estimates["c3"].value, estimates["c4"].value
    return SampleResult.of(
        estimates,
        samples=samples,
        model=model,
        parameters=Series.with_cumulants(_with_a_density(gaussian), c3=c3, c4=c4),
        null=null,
        n_parameters=n_parameters,
        statistic=statistic,
        pvalue=pvalue,
        pvalue_doubts=tuple(doubts + check_rows_for_a_pvalue(samples)),
        warnings=tuple(warnings),
    )


def _moment_estimates(
    samples: StandardisedSamples, formulas: _joint.Formulas, scatter: _joint.FormulaErrors
) -> dict[str, Estimate]:
    values = formulas.values(samples.moments)
    c2 = NonNegative(values["c2"], scatter.stderr["c2"])
    c4 = SkewedMean(values["c4"], scatter.stderr["c4"], skewness=scatter.skewness["c4"])
    estimates = {
        "c2": allow_for_loud_bursts(c2, samples, formulas.geometry),
        "c3": Symmetric(values["c3"], scatter.stderr["c3"]) if "c3" in values else Fixed(0.0),
        "c4": c4,
        "excess_kurtosis": excess_kurtosis(c2, c4, scatter.c2_c4_correlation),
    }
    for name in _joint.noise_names(samples.n_detectors):
        estimates[name] = NonNegative(values[name], scatter.stderr[name])
    return estimates


def _moment_statistic(
    samples: StandardisedSamples, formulas: _joint.Formulas, measured: list[str]
) -> float:
    """``max(z2, 0)² + z3² + z4²``, with each cumulant over its scatter in Gaussian noise."""
    values = formulas.values(samples.moments)
    scatter = formulas.scatter_in_noise(np.diag(samples.covariance), samples.n_samples)
    z2, *higher = (values[name] / scatter[name] for name in measured)
    return float(max(z2, 0) ** 2 + np.sum(np.square(higher)))


def _doubt_the_null_law(samples: StandardisedSamples, geometry: Geometry) -> list[SkngWarning]:
    consequence = "The p-value assumes Gaussian noise."
    doubts = check_gaussian_noise(samples, geometry, consequence, USE_SLIDES)
    return doubts or doubt_without_null_stream(samples, geometry)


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
    samples: StandardisedSamples, geometry: Geometry, known: _joint.NoiseVariances
) -> list[SkngWarning]:
    formulas = _joint.Formulas(geometry, _joint.variance_weights(samples, geometry))
    values, stderr = formulas.values(samples.moments), _joint.scatter(samples, formulas).stderr
    names = _joint.noise_names(len(known))
    measured = np.array([values[name] for name in names])
    errors = np.array([stderr[name] for name in names])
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
    scatter: _joint.FormulaErrors, names: list[str], n_samples: int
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
