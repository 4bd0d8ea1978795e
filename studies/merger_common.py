"""What the studies of the merger search share: the noise, its flaws, and LALSuite's own sources."""

from dataclasses import replace

import lal
import lalsimulation
import numpy as np
from scipy.signal import resample_poly

from skng.backgrounds import chirp_mass

SAMPLE_RATE = 1024
TRUE_RATE = 18.0
RUN_SECONDS = 4096


def design_noise(frequencies):
    """Advanced LIGO's design, in strain²/Hz. It is quieter below 100 Hz than make_strain's."""
    x = np.maximum(frequencies, 8.0) / 245.4
    return 1e-48 * (0.0152 * x**-4 + 0.2935 * x**2.25 + 2.7951 * x**1.5 - 6.508 * x**0.75 + 17.7622)


_FREQUENCIES = np.geomspace(1, 4096, 400)
NOISE = np.column_stack([_FREQUENCIES, np.sqrt(design_noise(_FREQUENCIES))])


def snr_of(values):
    frequencies = np.fft.rfftfreq(len(values), 1 / SAMPLE_RATE)
    power = np.abs(np.fft.rfft(values) / SAMPLE_RATE) ** 2 / design_noise(frequencies)
    return np.sqrt(4 * power[frequencies > 20].sum() * frequencies[1])


def lal_polarisations(model, mass1, mass2, spins, distance, cos_iota, phase):
    """h+ and h× in time, and the time of their first sample. Light binaries start at 22 Hz."""
    lowest = 22.0 if chirp_mass(mass1, mass2) < 15 else min(14.0, 1500 / (mass1 + mass2))
    masses = mass1 * lal.MSUN_SI, mass2 * lal.MSUN_SI
    angles = np.arccos(cos_iota), phase, 0.0, 0.0, 0.0
    plus, cross = lalsimulation.SimInspiralTD(
        *masses,
        *spins,
        distance * 1e6 * lal.PC_SI,
        *angles,
        1 / (2 * SAMPLE_RATE),
        lowest,
        lowest,
        None,
        lalsimulation.GetApproximantFromString(model),
    )
    return plus.data.data, cross.data.data, float(plus.epoch)


def add_lal_merger(data, names, time, polarisations, angles):
    """Add a merger as LALSuite's detectors see it, and return its signal-to-noise ratio in each."""
    plus, cross, epoch = polarisations
    right_ascension, declination, psi = angles
    gps = lal.LIGOTimeGPS(1_000_000_000)
    sidereal = lal.GreenwichMeanSiderealTime(gps)
    snrs = []
    for column, name in zip(data.T, names, strict=True):
        site = lal.cached_detector_by_prefix[name]
        f_plus, f_cross = lal.ComputeDetAMResponse(
            site.response, right_ascension, declination, psi, sidereal
        )
        delay = lal.TimeDelayFromEarthCenter(site.location, right_ascension, declination, gps)
        first, fraction = divmod((time + epoch + delay) * SAMPLE_RATE, 1)
        length = 2 ** int(np.log2(len(plus) + 64) + 1)
        spectrum = np.fft.rfft(f_plus * plus + f_cross * cross, length)
        spectrum *= np.exp(-4j * np.pi * fraction * np.fft.rfftfreq(length))
        values = resample_poly(np.fft.irfft(spectrum), 1, 2)
        rows = np.arange(len(values)) + int(first)
        inside = (rows >= 0) & (rows < len(column))
        column[rows[inside]] += values[inside]
        snrs.append(snr_of(values))
    return snrs


def random_angles(rng):
    return rng.uniform(0, 2 * np.pi), np.arcsin(rng.uniform(-1, 1)), rng.uniform(0, np.pi)


def with_lal_mergers(stretches, population, model, seed):
    """Add the population's mergers with none of skng's waveforms or geometry.

    With a precessing `model`, each spin also has a part in the plane, of 0.25 in each direction.
    Mergers that could not reach a signal-to-noise ratio of about 2 are left out, to save time.
    """
    rng = np.random.default_rng([seed, 2])
    for strain in stretches:
        data = strain.data.copy()
        seconds = len(data) / SAMPLE_RATE
        mergers = population.sample(rng.poisson(population.per_second * seconds), rng)
        for merger in mergers.itertuples():
            masses = merger.mass1 * (1 + merger.redshift), merger.mass2 * (1 + merger.redshift)
            # An inspiral's, face-on and overhead. It is too high for heavy mergers.
            highest_snr = 5500 * chirp_mass(*masses) ** (5 / 6) / merger.distance
            if highest_snr < 5 or sum(masses) > 700:
                continue
            spins = np.array([[0, 0, merger.spin]] * 2)
            if "P" in model.removeprefix("IMRPhenom"):
                spins[:, :2] = rng.normal(0, 0.25, (2, 2)).clip(-0.55, 0.55)
            polarisations = lal_polarisations(
                model,
                *masses,
                spins.ravel(),
                merger.distance,
                rng.uniform(-1, 1),
                rng.uniform(0, 7),
            )
            time = rng.uniform(0, seconds)
            add_lal_merger(data, strain.detectors, time, polarisations, random_angles(rng))
        yield replace(strain, data=data)


def with_chirp_glitches(stretches, seed, every=500.0):
    """Add a merger's waveform to one detector alone, with signal-to-noise ratios of 5 to 100."""
    rng = np.random.default_rng([seed, 3])
    for strain in stretches:
        data = strain.data.copy()
        for column in data.T:
            for _ in range(rng.poisson(len(data) / SAMPLE_RATE / every)):
                mass = np.exp(rng.uniform(np.log(10), np.log(100)))
                plus, *_ = lal_polarisations("IMRPhenomT", mass, 0.8 * mass, [0] * 6, 1000, 1, 0)
                values = resample_poly(plus, 1, 2)
                values *= np.exp(rng.uniform(np.log(5), np.log(100))) / snr_of(values)
                start = rng.integers(len(column) - len(values))
                column[start : start + len(values)] += values
        yield replace(strain, data=data)
