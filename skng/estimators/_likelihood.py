"""What the maximum-likelihood estimators share."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from skng._core.validation import check_choice, check_flag
from skng._inference import Floats
from skng.estimators._base import SketchEstimator
from skng.estimators._checks import check_samples
from skng.estimators._findings import Findings
from skng.estimators._result import SampleResult
from skng.likelihood import EXPANSIONS, NOISE_MODELS, Fit, Model, Series, SignalModel, maximise
from skng.sketch import StandardisedSamples


class LikelihoodEstimator(SketchEstimator):
    """An estimator whose statistic is ln Λ. A subclass gives a signal model, and reads its fit."""

    noise: str

    @abstractmethod
    def _signal_model(self) -> SignalModel:
        """Check the signal's parameters, and return the model that they describe."""

    @abstractmethod
    def _read_fit(self, fit: Fit, samples: StandardisedSamples) -> Findings:
        """Give the estimates, and the warnings that they need."""

    def _model(self) -> Model:
        signal = self._signal_model()
        if not self._geometry().is_aligned:
            signal = replace(signal, series=signal.series.symmetric())
        noise_model = NOISE_MODELS[check_choice(self.noise, "noise", NOISE_MODELS)]
        return Model(signal, noise_model(centered=bool(self.assume_centered)))

    def _solve(self, samples: StandardisedSamples) -> SampleResult:
        model, geometry = self._model(), self._geometry()
        fit = maximise(model, samples, geometry)
        findings = self._read_fit(fit, samples)
        warnings = check_samples(samples, geometry) + model.noise.check(fit)
        return SampleResult.of(
            findings.estimates,
            samples=samples,
            model=model,
            parameters=fit.parameters,
            null=fit.null.parameters,
            n_parameters=model.n_parameters(fit.parameters),
            statistic=fit.log_likelihood_ratio,
            log_likelihood_ratio=fit.log_likelihood_ratio,
            pvalue=findings.pvalue,
            pvalue_doubts=tuple(findings.pvalue_doubts),
            warnings=tuple(warnings + findings.warnings),
            notes=findings.notes,
            converged=fit.converged,
            n_iter=fit.n_iter,
        )

    @property
    def log_likelihood_ratio_(self) -> float:
        """The paper's ln Λ, of the best signal against noise alone; 0 where noise fits best."""
        return self._result.log_likelihood_ratio

    @property
    def converged_(self) -> bool:
        """Whether the maxima with and without a signal were both reached."""
        return self._result.converged

    @property
    def n_iter_(self) -> int:
        """The number of Newton iterations, over all starting points."""
        return self._result.n_iter

    @property
    def noise_components_(self) -> tuple[Floats, ...]:
        """For each detector, rows of (weight, variance): the core, then any glitch components."""
        result = self._result
        tables = []
        for noise in result.parameters.noises:
            weights, variances = result.model.noise.components(noise)
            table = np.column_stack([weights, variances * result.scaling.unit**2])
            tables.append(table[np.argsort(variances)])
        return tuple(tables)

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("samples", f"{self.n_samples_seen_:,}"),
            ("ln Λ", f"{self.log_likelihood_ratio_:.5g}"),
            ("converged", "yes" if self.converged_ else "no"),
        ]


def checked_series(expansion: object, symmetric: object) -> Series:
    """The series that an estimator's `expansion` and `symmetric` describe."""
    series = EXPANSIONS[check_choice(expansion, "expansion", EXPANSIONS)]
    if check_flag(symmetric, "symmetric"):
        return series.symmetric()
    return series
