"""Does noise alone ever pass for a signal in the intermittent search?

The "day" cases give ln Λ of the first 1/100, 1/10 and all of a day, which must not grow. The
"slides" cases give p-values from 19 slides of 64 s, which must be uniform.
"""

from intermittent_common import parser_for, run_trials, with_scattered_light

from skng import IntermittentEstimator, Segments
from skng.datasets import make_strain
from skng.significance import time_slide_test

GLITCHES = {"glitch_rate": 0.1, "glitch_snr": (5, 1e4)}
NOISES = {
    "Gaussian": ({}, None),
    "glitches": (GLITCHES, None),
    "scattered light": ({}, "apart"),
    "scattered light together": ({}, "together"),
    "drift": ({"drift": 0.1}, None),
    "all three": ({**GLITCHES, "drift": 0.1}, "apart"),
}
CASES = {f"day: {name}": (86_400, *noise) for name, noise in NOISES.items()}
CASES |= {f"slides: {name}": (64, *NOISES[name]) for name in ("Gaussian", "all three")}


def trial(case, seed):
    duration, options, scattering = case
    strain = make_strain(duration, stretch_duration=512, random_state=seed, **options)
    if scattering:
        strain = with_scattered_light(strain, seed, together=scattering == "together")
    segments = Segments.from_strain(strain)
    if duration < 1000:
        return {"pvalue": time_slide_test(IntermittentEstimator(), segments, 19, seed).pvalue}
    row = {}
    for seconds in (duration // 100, duration // 10, duration):
        fit = IntermittentEstimator().fit(segments[segments.times < seconds])
        row[f"{seconds} s"] = fit.log_likelihood_ratio_
    row["omega/error"] = fit.omega_ / fit.stderr_["omega"]
    row["warnings"] = " ".join(type(warning).__name__ for warning in fit.warnings_)
    return row


def main():
    trials = run_trials(parser_for(__doc__, 1).parse_args(), CASES, trial).set_index("case")
    print(trials[trials.index.str.startswith("day")].dropna(axis=1, how="all").round(2))
    if "pvalue" in trials:
        for name, pvalues in trials["pvalue"].dropna().groupby("case"):
            shares = {
                level: round(float(pvalues.le(level).mean()), 3) for level in (0.05, 0.1, 0.25)
            }
            print(f"{name}: of {len(pvalues)} p-values, the shares up to each level are {shares}")


if __name__ == "__main__":
    main()
