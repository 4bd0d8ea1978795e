"""What a benchmark simulates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from math import cbrt, nan, prod, sqrt
from typing import Any

from skng._core.validation import Seed, check_count, check_number
from skng.benchmark._strain_scenario import StrainScenario
from skng.datasets import Array, Noise, check_noise_variance, get_noise, make_detector_data
from skng.detectors import Site, get_site
from skng.distributions import PoissonSources, Signal, get_signal

COLUMNS = [
    "scenario",
    "n_samples",
    "signal",
    "ratio",
    "duty_cycle",
    "noise",
    "noise_variance_1",
    "noise_variance_2",
]
# A table has these too, if a scenario names its detectors.
SITE_COLUMNS = ["noise_variance_3", "detectors"]
_NOISE_OPTIONS = {
    "student-t": ("degrees_of_freedom",),
    "glitchy": ("glitch_fraction", "glitch_scale"),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A signal and a noise to simulate, as in `skng.datasets.make_detector_data`.

    Parameters
    ----------
    n_samples : int, default=10_000
        The number of rows in a trial, the paper's T.
    signal : str or skng.distributions.Signal, default="gaussian"
        The shape of a burst's distribution. An object's own variance plays no part.
    ratio : float, default=0.1
        The variance ``c2`` of the whole signal, over the geometric mean of `noise_variance`. It
        is proportional to the background's energy density. A burst has ``c2 / duty_cycle``.
    duty_cycle : float, default=1.0
        Each row's probability of holding a burst.
    noise : {"gaussian", "student-t", "glitchy"}, default="gaussian"
        The distribution of each detector's noise.
    noise_variance : float or sequence of floats, default=1.0
        For all detectors, or for each. For glitchy noise it is the variance between glitches.
    degrees_of_freedom : float, default=10
        Of Student-t noise.
    glitch_fraction, glitch_scale : float, default=0.002 and 8.0
        In glitchy noise, a sample's probability of being a glitch, and how much wider it then is.
    detectors : two or three of str or skng.detectors.Detector, optional
        Detectors at one site, such as ``("E1", "E2", "E3")``. Give the estimators the same. By
        default the paper's aligned pair.

    Examples
    --------
    >>> scenario = Scenario(signal="laplace", ratio=0.1, noise_variance=20)
    >>> scenario.truth["c2"], scenario.truth["c4"], scenario.simulate(random_state=0).shape
    (2.0, 12.0, (10000, 2))
    """

    n_samples: int = 10_000
    signal: str | Signal = "gaussian"
    ratio: float = 0.1
    duty_cycle: float = 1.0
    noise: str = "gaussian"
    noise_variance: float | tuple[float, ...] = 1.0
    degrees_of_freedom: float = 10.0
    glitch_fraction: float = 0.002
    glitch_scale: float = 8.0
    detectors: Any = None

    def __post_init__(self) -> None:
        get_signal(self.signal)
        self._noise_model()
        if self.duty_cycle == 0:
            raise ValueError("duty_cycle must be above 0. For noise alone, use ratio=0.")
        variances = self._variances()
        if min(variances) == 0:
            raise ValueError("noise_variance must be above 0, because ratio is relative to it.")
        # Plain numbers, so that equal scenarios hash, print and resume alike.
        plain: dict[str, Any] = {
            "n_samples": check_count(self.n_samples, "n_samples", low=3),
            "ratio": check_number(self.ratio, "ratio", low=0),
            "duty_cycle": check_number(self.duty_cycle, "duty_cycle", low=0, high=1),
            "noise_variance": variances[0] if len(set(variances)) == 1 else variances,
        }
        if self.detectors is not None:
            plain["detectors"] = tuple(self.detectors)
        for name in ("degrees_of_freedom", "glitch_fraction", "glitch_scale"):
            plain[name] = float(getattr(self, name))
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if self.detectors is not None:
            # This refuses a signal that the detectors cannot see.
            make_detector_data(1, signal=self.signal, detectors=self.detectors, random_state=0)

    @property
    def truth(self) -> dict[str, float]:
        """The true value of each parameter, by name; NaN where there is none.

        ``rate`` and ``source_c2`` belong to a signal of `PoissonSources` at a duty cycle of 1.
        """
        burst, duty_cycle = self._burst(), self.duty_cycle
        b2, b3, b4 = (burst.cumulant(order) if burst else 0.0 for order in (2, 3, 4))
        c2, c4 = duty_cycle * b2, duty_cycle * (b4 + 3 * (1 - duty_cycle) * b2**2)
        # A burst that is sometimes exactly 0 has a lower duty cycle than the one stated.
        defined = 1.0 if burst and not burst._atom() else nan
        rate = burst.rate if isinstance(burst, PoissonSources) and duty_cycle == 1 else nan
        return {
            "c2": c2,
            "c3": duty_cycle * b3,
            "c4": c4,
            "excess_kurtosis": c4 / c2**2 if burst else nan,
            "duty_cycle": duty_cycle * defined,
            "burst_c2": b2 * defined,
            "burst_c3": b3 * defined,
            "burst_c4": b4 * defined,
            "rate": rate,
            "source_c2": c2 / rate,
        }

    def simulate(self, *, random_state: Seed = None) -> Array:
        """Draw one trial, of shape (n_samples, n_detectors)."""
        burst = self._burst()
        return make_detector_data(
            self.n_samples,
            signal=self.signal,
            signal_variance=burst.variance if burst else 0,
            duty_cycle=self.duty_cycle,
            noise_variance=self.noise_variance,
            noise=self.noise,
            degrees_of_freedom=self.degrees_of_freedom,
            glitch_fraction=self.glitch_fraction,
            glitch_scale=self.glitch_scale,
            detectors=self.detectors,
            random_state=random_state,
        )

    def _site(self) -> Site | None:
        return None if self.detectors is None else get_site(self.detectors)

    def _variances(self) -> tuple[float, ...]:
        site = self._site()
        return check_noise_variance(self.noise_variance, len(site.names) if site else 2)

    def _burst(self) -> Signal | None:
        variances = self._variances()
        root = sqrt if len(variances) == 2 else cbrt
        variance = self.ratio * root(prod(variances)) / self.duty_cycle
        return get_signal(self.signal, variance=variance) if variance else None

    def _noise_model(self) -> Noise:
        return get_noise(
            self.noise,
            degrees_of_freedom=self.degrees_of_freedom,
            glitch_fraction=self.glitch_fraction,
            glitch_scale=self.glitch_scale,
        )


AnyScenario = Scenario | StrainScenario
Scenarios = AnyScenario | Iterable[AnyScenario] | Mapping[str, AnyScenario]


def noise_alone(scenario: AnyScenario) -> AnyScenario:
    if isinstance(scenario, StrainScenario):
        return scenario._noise_alone()
    return replace(scenario, signal="gaussian", ratio=0.0, duty_cycle=1.0)


def describe(name: str, scenario: AnyScenario) -> dict[str, Any]:
    """The scenario's columns in a table of results."""
    if isinstance(scenario, StrainScenario):
        return scenario._columns(name)
    options = [f"{getattr(scenario, key):g}" for key in _NOISE_OPTIONS.get(scenario.noise, ())]
    noise = f"{scenario.noise}({', '.join(options)})" if options else scenario.noise
    signal = _text(scenario.signal)
    values = name, scenario.n_samples, signal, scenario.ratio, scenario.duty_cycle, noise
    first, second, *third = scenario._variances()
    columns = dict(zip(COLUMNS, (*values, first, second), strict=True))
    if site := scenario._site():
        columns["noise_variance_3"] = third[0] if third else nan
        columns["detectors"] = " ".join(site.names)
    return columns


def name_scenarios(scenarios: Any) -> dict[str, AnyScenario]:
    """Scenarios by name. Unnamed ones are called after the settings in which they differ."""
    if isinstance(scenarios, Mapping):
        listed = list(scenarios.values())
    else:
        listed = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    if not listed or not all(isinstance(scenario, AnyScenario) for scenario in listed):
        raise ValueError(
            "scenarios must be a skng.benchmark.Scenario or StrainScenario, a list of them, or a "
            f"dict of them by name, not {scenarios!r}."
        )
    if len({isinstance(scenario, Scenario) for scenario in listed}) > 1:
        raise ValueError("No estimator takes both a Scenario and a StrainScenario. Run each apart.")
    if len(set(listed)) < len(listed):
        raise ValueError("A scenario is given twice, and would get the same data. Drop one.")
    if isinstance(scenarios, Mapping):
        return check_names(scenarios, "scenarios")
    if isinstance(listed[0], StrainScenario):
        settings = [describe("", scenario) for scenario in listed]
        main_keys = ["duration", "detectors", "signal", "omega"]
    else:
        settings = [{f.name: getattr(s, f.name) for f in fields(Scenario)} for s in listed]
        main_keys = ["n_samples", "signal", "ratio", "duty_cycle", "noise"]
    keys = [key for key in settings[0] if len({each[key] for each in settings}) > 1] or main_keys
    names = [", ".join(f"{key}={_text(each[key])}" for key in keys) for each in settings]
    if len(set(names)) < len(names):
        raise ValueError("Some scenarios are too alike to be named. Give them as a dict by name.")
    return dict(zip(names, listed, strict=True))


def check_names(named: Mapping[Any, Any], what: str) -> dict[str, Any]:
    for name in named:
        if not isinstance(name, str) or not name:
            raise ValueError(f"The names of {what} must be text that is not empty, not {name!r}.")
    return dict(named)


def _text(value: object) -> str:
    if isinstance(value, Signal):
        shape = (f.name for f in fields(value) if f.name != "variance")
        listed = ", ".join(f"{key}={_text(getattr(value, key))}" for key in shape)
        return f"{type(value).__name__}({listed})"
    return f"{value:g}" if isinstance(value, float) else str(value)
