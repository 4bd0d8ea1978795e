"""A signal that is present in every sample."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from skng.likelihood._parameters import Bounds, Named, Parameters
from skng.likelihood._signal_model import SignalModel, SignalTerms, one_alternative
from skng.likelihood._truncation import free_the_shape

if TYPE_CHECKING:
    from skng.likelihood._search import Peak, Search


@dataclass(frozen=True)
class SteadySignal(SignalModel):
    """One term, with the variance c2 and the shape of its series."""

    def limits(self, n_samples: float) -> dict[str, Bounds]:
        return {"c2": Bounds(0.0, np.inf), **self.series.limits()}

    def values(self, parameters: Parameters) -> Named:
        c2 = parameters.signal["c2"]
        c3, c4 = self.series.cumulants(parameters, c2)
        return {"c2": c2, "c3": c3, "c4": c4}

    def terms(self, parameters: Parameters) -> SignalTerms:
        cumulants = {name: one_alternative(c) for name, c in self.values(parameters).items()}
        return SignalTerms(weight=np.ones(1), **cumulants)

    def maxima(self, search: Search, null: Peak, steady: Peak) -> list[Peak]:
        return [free_the_shape(search, self, steady)]
