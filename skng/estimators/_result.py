"""What a fit of samples found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skng._inference import Estimate, Floats, Interval, Result
from skng.estimators._closure import null_stream_noise
from skng.estimators._joint import noise_names
from skng.likelihood import Geometry, Model, Parameters
from skng.sketch import Scaling, StandardisedSamples

CUMULANTS = ("c2", "c3", "c4")


class NotMeasured(Estimate):
    """A cumulant that a method says nothing about."""

    def interval(self, alpha: float) -> Interval:
        return Interval(-np.inf, np.inf, "not measured")


NOT_MEASURED = NotMeasured(np.nan, np.inf)


@dataclass(frozen=True, kw_only=True)
class SampleResult(Result):
    """A result with the densities that score samples, in the standardised units of `scaling`.

    `parameters` are those of `model`, and `null` those of noise alone. Only a triangle's
    `null_stream_noise` has a meaning.
    """

    scaling: Scaling
    model: Model
    parameters: Parameters
    null: Parameters
    n_parameters: int
    null_stream_noise: Floats

    @classmethod
    def of(
        cls,
        estimates: Mapping[str, Estimate],
        *,
        samples: StandardisedSamples,
        model: Model,
        **fields: Any,
    ) -> Self:
        """Put the estimates in the order in which they are shown, and give them their units."""
        noise_variances = noise_names(samples.n_detectors)
        dimensions = dict.fromkeys(noise_variances, 2) | {"excess_kurtosis": 0}
        for name, quantity in model.signal.quantities().items():
            dimensions[name] = quantity.dimension

        first = [*CUMULANTS, "excess_kurtosis"]
        others = [name for name in estimates if name not in (*first, *noise_variances)]
        names = [*first, *others, *noise_variances]
        return cls(
            estimates={name: estimates[name] for name in names},
            units={name: samples.scaling.unit**power for name, power in dimensions.items()},
            scaling=samples.scaling,
            model=model,
            null_stream_noise=null_stream_noise(samples),
            **fields,
        )

    def to_plain(self) -> dict[str, Any]:
        """All but the model and the geometry, which the estimator's parameters give."""
        return {
            "result": super().to_plain(),
            "origin": self.scaling.origin,
            "unit": self.scaling.unit,
            "noises": self.parameters.noises,
            "signal": dict(self.parameters.signal),
            "noises_alone": self.null.noises,
            "n_parameters": self.n_parameters,
            "null_stream_noise": self.null_stream_noise,
        }

    @classmethod
    def restored(cls, plain: dict[str, Any], model: Model, geometry: Geometry) -> Self:
        """The inverse of `to_plain`."""
        return cls.from_plain(
            plain["result"],
            scaling=Scaling(plain["origin"], plain["unit"]),
            model=model,
            parameters=Parameters(plain["noises"], plain["signal"], geometry),
            null=Parameters(plain["noises_alone"], geometry=geometry),
            n_parameters=plain["n_parameters"],
            null_stream_noise=plain["null_stream_noise"],
        )
