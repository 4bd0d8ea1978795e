"""The merger search's rate, intervals, sensitivity and false alarms, from `merger_runs.py`'s runs.

    python merger_rate.py FOLDER [--coverage] [--only CASE]

Each case's runs are fitted together, which gives the bias. For the coverage they are cut into
independent pieces of two lengths, which hold from none to about ten mergers.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from merger_runs import factor_of, is_quick, true_rate

from skng import Candidates, MergerRateEstimator
from skng.estimators import fit_of
from skng.exceptions import SkngWarning

DAY = 86_400
PRECISION = 0.3
STRETCHES_IN_PIECE = (1, 4)


def information(fit, rate):
    """(rate over its error)² in a day, at the true rate."""
    of_candidates, _, curvature = fit_of(fit).likelihood.variances(rate)
    return float((rate * curvature) ** 2 / of_candidates * DAY / fit.duration_)


def pooled(case, candidates):
    unit = true_rate(case) * (factor_of(case) or 1)
    fit = MergerRateEstimator().fit(candidates)
    faint = MergerRateEstimator(max_snr=12).fit(candidates)
    return {
        "case": case,
        "hours": fit.duration_ / 3600,
        "rate": fit.local_rate_ / unit,
        "±": fit.stderr_["local_rate"] / unit,
        "below 12": faint.local_rate_ / unit,
        "± ": faint.stderr_["local_rate"] / unit,
        "limit": fit.upper_limit() / unit,
        "p": fit.pvalue_,
        "found a day": true_rate(case) * fit.efficiency_["found_a_day"].sum(),
        "information": information(fit, true_rate(case)),
        "days to 30%": PRECISION**-2 / information(fit, true_rate(case)),
        "without loud": PRECISION**-2 / information(faint, true_rate(case)),
        "warnings": len(fit.warnings_),
    }, fit


def pieces_of(candidates, size):
    starts = range(0, len(candidates) - size + 1, size)
    return [MergerRateEstimator().fit(candidates[start : start + size]) for start in starts]


def coverage(case, candidates, size):
    truth = true_rate(case) * factor_of(case)
    fits = pieces_of(candidates, size)
    silent = [fit for fit in fits if not fit.warnings_]
    intervals = np.array([fit.conf_int()["local_rate"] for fit in silent])
    pvalues = np.array([fit.pvalue_ for fit in fits])
    return {
        "case": case,
        "seconds": 256 * size,
        "mergers": np.mean([truth * fit_of(fit).likelihood.found for fit in fits]),
        "fits": len(fits),
        "no warning": len(silent),
        "covered": np.sum((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])),
        "below limit": np.sum([fit.upper_limit() >= truth for fit in silent]),
        "p < 0.05": np.sum(pvalues < 0.05),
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
    parser.add_argument("--coverage", action="store_true")
    parser.add_argument("--only", default="", help="read the cases whose names hold this")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SkngWarning)
    pd.set_option("display.width", 200, "display.max_columns", 50, "display.precision", 3)

    cases = {path.name.split(".")[0] for path in options.folder.glob("*.h5")}
    cases = {case for case in cases if options.only in case}
    rows, covered = [], []
    for case in sorted(cases):
        candidates = Candidates.merge(map(Candidates.load, options.folder.glob(f"{case}.*.h5")))
        row, fit = pooled(case, candidates)
        rows.append(row)
        for warning in fit.warnings_:
            print(f"{case}: {warning.cause}")
        if not factor_of(case):
            print(case, false_alarms(fit), sep="\n")
        if options.coverage and (is_quick(case) or case == "hostile"):
            covered += [coverage(case, candidates, size) for size in STRETCHES_IN_PIECE]
    print(pd.DataFrame(rows).to_string(index=False))
    if covered:
        print(pd.DataFrame(covered).to_string(index=False))


if __name__ == "__main__":
    main()
