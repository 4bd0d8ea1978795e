"""The time that the standard and the intermittent search need to measure the mergers' rate to 30%.

    python merger_comparison.py [--runs 3] [--slides 20]

`merger_rate.py` gives the merger search's. The intermittent search measures Ω and not a rate. So
its figure is the best that counting its bursts could give: ``Σ (Rf)²/(b + Rf)`` over bins of rank.
"""

import argparse
import warnings

import numpy as np
from merger_common import NOISE, RUN_SECONDS, TRUE_RATE
from scipy.ndimage import maximum_filter1d

from skng import CrossSpectrum, IntermittentEstimator, IsotropicEstimator, Segments
from skng.backgrounds import Mergers
from skng.datasets import make_strain
from skng.exceptions import SkngWarning

DAY = 86_400
FACTOR = 300
LOUD = 12
# The edges of the bins of rank, in false alarms a day.
FALSE_ALARMS = np.array([300, 100, 30, 10, 3, 1, 0.3, 0.1, 0.01])


def peaks(fit, segments):
    """The times and ranks of the segments that are the highest within half a second."""
    ranks = fit.decision_function(segments)
    is_peak = ranks == maximum_filter1d(ranks, 17)
    return segments.times[is_peak], ranks[is_peak]


def thresholds(fit, n_slides):
    """The ranks at the `FALSE_ALARMS`. The slides' tail is continued as an exponential."""
    noise = Segments.from_strain(make_strain(RUN_SECONDS, noise=NOISE, random_state=1000))
    fractions = np.arange(n_slides) / n_slides
    ranks = -np.sort(-np.concatenate([peaks(fit, noise.slide(each))[1] for each in fractions]))
    counts = FALSE_ALARMS * n_slides * noise.duration / DAY
    in_tail = 30
    scale = np.mean(ranks[:in_tail] - ranks[in_tail])
    continued = ranks[in_tail] + scale * np.log(in_tail / counts)
    return np.where(counts > in_tail, ranks[counts.astype(int)], continued)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=3, help="of 4096 s, at 300 times the rate")
    parser.add_argument("--slides", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore", SkngWarning)

    # The intermittent search finds nothing beyond this redshift.
    near = Mergers(local_rate=FACTOR * TRUE_RATE, max_redshift=1.5)
    strain, truth = make_strain(
        options.runs * RUN_SECONDS,
        noise=NOISE,
        background=near,
        lowest_frequency=22,
        stretch_duration=1024,
        return_truth=True,
        random_state=0,
    )
    segments = Segments.from_strain(strain)
    fit = IntermittentEstimator(population="euclidean").fit(segments[segments.times < RUN_SECONDS])
    times, ranks = peaks(fit, segments)
    edges = thresholds(fit, options.slides)
    mergers = truth.bursts[truth.bursts["snr"] > 4]
    own_ranks = np.array(
        [ranks[np.abs(times - time + 0.05) < 0.2].max(initial=-np.inf) for time in mergers["time"]]
    )
    noise = -np.diff(FALSE_ALARMS, append=0)

    population = Mergers()
    spectrum = CrossSpectrum.expected(
        detectors=("H1", "L1"), duration=DAY, noise=NOISE, background=population
    )
    standard = IsotropicEstimator(spectral_shape=population).fit(spectrum)
    # The loud mergers' share of Ω is about their share of all squared signal-to-noise ratios. That
    # of the near ones is taken here, which is too high.
    squares = truth.bursts["snr"] ** 2
    loud_share = squares[truth.bursts["snr"] > LOUD].sum() / squares.sum()
    loud_share *= near(25) / (FACTOR * population(25))

    for name, limit, share in (("all", np.inf, 1), (f"below {LOUD}", LOUD, 1 - loud_share)):
        counts, _ = np.histogram(own_ranks[mergers["snr"] < limit], [*edges, np.inf])
        a_day = counts / FACTOR * DAY / segments.duration
        information = np.sum(a_day**2 / (noise + a_day))
        found = FALSE_ALARMS <= 1
        print(
            f"{name}: the intermittent search finds {a_day[found].sum():.2f} a day at one false "
            f"alarm a day ({counts[found].sum()} mergers), and needs {0.3**-2 / information:.1f} "
            "days. The standard search needs "
            f"{(standard.stderr_['omega'] / (0.3 * share * standard.omega_)) ** 2:.0f} days."
        )


if __name__ == "__main__":
    main()
