"""Is the intermittent search's Ω unbiased, and do its intervals and limits cover the truth?

"ratio" is the mean estimate over the truth. The estimate from the same noise without a signal is
subtracted first, which leaves the mean as it is and removes most of the scatter. "covered" is for
the 95% interval, "unwarned" the same among fits without a warning, and "limit" for the 95% limit.

The cases of mergers have real waveforms, and a fifth of the design noise's amplitude. Their number
is that of the catalogue's population times the factor in the name.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from intermittent_common import parser_for, run_trials

from skng import IntermittentEstimator
from skng.backgrounds import Mergers
from skng.datasets import Bursts, make_strain

DURATION = 256
# At 0.2 bursts a second, Ω = 8e-7 gives a typical signal-to-noise ratio of 8, and 5e-6 one of 20.
MODERATE = Bursts(omega=8e-7, rate=0.2)
LOUD = Bursts(omega=5e-6, rate=0.2)
IN_VOLUME = Bursts(omega=2e-6, rate=0.2, population="euclidean")
REAL = {"lowest_frequency": 20, "quieter": 5, "population": "euclidean"}
MANY = {**REAL, "background": Mergers(local_rate=1000 * 18)}
RARE = {**REAL, "background": Mergers(local_rate=50 * 18), "duration": 512}
CASES = {
    "noise": {},
    "faint chirps": {"bursts": Bursts(omega=1e-6, rate=2)},
    "moderate chirps": {"bursts": MODERATE},
    "loud chirps": {"bursts": LOUD},
    "steady": {"omega": 2e-6},
    "steady and chirps": {"omega": 2e-6, "bursts": Bursts(omega=2e-6, rate=0.2)},
    "loud chirps, glitchy": {"bursts": LOUD, "glitch_rate": 0.1},
    "loud chirps, H1-V1": {"bursts": LOUD, "detectors": ("H1", "V1")},
    "in volume": {"bursts": IN_VOLUME},
    "in volume, euclidean": {"bursts": IN_VOLUME, "population": "euclidean"},
    "moderate chirps, euclidean": {"bursts": MODERATE, "population": "euclidean"},
    "loud chirps, euclidean": {"bursts": LOUD, "population": "euclidean"},
    "few: 3 loud chirps": {"bursts": Bursts(omega=5e-6, rate=3 / 64), "duration": 68},
    "few: 8 loud chirps": {"bursts": Bursts(omega=1.3e-5, rate=8 / 64), "duration": 68},
    "mergers x1000": {**MANY, "spectral_shape": Mergers()},
    "mergers x1000, power law": MANY,
    "mergers x50": {**RARE, "spectral_shape": Mergers()},
}


def trial(case, seed):
    options = {"duration": DURATION, **case}
    estimator = IntermittentEstimator(
        population=options.pop("population", "single"),
        spectral_shape=options.pop("spectral_shape", None),
    )
    if quieter := options.pop("quieter", None):
        noise = make_strain(options["duration"], random_state=seed).data / quieter
        strain, truth = make_strain(**options, noise=None, return_truth=True, random_state=seed)
        strain = replace(strain, data=strain.data + noise)
    else:
        strain, truth = make_strain(**options, return_truth=True, random_state=seed)
    fit = estimator.fit(strain)
    intervals = fit.conf_int()
    return {
        "truth": truth.omega,
        "steady_truth": truth.steady_omega,
        "omega": fit.omega_,
        "error": fit.stderr_["omega"],
        "lower": intervals.lower["omega"],
        "upper": intervals.upper["omega"],
        "limit": fit.upper_limit(),
        "intermittent": fit.intermittent_omega_,
        "intermittent_error": fit.stderr_["intermittent_omega"],
        "steady_lower": intervals.lower["steady_omega"],
        "steady_upper": intervals.upper["steady_omega"],
        "steady_evidence": fit.steady_log_likelihood_ratio_,
        "warnings": [type(warning).__name__ for warning in fit.warnings_],
        "causes": [warning.cause[:40] for warning in fit.warnings_],
    }


def reduce(rows, of_noise):
    truth = rows["truth"].iloc[0]
    covered = rows["lower"].le(truth) & rows["upper"].ge(truth)
    unwarned = rows["warnings"].str.len() == 0
    ratio = (rows["omega"] - of_noise) / (truth or np.nan)
    steady = rows["steady_truth"]
    return {
        "trials": len(rows),
        "ratio": ratio.mean(),
        "ratio_error": ratio.sem(),
        "intermittent": rows["intermittent"].mean() / (truth or np.nan),
        "pull_scatter": ((rows["omega"] - truth) / rows["error"]).std(),
        "covered": covered.mean(),
        "n_unwarned": unwarned.sum(),
        "unwarned": covered[unwarned].mean(),
        "limit": rows["limit"].ge(truth).mean(),
        "steady_covered": steady.between(rows["steady_lower"], rows["steady_upper"]).mean(),
        "steady_shown": rows["steady_evidence"].gt(3).mean(),
    }


def main():
    trials = run_trials(parser_for(__doc__, 200).parse_args(), CASES, trial)
    by_case = {name: rows.set_index("trial") for name, rows in trials.groupby("case", sort=False)}
    table = {}
    for name, rows in by_case.items():
        has_same_noise = not {"duration", "detectors", "quieter"} & set(CASES[name])
        table[name] = reduce(rows, by_case["noise"]["omega"] if has_same_noise else 0.0)
    print(pd.DataFrame(table).T.round(3))
    print(trials.explode("warnings").groupby(["case", "warnings"]).size())


if __name__ == "__main__":
    main()
