"""A sampled fit of any background: its posterior, its Bayes factor and its warnings."""

from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from skng._inference import DataRemovedError, Result
from skng.backgrounds import Background, SoughtSpectrum
from skng.exceptions import BoundaryWarning, ConvergenceWarning, SkngWarning
from skng.spectra._amplitude import Amplitude
from skng.spectra._calibration import checked_calibration_errors
from skng.spectra._cross_spectrum import CrossSpectrum
from skng.spectra._fit import Facts, data_facts, data_warnings
from skng.spectra._model_likelihood import ModelLikelihood
from skng.spectra._response import mean_spectrum
from skng.spectra._sampling import (
    END_OF_PRIOR,
    Integrated,
    MarginalPosterior,
    integrate,
    marginal_posterior,
)
from skng.spectra._scatter import FitResiduals
from skng.spectra._settings import Ranges
from skng.spectra._sums import Array

_N_SAMPLES = 5000
_DRAWS_FOR_A_BAND = 200
# A posterior presses against a prior's end if it has this many times the prior's mass there.
_PRESSES = 5.0
# A prior's end sets a limit if it holds this share of the mass above the limit.
_SETS_LIMIT = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelFit:
    """`samples` has a column for each of the result's estimates, whose statistic is ln B."""

    kept_spectrum: CrossSpectrum | None
    model: Background
    result: Result
    summary_facts: Facts
    samples: Array
    log_bayes_factor_error: float
    default_limit: str

    @classmethod
    def of(
        cls,
        spectrum: CrossSpectrum,
        model: Background,
        *,
        notches: Ranges,
        calibration_error: Any,
        rng: np.random.Generator,
        progress: bool | None,
    ) -> Self:
        calibration = checked_calibration_errors(calibration_error, spectrum.baselines)
        # A loud or bursty background scatters more than σ(f), by much the same for any shape.
        usual = Amplitude(spectrum, SoughtSpectrum().shape(spectrum._frequencies))
        inflation = usual.stderr / usual.null_stderr
        likelihood = ModelLikelihood(spectrum, model, calibration, inflation)
        sampled = integrate(likelihood, rng, progress)
        posteriors = {
            name: marginal_posterior(likelihood, sampled, name, rng) for name in model.priors
        }

        (best_values,) = likelihood.from_shares(sampled.best[None]).tolist()
        best = model.with_values(**dict(zip(model.priors, best_values, strict=True)))
        is_ordinary = all(term.polarisation == "tensor" for term in model.terms)
        warnings = [
            *data_warnings(spectrum, notches),
            *(usual.warnings() if is_ordinary else ()),
            *_scatter_warnings(spectrum, best, is_ordinary),
            *_convergence_warnings(sampled),
            *_prior_warnings(likelihood, posteriors),
        ]
        facts = data_facts(spectrum)
        facts.append(("H0", f"{spectrum.hubble_constant or 'as in the spectrum'}"))
        if calibration.any():
            facts.append(("calibration errors", ", ".join(f"{each:g}" for each in calibration)))
        if likelihood.n_left_out:
            facts.append(("bins left out, for lack of M(f)", str(likelihood.n_left_out)))
        if inflation > 1.01:
            facts.append(("errors widened for the background's scatter", f"{inflation:.2f} times"))
        error = f" ± {sampled.error:.3f}".removesuffix(" ± 0.000")  # a grid's is too small to show
        facts.append(("ln B against noise", f"{sampled.log_bayes_factor:.3f}{error}"))
        return cls(
            kept_spectrum=spectrum,
            model=model,
            result=Result(
                estimates=posteriors,
                statistic=sampled.log_bayes_factor,
                warnings=tuple(warnings),
                converged=sampled.converged,
                n_iter=sampled.n_calls,
            ),
            summary_facts=facts,
            samples=likelihood.from_shares(rng.permutation(sampled.draws(_N_SAMPLES, rng))),
            log_bayes_factor_error=sampled.error,
            default_limit=likelihood.default_limit,
        )

    @property
    def spectrum(self) -> CrossSpectrum:
        if self.kept_spectrum is None:
            raise DataRemovedError.of("The spectrum")
        return self.kept_spectrum

    def facts(self) -> Facts:
        return list(self.summary_facts)

    def limit_warnings(self, name: str, confidence: float) -> list[SkngWarning]:
        """The warning for a limit that its prior's end sets."""
        posterior = cast(MarginalPosterior, self.result.estimates[name])
        return _limit_warnings(name, self.model.priors[name], posterior, confidence)

    def model_quantiles(self, levels: list[float]) -> Array:
        """The posterior's quantiles of the mean of C(f), with a row for each level."""
        no_errors = np.zeros(len(self.spectrum.baselines))
        likelihood = ModelLikelihood(self.spectrum, self.model, no_errors)
        names = list(self.model.priors)
        draws = [dict(zip(names, row, strict=True)) for row in self.samples[:_DRAWS_FOR_A_BAND]]
        return likelihood.model_quantiles(draws, levels)

    def without_data(self) -> Self:
        return replace(self, kept_spectrum=None)

    def to_plain(self) -> dict[str, Any]:
        return {"fields": vars(self) | {"result": self.result.to_plain()}}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        fields = plain["fields"]
        return cls(**fields | {"result": Result.from_plain(fields["result"])})


def _scatter_warnings(
    spectrum: CrossSpectrum, best: Background, is_ordinary: bool
) -> list[SkngWarning]:
    """The scatter about the best model's shape: of all baselines together, if they share it."""
    frequencies = spectrum._frequencies
    groups = [spectrum._parts] if is_ordinary else [(part,) for part in spectrum._parts]
    found = []
    for parts in groups:
        shape = mean_spectrum(best, frequencies, parts[0])
        known = np.isfinite(shape)
        shape = np.nan_to_num(shape)
        kept = [part.restricted(frequencies, slice(None), known) for part in parts]
        own = CrossSpectrum._of(frequencies, kept)
        if (own._total("weight") * shape).any():
            found += FitResiduals(Amplitude(own, shape / np.abs(shape).max())).warnings()
    return found


def _convergence_warnings(sampled: Integrated) -> list[SkngWarning]:
    if sampled.converged:
        return []
    cause = (
        f"The sampler did not converge in {sampled.n_calls:,} calls, so the Bayes factor and the "
        "intervals are unreliable."
    )
    return [ConvergenceWarning(cause, remedies=["Narrow the priors, or fix some parameters."])]


def _prior_warnings(
    likelihood: ModelLikelihood, posteriors: dict[str, MarginalPosterior]
) -> list[SkngWarning]:
    found: list[SkngWarning] = []
    for name, prior in likelihood.priors.items():
        at_lowest, at_highest = posteriors[name].at_ends
        if name in likelihood.amplitudes or name == likelihood.default_limit:
            found += _limit_warnings(name, prior, posteriors[name], 0.95)
        if name in likelihood.amplitudes:
            # An amplitude lies at 0 whenever nothing is seen.
            at_lowest, at_highest = at_lowest * (prior.support()[0] > 0), 0.0
        for mass, end in ((at_lowest, "lowest"), (at_highest, "highest")):
            if mass > _PRESSES * END_OF_PRIOR:
                cause = (
                    f"{mass:.0%} of the posterior of {name} lies in the {end} {END_OF_PRIOR:.0%} "
                    "of its prior, so the prior cuts off values that the data favour."
                )
                found.append(BoundaryWarning(cause, remedies=["Widen that prior, if it can be."]))
    return found


def _limit_warnings(
    name: str, prior: Any, posterior: MarginalPosterior, confidence: float
) -> list[SkngWarning]:
    if posterior.at_ends[1] < _SETS_LIMIT * (1 - confidence):
        return []
    cause = (
        f"The data allow values of {name} at the end of its prior, above "
        f"{prior.ppf(1 - END_OF_PRIOR):.3g}, so that prior sets its upper limit."
    )
    remedy = "Widen it, or narrow the priors of parameters that can hide that term."
    return [BoundaryWarning(cause, remedies=[remedy])]
