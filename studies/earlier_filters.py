"""Recover a white signal from real strain that was filtered before it reached the whitener.

    python studies/earlier_filters.py FOLDER_OF_GWOSC_FILES

Each row is one filter, on the three pairs of Hanford and Livingston files. It gives the band that
the whitener keeps of 35 to 350 Hz, and c2 over the signal's variance that is left in that band.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from gwpy.timeseries import TimeSeries
from scipy import signal

from skng import Whitener
from skng.io import read_strain

RATE = 4096
EDGES = {"bandpass": (43, 300), "highpass": 60, "lowpass": 200, "bandstop": (110, 130)}
DESIGNS = {
    "Butterworth": signal.butter,
    "Chebyshev I": partial(signal.cheby1, rp=0.5),
    "Chebyshev II": partial(signal.cheby2, rs=40),
    "elliptic": partial(signal.ellip, rp=0.5, rs=40),
}


def through_gwpy(method, *arguments):
    return lambda x: getattr(TimeSeries(x, sample_rate=RATE), method)(*arguments).value


def filters():
    """Each filter's name, and the function that applies it to one detector."""
    yield "none", lambda x: x
    for kind, edges in EDGES.items():
        for name, design in DESIGNS.items():
            for order in 2, 4, 8:
                sections = design(N=order, Wn=edges, btype=kind, fs=RATE, output="sos")
                yield f"{name} {kind} {order}, once", partial(signal.sosfilt, sections)
                yield f"{name} {kind} {order}, twice", partial(signal.sosfiltfilt, sections)
        for n_taps in 513, 2049:
            taps = signal.firwin(n_taps, edges, pass_zero=kind, fs=RATE)
            yield f"FIR {kind} {n_taps}", partial(signal.fftconvolve, in2=taps, mode="same")
    for call in [
        ("bandpass", 50, 250),
        ("bandpass", 30, 400),
        ("bandpass", 35, 80),
        ("highpass", 15),
        ("highpass", 40),
        ("highpass", 100),
        ("lowpass", 300),
        ("notch", 60),
        ("notch", 100),
    ]:
        yield f"gwpy {call[0]}{call[1:]}", through_gwpy(*call)


def recovered(noise, common, apply):
    """The passbands, and c2 over the truth. The noise's own covariance is taken out."""
    noise = np.column_stack([apply(column) for column in noise.T])
    common = apply(common)
    both = noise + common[:, None]
    whitener = Whitener(sample_rate=RATE, band=(35, 350))
    with warnings.catch_warnings(action="ignore"):
        c2 = np.mean(whitener.fit(both).transform(np.outer(common, [1, 1])).prod(axis=1))
    frequencies, power = signal.welch(common, RATE, nperseg=2 * RATE)
    kept = [(low <= frequencies) & (frequencies < high) for low, high in whitener.passbands_]
    return whitener.passbands_, c2 / (power[np.any(kept, axis=0)].sum() * frequencies[1])


def main(folder):
    noises = [
        read_strain(*sorted(Path(folder).glob(f"[HL]-*-{start}-32.hdf5"))).data
        for start in (1126259446, 1135136334, 1186741846)
    ]
    common = np.random.default_rng(0).normal(size=32 * RATE) * np.sqrt(1e-44 * 2048 / 315)
    for name, apply in filters():
        try:
            passbands, ratios = zip(*(recovered(n, common, apply) for n in noises), strict=True)
        except ValueError as error:
            print(f"{name:34} {error}")
            continue
        kept = " | ".join(" ".join(f"{a:g}-{b:g}" for a, b in each) for each in passbands)
        print(f"{name:34} {np.round(ratios, 2)!s:17} {kept}")


if __name__ == "__main__":
    main(sys.argv[1])
