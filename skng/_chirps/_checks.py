"""Whether the candidates look like noise and the population's mergers."""

import numpy as np

from skng._chirps._known import Known
from skng._chirps._likelihood import RateLikelihood
from skng._chirps._tally import LOG_MASS_EDGES, RANK_EDGES, RANKS, bin_of
from skng.exceptions import (
    BoundaryWarning,
    SignalMismatchWarning,
    SkngWarning,
    StandardErrorWarning,
)

# Each check raises a false alarm in about one run of 500.
_FALSE_ALARM = 0.002
# The masses are those of candidates with at least these odds of being mergers.
_LIKELY_ODDS = 4.0
_FEWEST_MASSES = 3
_MIDDLE_HALF = (0.25, 0.75)
_RANK_GROUPS = (0.0, 3.0, 6.0, 10.0, np.inf)
# A candidate hides fainter ones for a second on either side.
_MOST_A_SECOND = 1 / 25
_FEWEST_CROWDED = 10
# Simulations have not tested the rate's bias more finely than this.
_LEAST_RELATIVE_ERROR = 0.06


def mass_warnings(likelihood: RateLikelihood, rate: float) -> list[SkngWarning]:
    """Kolmogorov's test of the likely mergers' chirp masses against those of the added ones."""
    from scipy.stats import kstwo

    tally = likelihood.tally
    likely = rate * likelihood.ratios() > _LIKELY_ODDS
    masses = tally.listed["chirp_mass"][likely[bin_of(tally.listed["rank"], RANK_EDGES)]]
    expected = tally.by_mass[:, likely].sum(axis=1)
    if len(masses) < _FEWEST_MASSES or not expected.sum() > 0:
        return []
    counts = np.bincount(bin_of(np.log(masses), LOG_MASS_EDGES), minlength=len(expected))
    expected_below = np.maximum.accumulate(np.cumsum(expected) / expected.sum()).clip(0, 1)
    distance = np.abs(np.cumsum(counts) / len(masses) - expected_below).max()
    # The added mergers are a sample too.
    relative_variance = np.diag(tally.covariance)[likely].sum() / expected.sum() ** 2
    size = max(round(1 / (1 / len(masses) + relative_variance)), 1)
    if kstwo.sf(distance, size) > _FALSE_ALARM:
        return []
    low, high = np.quantile(masses, _MIDDLE_HALF)
    its_low, its_high = np.exp(np.interp(_MIDDLE_HALF, expected_below, LOG_MASS_EDGES[1:]))
    cause = (
        f"The {len(masses)} likely mergers have other chirp masses than the population: the middle "
        f"half lie between {low:.3g} and {high:.3g} solar masses, and it predicts {its_low:.3g} to "
        f"{its_high:.3g}. The rate and Ω depend strongly on the masses, so they are biased."
    )
    remedy = "Give another population, and compare the two by their score."
    return [SignalMismatchWarning(cause, remedies=[remedy])]


def rank_warnings(likelihood: RateLikelihood, rate: float) -> list[SkngWarning]:
    """One rate must explain the numbers of both faint and loud candidates."""
    from scipy.stats import nbinom

    tally = likelihood.tally
    groups = np.digitize(RANKS, _RANK_GROUPS)
    for group in range(1, len(_RANK_GROUPS)):
        used = groups == group
        count = tally.observed[used].sum()
        noise = likelihood.noise[used].sum()
        mean = noise + rate * max(likelihood.mergers[used].sum(), 0)
        # A Poisson count whose mean is itself uncertain.
        extra = noise / tally.n_slides + rate**2 * tally.covariance[np.ix_(used, used)].sum()
        if not mean > 0:
            continue
        law = nbinom(mean**2 / extra, mean / (mean + extra))
        if min(law.cdf(count), law.sf(count - 1)) < _FALSE_ALARM / (2 * len(_RANK_GROUPS)):
            low, high = _RANK_GROUPS[group - 1 : group + 1]
            span = f"above {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
            cause = (
                f"There are {count:.0f} candidates with a rank {span}, where noise and the fitted "
                f"rate give {mean:.3g}. The mergers are not spread in distance as the population's "
                "are, or the detectors share something else, so the rate is in doubt."
            )
            remedy = "Look at skng.plot.RankDisplay, and check for injections and shared noise."
            return [SignalMismatchWarning(cause, remedies=[remedy])]
    return []


def crowding_warnings(likelihood: RateLikelihood, rate: float) -> list[SkngWarning]:
    count = rate * likelihood.found
    duration = likelihood.tally.duration
    if count < max(_FEWEST_CROWDED, _MOST_A_SECOND * duration):
        return []
    cause = (
        f"A merger stands out every {duration / count:.0f} s. So many hide one another and raise "
        "the noise, and the rate has not been tested there: it may be biased by over 10%."
    )
    return [BoundaryWarning(cause, remedies=["Use IntermittentEstimator for so frequent bursts."])]


def precision_warnings(rate: float, stderr: float) -> list[SkngWarning]:
    if stderr >= _LEAST_RELATIVE_ERROR * rate:
        return []
    cause = (
        f"The rate's error is {stderr / rate:.1%}, but simulations show only that its bias is "
        "within about 10%. So the error and the interval may be too small."
    )
    return [StandardErrorWarning(cause, remedies=["Add a systematic error of 10%."])]


def known_warnings(known: Known) -> list[SkngWarning]:
    if not known.n_unallowed:
        return []
    cut = (
        "" if known.max_snr == np.inf else f" below a signal-to-noise ratio of {known.max_snr:.3g}"
    )
    cause = (
        f"known_events leaves out {known.n_unallowed} likely mergers{cut}, and the rate cannot "
        "allow for them, because it is not known how they were chosen. So the rate is too low."
    )
    remedy = "Set max_snr to the signal-to-noise ratio of the faintest known event."
    return [SignalMismatchWarning(cause, remedies=[remedy])]
