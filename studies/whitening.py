"""Measure how white a whitener's output is, and how much of a white signal's c2 it recovers.

python studies/whitening.py FOLDER_OF_GWOSC_FILES
"""

import sys
from pathlib import Path

import numpy as np

from skng import Whitener
from skng.io import read_strain


def in_real_strain(folder):
    """Print the worst autocorrelation, and the share recovered of a signal at half the noise."""
    whitener = Whitener(sample_rate=4096, band=(35, 350), response=(1, -1))
    for start in 1126259446, 1186741846, 1135136334:
        raw = read_strain(*sorted(Path(folder).glob(f"[HL]-*-{start}-32.hdf5"))).data
        X = whitener.fit_transform(raw)
        Z = (X - X.mean(axis=0)) / X.std(axis=0)
        worst = max(abs((Z[lag:] * Z[:-lag]).mean(axis=0)).max() for lag in range(1, 21))

        c2 = X.var(axis=0).mean() / 2
        signal = np.random.default_rng(0).normal(size=len(raw)) * np.sqrt(c2 * 2048 / 315)
        Y = whitener.fit_transform(raw + np.outer(signal, [1, -1]))
        print(f"{start}: autocorrelation {worst:.3f}, recovered {np.cov(Y.T)[0, 1] / c2:.3f}")


def in_simulated_noise():
    """Print the share recovered for each duration, over 8192 s of coloured noise in all."""
    rng = np.random.default_rng(0)
    whitener = Whitener(sample_rate=1024, band=(35, 350))
    for seconds in 8, 32, 128, 1024:
        n_rows = seconds * 1024
        frequencies = np.fft.rfftfreq(n_rows, 1 / 1024)
        wall = np.maximum(frequencies, 3) ** -4.0
        shapes = [1 + 25**4 * wall + frequencies / 150, 1.5 + 30**4 * wall + frequencies / 100]
        shares = []
        for _ in range(8192 // seconds):
            noise = np.fft.irfft(np.fft.rfft(rng.normal(size=(2, n_rows))) * shapes).T
            X = whitener.fit_transform(noise + rng.normal(size=(n_rows, 1)))
            shares.append(np.cov(X.T)[0, 1] / (315 / 512))
        error = np.std(shares) / np.sqrt(len(shares))
        print(f"{seconds} s: recovered {np.mean(shares):.3f} ± {error:.3f}")


if __name__ == "__main__":
    in_real_strain(sys.argv[1])
    in_simulated_noise()
