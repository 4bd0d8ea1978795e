"""Simulated raw strain of a network of detectors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from skng._core.units import in_units
from skng._core.validation import Seed, as_generator, check_count, check_number
from skng.backgrounds import NoiseCurve, get_noise_curves
from skng.datasets._bursts import Bursts
from skng.datasets._gaussian import GaussianProcess, is_steep
from skng.datasets._processes import Array, Drifting, Glitches, Ingredient, SharedLines
from skng.datasets._sky import SimulatedSky, default_lowest_frequency
from skng.detectors import Detector, Network, get_network
from skng.io import Strain

# In Hz. A user's noise curve should reach down to here, where ground detectors' curves start.
_LOWEST_NOISE_HZ = 10.0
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
    background: Any = None,
    lowest_frequency: float | None = None,
    glitch_rate: float = 0.0,
    glitch_snr: tuple[float, float] = (5.0, 300.0),
    drift: float = 0.0,
    lines: Mapping[float, float] | None = None,
    shared_lines: Mapping[float, float] | None = None,
    gaps: Sequence[tuple[float, float]] | Mapping[str, Sequence[tuple[float, float]]] = (),
    start_time: float = 0.0,
    stretch_duration: float | None = None,
    return_truth: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate the raw strain of two or more detectors, with a background and real noise's flaws.

    Parameters
    ----------
    duration : float, default=64.0
        In seconds, gaps included.
    detectors : sequence of str or skng.detectors.Detector, default=("H1", "L1")
        Two or more, at any sites.
    sample_rate : int, default=1024
        In Hz.
    noise : {"design", "ET", "CE"}, path, array of shape (n, 2) or None, default="design"
        The noise of all detectors. A list, or a mapping by name, gives each its own. The three
        names are fits to the designs of Advanced LIGO, the Einstein Telescope (ET-D) and Cosmic
        Explorer. The default is Advanced LIGO's whatever the `detectors`. A file or an array has
        frequencies and amplitude spectral densities, and is continued as a constant beyond its
        ends. None gives no noise, so that the result can be added to real strain.
    omega : float, default=0.0
        The energy density at 25 Hz of a Gaussian, isotropic background.
    spectral_index : float, default=2/3
        The background is ``omega·(f/25 Hz)^spectral_index``.
    bursts : Bursts, optional
        An intermittent background with the same spectral index, on top of the Gaussian one.
    background : skng.backgrounds.Background or callable, optional
        Any background or sum of them, on top of those two. `Mergers` are made one by one, and all
        else is Gaussian from 1 Hz up.
    lowest_frequency : float, optional
        In Hz. The mergers of `background` fade out below it, and above 0.9 of the Nyquist
        frequency. By default it is 10, or 5 with the Einstein Telescope or Cosmic Explorer.
        Doubling it makes the chirps six times shorter, and nearly that much faster to make.
    glitch_rate : float, default=0.0
        The mean number of glitches a second in each detector: sine-Gaussians of 25 to 250 Hz.
    glitch_snr : pair of float, default=(5.0, 300.0)
        The glitches' signal-to-noise ratios are log-uniform between these.
    drift : float, default=0.0
        The fraction by which the noise's amplitude wanders over minutes, alike in all detectors.
    lines : mapping, optional
        Narrow lines that are independent in each detector, as amplitudes in strain by
        frequency, such as ``{60: 1e-22}``.
    shared_lines : mapping, optional
        Likewise, sinusoids that are the same in all detectors.
    gaps : sequence of (start, stop), or a mapping of them by detector, default=()
        The seconds from the first row in which the strain is NaN, in all detectors or, as in
        ``{"V1": [(5, 9)]}``, in some.
    start_time : float, default=0.0
        The GPS time of the first row.
    stretch_duration : float, optional
        If given, the same strain comes in stretches of so many seconds, in bounded memory.
    return_truth : bool, default=False
        Whether to return the true energy densities and the list of bursts too.
    random_state : int or NumPy generator, optional
        The seed. One seed gives the same noise whatever is added to it, and the same sky
        whatever the noise.

    Returns
    -------
    strain : Strain, or an iterable of Strain
        The iterable is like that of :func:`skng.io.iter_strain`.
    truth : StrainTruth
        Only with `return_truth`.

    Warns
    -----
    NoiseCurveWarning
        If a file or an array of `noise` does not reach from 10 Hz to the Nyquist frequency.

    Examples
    --------
    >>> from skng.datasets import make_strain
    >>> strain = make_strain(32, detectors=("H1", "V1"), omega=1e-6, random_state=0)
    >>> strain.detectors, strain.data.shape
    (('H1', 'V1'), (32768, 2))
    >>> len(make_strain(86_400, stretch_duration=512))
    169
    >>> make_strain(8, detectors=("E1", "E2", "E3"), noise="ET").data.shape
    (8192, 3)
    """
    network = get_network(detectors)
    rate = check_count(in_units(sample_rate, "Hz", name="sample_rate"), "sample_rate")
    n_rows = _rows(duration, "duration", rate)
    curves = get_noise_curves(noise, network, (_LOWEST_NOISE_HZ, rate / 2))
    glitch_rate = check_number(glitch_rate, "glitch_rate", low=0)
    drift = check_number(drift, "drift", low=0, high=1)
    if lowest_frequency is None:
        lowest_frequency = default_lowest_frequency(network)
    # Each part has a seed of its own, so that adding one leaves the others as they were.
    seeds = as_generator(random_state).integers(2**63, size=8).tolist()
    noise_seed, steady_seed, glitch_seed, drift_seed, burst_seed, merger_seed, line_seed, _ = seeds

    own_lines = _checked_lines(lines, "lines", rate)
    parts = _noise(curves, own_lines, rate, noise_seed, line_seed)
    if drift > 0:
        parts = [Drifting(part, drift, rate, drift_seed) for part in parts]
    sky = SimulatedSky.checked(omega, spectral_index, bursts, background, lowest_frequency)
    parts += sky.steady_parts(network, rate, steady_seed)
    trains = sky.trains(network, n_rows, rate, burst_seed, merger_seed)
    parts += trains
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
        gaps=_gap_rows(gaps, network, rate),
        n_rows=n_rows,
        stretch_rows=stretch_rows,
        sample_rate=float(rate),
        start_time=check_number(start_time, "start_time"),
        detectors=network.names,
    )
    strain = stretches[0] if stretch_duration is None else stretches
    if return_truth:
        return strain, sky.truth(trains, network, curves, n_rows / rate, start_time)
    return strain


@dataclass(frozen=True, kw_only=True)
class SimulatedStretches:
    """The stretches of :func:`make_strain`, each made when it is reached."""

    parts: list[Ingredient] = field(repr=False)
    gaps: list[tuple[int, int, int]] = field(repr=False)
    n_rows: int
    stretch_rows: int
    sample_rate: float
    start_time: float
    detectors: tuple[str, ...]

    def __len__(self) -> int:
        return -(-self.n_rows // self.stretch_rows)

    def __iter__(self) -> Iterator[Strain]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Strain:
        first_row = range(0, self.n_rows, self.stretch_rows)[index]
        n_rows = min(self.stretch_rows, self.n_rows - first_row)
        data = np.zeros((n_rows, len(self.detectors)), order="F")
        for part in self.parts:
            part.add_to(data, first_row)
        for column, start, stop in self.gaps:
            data[max(start - first_row, 0) : max(stop - first_row, 0), column] = np.nan
        start_time = self.start_time + first_row / self.sample_rate
        return Strain(data, self.sample_rate, start_time, self.detectors)


def _noise(
    curves: tuple[NoiseCurve, ...], lines: dict[float, float], rate: int, seed: int, line_seed: int
) -> list[Ingredient]:
    together = partial(_noise_spectra, curves, lines)
    if not lines or not is_steep(together, rate):
        return [GaussianProcess(together, sample_rate=rate, seed=seed)]
    # Loud lines need long blocks. They are made apart, so that the noise stays the same.
    lines_alone = partial(_noise_spectra, (np.zeros_like,) * len(curves), lines)
    return [
        GaussianProcess(partial(_noise_spectra, curves, {}), sample_rate=rate, seed=seed),
        GaussianProcess(lines_alone, sample_rate=rate, seed=line_seed),
    ]


def _noise_spectra(
    curves: tuple[NoiseCurve, ...], lines: dict[float, float], frequencies: Array
) -> Array:
    spectra = np.array([curve(frequencies) for curve in curves])
    resolution = frequencies[1]
    for frequency, amplitude in lines.items():
        # One bin holds the power of a sinusoid of that amplitude.
        spectra[:, round(frequency / resolution)] += amplitude**2 / (2 * resolution)
    return spectra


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


def _snr_range(glitch_snr: Any, curves: tuple[NoiseCurve, ...]) -> tuple[float, float]:
    if not all(curve(np.ones(1)) > 0 for curve in curves):
        raise ValueError("Glitches are measured against the noise. Give noise, or glitch_rate=0.")
    if np.shape(glitch_snr) != (2,):
        raise ValueError(f"glitch_snr must be (lowest, highest); got {glitch_snr!r}.")
    lowest = check_number(glitch_snr[0], "The lowest glitch_snr", low=0, strict=True)
    return lowest, check_number(glitch_snr[1], "The highest glitch_snr", low=lowest)


def _gap_rows(gaps: Any, network: Network, rate: int) -> list[tuple[int, int, int]]:
    """The column, the first row and the stop of each detector's gaps."""
    by_name = gaps if isinstance(gaps, Mapping) else dict.fromkeys(network.names, gaps)
    rows = []
    for name, spans in by_name.items():
        if name not in network.names:
            raise ValueError(
                f"gaps names {name!r}, which is not simulated. Give the gaps of any of "
                f"{', '.join(network.names)}."
            )
        if not np.iterable(spans) or any(np.shape(span) != (2,) for span in spans):
            raise ValueError(
                f"gaps must list (start, stop) in seconds, as in [(5, 9)] for all detectors or "
                f"{{'L1': [(5, 9)]}} for one; got {gaps!r}."
            )
        for start, stop in spans:
            start = check_number(start, "A gap's start", low=0)
            stop = check_number(stop, "A gap's stop", low=start)
            rows.append((network.names.index(name), round(start * rate), round(stop * rate)))
    return rows
