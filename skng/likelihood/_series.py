"""The series that gives a signal, or a burst, its skewness and kurtosis.

Its parameters are ``g = c3/τ³`` and ``k = c4/τ⁴``, where τ² is the variance of the signal plus that
of the combined noise, as the geometry defines it. Unlike c3 and c4 they have fixed limits.
"""

from dataclasses import dataclass, replace

import numpy as np

from skng.likelihood._parameters import Bounds, Parameters, Values

# Beyond k = 4 the series is negative between the peak and the tails, and the likelihood unbounded.
MAX_KURTOSIS = 4.0
MIN_KURTOSIS = -2.0  # as for any distribution
MAX_SKEWNESS = 2.0
_SHARP_KURTOSIS = 2.0


@dataclass(frozen=True)
class Series:
    """Which terms are free. `he6_factor` is 1 for Edgeworth's series, and 0 for Gram-Charlier's."""

    has_skewness: bool = False
    has_kurtosis: bool = False
    he6_factor: float = 1.0

    @property
    def n_parameters(self) -> int:
        return self.has_skewness + self.has_kurtosis

    def symmetric(self) -> "Series":
        return replace(self, has_skewness=False)

    def limits(self) -> dict[str, Bounds]:
        limits = {}
        if self.has_skewness:
            limits["skewness"] = Bounds(-MAX_SKEWNESS, MAX_SKEWNESS)
        if self.has_kurtosis:
            limits["kurtosis"] = Bounds(MIN_KURTOSIS, MAX_KURTOSIS)
        return limits

    def cumulants(self, parameters: Parameters, variance: Values) -> tuple[Values, Values]:
        """c3 and c4 of a signal of this variance."""
        if not self.n_parameters:
            return 0 * variance, 0 * variance
        tau = np.sqrt(parameters.series_variance(variance))
        return parameters.signal["skewness"] * tau**3, parameters.signal["kurtosis"] * tau**4

    @staticmethod
    def with_cumulants(parameters: Parameters, c3: float, c4: float) -> Parameters:
        """A steady signal's parameters with these cumulants, as far as the series can bear them."""
        tau = np.sqrt(parameters.series_variance(parameters.signal["c2"]))
        return parameters.with_signal(
            skewness=np.clip(c3 / tau**3, -MAX_SKEWNESS, MAX_SKEWNESS),
            kurtosis=np.clip(c4 / tau**4, MIN_KURTOSIS, MAX_KURTOSIS),
        )

    @staticmethod
    def nearer_gaussian(parameters: Parameters, share: float) -> Parameters:
        """The parameters with only a `share` of their skewness and kurtosis."""
        signal = parameters.signal
        return parameters.with_signal(
            skewness=share * signal["skewness"], kurtosis=share * signal["kurtosis"]
        )

    @staticmethod
    def is_on_edge(parameters: Parameters) -> bool:
        skewness, kurtosis = parameters.signal["skewness"], parameters.signal["kurtosis"]
        return not (MIN_KURTOSIS < kurtosis < MAX_KURTOSIS and abs(skewness) < MAX_SKEWNESS)

    @staticmethod
    def is_sharp(parameters: Parameters) -> bool:
        """Towards k = 4 the density dips to 0, which the coarse points do not resolve."""
        return bool(parameters.signal["kurtosis"] > _SHARP_KURTOSIS)


GAUSSIAN = Series()
# The values that an estimator's `expansion` can take.
EXPANSIONS = {
    "edgeworth": Series(has_skewness=True, has_kurtosis=True),
    "gram-charlier": Series(has_skewness=True, has_kurtosis=True, he6_factor=0.0),
    "gaussian": GAUSSIAN,
}
