"""What all backgrounds share: a call gives Ω(f), they add, and a parameter may be a prior."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from math import inf
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skng._core.units import in_units
from skng._core.validation import check_choice, check_number
from skng._pickles import PlainPickle
from skng.backgrounds._sought import Array, checked_energy_density

# A number, or a frozen SciPy distribution.
Parameter: TypeAlias = Any

POLARISATIONS = ("tensor", "vector", "scalar", "right", "left")


class Limits(NamedTuple):
    """The values that a parameter may take, and the unit to which a quantity is converted."""

    low: float = -inf
    high: float = inf
    strict: bool = False
    unit: str = ""

    def checked(self, value: Any, name: str) -> Parameter:
        if not is_distribution(value):
            number = in_units(value, self.unit, name=name)
            return check_number(number, name, low=self.low, high=self.high, strict=self.strict)
        lowest, highest = value.support()
        if not self.low <= lowest < highest <= self.high:
            raise ValueError(
                f"The prior of {name} runs from {lowest:g} to {highest:g}, but {name} must lie "
                f"between {self.low:g} and {self.high:g}. Give a prior within those."
            )
        return value


def is_distribution(value: Any) -> bool:
    """Whether `value` is a frozen SciPy distribution, such as ``norm(0, 1)``."""
    return hasattr(value, "dist") and hasattr(value, "pdf")


@dataclass(frozen=True, kw_only=True, repr=False)
class Background(PlainPickle):
    """The base of all backgrounds.

    Called with frequencies in Hz, a background returns its energy density Ω(f), for a Hubble
    constant of 67.66 km/s/Mpc. So it serves as a search's `spectral_shape`. Backgrounds add with
    ``+``, to one another and to any function of frequency.

    A parameter is a number, or a frozen SciPy distribution, which makes it free with that prior.
    A background with free parameters has no Ω(f) until :meth:`with_values` fixes them.

    Attributes
    ----------
    amplitude : str or None
        The name of the parameter to which Ω(f) is proportional. A sum has none, but each of its
        `terms` does.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from skng.backgrounds import PowerLaw
    >>> model = PowerLaw(omega=loguniform(1e-13, 1e-5), index=3) + PowerLaw(omega=1e-9, index=0)
    >>> list(model.priors)
    ['omega']
    >>> model.with_values(omega=1e-9)([25, 50])
    array([2.e-09, 9.e-09])
    """

    amplitude: ClassVar[str | None] = "omega"
    _limits: ClassVar[dict[str, Limits]] = {}
    # Without an annotation this is no argument. `Polarised` makes it one.
    polarisation = "tensor"

    def __post_init__(self) -> None:
        for name, limits in self._limits.items():
            object.__setattr__(self, name, limits.checked(getattr(self, name), name))

    def __call__(self, frequencies: ArrayLike) -> Array:
        """Ω at `frequencies`, which are in Hz."""
        self._require_fixed()
        hertz = np.asarray(in_units(frequencies, "Hz", name="frequencies"), dtype=np.float64)
        if not np.all((hertz >= 0) & (hertz < inf)):
            raise ValueError("frequencies must be finite and at least 0 Hz. Leave out the others.")
        # Only the logarithm or a negative power of 0 Hz divides by zero, and its limit is right.
        with np.errstate(divide="ignore"):
            return self._energy_density(hertz)[()]

    def _energy_density(self, frequencies: Array) -> Array:
        raise NotImplementedError("Background is a base class. Use PowerLaw, Mergers or Custom.")

    @property
    def terms(self) -> tuple["Background", ...]:
        """The backgrounds of a sum, or else this one alone."""
        return (self,)

    @property
    def priors(self) -> dict[str, Any]:
        """The distribution of each free parameter, by name.

        If two terms of a sum have a free parameter of one name, each gets the position of its
        term, as in ``omega_0`` and ``omega_1``.
        """
        return {name: value for name, value in self._parameters().items() if is_distribution(value)}

    def with_values(self, **values: Parameter) -> Self:
        """A copy with other values of some parameters.

        Parameters
        ----------
        **values : float or frozen SciPy distribution
            By name. A sum takes the names of its `priors`.

        Returns
        -------
        Background
        """
        unknown = values.keys() - self._parameters().keys()
        if unknown:
            raise ValueError(
                f"{', '.join(sorted(unknown))} cannot be set. The parameters of this background "
                f"are {', '.join(self._parameters()) or 'all fixed'}."
            )
        return self._replaced(values)

    def _parameters(self) -> dict[str, Parameter]:
        return {name: getattr(self, name) for name in self._limits}

    def _replaced(self, values: dict[str, Parameter]) -> Self:
        return replace(self, **values)

    def _require_fixed(self) -> None:
        if self.priors:
            raise ValueError(
                f"This background has a prior for {', '.join(self.priors)}, and needs a number. "
                f"Give one, as in with_values({next(iter(self.priors))}=...)."
            )

    def __add__(self, other: Any) -> "Background":
        if not callable(other):
            return NotImplemented
        return Sum(parts=self.terms + as_background(other).terms)

    def __radd__(self, other: Any) -> "Background":
        if callable(other):
            return as_background(other) + self
        # Python's sum starts from 0.
        return self if other == 0 else NotImplemented

    def __repr__(self) -> str:
        changed = [
            each.name for each in fields(self) if getattr(self, each.name) not in (each.default, {})
        ]
        changed.sort(key=lambda name: name == "polarisation")
        settings = ", ".join(f"{name}={_shown(getattr(self, name))}" for name in changed)
        return f"{type(self).__name__}({settings})"

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


def _shown(value: Any) -> str:
    """Text that is the same in every session, as a default repr with its address is not."""
    if is_distribution(value):
        arguments = [*map(str, value.args), *(f"{key}={x}" for key, x in value.kwds.items())]
        return f"{value.dist.name}({', '.join(arguments)})"
    if isinstance(value, tuple) and len(value) > 3:
        return f"<{len(value)} rows>"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_shown(each)}" for key, each in value.items()) + "}"
    return getattr(value, "__name__", None) or repr(value)


@dataclass(frozen=True, kw_only=True, repr=False)
class Polarised(Background):
    """A background whose polarisation the user may choose."""

    polarisation: str = "tensor"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self.polarisation, "polarisation", POLARISATIONS)


@dataclass(frozen=True, kw_only=True, repr=False)
class Custom(Polarised):
    """A background from your own function, with parameters that may be free.

    A function of frequency alone needs no wrapping: it is taken wherever a background is.

    Parameters
    ----------
    function : callable
        Takes an array of frequencies in Hz, and `parameters` by name. Returns Ω(f).
    parameters : mapping, optional
        Numbers or frozen SciPy distributions, by name.
    scale : float or distribution, default=1.0
        Multiplies the function.
    polarisation : str, default="tensor"
        As for `PowerLaw`.

    Examples
    --------
    >>> import numpy as np
    >>> from skng.backgrounds import Custom
    >>> def bump(f, centre):
    ...     return np.exp(-np.log(f / centre) ** 2)
    >>> float(Custom(function=bump, parameters={"centre": 40}, scale=1e-8)(40))
    1e-08
    """

    function: Callable[..., Any]
    parameters: Mapping[str, Parameter] = field(default_factory=dict, hash=False)
    scale: Parameter = 1.0

    amplitude: ClassVar = "scale"
    _limits: ClassVar = {"scale": Limits(low=0)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise TypeError(
                "A background must be one of skng.backgrounds, or a function that gives Ω for "
                f"frequencies, such as lambda f: 1e-9 * (f / 25)**2; got {self.function!r}."
            )
        if not isinstance(self.parameters, Mapping) or "scale" in self.parameters:
            raise ValueError(
                "parameters must give values by name, such as {'centre': 40}, and none may be "
                f"called 'scale'; got {self.parameters!r}."
            )
        checked = {name: Limits().checked(x, name) for name, x in self.parameters.items()}
        object.__setattr__(self, "parameters", checked)

    def _energy_density(self, frequencies: Array) -> Array:
        function = partial(self.function, **self.parameters)
        return self.scale * checked_energy_density(function, frequencies, "The background")

    def _parameters(self) -> dict[str, Parameter]:
        return {"scale": self.scale, **self.parameters}

    def _replaced(self, values: dict[str, Parameter]) -> Self:
        parameters = self._parameters() | values
        scale = parameters.pop("scale")
        return replace(self, scale=scale, parameters=parameters)


@dataclass(frozen=True, kw_only=True, repr=False)
class Sum(Background):
    """What ``+`` makes of backgrounds."""

    parts: tuple[Background, ...]

    amplitude: ClassVar = None

    @property
    def terms(self) -> tuple[Background, ...]:
        return self.parts

    def _energy_density(self, frequencies: Array) -> Array:
        return np.sum([term(frequencies) for term in self.terms], axis=0)

    def places(self) -> dict[str, tuple[int, str]]:
        """For each free parameter, the position of its term and its name there."""
        free = [(at, name) for at, term in enumerate(self.terms) for name in term.priors]
        names = [name for _, name in free]
        return {name if names.count(name) == 1 else f"{name}_{at}": (at, name) for at, name in free}

    def _parameters(self) -> dict[str, Parameter]:
        return {label: self.terms[at].priors[name] for label, (at, name) in self.places().items()}

    def _replaced(self, values: dict[str, Parameter]) -> Self:
        by_term: list[dict[str, Parameter]] = [{} for _ in self.terms]
        for label, (at, name) in self.places().items():
            if label in values:
                by_term[at][name] = values[label]
        pairs = zip(self.terms, by_term, strict=True)
        return replace(self, parts=tuple(term.with_values(**own) for term, own in pairs))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


def as_background(background: Any) -> Background:
    """A user's ``background`` argument, which may be a plain function of frequency."""
    if isinstance(background, type):
        raise TypeError(f"Give a background, not its class: {background.__name__}(...).")
    return background if isinstance(background, Background) else Custom(function=background)
