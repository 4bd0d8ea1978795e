"""The standard search's CPU time for two and three detectors, and the memory of a long sum.

python studies/steady_speed.py [seconds]
"""

import sys
import time
import tracemalloc
from dataclasses import replace

import numpy as np

from skng import CrossSpectrum, IsotropicEstimator
from skng.datasets import make_strain


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def compare_networks(seconds):
    three = make_strain(seconds, detectors=("H1", "L1", "V1"), sample_rate=4096, random_state=0)
    two = replace(three, data=three.data[:, :2], detectors=three.detectors[:2])
    # They take turns, so that a busy machine slows both alike.
    rounds = [
        [cpu_seconds(lambda X=X: IsotropicEstimator().fit(X)) for X in (two, three)]
        for _ in range(6)
    ]
    pair, network = np.median(rounds[1:], axis=0)
    print(f"{seconds} s of strain: two detectors {pair:.2f} s, three {network:.2f} s")
    print(f"ratio {network / pair:.2f}")


def memory_of_a_sum(days):
    """One stretch's spectrum stands in for every stretch, at other times."""
    spectrum = CrossSpectrum.from_strain(make_strain(256, sample_rate=4096, random_state=0))
    (one,) = spectrum._parts
    stretches_in_a_job = 337

    def jobs():
        for day in range(days):
            rows = {
                name: np.repeat(getattr(one, name), stretches_in_a_job, axis=0)
                for name in ("stretches", "band_weight", "band_weighted")
            }
            for edge in ("start", "stop"):
                rows["stretches"][edge] += 86_400 * day + 256 * np.arange(stretches_in_a_job)
            yield CrossSpectrum._of(spectrum.frequencies, [replace(one, **rows)])

    tracemalloc.start()
    CrossSpectrum.merge(jobs())
    print(f"the sum of {days} days takes at most {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


if __name__ == "__main__":
    compare_networks(int(sys.argv[1]) if len(sys.argv) > 1 else 1024)
    for days in (1, 10, 365):
        memory_of_a_sum(days)
