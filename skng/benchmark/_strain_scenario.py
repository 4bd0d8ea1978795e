"""Strain of separated detectors, as a benchmark simulates it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from skng._core.validation import Seed
from skng.backgrounds import Background, Mergers, as_background
from skng.datasets import Bursts, make_strain
from skng.detectors import REFERENCE_FREQUENCY, Detector, get_network

STRAIN_COLUMNS = ["scenario", "duration", "detectors", "signal", "omega", "noise"]
# Longer strain comes in stretches, in bounded memory.
_MOST_ROWS = 2**23
_STRETCH_SECONDS = 512


@dataclass(frozen=True, kw_only=True)
class StrainScenario:
    """A background in a network of detectors, as in `skng.datasets.make_strain`.

    Estimators are fitted to a `Strain`, or to an iterable of them if there are more than 2²³ rows.
    In tables of results, the total ``omega`` takes the place of a `Scenario`'s ``ratio``.

    Parameters
    ----------
    duration : float, default=512.0
        The seconds in a trial.
    detectors : sequence of str or skng.detectors.Detector, default=("H1", "L1")
    sample_rate : int, default=1024
        In Hz.
    omega : float, default=0.0
        The energy density at 25 Hz of a steady, Gaussian background.
    bursts : skng.datasets.Bursts, optional
        An intermittent background on top of that.
    spectral_index : float, default=2/3
        Of both.
    background : skng.backgrounds.Background or callable, optional
        Any other background on top of those, such as `Mergers`.
    lowest_frequency : float, optional
        In Hz, for the mergers of `background`.
    noise : "design", "ET", "CE" or path, or one for each detector, default="design"
        The detectors' noise curves.
    glitch_rate, glitch_snr, drift
        The noise's flaws, as for `make_strain`.

    Examples
    --------
    >>> from skng.datasets import Bursts
    >>> scenario = StrainScenario(duration=32, bursts=Bursts(omega=1e-6, count=5))
    >>> scenario.truth["omega"], scenario.simulate(random_state=0).data.shape
    (1e-06, (32768, 2))
    """

    duration: float = 512.0
    detectors: Sequence[str | Detector] = ("H1", "L1")
    sample_rate: int = 1024
    omega: float = 0.0
    bursts: Bursts | None = None
    spectral_index: float = 2 / 3
    background: Any = None
    lowest_frequency: float | None = None
    noise: Any = "design"
    glitch_rate: float = 0.0
    glitch_snr: tuple[float, float] = (5.0, 300.0)
    drift: float = 0.0

    def __post_init__(self) -> None:
        curves = self.noise if isinstance(self.noise, list | tuple) else [self.noise]
        if isinstance(self.noise, Mapping):
            curves = [self.noise.get(name) for name in get_network(self.detectors).names]
        if not all(isinstance(each, str) or hasattr(each, "__fspath__") for each in curves):
            raise ValueError(
                "noise must be the name or the path of a noise curve, or one a detector; got "
                f"{self.noise!r}. Write an array to a file with numpy.savetxt."
            )
        # This checks every argument, and makes no samples.
        make_strain(**vars(self), stretch_duration=1, random_state=0)
        # Plain values, so that equal scenarios hash, print and resume alike.
        plain: dict[str, Any] = {
            "detectors": tuple(self.detectors),
            "sample_rate": int(self.sample_rate),
            "noise": str(curves[0]) if len(set(curves)) == 1 else tuple(map(str, curves)),
            "glitch_snr": tuple(map(float, self.glitch_snr)),
        }
        for name in ("duration", "omega", "spectral_index", "glitch_rate", "drift"):
            plain[name] = float(getattr(self, name))
        if self.background is not None:
            plain["background"] = as_background(self.background)
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def truth(self) -> dict[str, float]:
        """The true ``omega``, and its parts ``steady_omega`` and ``intermittent_omega``."""
        steady = self.omega
        intermittent = self.bursts.omega if self.bursts else 0.0
        for term in self._terms:
            if isinstance(term, Mergers):
                intermittent += float(term(REFERENCE_FREQUENCY))
            else:
                steady += float(term(REFERENCE_FREQUENCY))
        return {
            "omega": steady + intermittent,
            "steady_omega": steady,
            "intermittent_omega": intermittent,
        }

    @property
    def _terms(self) -> tuple[Any, ...]:
        return () if self.background is None else self.background.terms

    def simulate(self, *, random_state: Seed = None) -> Any:
        """Draw one trial."""
        is_long = self.duration * self.sample_rate > _MOST_ROWS
        stretch_duration = _STRETCH_SECONDS if is_long else None
        return make_strain(
            **vars(self), stretch_duration=stretch_duration, random_state=random_state
        )

    def _noise_alone(self) -> Self:
        return replace(
            self,
            omega=0.0,
            bursts=None,
            spectral_index=2 / 3,
            background=None,
            lowest_frequency=None,
        )

    def _columns(self, name: str) -> dict[str, Any]:
        """Its columns in a table of results. Only ``omega`` tells the signal's strength."""
        detectors = "-".join(detector.name for detector in get_network(self.detectors))
        noise = [
            str(self.noise),
            *_changed(self, "sample_rate", "glitch_rate", "glitch_snr", "drift"),
        ]
        omega = self.truth["omega"]
        signal = ["steady"] if self.omega or not self._terms else []
        if self.bursts is not None:
            settings = [
                each.name for each in fields(Bursts) if each.name not in ("omega", "waveform")
            ]
            signal = [_named(self.bursts.waveform), *_changed(self.bursts, *settings)]
            if self.omega:
                signal.append(f"{self.omega / omega:.1%} steady")
        for term in self._terms:
            signal.append(_named(term))
            if omega and (len(self._terms) > 1 or self.omega or self.bursts):
                signal.append(f"{term(REFERENCE_FREQUENCY) / omega:.1%}")
        signal += _changed(self, "spectral_index", "lowest_frequency")
        values = name, self.duration, detectors, ", ".join(signal), omega, ", ".join(noise)
        return dict(zip(STRAIN_COLUMNS, values, strict=True))


def _named(signal: Any) -> str:
    """A waveform or a background without its strength, as text that every session agrees on."""
    if isinstance(signal, Background):
        return re.sub(rf"\b{signal.amplitude}=[^,)]*(, )?", "", repr(signal)).replace(", )", ")")
    return signal if isinstance(signal, str) else getattr(signal, "__name__", "waveform")


def _changed(settings: Any, *names: str) -> list[str]:
    """Those of the named fields that are not at their defaults, as text."""
    defaults = {each.name: each.default for each in fields(settings)}
    values = {name: getattr(settings, name) for name in names}
    return [f"{name}={value}" for name, value in values.items() if value != defaults[name]]
