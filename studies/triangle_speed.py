"""A triangle's fits beside a pair's: their time, and how close the sketch comes to the exact fit.

Name `speed`, `accuracy` or `stream`. --full times ten million rows, checks the accuracy on a
million, and streams a billion.
"""

import argparse
import pickle
import resource
import time
import warnings

import numpy as np
from triangle_calibration import ESTIMATORS, ET

from skng import Sketch
from skng.datasets import make_detector_data
from skng.exceptions import SkngWarning
from skng.likelihood import estimate
from skng.likelihood._sample_likelihood import SampleLikelihood
from skng.sketch import Points

FAINT = {"signal": "laplace", "signal_variance": 0.05}
BURSTS = {"duty_cycle": 0.01, "signal_variance": 9}
GLITCHY = BURSTS | {"noise": "glitchy"}


def speed(n_rows):
    cases = [
        (FAINT, ["cross-correlation", "moments", "Edgeworth"]),
        (BURSTS, ["popcorn", "popcorn, Edgeworth", "Poisson"]),
        (GLITCHY, ["popcorn, mixture"]),
    ]
    for scenario, names in cases:
        data = {
            d: make_detector_data(n_rows, detectors=d, random_state=0, **scenario)
            for d in (None, ET)
        }
        for name in names:
            seconds = np.empty((4, 2))
            for repeat, at in np.ndindex(seconds.shape):
                detectors = (None, ET)[at]
                start = time.process_time()
                ESTIMATORS[name](detectors=detectors).fit(data[detectors])
                seconds[repeat, at] = time.process_time() - start
            pair, triangle = np.median(seconds[1:], axis=0)  # the first loads the compiled code
            print(
                f"{name}: pair {pair:.3f} s, triangle {triangle:.3f} s, {triangle / pair:.1f} times"
            )


def accuracy(n_rows):
    """One Newton step on every sample, from the sketch's maximum, in standard errors."""
    n_rows //= 10
    cases = [
        ("Edgeworth", FAINT),
        ("Edgeworth", FAINT | {"noise_variance": (1, 9, 100)}),
        ("Edgeworth", {"signal": "logistic", "signal_variance": 25}),
        ("popcorn", BURSTS),
        ("popcorn", {"duty_cycle": 0.3, "signal_variance": 100}),
        ("popcorn, mixture", GLITCHY),
    ]
    for name, scenario in cases:
        X = make_detector_data(n_rows, detectors=ET, random_state=1, **scenario)
        fit = ESTIMATORS[name](detectors=ET).fit(X)
        result, samples = fit._result, fit._fit.samples("this study")
        columns = tuple(np.ascontiguousarray(((X - result.scaling.origin) / result.scaling.unit).T))
        every = SampleLikelihood(result.model, Points(columns, np.ones(n_rows)), result.parameters)
        vector = every.packing.pack(result.parameters)
        sketched = SampleLikelihood(result.model, samples.fine, result.parameters)
        step = np.linalg.solve(sketched.derivatives(vector)[1], every.gradients(vector[None])[0])
        exact = result.model.values(every.packing.unpack(vector + step))
        found, _ = estimate(result.model, result.parameters, samples)
        distances = {
            key: abs(each.value - exact[key]) / each.stderr
            for key, each in found.items()
            if each.stderr
        }
        worst = max(distances, key=distances.get)
        print(f"{name}, {scenario}: {distances[worst]:.3f} errors, in {worst}", flush=True)


def stream(n_rows):
    """The same rows come again with the detectors' noise shifted, which makes new samples."""
    X, signal = make_detector_data(
        1_000_000, detectors=ET, return_signal=True, random_state=0, **GLITCHY
    )
    noise, sketch = X - signal, Sketch()
    for chunk in range(1, n_rows // 10_000 + 1):
        for column in range(3):
            X[:, column] = signal[:, column] + np.roll(noise[:, column], chunk * (column + 1))
        sketch.update(X)
        if np.log10(chunk) % 1 == 0:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
            size = len(pickle.dumps(sketch)) / 1e6
            print(f"{sketch.n_samples:.0e} rows: sketch {size:.1f} MB, process {peak:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["speed", "accuracy", "stream"])
    parser.add_argument("--full", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SkngWarning)
    for study in arguments.studies:
        globals()[study](10_000_000 if arguments.full else 100_000)
