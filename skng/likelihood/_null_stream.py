"""The null stream, h1 − h2 or h1 + h2 + h3, which holds no signal and so shows the noise."""

import numpy as np

from skng._inference import Floats
from skng.likelihood._geometry import Geometry
from skng.likelihood._samples import Samples

ALARM = 4.0  # standard deviations: four such checks together cry wolf in about 1 fit of 3000


class Streams:
    """At each point: the `null` stream, and `signals`, which are uncorrelated with it.

    All are standardised. The geometry must have a null stream.
    """

    def __init__(self, samples: Samples, geometry: Geometry) -> None:
        assert geometry.null_stream is not None
        points = samples.fine
        self._weight = points.weight
        self.n_samples = samples.n_samples
        self.name = "h1 − h2" if geometry.is_aligned else "h1 + h2 + h3"
        self.null = self._standardised(np.dot(geometry.null_stream, points.columns))

        # Without the null stream, an aligned pair's two detectors are one and the same.
        self.signals = []
        for column in points.columns[:1] if geometry.is_aligned else points.columns:
            along_null = self.mean(column * self.null)
            self.signals.append(self._standardised(column - along_null * self.null))

    def mean(self, values: Floats) -> float:
        return float(np.einsum("t,t", values, self._weight)) / self.n_samples

    def _standardised(self, values: Floats) -> Floats:
        values = values - self.mean(values)
        return values / (np.sqrt(self.mean(values * values)) or 1.0)

    @property
    def skewness(self) -> float:
        return self.mean(self.null * self.null * self.null)

    @property
    def excess_kurtosis(self) -> float:
        return self.mean((self.null * self.null) ** 2) - 3

    def regression_score(self, values: Floats, shape: Floats) -> float:
        """How much of `shape` is in `values` of unit variance, in standard errors."""
        size = np.sqrt(self.mean(shape * shape) / self.n_samples)
        return self.mean(values * shape) / (size or 1.0)
