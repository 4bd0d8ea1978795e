"""A background with more waves of one handedness than of the other."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from skng.backgrounds._base import Background, Limits, Parameter, as_background
from skng.backgrounds._sought import Array


@dataclass(frozen=True, kw_only=True, repr=False)
class CircularlyPolarised(Background):
    """A background that violates parity, for :class:`skng.SpectralEstimator` and forecasts.

    Parameters
    ----------
    background : Background or callable
        Its spectrum, as one unpolarised background. Free parameters keep their names.
    degree : float or distribution
        ``Π = (Ω_right − Ω_left)/Ω``, from −1 to 1.

    Examples
    --------
    >>> from scipy.stats import loguniform, uniform
    >>> from skng.backgrounds import CircularlyPolarised, PowerLaw
    >>> power_law = PowerLaw(omega=loguniform(1e-13, 1e-5))
    >>> list(CircularlyPolarised(background=power_law, degree=uniform(-1, 2)).priors)
    ['omega', 'degree']
    """

    background: Background
    degree: Parameter

    polarisation = "circular"
    _limits: ClassVar = {"degree": Limits(low=-1, high=1)}

    def __post_init__(self) -> None:
        super().__post_init__()
        background = as_background(self.background)
        if len(background.terms) > 1 or background.polarisation != "tensor":
            raise ValueError(
                f"Only one unpolarised background can be polarised, not {background!r}. "
                "Polarise each term of a sum by itself."
            )
        object.__setattr__(self, "background", background)

    @property
    def amplitude(self) -> str | None:  # type: ignore[override]
        return self.background.amplitude

    def _energy_density(self, frequencies: Array) -> Array:
        return self.background._energy_density(frequencies)

    def _parameters(self) -> dict[str, Parameter]:
        return self.background._parameters() | {"degree": self.degree}

    def _replaced(self, values: dict[str, Parameter]) -> Self:
        others = {name: value for name, value in values.items() if name != "degree"}
        background = self.background.with_values(**others)
        return replace(self, background=background, degree=values.get("degree", self.degree))
