"""Whether a spectrum scatters about its fit as its errors say: among bins, bands and stretches."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr, chdtrc

from skng.exceptions import ExcessScatterWarning, LowScatterWarning, SkngWarning
from skng.spectra._amplitude import Amplitude
from skng.spectra._sums import Array, band_numbers, sum_by_band

if TYPE_CHECKING:
    import pandas as pd

_FALSE_ALARM = 3e-4
# An error that is too small by less than 2.5% deserves no warning, however surely that is known.
_HIGHEST_CHI2 = 1.05
# An error that is too large does less harm, and is tolerated up to 12%.
_LOWEST_CHI2 = 0.8
# Sums over this width have their stated errors, however short the data were.
_INDEPENDENT_HZ = 0.5
_N_BANDS = 32
# With one sample in a bin, a squared deviation has this variance. For a Gaussian it is 2.
_VARIANCE_OF_SQUARE = 5.0


class Scatter(NamedTuple):
    """χ² per degree of freedom about the fit, and the chances of one so large and so small."""

    reduced_chi2: float
    pvalue: float
    chance_of_less: float

    @classmethod
    def of(cls, deviations: Array, variance_of_square: float = 2.0) -> Scatter:
        dof = len(deviations) - 1
        if dof < 1:
            return cls(np.nan, 1.0, 1.0)
        reduced = float(np.sum(deviations**2) / dof)
        # Heavier tails act as fewer degrees of freedom.
        effective = 2 * dof / variance_of_square
        chi2 = reduced * effective
        return cls(reduced, float(chdtrc(effective, chi2)), float(chdtr(effective, chi2)))


class FitResiduals:
    """What a fitted amplitude leaves: ``w·(C − Ω̂·h)`` in each bin, and its variance."""

    def __init__(self, fit: Amplitude) -> None:
        self._fit = fit
        self._spectrum = spectrum = fit.spectrum
        self._is_from_strain = all(part.origin == "strain" for part in spectrum._parts)
        model = fit.omega * fit.shape
        self._weight = weight = spectrum._total("weight")
        self._residuals = spectrum._total("weighted") - weight * model
        self._variances = weight + np.minimum(model**2 * spectrum._total("self_noise"), weight)

    @cached_property
    def scatters(self) -> dict[str, Scatter]:
        # Bands of equal weight look just where the estimate comes from.
        information = self._weight * self._fit.shape**2
        share_below = np.cumsum(information) / information.sum()
        bands = np.minimum(share_below * _N_BANDS, _N_BANDS - 1).astype(np.intp)
        return {
            "bins": self._among_bins(),
            "bands": self._among_bands(bands),
            "stretches": self._among_estimates(*self._stretch_sums),
        }

    def _among_bins(self) -> Scatter:
        expected = 1.0
        if self._is_from_strain:
            # Below 1 where gaps or short data make neighbouring bins share their scatter.
            each = np.concatenate([part.stretches["bin_chi2"] for part in self._spectrum._parts])
            expected = np.average(each, weights=self._stretch_sums[1])
        used = self._variances > 0
        deviations = self._residuals[used] / np.sqrt(self._variances[used] * expected)
        return Scatter.of(deviations, _VARIANCE_OF_SQUARE)

    def _among_bands(self, bands: NDArray[np.intp]) -> Scatter:
        sums = sum_by_band(bands, self._residuals * self._fit.shape)
        variances = sum_by_band(bands, self._variances * self._fit.shape**2)
        used = variances > 0
        return Scatter.of(sums[used] / np.sqrt(variances[used]), variance_of_square=2.5)

    def _among_estimates(self, scores: Array, information: Array) -> Scatter:
        used = information > 0
        # Their own mean serves, as stretches keep whatever was notched later.
        mean = scores[used].sum() / information[used].sum() if used.any() else 0.0
        variances = information[used] * (self._fit.stderr / self._fit.null_stderr) ** 2
        return Scatter.of((scores - mean * information)[used] / np.sqrt(variances))

    @cached_property
    def _stretch_sums(self) -> tuple[Array, Array]:
        """Σ w·h·C and Σ w·h² of each stretch, with h taken as constant over each of its bands."""
        bands = band_numbers(self._spectrum._frequencies)
        scores, information = [], []
        for part in self._spectrum._parts:
            weight = sum_by_band(bands, part.weight)
            shape = sum_by_band(bands, part.weight * self._fit.shape)
            shape /= np.where(weight > 0, weight, 1)
            scores.append(part.band_weighted @ shape)
            information.append(part.band_weight @ shape**2)
        return np.concatenate(scores), np.concatenate(information)

    def stretches(self) -> pd.DataFrame:
        """Each stretch that was used, in order of time, with its estimate and the running one."""
        scores, information = self._stretch_sums
        table = self._spectrum.stretches.assign(score=scores, information=information)
        table = table[information > 0]
        if all(part.stretches["has_times"].all() for part in self._spectrum._parts):
            table = table.sort_values("start", kind="stable")
        score = table.pop("score")
        precision = table.pop("information")
        inflation = self._fit.stderr / self._fit.null_stderr
        table["omega"] = score / precision
        table["stderr"] = inflation / np.sqrt(precision)
        table["deviation"] = (table["omega"] - self._fit.omega) / table["stderr"]
        table["running_omega"] = score.cumsum() / precision.cumsum()
        table["running_stderr"] = inflation / np.sqrt(precision.cumsum())
        return table.reset_index(drop=True)

    def warnings(self) -> list[SkngWarning]:
        return self._excess_warnings() + self._deficit_warnings()

    def _excess_warnings(self) -> list[SkngWarning]:
        places = ("from bin to bin", "between bands", "between stretches", "between baselines")
        among_baselines = self._among_estimates(self._fit.scores, self._fit.information)
        excesses = [
            f"{np.sqrt(scatter.reduced_chi2):.2f} times its errors {where}"
            for where, scatter in zip(
                places, [*self.scatters.values(), among_baselines], strict=True
            )
            if scatter.pvalue < _FALSE_ALARM and scatter.reduced_chi2 > _HIGHEST_CHI2
        ]
        if not excesses:
            return []
        cause = (
            f"The spectrum scatters about the fit by {' and '.join(excesses)}, so the error and "
            "the p-value are too small."
        )
        remedy = (
            "Notch correlated noise, leave out bad times, check that the strain was not filtered, "
            "or try another spectral index. Loud bursts call for the intermittent search."
        )
        return [ExcessScatterWarning(cause, remedies=[remedy])]

    def _deficit_warnings(self) -> list[SkngWarning]:
        # A triangle's baselines cancel some of each other's scatter, which has its own warning.
        if self._spectrum._is_forecast or self._fit.correlates_baselines:
            return []
        across = self.scatters["bins"]
        if not self._is_from_strain:
            # A table does not say how much of their scatter neighbouring bins share.
            across = self._among_bands((self._spectrum._frequencies / _INDEPENDENT_HZ).astype(int))
        scatters = {"across frequency": across, "between stretches": self.scatters["stretches"]}
        deficits = [
            f"{np.sqrt(scatter.reduced_chi2):.2f} times its errors {where}"
            for where, scatter in scatters.items()
            if scatter.chance_of_less < _FALSE_ALARM and scatter.reduced_chi2 < _LOWEST_CHI2
        ]
        if not deficits:
            return []
        cause = (
            f"The spectrum scatters about the fit by only {' and '.join(deficits)}, so the error "
            "and the limit are too large, or the values are not those that were measured."
        )
        remedy = "Check that σ(f) is one standard deviation, in the same unit as C(f)."
        return [LowScatterWarning(cause, remedies=[remedy])]
