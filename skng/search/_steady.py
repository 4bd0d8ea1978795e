"""The standard search, of all baselines together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skng._conditioning import (
    NoDataError,
    RawStretch,
    TransformedStretch,
    notch_warnings,
    too_little_data,
)
from skng.detectors import HUBBLE_CONSTANT, Network
from skng.estimators import IsotropicEstimator
from skng.exceptions import ExcessScatterWarning
from skng.search._display import (
    Plain,
    TextTable,
    band_text,
    doubt,
    estimate_text,
    index_text,
    limit_text,
    sought_text,
)
from skng.search._plugin import SearchPlugin, Sourced, Summariser, fit_quietly
from skng.search._run_warnings import injected_seconds
from skng.spectra import CrossSpectrum, Settings, spectrum_of_stretch, without_partners

if TYPE_CHECKING:
    from skng.search._finished import FinishedParts
    from skng.search._recipe import Recipe
    from skng.search._request import Request
    from skng.search._result import SearchResult

# Papers quote these: a cosmological background, inspirals, and white strain.
_USUAL_INDICES = (0.0, 2 / 3, 3.0)
# The field's usual signal-to-noise ratios for evidence and for a detection.
_EVIDENCE = 3.0
_DETECTION = 5.0
# A spectrum has 32 bins in each Hz, and 11 numbers of 8 bytes in each bin.
_BYTES_PER_HZ = 32 * 88


class SteadyPlugin(SearchPlugin):
    """It always runs, and its checks and figures are the body of the report."""

    name = "steady"
    summary, kind, suffix = CrossSpectrum, "spectrum", "npz"

    def is_in(self, recipe: Recipe) -> bool:
        return True

    def summariser(self, recipe: Recipe, network: Network, sample_rate: float) -> Summariser:
        settings = Settings.checked(
            sample_rate,
            band=recipe.band,
            notches=recipe.notches,
            gate_threshold=recipe.gate_threshold,
        )

        def summarise(raw: RawStretch, transformed: TransformedStretch | None) -> Any:
            return [("-".join(network.names), spectrum_of_stretch(raw, settings, transformed))]

        return summarise

    def disk_bytes(self, recipe: Recipe, seconds: float) -> float:
        return _BYTES_PER_HZ * (recipe.band[1] - recipe.band[0])

    def fit(self, parts: FinishedParts, request: Request, fields: dict[str, Any]) -> list[Sourced]:
        spectrum = self._merged(parts) if parts.runs else _spectrum_of_files(request)
        estimator = IsotropicEstimator(
            **request.sought, **request.cuts, calibration_error=request.calibration_error
        )
        steady = fit_quietly(estimator, spectrum)
        power_laws, of_other_indices = _power_laws(steady)
        fields.update(steady=steady, power_laws=power_laws, baselines=_baselines(steady))
        found = list(steady.warnings_)
        for run in parts.runs[:1]:  # a spectrum does not know which notches it was made with
            found += notch_warnings(run.manifest.recipe.notches, run.manifest.recipe.band)
        return [("steady", warning) for warning in found] + of_other_indices

    def _merged(self, parts: FinishedParts) -> CrossSpectrum:
        spectrum = parts.merged(self)
        if spectrum is None:
            raise _nothing_usable(parts, 0.0)
        if np.isinf(spectrum.errors).all():
            seconds = spectrum.stretches[["used", "edges", "too short"]]
            raise _nothing_usable(parts, seconds.to_numpy().sum())
        return spectrum

    def plain(self, result: SearchResult) -> Plain:
        fit = result.steady
        frequencies = fit.spectrum_.frequencies
        steady = {
            "spectral_index": fit.spectral_index if fit.spectral_shape is None else None,
            **_numbers(fit),
            "pvalue": fit.pvalue_,
            "band": [frequencies[0], frequencies[-1]],
            "power_laws": result.power_laws.reset_index().to_dict("records"),
            "scatter": fit.scatter_.to_dict("index"),
            "coherent_lines": fit.spectrum_.coherent_lines().to_dict("records"),
        }
        baselines = {}
        for name, row in result.baselines.iterrows():
            lost = row.to_dict()
            own = {key: lost.pop(key) for key in ("omega", "stderr", "start", "stop")}
            baselines[name] = own | {"time_used": lost.pop("used"), "time_lost": lost}
        return {"steady": steady, "baselines": baselines}

    def conclusions(self, result: SearchResult) -> list[str]:
        return [_conclusion(result.steady.statistic_) + doubt(result.steady.warnings_)]

    def tables(self, plain: Plain, most_rows: int) -> dict[str, TextTable]:
        return {
            "steady": _main_table(plain),
            "baselines": _baseline_table(plain),
            "time": _time_table(plain),
            "unusable": _unusable_table(plain),
        }


def _nothing_usable(parts: FinishedParts, seconds: float) -> ValueError:
    for run in parts.runs:
        for path, problem in run.damaged.items():
            return NoDataError(f"No usable strain is left. Cannot read {path}: {problem}")
        if len(run.records) < len(run.manifest.parts):
            return NoDataError(
                f"{run.folder.name} holds no sound, finished part with strain. Run the search that "
                "made it again, to finish it."
            )
    if injected := injected_seconds(parts.runs):
        return NoDataError(
            f"Hardware injections cover {max(injected.values()):g} s, and leave too little strain "
            "to search. To look for them, give `keep_injections`."
        )
    return too_little_data(seconds)


def _spectrum_of_files(request: Request) -> CrossSpectrum:
    def load(path: str) -> CrossSpectrum:
        spectrum = CrossSpectrum.load(path)
        if spectrum.hubble_constant is None and "hubble_constant" in request.sought:
            return CrossSpectrum.load(path, hubble_constant=request.sought["hubble_constant"])
        return spectrum

    first, *others = without_partners(request.sources)
    total = load(first)
    for path in others:
        spectrum = load(path)
        try:
            total += spectrum
        except ValueError as error:
            raise ValueError(f"{path} cannot be added to the spectra before it. {error}") from error
    return total


def _power_laws(steady: IsotropicEstimator) -> tuple[pd.DataFrame, list[Sourced]]:
    """The fits of the usual indices and the chosen one, and the warnings that only others raise."""
    chosen = float(steady.spectral_index)
    indices = sorted({chosen, *(index for index in _USUAL_INDICES if abs(index - chosen) > 0.01)})
    known = set(map(type, steady.warnings_))
    if steady.statistic_ > _EVIDENCE:
        known.add(ExcessScatterWarning)  # a background must scatter about the wrong power laws
    rows, found = [], []
    for index in indices:
        fit = steady
        if index != chosen or steady.spectral_shape is not None:
            fit = _refit(steady, steady.spectrum_, spectral_index=index, spectral_shape=None)
        new = [warning for warning in fit.warnings_ if type(warning) not in known]
        found += [(f"steady, index {index:.3g}", warning) for warning in new]
        rows.append(_numbers(fit))
    return pd.DataFrame(rows, pd.Index(indices, name="spectral_index")), found


def _refit(steady: IsotropicEstimator, spectrum: CrossSpectrum, **changes: Any) -> Any:
    """The fit of a spectrum that has been cut already."""
    return fit_quietly(clone(steady).set_params(band=None, notches=None, **changes), spectrum)


def _numbers(fit: IsotropicEstimator) -> dict[str, float]:
    # The collaborations' limit is left out if their prior, which ends at 1e-5, would set it.
    is_set_by_prior = fit.upper_limit(0.999) > 1e-5
    return {
        "omega": fit.omega_,
        "stderr": fit.stderr_["omega"],
        "snr": fit.statistic_,
        "upper_limit": fit.upper_limit(),
        "log_uniform_limit": np.nan if is_set_by_prior else fit.upper_limit(prior="log-uniform"),
    }


def _baselines(steady: IsotropicEstimator) -> pd.DataFrame:
    """Each baseline's own estimate, and its seconds used and lost."""
    whole = steady.spectrum_
    rows = {}
    for name, own in whole.stretches.groupby("baseline"):
        row = {"start": own["start"].min(), "stop": own["stop"].max(), "used": own["used"].sum()}
        fit = steady
        if len(whole.baselines) > 1:
            try:
                spectrum = whole.select(baseline=name)
            except ValueError:  # none of its time was usable
                lost = {cause: own[cause].sum() for cause in whole.time_lost}
                rows[name] = {"omega": np.nan, "stderr": np.inf} | row | lost
                continue
            fit = _refit(steady, spectrum)
        rows[name] = {"omega": fit.omega_, "stderr": fit.stderr_["omega"]} | row
        rows[name] |= fit.spectrum_.time_lost
    columns = ["omega", "stderr", "start", "stop", "used", *whole.time_lost]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return table.rename_axis("baseline")


def _conclusion(snr: float) -> str:
    if snr >= _DETECTION:
        return f"The standard search finds a correlation of {snr:.1f} standard errors."
    if snr >= _EVIDENCE:
        return f"The standard search hints at a correlation, of {snr:.1f} standard errors."
    if snr <= -_EVIDENCE:
        return (
            f"The standard search is {-snr:.1f} standard errors below zero. No isotropic "
            "background does that, so suspect correlated noise, and do not quote the limit."
        )
    return "The standard search finds no background."


def _main_table(plain: Plain) -> TextTable:
    steady = plain["steady"]
    # The chosen index leads.
    chosen = steady["spectral_index"]
    laws = [steady, *(law for law in steady["power_laws"] if law["spectral_index"] != chosen)]
    headings = ["spectral index", "Omega at 25 Hz", "SNR", "95% limit", "with a log-uniform prior"]
    rows = [
        [
            index_text(law["spectral_index"]),
            estimate_text(law["omega"], law["stderr"]),
            f"{law['snr']:z.2f}",
            limit_text(law["upper_limit"]),
            limit_text(law["log_uniform_limit"]),
        ]
        for law in laws
    ]
    if all(law["log_uniform_limit"] is None for law in laws):
        headings, rows = headings[:-1], [row[:-1] for row in rows]
    source = ", ".join(plain["baselines"]) or "the spectrum"
    title = f"Standard search of {source}, {band_text(steady['band'])}"
    hubble_constant, note = plain["settings"]["hubble_constant"], ""
    if hubble_constant is None:
        note = "The spectrum states no H0. Omega is for the one that its makers took."
    elif hubble_constant != HUBBLE_CONSTANT:
        note = f"Omega is for H0 = {hubble_constant:g} km/s/Mpc."
    if plain["settings"].get("calibration_error"):
        note += " The limits on Omega allow for the error of calibration."
    return TextTable(title, headings, rows, note.strip())


def _baseline_table(plain: Plain) -> TextTable:
    baselines = plain["baselines"] if len(plain["baselines"]) > 1 else {}
    rows = [[name, estimate_text(own["omega"], own["stderr"])] for name, own in baselines.items()]
    return TextTable(f"Each baseline alone, for {sought_text(plain)}", ["", "Omega at 25 Hz"], rows)


def _time_table(plain: Plain) -> TextTable:
    rows = []
    causes: list[str] = []
    for name, own in plain["baselines"].items():
        causes = list(own["time_lost"])
        seconds = [own["time_used"], *own["time_lost"].values()]
        texts = map(_seconds_text, seconds)
        rows.append([name, f"{own['start']:.0f}", f"{own['stop']:.0f}", *texts])
    title = "Seconds that the standard search used, and lost to each cause"
    return TextTable(title, ["", "from", "to", "used", *causes], rows)


def _unusable_table(plain: Plain) -> TextTable:
    unusable = {name: lost for name, lost in plain["unusable"].items() if lost}
    causes = list(dict.fromkeys(cause for lost in unusable.values() for cause in lost))
    rows = [
        [name, *(_seconds_text(lost.get(cause, 0)) for cause in causes)]
        for name, lost in unusable.items()
    ]
    return TextTable("Seconds of gaps in each detector, by their cause", ["", *causes], rows)


def _seconds_text(seconds: float) -> str:
    return f"{seconds:.1f}".removesuffix(".0")
