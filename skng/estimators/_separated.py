"""What the two searches of separated detectors share: keeping a fit, its warnings and pickles."""

import inspect
import warnings
from dataclasses import fields
from typing import Any, Generic, Protocol, TypeVar

from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skng._inference import Reporting, Result
from skng._pickles import PlainPickle, check_pickle_version
from skng.backgrounds import SoughtSpectrum

# Version 1 held no result.
_PICKLE_VERSION = 2


class LazyFit(Protocol):
    """Data and a model, which are fitted when the result is first needed."""

    @property
    def result(self) -> Result: ...

    def facts(self) -> list[tuple[str, str]]: ...

    def to_plain(self) -> dict[str, Any]: ...


Fit = TypeVar("Fit", bound=LazyFit)


class SeparatedSearch(PlainPickle, Reporting, BaseEstimator, Generic[Fit]):
    """A subclass makes its fit, and says how that comes back from plain data."""

    _fit: Fit

    def _from_plain(self, plain: dict[str, Any]) -> Fit:
        raise NotImplementedError

    def _keep(self, fit: Fit, *, announce: bool) -> None:
        """The warnings come first, so that one which is raised as an error changes nothing."""
        if announce:
            _announce(fit, stacklevel=4)
        self._fit = fit
        self._announced = announce
        self._fitted_as = " ".join(repr(self).split())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True  # NaN marks a gap
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "_fit" in vars(self)

    @property
    def _fitted(self) -> Fit:
        check_is_fitted(self)
        if not self._announced:
            _announce(self._fit, stacklevel=5)
            self._announced = True
        return self._fit

    @property
    def _result(self) -> Result:
        return self._fitted.result

    @property
    def _title(self) -> str:
        return self._fitted_as

    def _facts(self) -> list[tuple[str, str]]:
        return self._fitted.facts()

    def __getstate__(self) -> dict[str, Any]:
        state = {"version": _PICKLE_VERSION, "parameters": self.get_params(deep=False)}
        if self.__sklearn_is_fitted__():
            notes = {"announced": self._announced, "title": self._fitted_as}
            state["fit"] = self._fit.to_plain() | notes
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle_version(state["version"], _PICKLE_VERSION, type(self).__name__)
        # An older pickle lacks the parameters that were added since.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {each.name: each.default for each in parameters}
        self.__dict__.update(defaults | state["parameters"])
        if plain := state.get("fit"):
            self._fit = self._from_plain(plain)
            self._announced = plain["announced"]
            self._fitted_as = plain["title"]


def fit_of(estimator: SeparatedSearch[Fit]) -> Fit:
    """The fit behind a fitted estimator, for the other packages of skng."""
    return estimator._fitted


def sought_by(estimator: Any) -> SoughtSpectrum:
    """The spectrum that an estimator's parameters describe."""
    names = (each.name for each in fields(SoughtSpectrum))
    return SoughtSpectrum.checked(**{name: getattr(estimator, name) for name in names})


def _announce(fit: LazyFit, stacklevel: int) -> None:
    for warning in fit.result.warnings:
        warnings.warn(warning, stacklevel=stacklevel)
