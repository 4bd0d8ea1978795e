"""The standard search's error and limit for a background of bursts.

    python studies/steady_shot_noise.py [trials]

Each row gives the mean estimate over the truth, the estimates' scatter over their rms error, and
the shares of trials in which the 95% interval covers, the 95% limit covers, shot noise was found,
and the fit warned.
"""

import sys
import warnings

import numpy as np

from skng import IsotropicEstimator
from skng.datasets import Bursts, make_strain

# The seconds, the gate's threshold and what the strain holds.
CASES = {
    "40 bursts, no gate": (256, None, {"bursts": Bursts(omega=1e-5, count=40, chirp_mass=30)}),
    "160 in 1024 s, no gate": (
        1024,
        None,
        {"bursts": Bursts(omega=1e-5, rate=0.16, chirp_mass=30)},
    ),
    "5 bursts, no gate": (256, None, {"bursts": Bursts(omega=1e-6, rate=0.02, chirp_mass=30)}),
    "long chirps, no gate": (256, None, {"bursts": Bursts(omega=1e-5, rate=0.16, chirp_mass=5)}),
    "250 fainter bursts": (256, 20, {"bursts": Bursts(omega=5e-6, rate=1.0, chirp_mass=30)}),
    "steady": (256, 20, {"omega": 1e-5}),
    "steady, glitches, drift": (256, 20, {"omega": 1e-6, "glitch_rate": 0.1, "drift": 0.3}),
}


def trial(seconds, gate_threshold, contents, seed):
    strain = make_strain(seconds, sample_rate=256, random_state=seed, **contents)
    fit = IsotropicEstimator(gate_threshold=gate_threshold).fit(strain)
    truth = contents["bursts"].omega if "bursts" in contents else contents["omega"]
    lower, upper = fit.conf_int()["omega"]
    return (
        fit.omega_ / truth,
        fit.stderr_["omega"] / truth,
        lower < truth < upper,
        truth < fit.upper_limit(),
        "shot noise" in fit.summary().as_text(),
        bool(fit.warnings_),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    n_trials = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(f"{'':26}mean          scatter interval limit found warned")
    for name, case in CASES.items():
        estimates, errors, *shares = np.array([trial(*case, seed) for seed in range(n_trials)]).T
        mean = f"{estimates.mean():.3f} ± {estimates.std() / np.sqrt(n_trials):.3f}"
        scatter = estimates.std() / np.sqrt(np.mean(errors**2))
        print(f"{name:26}{mean} {scatter:7.2f}", *(f"{each.mean():6.3f}" for each in shares))
