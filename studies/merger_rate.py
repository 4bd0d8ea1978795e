"""The merger search's rate, intervals, sensitivity and false alarms, from `merger_runs.py`'s runs.

    python merger_rate.py FOLDER [--pieces] [--only CASE]

Each case's runs are fitted together, which gives the bias. With --pieces they are also cut into
independent pieces, which gives the coverage, the p-values in noise, and how often a fit warns.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from merger_runs import TRUE_RATE, factor_of

from skng import Candidates, MergerRateEstimator
from skng.estimators import fit_of
from skng.exceptions import SkngWarning

DAY = 86_400
PRECISION = 0.3
# The stretches of 256 s in a piece, by the rate over the true one.
STRETCHES_IN_PIECE = {0: (16,), 1: (16, 112), 30: (4, 12), 300: (4, 32)}


def days_needed(fit):
    """To measure the true rate to 30%."""
    of_candidates, _, curvature = fit_of(fit).likelihood.variances(TRUE_RATE)
    information = (TRUE_RATE * curvature) ** 2 / of_candidates
    return float(fit.duration_ / DAY / (PRECISION**2 * information))


def weighed_as_true_rate(fit):
    """The rate and its error, with each rank weighed as a fit at the true rate weighs it.

    Such a fit leans on louder candidates than one at a high rate, and needs months to reach 10%.
    Its equation is linear in the counts, so frequent mergers show its bias far sooner.
    """
    likelihood = fit_of(fit).likelihood
    tally = likelihood.tally
    weights = 1 / (1 / likelihood.ratios() + TRUE_RATE)
    for_unit_rate = weights @ likelihood.mergers
    rate = weights @ (tally.observed - likelihood.noise) / for_unit_rate
    variance = weights**2 @ tally.observed + rate**2 * weights @ tally.covariance @ weights
    return rate, np.sqrt(variance) / for_unit_rate


def ratio_text(rate, stderr, truth):
    return f"{rate / truth:.3f} ± {stderr / truth:.3f}"


def pooled(case, candidates):
    unit = TRUE_RATE * (factor_of(case) or 1)
    fit = MergerRateEstimator().fit(candidates)
    faint = MergerRateEstimator(max_snr=12).fit(candidates)
    return {
        "case": case,
        "hours": fit.duration_ / 3600,
        "rate": ratio_text(fit.local_rate_, fit.stderr_["local_rate"], unit),
        "below 12": ratio_text(faint.local_rate_, faint.stderr_["local_rate"], unit),
        "as true rate": ratio_text(*weighed_as_true_rate(fit), unit),
        "limit": fit.upper_limit() / unit,
        "p": fit.pvalue_,
        "found a day": TRUE_RATE * fit.efficiency_["found_a_day"].sum(),
        "days to 30%": days_needed(fit),
        "without loud": days_needed(faint),
    }, fit


def in_pieces(case, candidates, size):
    truth = TRUE_RATE * factor_of(case)
    starts = range(0, len(candidates) - size + 1, size)
    fits = [MergerRateEstimator().fit(candidates[start : start + size]) for start in starts]
    silent = [fit for fit in fits if not fit.warnings_]
    intervals = [fit.conf_int()["local_rate"] for fit in silent]
    pvalues = np.array([fit.pvalue_ for fit in fits])
    return {
        "case": case,
        "seconds": 256 * size,
        "mergers": np.mean([truth * fit_of(fit).likelihood.found for fit in fits]),
        "fits": len(fits),
        "no warning": len(silent),
        "covered": sum(each["lower"] <= truth <= each["upper"] for each in intervals),
        "below limit": sum(fit.upper_limit() >= truth for fit in silent),
        "p < 0.05": np.sum(pvalues < 0.05),
        "p < 0.01": np.sum(pvalues < 0.01),
        "least p": pvalues.min(),
    }


def false_alarms(fit):
    """The candidates with each false-alarm rate or less, beside the number that it promises."""
    rates = 1 / np.array([100, 600, 3600, 6 * 3600, DAY, 10 * DAY])
    counts = [np.sum(fit.candidates_["false_alarm_rate"] <= rate) for rate in rates]
    return pd.DataFrame(
        {"one in (s)": 1 / rates, "promised": rates * fit.duration_, "seen": counts}
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pieces", action="store_true")
    parser.add_argument("--only", default="", help="read the cases whose names hold this")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SkngWarning)
    pd.set_option("display.width", 200, "display.max_columns", 50, "display.precision", 3)

    cases = {path.name.split(".")[0] for path in options.folder.glob("*.h5")}
    cases = {case for case in cases if options.only in case}
    rows, pieces = [], []
    for case in sorted(cases):
        candidates = Candidates.merge(map(Candidates.load, options.folder.glob(f"{case}.*.h5")))
        row, fit = pooled(case, candidates)
        rows.append(row)
        for warning in fit.warnings_:
            print(f"{case}: {warning.cause}")
        if not factor_of(case):
            print(case, false_alarms(fit), sep="\n")
        if options.pieces:
            sizes = STRETCHES_IN_PIECE.get(factor_of(case), (16,))
            pieces += [in_pieces(case, candidates, n) for n in sizes if n <= len(candidates)]
    print(pd.DataFrame(rows).to_string(index=False))
    if pieces:
        print(pd.DataFrame(pieces).to_string(index=False))


if __name__ == "__main__":
    main()
