"""What the user asks of a search, checked. No option is ever ignored in silence."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from skng._core.validation import as_generator, check_count, check_number
from skng.backgrounds import SoughtSpectrum, baseline_name
from skng.detectors import HUBBLE_CONSTANT, REFERENCE_FREQUENCY
from skng.search._folder import Run
from skng.search._plugin import SearchPlugin
from skng.search._plugins import PLUGINS
from skng.search._recipe import Recipe, stated_settings
from skng.search._sources import Kind, flattened, kind_of
from skng.significance import draw_fractions
from skng.spectra import CrossSpectrum, Settings, checked_calibration_errors

# A spectrum can be cut to these after it was made. Other summaries cannot.
_CUTS = ("band", "notches")
_OF_READING = ("channels", "detectors", "sample_rate")
_TIME_LISTS = ("segments", "vetoes", "gates")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of :func:`run_search`, but for those that only say where the work is done.

    Attributes
    ----------
    sources, kind
        Each path or Strain, and what they all are.
    plugins : list of SearchPlugin
        The searches to run.
    required : list of SearchPlugin
        Those of them that the user had to ask for.
    reading : dict
        The channels, the detectors and the sample rate.
    time_lists : dict
        The segments, the vetoes and the gates, if any were given.
    given : dict
        The searches' other options that the user gave.
    sought : dict
        The estimators' arguments that describe the background's spectrum. It has a Hubble constant
        only if the user gave one.
    calibration_error : float or dict
    fractions : list of float
        The share of a stretch by which each time slide moves.
    """

    sources: list[Any]
    kind: Kind
    plugins: list[SearchPlugin]
    required: list[SearchPlugin]
    reading: dict[str, Any]
    time_lists: dict[str, Any]
    given: dict[str, Any]
    sought: dict[str, Any]
    calibration_error: Any
    fractions: list[float]
    seed: int | None
    save: Any
    job: tuple[int, int] | None

    @classmethod
    def checked(cls, sources: Iterable[Any], options: Mapping[str, Any]) -> Self:
        sources = flattened(sources)
        n_slides = check_count(options["n_slides"], "n_slides", low=0)
        seed = options["random_state"]
        kind = kind_of(sources)
        given = stated_settings(options)
        for plugin in PLUGINS:
            given |= plugin.given(options)
        choices = {plugin: plugin.choice(options) for plugin in PLUGINS}
        wanted = (True, None) if kind == "runs" else (True,)
        request = cls(
            sources=sources,
            kind=kind,
            plugins=[plugin for plugin in PLUGINS if choices[plugin] in wanted],
            required=[each for each in PLUGINS if choices[each] and not each.runs_by_default],
            reading={name: options[name] for name in _OF_READING},
            time_lists={name: options[name] for name in _TIME_LISTS if options[name] is not None},
            given=given,
            sought=_sought(options),
            calibration_error=_calibration_error(options["calibration_error"]),
            fractions=draw_fractions(n_slides, as_generator(seed)).tolist(),
            seed=int(seed) if isinstance(seed, Integral) else None,
            save=options["save"],
            job=options["job"],
        )
        request._refuse_what_does_not_apply()
        request._refuse_bad_saving()
        return request if request.kind != "spectra" else replace(request, plugins=PLUGINS[:1])

    @property
    def stated(self) -> dict[str, Any]:
        """Those of a recipe's settings that the user gave."""
        names = [each.name for each in fields(Recipe)]
        return {name: value for name, value in self.given.items() if name in names}

    @property
    def cuts(self) -> dict[str, Any]:
        """What is still to be cut from the spectrum. Parts are made without it."""
        if self.kind == "strain":
            return {}
        return {name: self.stated[name] for name in _CUTS if name in self.stated}

    def recipe(self, sample_rate: float) -> Recipe:
        """The stated settings, with the defaults for the rest."""
        band = Settings.checked(sample_rate, band=self.stated.get("band")).band
        # A shape that fails in the band must do so before the work.
        SoughtSpectrum(**self.sought).shape(np.geomspace(*band, 100))
        settings: dict[str, Any] = {"band": band}
        for plugin in self.plugins:
            settings |= plugin.defaults(band)
        return Recipe(**(settings | self.stated))

    def limited_to(self, run: Run) -> Self:
        """Only the searches that a saved run holds. It must agree with what is stated."""
        recipe = run.manifest.recipe
        plugins = [plugin for plugin in self.plugins if plugin.is_in(recipe)]
        for plugin in set(self.plugins) - set(plugins):
            asked = [name for name in plugin.options if name in self.given]
            if asked or plugin in self.required:
                raise ValueError(
                    f"{run.folder.name} was made without the {plugin.name} search. Leave "
                    f"`{[*asked, plugin.name][0]}` out, or search the strain again."
                )
        can_be_cut = _CUTS if len(plugins) == 1 else ()
        fixed = {name: value for name, value in self.stated.items() if name not in can_be_cut}
        if differences := recipe.differences(fixed):
            raise ValueError(
                f"{run.folder.name} was made with other settings ({differences}). Leave those out, "
                "or search the strain again. For the standard search alone, the band and the "
                "notches of a saved run can still be cut."
            )
        return replace(self, plugins=plugins)

    def settings(self, runs: Sequence[Run], spectrum: CrossSpectrum) -> dict[str, Any]:
        """All that was used, defaults included. A spectrum does not say how it was made."""
        settings = dict.fromkeys([*(each.name for each in fields(Recipe)), *_OF_READING])
        for run in runs[:1]:
            settings |= asdict(run.manifest.recipe) | run.manifest.reading
        for name in _TIME_LISTS:
            # Jobs of different times may each have lists of their own.
            lists = [each for run in runs for each in run.manifest.time_lists.get(name, ())]
            settings[name] = tuple(dict.fromkeys(lists))
        notches = {*(settings["notches"] or ()), *self.cuts.get("notches", ())}
        settings |= self.cuts | {"notches": tuple(sorted(notches)), "population": "single"}
        for plugin in PLUGINS:
            for name in plugin.options:
                used = self.given.get(name, settings.get(name))
                settings[name] = used if plugin in self.plugins else None
        settings |= {
            "reference_frequency": REFERENCE_FREQUENCY,
            "hubble_constant": None if spectrum.hubble_constant is None else HUBBLE_CONSTANT,
            "spectral_shape": None,
            **self.sought,
            "calibration_error": self.calibration_error,
            "n_slides": len(self.fractions),
            "seed": self.seed,
        }
        if (shape := settings["spectral_shape"]) is not None:
            name = getattr(shape, "__name__", None) or repr(shape)
            settings |= {"spectral_index": None, "spectral_shape": name}
        return settings

    def _refuse_what_does_not_apply(self) -> None:
        others = self.reading | self.time_lists | {"save": self.save, "job": self.job}
        given = [*self.given, *(name for name, value in others.items() if value is not None)]
        given += [plugin.name for plugin in self.required]
        unused = {
            name: each for each in PLUGINS if each not in self.plugins for name in each.options
        }
        for name in given:
            if self.kind == "spectra" and name not in _CUTS:
                case = "to spectra"
            elif self.kind == "runs" and name in (*_OF_READING, *_TIME_LISTS, "job"):
                case = "to saved runs"
            elif name in unused:
                case = f"without the {unused[name].name} search"
            else:
                continue
            raise ValueError(f"`{name}` does not apply {case}. Leave it out.")

    def _refuse_bad_saving(self) -> None:
        if self.save is not None and not all(isinstance(each, str) for each in self.sources):
            raise ValueError("`save` is for strain in files. Write the strain to files first.")
        job = self.job
        if job is None:
            return
        is_pair = isinstance(job, list | tuple) and len(job) == 2
        is_whole = is_pair and all(isinstance(each, Integral) for each in job)
        if not (is_whole and 1 <= job[0] <= job[1]):
            raise ValueError(f"`job` must be a number from 1 and the count of jobs; got {job!r}.")
        if self.save is None:
            raise ValueError("A job is merged with the others from its folder. Give `save` too.")


def _sought(options: Mapping[str, Any]) -> dict[str, Any]:
    index = check_number(options["spectral_index"], "spectral_index", low=-10, high=10)
    names = ("spectral_shape", "hubble_constant")
    given = {name: options[name] for name in names if options[name] is not None}
    if "spectral_shape" in given and index != SoughtSpectrum().spectral_index:
        raise ValueError(
            "A shape replaces the power law. Give `spectral_shape` or `spectral_index`."
        )
    checked = SoughtSpectrum.checked(**given)
    return {"spectral_index": index} | {name: getattr(checked, name) for name in given}


def _calibration_error(given: Any) -> float | dict[str, float]:
    if not isinstance(given, Mapping):
        return float(checked_calibration_errors(0 if given is None else given, ["any"])[0])
    names = list(map(baseline_name, given))
    return dict(zip(names, checked_calibration_errors(given, names).tolist(), strict=True))
