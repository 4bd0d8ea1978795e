"""Simulated raw strain of two separated detectors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skng._core.units import in_units
from skng._core.validation import Seed, as_generator, check_count, check_number
from skng.backgrounds import NoiseCurve, get_noise_curves
from skng.datasets._bursts import Bursts, BurstTrain, truth_of
from skng.datasets._processes import (
    Array,
    Drifting,
    GaussianProcess,
    Glitches,
    Part,
    SharedLines,
    block_frequencies,
)
from skng.detectors import Detector, get_baseline, get_network, overlap_reduction, strain_spectrum
from skng.io import Strain

# A power law has no end, so the background starts here, far below any band of analysis.
_LOWEST_BACKGROUND_HZ = 1.0
_MAX_ROWS = 2**28


def make_strain(
    duration: float = 64.0,
    *,
    detectors: Sequence[str | Detector] = ("H1", "L1"),
    sample_rate: float = 1024,
    noise: Any = "design",
    omega: float = 0.0,
    spectral_index: float = 2 / 3,
    bursts: Bursts | None = None,
    glitch_rate: float = 0.0,
    glitch_snr: tuple[float, float] = (5.0, 300.0),
    drift: float = 0.0,
    lines: Mapping[float, float] | None = None,
    shared_lines: Mapping[float, float] | None = None,
    gaps: Sequence[tuple[float, float]] = (),
    start_time: float = 0.0,
    stretch_duration: float | None = None,
    return_truth: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate the raw strain of two separated detectors, with a background and real noise's flaws.

    Parameters
    ----------
    duration : float, default=64.0
        In seconds, gaps included.
    detectors : pair of str or skng.detectors.Detector, default=("H1", "L1")
        The two detectors.
    sample_rate : int, default=1024
        In Hz.
    noise : "design", path, array of shape (n, 2) or None, or a pair of them, default="design"
        The noise of both detectors, or of each. "design" is close to Advanced LIGO's design. A file
        or an array has frequencies and amplitude spectral densities, and is continued as a constant
        beyond its ends. None gives no noise, so that the result can be added to real strain.
    omega : float, default=0.0
        The energy density at 25 Hz of a Gaussian, isotropic background.
    spectral_index : float, default=2/3
        The background is ``omega·(f/25 Hz)^spectral_index``.
    bursts : Bursts, optional
        An intermittent background with the same spectral index, on top of the Gaussian one.
    glitch_rate : float, default=0.0
        The mean number of glitches a second in each detector: sine-Gaussians of 25 to 250 Hz.
    glitch_snr : pair of float, default=(5.0, 300.0)
        The glitches' signal-to-noise ratios are log-uniform between these.
    drift : float, default=0.0
        The fraction by which the noise's amplitude wanders over minutes, alike in both detectors.
    lines : mapping, optional
        Narrow lines that are independent in the two detectors, as amplitudes in strain by
        frequency, such as ``{60: 1e-22}``.
    shared_lines : mapping, optional
        Likewise, sinusoids that are the same in both detectors.
    gaps : sequence of (start, stop), default=()
        The seconds from the first row in which the strain is NaN.
    start_time : float, default=0.0
        The GPS time of the first row.
    stretch_duration : float, optional
        If given, the same strain comes in stretches of so many seconds, in bounded memory.
    return_truth : bool, default=False
        Whether to return the true energy densities and the list of bursts too.
    random_state : int or NumPy generator, optional
        The seed. One seed gives the same noise whatever is added to it.

    Returns
    -------
    strain : Strain, or an iterable of Strain
        The iterable is like that of :func:`skng.io.iter_strain`.
    truth : StrainTruth
        Only with `return_truth`.

    Examples
    --------
    >>> from skng.datasets import make_strain
    >>> strain = make_strain(32, detectors=("H1", "V1"), omega=1e-6, random_state=0)
    >>> strain.detectors, strain.data.shape
    (('H1', 'V1'), (32768, 2))
    >>> len(make_strain(86_400, stretch_duration=512))
    169
    """
    baseline = get_baseline(detectors)
    rate = check_count(in_units(sample_rate, "Hz", name="sample_rate"), "sample_rate")
    n_rows = _rows(duration, "duration", rate)
    curves = get_noise_curves(noise, get_network(baseline))
    omega = check_number(omega, "omega", low=0)
    spectral_index = check_number(spectral_index, "spectral_index")
    glitch_rate = check_number(glitch_rate, "glitch_rate", low=0)
    drift = check_number(drift, "drift", low=0, high=1)
    # Each part has a seed of its own, so that adding one leaves the others as they were.
    seeds = as_generator(random_state).integers(2**63, size=8).tolist()
    noise_seed, background_seed, glitch_seed, drift_seed, burst_seed, *_ = seeds

    parts: list[Part] = [_noise(curves, _checked_lines(lines, "lines", rate), rate, noise_seed)]
    if drift > 0:
        parts = [Drifting(parts[0], drift, rate, drift_seed)]
    if omega > 0:
        parts.append(_background(baseline, omega, spectral_index, rate, background_seed))
    train = None
    if bursts is not None:
        if not isinstance(bursts, Bursts):
            raise TypeError(f"bursts must be like Bursts(omega=1e-7, rate=0.1); got {bursts!r}.")
        train = BurstTrain(
            bursts,
            baseline,
            spectral_index=spectral_index,
            n_rows=n_rows,
            sample_rate=rate,
            seed=burst_seed,
        )
        parts.append(train)
    if glitch_rate > 0:
        parts.append(
            Glitches(glitch_rate, _snr_range(glitch_snr, curves), curves, rate, glitch_seed)
        )
    if shared_lines is not None:
        parts.append(SharedLines(_checked_lines(shared_lines, "shared_lines", rate), rate))

    stretch_rows = n_rows
    if stretch_duration is not None:
        stretch_rows = _rows(stretch_duration, "stretch_duration", rate)
    if min(stretch_rows, n_rows) > _MAX_ROWS:
        raise ValueError(
            f"{min(stretch_rows, n_rows):,} rows are too many to hold at once. "
            "Ask for them stretch by stretch, with stretch_duration=512."
        )
    stretches = SimulatedStretches(
        parts=parts,
        gaps=_gap_rows(gaps, rate),
        n_rows=n_rows,
        stretch_rows=stretch_rows,
        sample_rate=float(rate),
        start_time=check_number(start_time, "start_time"),
        detectors=(baseline[0].name, baseline[1].name),
    )
    strain = stretches[0] if stretch_duration is None else stretches
    if return_truth:
        return strain, truth_of(train, curves, steady_omega=omega, start_time=start_time)
    return strain


@dataclass(frozen=True, kw_only=True)
class SimulatedStretches:
    """The stretches of :func:`make_strain`, each made when it is reached."""

    parts: list[Part] = field(repr=False)
    gaps: list[tuple[int, int]] = field(repr=False)
    n_rows: int
    stretch_rows: int
    sample_rate: float
    start_time: float
    detectors: tuple[str, str]

    def __len__(self) -> int:
        return -(-self.n_rows // self.stretch_rows)

    def __iter__(self) -> Iterator[Strain]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Strain:
        first_row = range(0, self.n_rows, self.stretch_rows)[index]
        n_rows = min(self.stretch_rows, self.n_rows - first_row)
        data = np.zeros((n_rows, 2), order="F")
        for part in self.parts:
            part.add_to(data, first_row)
        for start, stop in self.gaps:
            data[max(start - first_row, 0) : max(stop - first_row, 0)] = np.nan
        start_time = self.start_time + first_row / self.sample_rate
        return Strain(data, self.sample_rate, start_time, self.detectors)


def _noise(
    curves: tuple[NoiseCurve, NoiseCurve], lines: dict[float, float], rate: int, seed: int
) -> GaussianProcess:
    frequencies = block_frequencies(rate)
    resolution = frequencies[1]
    in_lines = np.zeros_like(frequencies)
    for frequency, amplitude in lines.items():
        # One bin holds the power of a sinusoid of that amplitude.
        in_lines[round(frequency / resolution)] += amplitude**2 / (2 * resolution)
    first, second = (curve(frequencies) + in_lines for curve in curves)
    return GaussianProcess(first, second, np.zeros_like(first), sample_rate=rate, seed=seed)


def _background(
    baseline: tuple[Detector, Detector], omega: float, spectral_index: float, rate: int, seed: int
) -> GaussianProcess:
    frequencies = block_frequencies(rate)
    present = frequencies >= _LOWEST_BACKGROUND_HZ
    spectrum: Array = np.zeros_like(frequencies)
    spectrum[present] = omega * strain_spectrum(frequencies[present], spectral_index)
    first, second = baseline
    return GaussianProcess(
        spectrum * overlap_reduction(0.0, first, first),
        spectrum * overlap_reduction(0.0, second, second),
        spectrum * overlap_reduction(frequencies, first, second),
        sample_rate=rate,
        seed=seed,
    )


def _rows(seconds: Any, name: str, rate: int) -> int:
    return round(check_number(in_units(seconds, "s", name=name), name, low=1 / rate) * rate)


def _checked_lines(lines: Any, name: str, rate: int) -> dict[float, float]:
    if lines is None:
        return {}
    if not isinstance(lines, Mapping):
        raise ValueError(
            f"{name} must give amplitudes by frequency, such as {{60: 1e-22}}; got {lines!r}."
        )
    checked = {}
    for frequency, amplitude in lines.items():
        hertz = check_number(frequency, f"A frequency in {name}", low=0, high=rate / 2, strict=True)
        checked[hertz] = check_number(amplitude, f"An amplitude in {name}", low=0)
    return checked


def _snr_range(glitch_snr: Any, curves: tuple[NoiseCurve, NoiseCurve]) -> tuple[float, float]:
    if not all(curve(np.ones(1)) > 0 for curve in curves):
        raise ValueError("Glitches are measured against the noise. Give noise, or glitch_rate=0.")
    if np.shape(glitch_snr) != (2,):
        raise ValueError(f"glitch_snr must be (lowest, highest); got {glitch_snr!r}.")
    lowest = check_number(glitch_snr[0], "The lowest glitch_snr", low=0, strict=True)
    return lowest, check_number(glitch_snr[1], "The highest glitch_snr", low=lowest)


def _gap_rows(gaps: Any, rate: int) -> list[tuple[int, int]]:
    if not np.iterable(gaps) or any(np.shape(gap) != (2,) for gap in gaps):
        raise ValueError(f"gaps must list (start, stop) in seconds, as in [(5, 9)]; got {gaps!r}.")
    rows = []
    for start, stop in gaps:
        start = check_number(start, "A gap's start", low=0)
        stop = check_number(stop, "A gap's stop", low=start)
        rows.append((round(start * rate), round(stop * rate)))
    return rows
