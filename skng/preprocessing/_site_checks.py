"""What the detectors' names say about the fit that follows. Each check returns its warnings."""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from skng.detectors import Site, get_site, light_travel_time
from skng.exceptions import Remedy, SeparatedDetectorsWarning, SignalMismatchWarning, SkngWarning
from skng.preprocessing._filter import Filter, SignalWeights

# A detector's name, alone or at the start of a channel's: H1, or H1:GDS-CALIB_STRAIN.
_DETECTOR = re.compile(r"[A-Z]\d(?![A-Z\d])")
_TRIANGLE = ("E1", "E2", "E3")
# Light needs 33 µs between the corners of the Einstein Telescope, and 3 ms between Virgo and GEO.
_SAME_SITE_SECONDS = 1e-3
# The shares of the signal's power that the arms' length may take, without a warning and at all.
_NOTICEABLE_LOSS, _GREATEST_LOSS = 0.01, 0.1


def detector_names(labels: Iterable[object]) -> tuple[str, ...] | None:
    """The detectors that the columns' `labels` name, or None if one of them names none."""
    matches = [_DETECTOR.match(str(label).upper()) for label in labels]
    names = tuple(match[0] for match in matches if match)
    return names if names and len(names) == len(matches) else None


def turned_site(detectors: object) -> Site | None:
    """The site of known detectors that are turned against each other, unlike the paper's pair."""
    try:
        site = get_site(detectors)
    except ValueError:  # they are not known, or are far apart
        return None
    return None if np.allclose(site.correlation, 1, atol=1e-3) else site


def require_one_site(names: Sequence[str] | None) -> None:
    """Three detectors are whitened together only as a triangle."""
    if names is None or len(names) != 3:
        return
    try:
        get_site(names)
    except ValueError as error:
        raise ValueError(
            f"The strain is of {', '.join(names)}, which are not a triangle. {error} "
            f"Or pick two, as with channels={tuple(names[:2])}."
        ) from None


def check_signs(names: tuple[str, ...] | None, response: tuple[float, ...]) -> list[SkngWarning]:
    """Hanford's arms are turned by nearly 90° against Livingston's."""
    is_flipped = min(response) < 0 < max(response)
    if is_flipped and names and turned_site(names):
        cause = (
            f"The geometry of {' and '.join(names)} holds their signs already, so a response of "
            "opposite signs gives a wrong c2."
        )
        remedy = Remedy(
            f"Leave response out, and give the estimator detectors={names}.",
            "Leave --response out, unless a channel's sign is wrong.",
        )
        return [SignalMismatchWarning(cause, remedies=[remedy])]
    if is_flipped or set(names or ()) != {"H1", "L1"}:
        return []
    remedy = Remedy(
        "Give response=(1, -1), unless the data allow for that already.",
        "Add --response 1 -1, or --response 1 1 if the data allow for that already.",
    )
    cause = "H1 and L1 see a wave with opposite signs, so this fit would miss it."
    return [SignalMismatchWarning(cause, remedies=[remedy])]


def check_separation(names: Sequence[str] | None) -> list[SkngWarning]:
    """One delay and one response hold for a whole background only at a single site."""
    try:
        first, second = names or ()
        seconds = light_travel_time(first, second)
    except ValueError:  # the detectors are not known, or are a triangle
        return []
    if seconds < _SAME_SITE_SECONDS:
        return []
    cause = (
        f"{first} and {second} are {1000 * seconds:.0f} ms of light apart, so they share only a "
        "small part of a background from the whole sky. c2 is that of a signal with this delay and "
        "response, and its upper limit is not a limit on the background."
    )
    remedy = Remedy(
        "For the background use skng.IsotropicEstimator.", "For the background use `skng search`."
    )
    return [SeparatedDetectorsWarning(cause, remedies=[remedy])]


def check_alignment(names: tuple[str, ...] | None, declared: object) -> list[SkngWarning]:
    """An array does not carry the `names` to the estimator, whose own are those `declared`."""
    site = turned_site(names)
    if site is None or names is None:
        return []
    if declared is not None:
        theirs = get_site(declared)
        if len(theirs.names) == len(names) and np.allclose(
            theirs.correlation, site.correlation, atol=1e-3
        ):
            return []
        raise ValueError(
            f"The strain is of {names}, but the estimator has detectors={declared!r}. Give it "
            "these detectors, or pick its own with the whitener's channels."
        )
    if len(names) == 3:  # an estimator without detectors refuses three columns
        return []
    cause = (
        f"{names[0]} and {names[1]} are not aligned: a background correlates them by "
        f"{site.correlation[0, 1]:.2g}. Fitted as the paper's pair, they give a wrong c2, c4 and "
        "duty cycle."
    )
    remedy = (
        f"Give the estimator detectors={names}. The whitener sees that in a pipeline; elsewhere, "
        'set_output(transform="pandas") hands the names on.'
    )
    return [SignalMismatchWarning(cause, remedies=[remedy])]


def check_arms(detectors: object, filters: Sequence[Filter]) -> list[SkngWarning]:
    """The models take a triangle's arms to be short beside the wavelength.

    Arms of length L lose the share ``(2πf·L/c)²/3`` of a background's power. The correlation of
    −1/2 and the null stream hold far beyond that.
    """
    if detectors is None and len(filters) == 3:
        detectors = _TRIANGLE
    site = turned_site(detectors)
    if site is None:
        return []
    # A triangle's arms run from one detector's vertex to the next.
    arm_seconds = max(light_travel_time(*pair) for pair in combinations(site.detectors, 2))
    frequencies, weights = SignalWeights.of(filters)
    phases = 2 * np.pi * frequencies * arm_seconds
    loss = float(np.average(phases**2 / 3, weights=weights))
    if loss < _NOTICEABLE_LOSS:
        return []
    highest = np.sqrt(3 * _NOTICEABLE_LOSS) / (2 * np.pi * arm_seconds)
    cause = "The band is too high for the arms, which are not short beside the wavelength there."
    remedy = f"End the band below {highest:.0f} Hz."
    if loss > _GREATEST_LOSS:
        raise ValueError(f"{cause} They lose over a tenth of a white background's c2. {remedy}")
    cause += f" They lose {loss:.1%} of a white background's c2."
    return [SignalMismatchWarning(cause, remedies=[remedy])]
