"""The amplitude Ω of a background of known shape, from a cross spectrum.

A background ``Ω·h(f)`` gives C(f) the mean ``Ω·h(f)``. With the weights ``w = 1/σ²(f)``::

    Ω̂ = Σ w·h·C / Σ w·h²        σ² = 1 / Σ w·h²

That σ is the scatter without a background. A loud one adds its own fluctuations: a product of two
Gaussians has the variance ``P1·P2 + CSD²``, of which σ(f) holds only the first term. One that
comes in bursts also adds its shot noise, which `_shot_noise` measures.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr, chdtrc, ndtr

from skng._conditioning import below_zero_warnings
from skng._inference import FEW_BURSTS, CountedInBursts, Envelope, Estimate, Result, Symmetric
from skng.detectors import HUBBLE_CONSTANT
from skng.exceptions import (
    ExcessScatterWarning,
    HubbleConstantWarning,
    LowScatterWarning,
    Remedy,
    SignalMismatchWarning,
    SkngWarning,
    StandardErrorWarning,
)
from skng.spectra._checks import line_warnings, strain_warnings
from skng.spectra._cross_spectrum import CrossSpectrum, idle_notch_warnings
from skng.spectra._model import BackgroundModel
from skng.spectra._settings import Ranges
from skng.spectra._shot_noise import loss_to_weights, shot_variance
from skng.spectra._sums import Array, band_numbers, sum_by_band

if TYPE_CHECKING:
    import pandas as pd

_FALSE_ALARM = 3e-4
# An error that is too small by less than 2.5% deserves no warning, however surely that is known.
_TOLERATED_CHI2 = 1.05
# An error that is too large does less harm, and is tolerated up to 12%.
_LOWEST_CHI2 = 0.8
# Sums over this width have their stated errors, however short the data were.
_INDEPENDENT_HZ = 0.5
_N_BANDS = 32
# With one sample in a bin, a squared deviation has this variance. For a Gaussian it is 2.
_VARIANCE_OF_SQUARE = 5.0
# Baselines that share a detector are correlated by about the coherence that a background causes.
_TOLERATED_COHERENCE = 0.05
_USE_BURST_SEARCH = Remedy(
    "Use IntermittentEstimator, which fits the bursts.", "See the intermittent search's result."
)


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


def _seconds(time: float) -> str:
    return f"{time:.0f} s" if time >= 10 else f"{time:.2g} s"


class BackgroundFit:
    """The fit of a model to a spectrum. `shape` is h, and `information` each bin's part of 1/σ²."""

    def __init__(self, spectrum: CrossSpectrum, model: BackgroundModel, notches: Ranges) -> None:
        self.notches = notches
        self.spectrum = spectrum
        self.asked = model
        # A spectrum that states no H0 cannot be converted, and keeps its own.
        if spectrum.hubble_constant is None:
            model = replace(model, hubble_constant=HUBBLE_CONSTANT)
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
            estimates={"omega": self._estimate()},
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

    @cached_property
    def shot_noise(self) -> float:
        """The scatter of Ω̂ that comes from the chance in the bursts' number and loudness."""
        steady = 1 + self.squared_coherence
        frequencies, parts = self.spectrum._frequencies, self.spectrum._parts
        variances = [shot_variance(part, frequencies, self.shape, steady) for part in parts]
        # Baselines see the same bursts, so at worst their scatters add up.
        return float(np.sqrt(variances).sum() / self.information.sum())

    @property
    def stderr(self) -> float:
        steady = self.null_stderr * np.sqrt(1 + self.squared_coherence)
        return float(np.hypot(steady, self.shot_noise))

    @property
    def _n_bursts(self) -> float:
        """The number n of Gaussian bursts whose shot noise, Ω·√(3/(n + 2)), would be this one."""
        if self.shot_noise == 0:
            return np.inf
        return 3 * (max(self.omega, 0) / self.shot_noise) ** 2 - 2

    @cached_property
    def _share_lost(self) -> float:
        """The most by which bursts have lowered Ω̂ through the weights, as a share of it."""
        if self.shot_noise == 0:
            return 0.0
        frequencies, parts = self.spectrum._frequencies, self.spectrum._parts
        losses = [loss_to_weights(part, frequencies, self.shape) for part in parts]
        loss = np.average(losses, weights=[part.weight @ self.shape**2 for part in parts])
        return float(min(loss * self.shot_noise**2 / self._burst_part, 1))

    @property
    def _burst_part(self) -> float:
        # A burst from an unlucky direction counts against Ω̂, but shows its size in the shot noise.
        return max(self.omega, self.shot_noise)

    def _estimate(self) -> Estimate:
        if self.shot_noise == 0:
            return Symmetric(self.omega, self.stderr)
        fits = []
        for gain in (1, 1 + self._share_lost):
            plain = Symmetric(self.omega + (gain - 1) * self._burst_part, gain * self.stderr)
            burst_part = gain * self._burst_part
            fits.append(CountedInBursts.of(plain, burst_part=burst_part, n_bursts=self._n_bursts))
        return Envelope(self.omega, self.stderr, fits=tuple(fits))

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
    def _is_from_strain(self) -> bool:
        return all(part.origin == "strain" for part in self.spectrum._parts)

    @property
    def _expected_bin_chi2(self) -> float:
        """Below 1 where gaps or short data make neighbouring bins share their scatter."""
        if not self._is_from_strain:
            return 1.0
        each = np.concatenate([part.stretches["bin_chi2"] for part in self.spectrum._parts])
        return float(np.average(each, weights=self._stretch_sums[1]))

    @cached_property
    def band_scatter(self) -> Scatter:
        """Among bands of equal weight, which looks just where the estimate comes from."""
        share_below = np.cumsum(self.information) / self.information.sum()
        bands = np.minimum(share_below * _N_BANDS, _N_BANDS - 1).astype(np.intp)
        return self._scatter_among(bands)

    def _scatter_among(self, bands: NDArray[np.intp]) -> Scatter:
        residuals, variances = self._residuals()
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
        variances = information[used] * (self.stderr / self.null_stderr) ** 2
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
        inflation = self.stderr / self.null_stderr
        table["omega"] = score / precision
        table["stderr"] = inflation / np.sqrt(precision)
        table["deviation"] = (table["omega"] - self.omega) / table["stderr"]
        table["running_omega"] = score.cumsum() / precision.cumsum()
        table["running_stderr"] = inflation / np.sqrt(precision.cumsum())
        return table.reset_index(drop=True)

    def scatter_table(self) -> pd.DataFrame:
        import pandas as pd

        scatters = [self.bin_scatter, self.band_scatter, self.stretch_scatter]
        table = pd.DataFrame(scatters, index=["bins", "bands", "stretches"])
        return table[["reduced_chi2", "pvalue"]]

    def facts(self) -> list[tuple[str, str]]:
        """The lines that open a summary."""
        spectrum = self.spectrum
        frequencies = spectrum._frequencies
        background = self.model.describe()
        if spectrum.hubble_constant is None:
            background = background.replace(f"H0 = {HUBBLE_CONSTANT:g}", "H0 as in the spectrum")
        facts = [
            ("background", background),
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
        if self.shot_noise:
            facts.append(("shot noise, within the error", f"{self.shot_noise:.3g}"))
        facts.append(("signal-to-noise ratio", f"{self.result.statistic:.2f}"))
        return facts

    def _warnings(self) -> tuple[SkngWarning, ...]:
        parts = self.spectrum._parts
        return (
            *strain_warnings(parts),
            *idle_notch_warnings(self.spectrum, self.notches),
            *line_warnings(self.spectrum._frequencies, parts),
            *self._scatter_warnings(),
            *self._low_scatter_warnings(),
            *self._few_bursts_warnings(),
            *self._loud_bursts_warnings(),
            *below_zero_warnings(self.omega / np.hypot(self.null_stderr, self.shot_noise)),
            *self._hubble_warnings(),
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

    def _low_scatter_warnings(self) -> list[SkngWarning]:
        across = self.bin_scatter
        if not self._is_from_strain:
            # A table does not say how much of their scatter neighbouring bins share.
            across = self._scatter_among((self.spectrum._frequencies / _INDEPENDENT_HZ).astype(int))
        scatters = {"across frequency": across, "between stretches": self.stretch_scatter}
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

    def _few_bursts_warnings(self) -> list[SkngWarning]:
        if self._n_bursts >= FEW_BURSTS:
            return []
        cause = (
            f"The correlation scatters in time by {self.stderr / self.null_stderr:.2f} times what "
            "steady noise gives. If a few bursts cause that, the error and the limit allow for "
            "them, but are rough. If the noise does, the p-value is too small."
        )
        return [ExcessScatterWarning(cause, remedies=[_USE_BURST_SEARCH])]

    def _loud_bursts_warnings(self) -> list[SkngWarning]:
        if self._share_lost * self.omega < self.stderr / 2:
            return []
        cause = (
            "The background comes in bursts that raise the noise level, so their moments count for "
            f"less. The true Ω may be up to {self._share_lost:.0%} higher, which the interval and "
            "the limit allow for."
        )
        return [SignalMismatchWarning(cause, remedies=[_USE_BURST_SEARCH])]

    def _hubble_warnings(self) -> list[SkngWarning]:
        wanted = self.asked.hubble_constant
        if wanted == self.model.hubble_constant:
            return []
        cause = f"The spectrum states no H0, so Ω was not converted to H0 = {wanted:g}."
        remedy = "Give the H0 that the file assumes to CrossSpectrum.load, as hubble_constant."
        return [HubbleConstantWarning(cause, remedies=[remedy])]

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
