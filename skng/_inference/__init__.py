"""From a likelihood to published numbers, for any model. It knows no detector and no cumulant.

A model gives a `Likelihood`. `climb` finds its maximum, and `propagate_errors` the errors of what
is derived from that. Each quantity becomes an `Estimate` of the kind that suits its interval. A
`Result` holds them by name, and `Reporting` shows a result as an estimator's attributes.
"""

from skng._inference._bursts import FEW_BURSTS, CountedInBursts
from skng._inference._climb import Maximum, climb
from skng._inference._errors import Errors, propagate_errors
from skng._inference._estimates import (
    Envelope,
    Estimate,
    Fixed,
    Fraction,
    Interval,
    Logarithmic,
    NonNegative,
    SkewedMean,
    Symmetric,
    two_sided_z,
)
from skng._inference._likelihood import Floats, Likelihood
from skng._inference._reporting import DataRemovedError, LogLikelihood, Reporting
from skng._inference._result import Result
from skng._inference._summary import Summary

__all__ = [
    "FEW_BURSTS",
    "CountedInBursts",
    "DataRemovedError",
    "Envelope",
    "Errors",
    "Estimate",
    "Fixed",
    "Floats",
    "Fraction",
    "Interval",
    "Likelihood",
    "LogLikelihood",
    "Logarithmic",
    "Maximum",
    "NonNegative",
    "Reporting",
    "Result",
    "SkewedMean",
    "Summary",
    "Symmetric",
    "climb",
    "propagate_errors",
    "two_sided_z",
]
