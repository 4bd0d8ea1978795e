"""What a fit of samples found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from skng._inference import Estimate, Result
from skng.likelihood import Model, Parameters
from skng.sketch import Scaling

CUMULANTS = ("c2", "c3", "c4")
NOISE_VARIANCES = ("noise_variance_1", "noise_variance_2")


@dataclass(frozen=True, kw_only=True)
class SampleResult(Result):
    """A result with the densities that score samples, in the standardised units of `scaling`.

    `parameters` are those of `model`, and `null` those of noise alone.
    """

    scaling: Scaling
    model: Model
    parameters: Parameters
    null: Parameters
    n_parameters: int

    @classmethod
    def of(
        cls, estimates: Mapping[str, Estimate], *, scaling: Scaling, model: Model, **fields: Any
    ) -> Self:
        """Put the estimates in the order in which they are shown, and give them their units."""
        dimensions = dict.fromkeys(NOISE_VARIANCES, 2) | {"excess_kurtosis": 0}
        for name, quantity in model.signal.quantities().items():
            dimensions[name] = quantity.dimension

        first = [*CUMULANTS, "excess_kurtosis"]
        others = [name for name in estimates if name not in (*first, *NOISE_VARIANCES)]
        names = [*first, *others, *NOISE_VARIANCES]
        return cls(
            estimates={name: estimates[name] for name in names},
            units={name: scaling.unit**dimension for name, dimension in dimensions.items()},
            scaling=scaling,
            model=model,
            **fields,
        )
