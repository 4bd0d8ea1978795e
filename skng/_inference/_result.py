"""What a fit found."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from skng._inference._estimates import Estimate, Interval
from skng._inference._plain import from_plain, to_plain
from skng.exceptions import SkngWarning


@dataclass(frozen=True, kw_only=True)
class Result:
    """Named estimates, a detection statistic, and the warnings that go with them.

    Attributes
    ----------
    estimates : mapping
        In the order in which they are shown, and in whatever units suit the fit.
    units : mapping
        What an estimate is multiplied by for the user. By default 1.
    notes : mapping
        Remarks that replace the notes of intervals.
    pvalue : float or None
        None where the statistic's law in noise is not known.
    pvalue_doubts : tuple of warnings
        Why the p-value may be wrong. They are raised only when it is read.
    """

    estimates: Mapping[str, Estimate]
    statistic: float
    units: Mapping[str, float] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[SkngWarning, ...] = ()
    pvalue: float | None = None
    pvalue_doubts: tuple[SkngWarning, ...] = ()
    log_likelihood_ratio: float = np.nan
    converged: bool = True
    n_iter: int = 0

    def value(self, name: str) -> float:
        return float(self.estimates[name].value * self._unit(name))

    def stderr(self, name: str) -> float:
        return float(self.estimates[name].stderr * self._unit(name))

    def interval(self, name: str, alpha: float) -> Interval:
        lower, upper, note = self.estimates[name].interval(alpha)
        unit = self._unit(name)
        return Interval(float(lower * unit), float(upper * unit), self.notes.get(name, note))

    def upper_limit(self, name: str, confidence: float) -> float:
        return float(self.estimates[name].upper_limit(confidence) * self._unit(name))

    def to_plain(self) -> dict[str, Any]:
        """The fields of this class, for a pickle. A subclass stores its further fields itself."""
        return {each.name: to_plain(getattr(self, each.name)) for each in fields(Result)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any], **further_fields: Any) -> Self:
        return cls(**from_plain(plain), **further_fields)

    def _unit(self, name: str) -> float:
        return self.units.get(name, 1.0)
