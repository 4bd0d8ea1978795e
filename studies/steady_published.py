"""The standard search against published results.

Give the folder that holds ORF_HL.dat and pygwb-simulation.npz, and the files C_O3_HL.dat,
C_O1_O2_O3.dat and O3PICurve.dat of LIGO, Virgo and KAGRA (arXiv:2101.12130, LIGO-G2001287).
"""

import argparse
from pathlib import Path

import numpy as np

from skng import CrossSpectrum, IsotropicEstimator
from skng.detectors import overlap_reduction


def describe(fit):
    return f"{fit.omega_:.3e} ± {fit.stderr_['omega']:.3e}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder

    frequencies, overlap = np.loadtxt(folder / "ORF_HL.dat").T
    difference = np.abs(overlap_reduction(frequencies, "H1", "L1") - overlap).max()
    print(f"ORF_HL.dat: γ differs by at most {difference:.1e}")

    for name in ("C_O3_HL.dat", "C_O1_O2_O3.dat"):
        spectrum = CrossSpectrum.load(folder / name)
        for index in (0, 2 / 3, 3):
            fit = IsotropicEstimator(spectral_index=index).fit(spectrum)
            limit = fit.upper_limit(prior="log-uniform")
            print(f"{name}, α = {index:.2f}: {describe(fit)}, log-uniform limit {limit:.3e}")

    frequencies, _, published = np.loadtxt(folder / "O3PICurve.dat", comments=["%", "#"]).T
    curve = fit.sensitivity_curve()
    ratios = np.interp(frequencies, curve.index, curve) / published
    ratios = ratios[(frequencies >= 25) & (frequencies <= 200)]
    print(f"O3PICurve.dat, 25 to 200 Hz: ratios from {ratios.min():.4f} to {ratios.max():.4f}")

    with np.load(folder / "pygwb-simulation.npz") as file:
        X = np.column_stack([file["H1"], file["L1"]])
    fit = IsotropicEstimator(detectors=("H1", "L1"), sample_rate=512, band=(20, 200)).fit(X)
    print(f"pygwb-simulation.npz, with Ω = 3e-6: {describe(fit)}")


if __name__ == "__main__":
    main()
