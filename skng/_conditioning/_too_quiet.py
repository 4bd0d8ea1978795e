"""Times at which strain is far quieter than its detector: padded, interpolated or tapered.

Such times hold no signal either. But both searches weigh by the inverse of the noise, so a few
seconds of them would outweigh all the rest, and give Ω near 0 with a tiny error.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, binary_propagation
from scipy.special import gammaincinv

from skng._conditioning._level import TICKS_PER_SECOND
from skng._conditioning._not_raw import joined_ranges
from skng._conditioning._raw_stretches import MARGIN_SECONDS
from skng._conditioning._stretch_spectrum import Array
from skng.exceptions import FilteredStrainWarning, SkngWarning

# A detector's name, and the start and the stop in seconds.
QuietSpan = tuple[str, float, float]

# A second is too quiet below this share of the usual power, and the rest of a taper below the next.
_TOO_QUIET = 1 / 30
_RECOVERED = 0.85
_FALSE_ALARM = 1e-12
# In strain²/Hz. The best detectors that are planned have over 10,000 times as much.
_QUIETEST_STRAIN = 1e-54
# A second weighs so much more if both detectors' noise amplitudes are 5.6 times lower.
_IMPLAUSIBLE_WEIGHT = 1e3
_MOST_NAMED = 3
_CAUSES = "as where a gap was padded or interpolated, or the strain was tapered"
_REMEDY = "Give the strain as it was recorded, with NaN in its gaps."


def is_padding(noise: Array) -> bool:
    """Whether a noise spectrum is that of a stretch which is padding for the most part."""
    return bool(noise.max(initial=0) < _QUIETEST_STRAIN)


def too_quiet_ticks(power: Array, valid: NDArray[np.bool_], bandwidth: float) -> NDArray[np.bool_]:
    """The ticks to leave out for one detector, from its whitened `power` in each."""
    # A sum of fresh terms: a running one would keep the rounding error of a loud glitch.
    second = np.ones(TICKS_PER_SECOND + 1)
    by_second = np.convolve(np.pad(power[valid], len(second) // 2, "edge"), second, "valid")
    relative = by_second / np.median(by_second)
    # A second of a narrow band has few independent bins, and can be quiet by chance.
    least = min(_TOO_QUIET, gammaincinv(bandwidth, _FALSE_ALARM) / bandwidth)
    quiet = np.zeros_like(valid)
    if relative.min() < least:
        quiet[valid] = binary_propagation(relative < least, mask=relative < _RECOVERED)
        # The filter spreads the step at either end, as it does at a gap.
        quiet = binary_dilation(quiet, iterations=MARGIN_SECONDS * TICKS_PER_SECOND)
    return quiet & valid


def too_quiet_warnings(
    spans: Iterable[QuietSpan], starts: Array, weights: Array
) -> list[SkngWarning]:
    """The warnings for the `too_quiet` spans of one baseline's stretches, and for whole stretches.

    `starts` and `weights` give each used stretch's time, and the inverse variance of one second.
    """
    found: list[SkngWarning] = []
    if spans := joined_ranges(spans):
        named = [f"{name} from {start:.0f} to {stop:.0f} s" for name, start, stop in spans]
        listed = "; ".join(named[:_MOST_NAMED]) + "; and more" * (len(named) > _MOST_NAMED)
        cause = (
            f"The strain is far quieter than its usual noise, {_CAUSES}: {listed}. Those times "
            "were left out, but Ω is still too low if the others were weakened too."
        )
        found.append(FilteredStrainWarning(cause, remedies=[_REMEDY]))
    if len(weights):
        excess = weights.max() / np.quantile(weights, 0.25, method="lower")
        if excess > _IMPLAUSIBLE_WEIGHT:
            cause = (
                f"The stretch from {starts[weights.argmax()]:.0f} s is so quiet that it counts "
                f"{excess:.2g} times as much as others, {_CAUSES}. If so, Ω and its error are "
                "far too low."
            )
            found.append(FilteredStrainWarning(cause, remedies=[_REMEDY]))
    return found
