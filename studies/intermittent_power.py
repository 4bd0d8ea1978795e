"""How weak a background do the two searches detect?

This prints the power at 10% false alarms in each case, and the weakest Ω with a power of 0.9. Ω is
in units of σ, the standard search's error in 512 s of H1 and L1. The cases are named in groups,
for --only: "table", "ladder" and "hours".
"""

from dataclasses import replace
from functools import partial

import pandas as pd
from intermittent_common import SIGMA, parser_for, run_trials

from skng import IsotropicEstimator, Segments
from skng._bursts import DEFAULT_BAND, POPULATIONS
from skng._bursts._maxima import Maxima
from skng._bursts._solution import open_table
from skng.backgrounds import SoughtSpectrum
from skng.benchmark import StrainScenario, detection_power, weakest_detectable_signal
from skng.benchmark._scenario import describe, noise_alone
from skng.datasets import Bursts

BOTH = ("standard", "intermittent")
STANDARD = ("standard",)
INTERMITTENT = ("intermittent",)
# The Ω at which to try the intermittent search, by second detector and number of chirps.
LADDERS = {
    "L1": {10: (0.12, 0.2, 0.3), 100: (0.35, 0.55, 0.8), 1000: (1.1, 1.7, 2.6)},
    "V1": {10: (0.2, 0.32, 0.5), 100: (0.55, 0.85, 1.3), 1000: (1.7, 2.6, 4.0, 6.0)},
}
STANDARD_LADDERS = {"L1": (2.0, 3.0, 4.5), "V1": (8.5, 13.0, 19.5)}


def all_cases():
    """Each case's scenario, and the searches to run on it."""
    cases = {}

    def add(group, searches, sigmas, scenario, **bursts):
        if bursts:
            scenario = replace(scenario, bursts=Bursts(omega=sigmas * SIGMA, **bursts))
        else:
            scenario = replace(scenario, omega=sigmas * SIGMA)
        noise = f"{scenario.detectors[1]} {'glitchy' if scenario.glitch_rate else 'clean'}"
        signal = " ".join(f"{value}" for value in bursts.values()) or "steady"
        name = f"{group} {noise} {signal} {sigmas:g}σ"
        cases[name if searches != STANDARD else f"{name} standard"] = (scenario, searches)

    clean, glitchy = StrainScenario(), StrainScenario(glitch_rate=0.1)
    for scenario in (clean, glitchy):
        add("table", BOTH, 0, scenario)
        add("table", BOTH, 0.3, scenario, count=10)
        add("table", BOTH, 0.8, scenario, count=100)
    add("table", BOTH, 2.6, clean, count=1000)
    add("table", BOTH, 0.4, clean, count=100, population="euclidean")
    for sigmas in (2.2, 3.3):
        add("table", BOTH, sigmas, clean)

    in_table = {scenario for scenario, _ in cases.values()}
    for second, ladders in LADDERS.items():
        for scenario in (clean, glitchy):
            scenario = replace(scenario, detectors=("H1", second))
            add("ladder", BOTH, 0, scenario)
            for count, ladder in ladders.items():
                for sigmas in ladder:
                    add("ladder", INTERMITTENT, sigmas, scenario, count=count)
                for sigmas in STANDARD_LADDERS[second]:
                    add("ladder", STANDARD, sigmas, scenario, count=count)

    hours = StrainScenario(duration=7200)
    add("hours", BOTH, 0, hours)
    for searches, ladder in (
        (INTERMITTENT, (0.018, 0.036, 0.072, 0.144)),
        (STANDARD, (0.55, 0.85, 1.3, 2.0)),
    ):
        for sigmas in ladder:
            add("hours", searches, sigmas, hours, rate=1 / 200, population="euclidean")
    return {
        name: case for name, case in cases.items() if "table" in name or case[0] not in in_table
    }


def trial(case, seed, band=DEFAULT_BAND):
    scenario, searches = case
    has_signal = scenario.truth["omega"] > 0
    strain = scenario.simulate(random_state=2 * seed + has_signal)
    statistics = {}
    if "standard" in searches:
        # In clean noise the standard search does best without gates, which would cut loud bursts.
        options = {} if scenario.glitch_rate else {"gate_threshold": None}
        statistics["standard"] = IsotropicEstimator(**options).fit(strain).statistic_
    if "intermittent" in searches:
        # Only ln Λ is needed, and both populations share all the work before the climbs.
        segments = Segments.from_strain(strain, band=band)
        with open_table(segments, SoughtSpectrum(), n_jobs=None) as table:
            single = Maxima(table, POPULATIONS["single"])
            in_volume = single.with_population(POPULATIONS["euclidean"])
            statistics["single"] = single.log_likelihood_ratio
            statistics["euclidean"] = in_volume.log_likelihood_ratio
    return statistics


def as_benchmark(trials, cases):
    """The table that compare_detectors would have given."""
    tidy = trials.melt(["case", "trial"], var_name="estimator", value_name="statistic").dropna()
    by_scenario = {
        cases[name][0]: rows for name, rows in tidy.groupby("case") if "0σ" in name.split()
    }
    tables = []
    for name, rows in tidy.groupby("case", sort=False):
        scenario = cases[name][0]
        null = by_scenario[noise_alone(scenario)]
        if scenario.truth["omega"] > 0:
            null = null[null["estimator"].isin(rows["estimator"])]
            both = pd.concat([rows.assign(has_signal=True), null.assign(has_signal=False)])
            tables.append(both.assign(error="", **describe(name, scenario)))
    return pd.concat(tables)


def main():
    cases = all_cases()
    parser = parser_for(__doc__, 200)
    about_band = "of the intermittent search; give each band a file of its own"
    parser.add_argument("--band", type=float, nargs=2, default=DEFAULT_BAND, help=about_band)
    options = parser.parse_args()
    results = as_benchmark(run_trials(options, cases, partial(trial, band=options.band)), cases)
    power = detection_power(results).round(3)
    columns = ["estimator", "n_trials", "n_null_trials", "threshold", "power", "power_error"]
    print(power.set_index("scenario")[columns])

    enough = power.loc[power["n_trials"] >= 10, "scenario"]
    weakest = weakest_detectable_signal(
        results[results["scenario"].isin(enough)], reference="standard"
    )
    weakest[["omega", "omega_error"]] /= SIGMA
    print(weakest.round(3).drop(columns="n_failed").to_string())


if __name__ == "__main__":
    main()
