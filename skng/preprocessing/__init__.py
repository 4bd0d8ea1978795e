"""From raw strain to the independent samples that the estimators need."""

from skng.preprocessing._whitener import Whitener

__all__ = ["Whitener"]
