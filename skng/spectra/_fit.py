"""A fit of the standard search: its data, what it found, and what of that outlives the data."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from skng._inference import DataRemovedError, Result
from skng.backgrounds import SoughtSpectrum
from skng.detectors import HUBBLE_CONSTANT
from skng.exceptions import HubbleConstantWarning, SkngWarning
from skng.io import calibration_warnings
from skng.spectra._amplitude import Amplitude
from skng.spectra._checks import line_warnings, strain_warnings
from skng.spectra._contents import idle_notch_warnings
from skng.spectra._cross_spectrum import CrossSpectrum
from skng.spectra._limits import calibrated
from skng.spectra._scatter import FitResiduals
from skng.spectra._settings import Ranges
from skng.spectra._sums import Array

Facts = list[tuple[str, str]]


class _Found(NamedTuple):
    """The result, the lines that open its summary, and each scatter's reduced χ² and p-value."""

    result: Result
    facts: Facts
    scatters: dict[str, tuple[float, float]]


class BackgroundFit:
    """The fit of a `sought` background to a spectrum, from which `notches` were left out.

    `calibration` is each baseline's calibration error.
    """

    def __init__(
        self,
        spectrum: CrossSpectrum | None,
        sought: SoughtSpectrum,
        notches: Ranges = (),
        calibration: Array | None = None,
    ) -> None:
        self._spectrum = spectrum
        self.sought = sought
        self._notches = notches
        self.calibration = np.zeros(1) if calibration is None else calibration

    @property
    def spectrum(self) -> CrossSpectrum:
        if self._spectrum is None:
            raise DataRemovedError.of("The spectrum")
        return self._spectrum

    @property
    def model(self) -> SoughtSpectrum:
        """What is `sought`, but that a spectrum which states no H0 is not converted."""
        if self.spectrum.hubble_constant is None:
            return replace(self.sought, hubble_constant=HUBBLE_CONSTANT)
        return self.sought

    @cached_property
    def amplitude(self) -> Amplitude:
        return Amplitude(self.spectrum, self.model.shape(self.spectrum._frequencies))

    @cached_property
    def found(self) -> _Found:
        spectrum, fit = self.spectrum, self.amplitude
        residuals = FitResiduals(fit)
        warnings = [*data_warnings(spectrum, self._notches), *residuals.warnings(), *fit.warnings()]
        statistic = fit.omega / fit.null_stderr
        result = Result(
            estimates={
                "omega": calibrated(fit.estimate(), fit.scores, fit.information, self.calibration)
            },
            statistic=statistic,
            pvalue=float(ndtr(-statistic)),
            warnings=(*warnings, *self._hubble_warnings()),
        )

        background = self.model.describe()
        if spectrum.hubble_constant is None:
            background = background.replace(f"H0 = {HUBBLE_CONSTANT:g}", "H0 as in the spectrum")
        facts = [("background", background), *data_facts(spectrum)]
        facts.append(("χ² per bin", f"{residuals.scatters['bins'].reduced_chi2:.3f}"))
        if self.calibration.any():
            errors = ", ".join(f"{error:g}" for error in self.calibration)
            facts.append(("calibration errors, in the limit", errors))
        if fit.shot_noise:
            facts.append(("shot noise, within the error", f"{fit.shot_noise:.3g}"))
        facts.append(("signal-to-noise ratio", f"{statistic:.2f}"))
        return _Found(result, facts, {name: each[:2] for name, each in residuals.scatters.items()})

    @property
    def result(self) -> Result:
        return self.found.result

    def facts(self) -> Facts:
        return list(self.found.facts)

    def _hubble_warnings(self) -> list[SkngWarning]:
        if self.sought.hubble_constant == self.model.hubble_constant:
            return []
        cause = (
            f"The spectrum states no H0, so Ω was not converted to {self.sought.hubble_constant:g}."
        )
        remedy = "Give the H0 that the file assumes to CrossSpectrum.load, as hubble_constant."
        return [HubbleConstantWarning(cause, remedies=[remedy])]

    def log_densities(self, spectrum: CrossSpectrum) -> tuple[Array, Array]:
        """Each used bin's Gaussian log density in noise alone, and what this fit adds to it."""
        used = np.isfinite(spectrum.errors)
        values, errors = spectrum.values[used], spectrum.errors[used]
        model = self.amplitude.omega * self.model.shape(spectrum._frequencies)[used]
        in_noise = -0.5 * (values / errors) ** 2 - np.log(np.sqrt(2 * np.pi) * errors)
        return in_noise, (values - model / 2) * model / errors**2

    def without_data(self) -> Self:
        bare = type(self)(None, self.sought)
        bare.found = self.found
        return bare

    def to_plain(self) -> dict[str, Any]:
        plain: dict[str, Any] = {
            "spectrum": self._spectrum,
            "model": vars(self.sought),
            "notches": self._notches,
        }
        plain["calibration"] = self.calibration
        if "found" in vars(self):
            plain["found"] = (self.result.to_plain(), *self.found[1:])
        return plain

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        sought = SoughtSpectrum(**plain["model"])
        fit = cls(plain["spectrum"], sought, plain.get("notches", ()), plain.get("calibration"))
        if "found" in plain:
            result, *others = plain["found"]
            fit.found = _Found(Result.from_plain(result), *others)
        return fit


def data_warnings(spectrum: CrossSpectrum, notches: Ranges) -> list[SkngWarning]:
    """What is wrong with a spectrum, whatever is fitted to it."""
    uncalibrated = []
    for part in spectrum._parts:
        used = spectrum._frequencies[part.weight > 0]
        if len(used) and part.stretches["has_times"].any():
            names = [detector.name for detector in part.detectors]
            uncalibrated += calibration_warnings(
                names, (used[0], used[-1]), part.stretches["start"][0]
            )
    return [
        *{warning.cause: warning for warning in uncalibrated}.values(),
        *strain_warnings(spectrum._parts),
        *idle_notch_warnings(spectrum._frequencies, notches),
        *line_warnings(spectrum._frequencies, spectrum._parts),
    ]


def data_facts(spectrum: CrossSpectrum) -> Facts:
    """The lines of a summary that describe the data."""
    frequencies = spectrum._frequencies
    facts = [
        ("baselines", ", ".join(spectrum.baselines)),
        ("band", f"{frequencies[0]:.5g} to {frequencies[-1]:.5g} Hz"),
    ]
    if spectrum._is_forecast:
        facts.append(("forecast for", f"{spectrum.duration:.4g} s, summed over baselines"))
    elif spectrum.duration:
        lost = [f"{cause} {_seconds(time)}" for cause, time in spectrum.time_lost.items() if time]
        facts.append(("time used", f"{spectrum.duration:.0f} s"))
        facts.append(("time lost", ", ".join(lost) or "none"))
    return facts


def _seconds(time: float) -> str:
    return f"{time:.0f} s" if time >= 10 else f"{time:.2g} s"
