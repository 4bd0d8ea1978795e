"""A Bayesian fit of any background to the cross spectra of separated detectors."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from sklearn.utils.validation import check_is_fitted

from skng._conditioning import checked_search_notches
from skng._core.validation import Seed, as_generator, check_choice, check_probability
from skng._inference import Summary
from skng.backgrounds import Background, PowerLaw, as_background
from skng.estimators._separated import SeparatedSearch
from skng.spectra import DEFAULT_GATE_THRESHOLD, CrossSpectrum, ModelFit, spectrum_of_input

if TYPE_CHECKING:
    import pandas as pd


class SpectralEstimator(SeparatedSearch[ModelFit]):
    """The posterior of a background's parameters, and its Bayes factor against noise.

    It fits any model of :mod:`skng.backgrounds`, or a sum of them, to one or several baselines. An
    amplitude and one more parameter are integrated on a grid. Other models are sampled with
    nautilus, which comes with the ``sampling`` extra.

    Parameters
    ----------
    model : skng.backgrounds.Background, optional
        Each parameter that is a frozen SciPy distribution is free, with that prior. By default the
        collaborations' power law, with Ω log-uniform from 1e-13 to 1e-5 and α normal (0, 3.5).
    calibration_error : float or mapping, default=0
        As for :class:`IsotropicEstimator`.
    detectors, sample_rate, band, notches, gate_threshold, n_jobs
        Likewise.
    progress : bool, optional
        Whether to show the sampler's progress. By default it is shown in a terminal.
    random_state : int or NumPy generator, optional
        The seed of the sampler and of `samples_`.

    Attributes
    ----------
    log_bayes_factor_, log_bayes_factor_error_ : float
        ln B of the model against noise alone, and its numerical error. The difference of two
        models' ln B on the same data compares them. `statistic_` is ln B too.
    samples_ : DataFrame
        5000 draws from the posterior, of equal weight, with a column for each free parameter.
    stderr_ : dict
        Each free parameter's posterior standard deviation. Its median is the attribute of its
        name, such as ``omega_``, and :meth:`conf_int` gives intervals with equal tails.
    spectrum_ : CrossSpectrum
        What was fitted.
    converged_ : bool
        Whether the sampler reached its goal.
    warnings_ : tuple of warnings
        Those that the fit raised.

    Examples
    --------
    >>> from scipy.stats import uniform
    >>> from skng import CrossSpectrum, SpectralEstimator
    >>> from skng.backgrounds import PowerLaw
    >>> options = {"detectors": ("H1", "L1"), "duration": 3e7, "band": (20, 50)}
    >>> year = CrossSpectrum.expected(background=PowerLaw(omega=1e-8), **options)
    >>> fit = SpectralEstimator(model=PowerLaw(omega=uniform(0, 1e-7)), random_state=0).fit(year)
    >>> print(f"{fit.omega_:.1e} ± {fit.stderr_['omega']:.0e}")
    1.0e-08 ± 1e-09
    """

    _compare_with = "log_bayes_factor_"

    def __init__(
        self,
        *,
        model: Background | None = None,
        calibration_error: Any = 0,
        detectors: Any = None,
        sample_rate: float | None = None,
        band: tuple[float, float] | None = None,
        notches: Any = None,
        gate_threshold: float | None = DEFAULT_GATE_THRESHOLD,
        n_jobs: int | None = None,
        progress: bool | None = None,
        random_state: Seed = None,
    ) -> None:
        self.model = model
        self.calibration_error = calibration_error
        self.detectors = detectors
        self.sample_rate = sample_rate
        self.band = band
        self.notches = notches
        self.gate_threshold = gate_threshold
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Sample the posterior. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : CrossSpectrum, a list of them, or strain as for :meth:`IsotropicEstimator.fit`
            A polarised or magnetic model needs spectra that name their baselines.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        model = self._checked_model()
        rng = as_generator(self.random_state)
        names = ("detectors", "sample_rate", "band", "notches", "gate_threshold", "n_jobs")
        fit = ModelFit.of(
            spectrum_of_input(X, **{name: getattr(self, name) for name in names}),
            model,
            notches=checked_search_notches(self.notches),
            calibration_error=self.calibration_error,
            rng=rng,
            progress=self.progress,
        )
        self._keep(fit, announce=True)
        return self

    def _checked_model(self) -> Background:
        if self.model is None:
            from scipy.stats import loguniform, norm

            return PowerLaw(omega=loguniform(1e-13, 1e-5), index=norm(0, 3.5))
        model = as_background(self.model)
        if not model.priors:
            raise ValueError(
                f"The model {model!r} has no free parameter. Give a frozen SciPy distribution for "
                "at least one, as in PowerLaw(omega=scipy.stats.loguniform(1e-13, 1e-5))."
            )
        return model

    def upper_limit(self, confidence: float = 0.95, *, parameter: str | None = None) -> float:
        """A Bayesian upper limit. It depends on the priors, so quote them with it.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that the parameter is below the limit.
        parameter : str, optional
            A name in `stderr_`. By default the first free amplitude.

        Returns
        -------
        float
        """
        fit = self._fitted
        confidence = check_probability(confidence, "confidence")
        name = fit.default_limit if parameter is None else parameter
        check_choice(name, "parameter", fit.result.estimates)
        raised = {warning.cause for warning in fit.result.warnings}
        for warning in fit.limit_warnings(name, confidence):
            if warning.cause not in raised:
                warnings.warn(warning, stacklevel=2)
        return fit.result.upper_limit(name, confidence)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The Bayes factor, the limit, each parameter's median and interval, and the warnings.

        Parameters
        ----------
        alpha : float, default=0.05
            One minus the probability of the intervals and the upper limit.

        Returns
        -------
        summary
            As for :meth:`IsotropicEstimator.summary`.
        """
        summary = super().summary(alpha)
        return replace(summary, _facts=[fact for fact in summary._facts if fact[0] != "p-value"])

    @property
    def log_bayes_factor_(self) -> float:
        return self._result.statistic

    @property
    def log_bayes_factor_error_(self) -> float:
        return self._fitted.log_bayes_factor_error

    @property
    def samples_(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._fitted.samples, columns=list(self._result.estimates), copy=True)

    @property
    def spectrum_(self) -> CrossSpectrum:
        return self._fitted.spectrum

    @property
    def converged_(self) -> bool:
        return self._result.converged

    @property
    def pvalue_(self) -> float:
        check_is_fitted(self)
        raise AttributeError(
            "A Bayesian fit has no pvalue_. Use log_bayes_factor_, or IsotropicEstimator's pvalue_."
        )

    def __getattr__(self, name: str) -> Any:
        """Each free parameter's median, as in ``omega_``."""
        fit = vars(self).get("_fit")
        if fit is not None and name.endswith("_") and name[:-1] in fit.result.estimates:
            return fit.result.value(name[:-1])
        if name.endswith("_") and not name.startswith("_"):
            check_is_fitted(self)
        # Python also comes here when a property raises AttributeError, whose message is wanted.
        return object.__getattribute__(self, name)

    @property
    def _limit_on(self) -> str:  # type: ignore[override]
        return self._fitted.default_limit

    def _drop_data(self) -> None:
        self._fit = self._fit.without_data()

    def _from_plain(self, plain: dict[str, Any]) -> ModelFit:
        return ModelFit.from_plain(plain)
