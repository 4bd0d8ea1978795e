"""What a fit found, in the standardised units of its sketch."""

from dataclasses import dataclass, field

import numpy as np

from skng.estimators import _intervals
from skng.estimators._intervals import Estimate, Interval
from skng.exceptions import SkngWarning
from skng.likelihood._family import Family
from skng.likelihood._model import Model
from skng.sketch import Scaling

# The power of the data's unit that each quantity carries, in the order in which they are shown.
DIMENSIONS = {
    "c2": 2,
    "c3": 3,
    "c4": 4,
    "excess_kurtosis": 0,
    "duty_cycle": 0,
    "burst_c2": 2,
    "burst_c3": 3,
    "burst_c4": 4,
    "noise_variance_1": 2,
    "noise_variance_2": 2,
}


@dataclass(frozen=True)
class Result:
    """`correlation` is that of the errors of c2 and c4.

    `rivals` are other estimates of c2 that the data allow. Its error, interval and limit span them.
    `pvalue` is None where the null law is unknown, and `pvalue_doubts` say why it may be wrong.
    """

    scaling: Scaling
    family: Family
    model: Model
    null: Model
    estimates: dict[str, Estimate]
    correlation: float
    statistic: float
    pvalue: float | None
    warnings: tuple[SkngWarning, ...]
    pvalue_doubts: tuple[SkngWarning, ...] = ()
    rivals: tuple[Estimate, ...] = ()
    log_likelihood_ratio: float = np.nan
    converged: bool = True
    n_iter: int = 0
    remarks: dict[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [name for name in DIMENSIONS if name in self.estimates or name == "excess_kurtosis"]

    @property
    def n_parameters(self) -> int:
        known = [self.estimates[f"noise_variance_{at}"].rule is _intervals.fixed for at in (1, 2)]
        return self.family.n_parameters(self.model) - sum(known)

    def _unit(self, name: str) -> float:
        return self.scaling.unit ** DIMENSIONS[name]

    def _allowed(self, name: str) -> tuple[Estimate, ...]:
        return (self.estimates[name], *(self.rivals if name == "c2" else ()))

    def value(self, name: str) -> float:
        if name != "excess_kurtosis":
            return float(self.estimates[name].value * self._unit(name))
        c2, c4 = self.estimates["c2"], self.estimates["c4"]
        if c4.rule is _intervals.fixed:
            return 0.0
        return float(c4.value / c2.value**2) if c2.value > 0 else np.nan

    def stderr(self, name: str) -> float:
        if name != "excess_kurtosis":
            return float(max(each.stderr for each in self._allowed(name)) * self._unit(name))
        if note := self.interval(name, alpha=0.05).note:
            return 0.0 if note == "fixed" else np.inf
        c2, c4 = self.estimates["c2"], self.estimates["c4"]
        a, b = c4.stderr, -2 * c4.value * c2.stderr / c2.value
        return float(np.sqrt(max(a * a + 2 * self.correlation * a * b + b * b, 0)) / c2.value**2)

    def interval(self, name: str, alpha: float) -> Interval:
        if name == "excess_kurtosis":
            c2, c4 = self.estimates["c2"], self.estimates["c4"]
            lower, upper, note = _intervals.excess_kurtosis(c2, c4, self.correlation, alpha)
        else:
            intervals = [each.interval(alpha) for each in self._allowed(name)]
            lower, _, note = min(intervals)
            upper = max(each.upper for each in intervals)
        unit = self._unit(name)
        return Interval(float(lower * unit), float(upper * unit), self.remarks.get(name, note))

    def upper_limit(self, confidence: float) -> float:
        limits = (_intervals.upper_limit(each, confidence) for each in self._allowed("c2"))
        return max(limits) * self._unit("c2")
