"""Advice that several warnings give, in Python's terms and in the command's."""

from skng.exceptions import Remedy

USE_SLIDES = Remedy(
    "Use skng.significance.time_slide_test instead.", "Use --slides instead.", ("slides", True)
)
USE_CROSS_MOMENTS = Remedy(
    'For cumulants use MomentCumulantEstimator(method="cross"), which needs no model.',
    "For cumulants use the moments' column, which needs no model.",
)
USE_GAUSSIAN_BURSTS = Remedy(
    'For bursts use PopcornMLEstimator(expansion="gaussian").',
    "For bursts use the popcorn fit with --expansion gaussian.",
    ("expansion", "gaussian"),
)
USE_MORE_DATA = Remedy("Use more data.")
CHECK_GAINS = Remedy(
    "Check that the detectors see the signal with the same gain (Whitener's `response`).",
    "Check that the detectors see the signal with the same gain (--response).",
)
