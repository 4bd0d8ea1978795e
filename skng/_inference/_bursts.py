"""The upper limit on a total that a few bursts carry.

Such a total comes out low just when its error does too, so a limit from the error alone is too
tight. Take n bursts with Gaussian amplitudes, whose squares add up to S. With Jeffreys' priors,
their expected number is distributed as ``χ²(2n + 1) / 2``, and their variance as ``S / χ²(n)``.
The expected total is the product, which follows Fisher's F distribution::

    total = S · (n + ½)/n · F(2n + 1, n)
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtri, ndtri

from skng._inference._estimates import Estimate, Interval

# One burst alone would put the 95% limit at 320 times its power. That guards against a rate so low
# that most data sets show no burst, which no limit covers anyway. Two give a factor of 24.
_FEWEST_BURSTS = 2.0
# From so many bursts on, an interval in the logarithm covers as it should.
FEW_BURSTS = 10


@dataclass(frozen=True, kw_only=True)
class CountedInBursts(Estimate):
    """An estimate of which `burst_part` is the sum of `n_bursts` bursts.

    Its limit is never below that of the `plain` estimate, and tends to it for many bursts.
    """

    plain: Estimate
    burst_part: float
    n_bursts: float
    widens_interval: bool = True

    @classmethod
    def of(
        cls, plain: Estimate, *, burst_part: float, n_bursts: float, widens_interval: bool = True
    ) -> Self:
        return cls(
            plain.value,
            plain.stderr,
            plain.unbounded_shift,
            plain=plain,
            burst_part=burst_part,
            n_bursts=n_bursts,
            widens_interval=widens_interval,
        )

    def interval(self, alpha: float) -> Interval:
        interval = self.plain.interval(alpha)
        if not self.widens_interval:
            return interval
        return interval._replace(upper=max(interval.upper, self._counted_limit(1 - alpha / 2)))

    def upper_limit(self, confidence: float) -> float:
        plain_limit = self.plain.upper_limit(confidence)
        if confidence < 0.5:
            return plain_limit
        return max(plain_limit, self._counted_limit(confidence))

    def _counted_limit(self, confidence: float) -> float:
        n = max(self.n_bursts, _FEWEST_BURSTS)
        factor = (n + 0.5) / n * fdtri(2 * n + 1, n, confidence)
        reach_of_bursts = (factor - 1) * self.burst_part

        # The squared powers of n Gaussian bursts add up to 3·S²/(n + 2). The rest is noise.
        variance_of_bursts = 3 * self.burst_part**2 / (n + 2)
        error_of_noise = np.sqrt(max(self.stderr**2 - variance_of_bursts, 0))
        reach_of_noise = ndtri(confidence) * error_of_noise

        # A fit may have taken the bursts for noise, and lie below them.
        total = max(self.value, self.burst_part)
        return float(total + np.hypot(reach_of_bursts, reach_of_noise))
