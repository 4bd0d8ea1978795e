"""The amplitude Ω of a background of known shape, from a cross spectrum.

A background ``Ω·h(f)`` gives C(f) the mean ``Ω·h(f)``. With the weights ``w = 1/σ²(f)``::

    Ω̂ = Σ w·h·C / Σ w·h²        σ² = 1 / Σ w·h²

That σ is the scatter without a background. A loud one adds its own fluctuations: a product of two
Gaussians has the variance ``P1·P2 + CSD²``, of which σ(f) holds only the first term.
"""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from skng._conditioning import below_zero_warnings
from skng._inference import Result, Symmetric
from skng.exceptions import ExcessScatterWarning, SkngWarning, StandardErrorWarning
from skng.spectra._checks import line_warnings, strain_warnings
from skng.spectra._cross_spectrum import CrossSpectrum
from skng.spectra._model import BackgroundModel
from skng.spectra._sums import Array, band_numbers, sum_by_band

if TYPE_CHECKING:
    import pandas as pd

_FALSE_ALARM = 3e-4
# An error that is too small by less than 2.5% deserves no warning, however surely that is known.
_TOLERATED_CHI2 = 1.05
_N_BANDS = 32
# With one sample in a bin, a squared deviation has this variance. For a Gaussian it is 2.
_VARIANCE_OF_SQUARE = 5.0
# Baselines that share a detector are correlated by about the coherence that a background causes.
_TOLERATED_COHERENCE = 0.05


class Scatter(NamedTuple):
    """χ² per degree of freedom about the fit, and the chance of one so large."""

    reduced_chi2: float
    pvalue: float

    @classmethod
    def of(cls, deviations: Array, variance_of_square: float = 2.0) -> Scatter:
        dof = len(deviations) - 1
        if dof < 1:
            return cls(np.nan, 1.0)
        reduced = float(np.sum(deviations**2) / dof)
        # Heavier tails act as fewer degrees of freedom.
        effective = 2 * dof / variance_of_square
        return cls(reduced, float(chdtrc(effective, reduced * effective)))


def _seconds(time: float) -> str:
    return f"{time:.0f} s" if time >= 10 else f"{time:.2g} s"


class BackgroundFit:
    """The fit of a model to a spectrum. `shape` is h, and `information` each bin's part of 1/σ²."""

    def __init__(self, spectrum: CrossSpectrum, model: BackgroundModel) -> None:
        self.spectrum = spectrum
        self.model = model
        self.shape = model.shape(spectrum._frequencies)
        self.information = spectrum._total("weight") * self.shape**2
        if not self.information.any():
            raise ValueError(
                "spectral_shape is 0 wherever there are data. Widen the band, or correct the shape."
            )

    @cached_property
    def result(self) -> Result:
        statistic = self.omega / self.null_stderr
        return Result(
            estimates={"omega": Symmetric(self.omega, self.stderr)},
            statistic=statistic,
            pvalue=float(ndtr(-statistic)),
            warnings=self._warnings(),
        )

    @cached_property
    def omega(self) -> float:
        return float(self.spectrum._total("weighted") @ self.shape / self.information.sum())

    @property
    def null_stderr(self) -> float:
        """The scatter of Ω̂ in independent noise of the measured spectra."""
        return float(self.information.sum() ** -0.5)

    @cached_property
    def squared_coherence(self) -> float:
        """The weighted mean of CSD²/(P1·P2), by which the background raises the variance."""
        self_noise = np.sum(self.spectrum._total("self_noise") * self.shape**2 * self.shape**2)
        return float(min(max(self.omega, 0) ** 2 * self_noise / self.information.sum(), 1))

    @property
    def stderr(self) -> float:
        return self.null_stderr * float(np.sqrt(1 + self.squared_coherence))

    def mean_log_density(self, spectrum: CrossSpectrum) -> float:
        """The mean Gaussian log density of the bins of any spectrum, under this fit."""
        used = np.isfinite(spectrum.errors)
        errors = spectrum.errors[used]
        residuals = (spectrum.values - self.omega * self.model.shape(spectrum._frequencies))[used]
        return float(
            np.mean(-0.5 * (residuals / errors) ** 2 - np.log(np.sqrt(2 * np.pi) * errors))
        )

    def _residuals(self) -> tuple[Array, Array]:
        """``w·(C − Ω̂·h)`` in each bin, and its variance."""
        spectrum = self.spectrum
        model = self.omega * self.shape
        weight = spectrum._total("weight")
        variance = weight + np.minimum(model**2 * spectrum._total("self_noise"), weight)
        return spectrum._total("weighted") - weight * model, variance

    @cached_property
    def bin_scatter(self) -> Scatter:
        residuals, variances = self._residuals()
        used = variances > 0
        deviations = residuals[used] / np.sqrt(variances[used] * self._expected_bin_chi2)
        return Scatter.of(deviations, _VARIANCE_OF_SQUARE)

    @property
    def _expected_bin_chi2(self) -> float:
        """Below 1 where gaps or short data make neighbouring bins share their scatter."""
        if not all(part.detectors for part in self.spectrum._parts):
            return 1.0
        each = np.concatenate([part.stretches["bin_chi2"] for part in self.spectrum._parts])
        return float(np.average(each, weights=self._stretch_sums[1]))

    @cached_property
    def band_scatter(self) -> Scatter:
        """Among bands of equal weight, which looks just where the estimate comes from."""
        residuals, variances = self._residuals()
        share_below = np.cumsum(self.information) / self.information.sum()
        bands = np.minimum(share_below * _N_BANDS, _N_BANDS - 1).astype(np.intp)
        sums = sum_by_band(bands, residuals * self.shape)
        variances = sum_by_band(bands, variances * self.shape**2)
        used = variances > 0
        return Scatter.of(sums[used] / np.sqrt(variances[used]), variance_of_square=2.5)

    @cached_property
    def _stretch_sums(self) -> tuple[Array, Array]:
        """Σ w·h·C and Σ w·h² of each stretch, with h taken as constant over each of its bands."""
        bands = band_numbers(self.spectrum._frequencies)
        scores, information = [], []
        for part in self.spectrum._parts:
            weight = sum_by_band(bands, part.weight)
            shape = sum_by_band(bands, part.weight * self.shape) / np.where(weight > 0, weight, 1)
            scores.append(part.band_weighted @ shape)
            information.append(part.band_weight @ shape**2)
        return np.concatenate(scores), np.concatenate(information)

    @cached_property
    def stretch_scatter(self) -> Scatter:
        scores, information = self._stretch_sums
        used = information > 0
        # Their own mean serves, as they keep whatever was notched later.
        mean = scores[used].sum() / information[used].sum() if used.any() else 0.0
        variances = information[used] * (1 + self.squared_coherence)
        return Scatter.of((scores - mean * information)[used] / np.sqrt(variances))

    def stretches(self) -> pd.DataFrame:
        """Each stretch that was used, in order of time, with its estimate and the running one."""
        scores, information = self._stretch_sums
        table = self.spectrum.stretches.assign(score=scores, information=information)
        table = table[information > 0]
        if all(part.stretches["has_times"].all() for part in self.spectrum._parts):
            table = table.sort_values("start", kind="stable")
        score = table.pop("score")
        precision = table.pop("information")
        inflation = np.sqrt(1 + self.squared_coherence)
        table["omega"] = score / precision
        table["stderr"] = inflation / np.sqrt(precision)
        table["deviation"] = (table["omega"] - self.omega) / table["stderr"]
        table["running_omega"] = score.cumsum() / precision.cumsum()
        table["running_stderr"] = inflation / np.sqrt(precision.cumsum())
        return table.reset_index(drop=True)

    def scatter_table(self) -> pd.DataFrame:
        import pandas as pd

        scatters = [self.bin_scatter, self.band_scatter, self.stretch_scatter]
        return pd.DataFrame(scatters, index=["bins", "bands", "stretches"])

    def facts(self) -> list[tuple[str, str]]:
        """The lines that open a summary."""
        spectrum = self.spectrum
        frequencies = spectrum._frequencies
        facts = [
            ("background", self.model.describe()),
            ("baselines", ", ".join(spectrum.baselines)),
            ("band", f"{frequencies[0]:.5g} to {frequencies[-1]:.5g} Hz"),
        ]
        if spectrum.duration:
            lost = [
                f"{cause} {_seconds(time)}" for cause, time in spectrum.time_lost.items() if time
            ]
            facts.append(("time used", f"{spectrum.duration:.0f} s"))
            facts.append(("time lost", ", ".join(lost) or "none"))
        facts.append(("χ² per bin", f"{self.bin_scatter.reduced_chi2:.3f}"))
        facts.append(("signal-to-noise ratio", f"{self.result.statistic:.2f}"))
        return facts

    def _warnings(self) -> tuple[SkngWarning, ...]:
        parts = self.spectrum._parts
        return (
            *strain_warnings(parts),
            *line_warnings(self.spectrum._frequencies, parts),
            *self._scatter_warnings(),
            *below_zero_warnings(self.omega / self.null_stderr),
            *self._shared_detector_warnings(),
        )

    def _scatter_warnings(self) -> list[SkngWarning]:
        scatters = {
            "from bin to bin": self.bin_scatter,
            "between bands": self.band_scatter,
            "between stretches": self.stretch_scatter,
        }
        excesses = [
            f"{np.sqrt(scatter.reduced_chi2):.2f} times its errors {where}"
            for where, scatter in scatters.items()
            if scatter.pvalue < _FALSE_ALARM and scatter.reduced_chi2 > _TOLERATED_CHI2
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

    def _shared_detector_warnings(self) -> list[SkngWarning]:
        loud = self.squared_coherence > _TOLERATED_COHERENCE**2 and self.omega > 5 * self.stderr
        pairs = itertools.combinations(self.spectrum._parts, 2)
        if not loud or not any(set(one.detectors) & set(other.detectors) for one, other in pairs):
            return []
        cause = (
            f"The background is so loud (coherence {np.sqrt(self.squared_coherence):.2f}) that "
            "baselines which share a detector and a time are correlated. The error ignores that."
        )
        return [StandardErrorWarning(cause, remedies=["Fit each baseline alone."])]
