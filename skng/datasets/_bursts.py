"""The public `Bursts`, and the truth of a simulation."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from skng._core.validation import check_choice, check_count, check_number
from skng.backgrounds import Background, Mergers, chirp_duration, chirp_mass

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_CHIRP_SECONDS = 256
# The spectrum rises from 0 at this share of the lowest frequency.
LOW_TAPER = 0.7


@dataclass(frozen=True, kw_only=True)
class Bursts:
    """An intermittent background, for :func:`make_strain`.

    Each burst has a random time, direction, polarisation and inclination. A "chirp" or a
    "gaussian" burst has the spectrum of `make_strain`'s `spectral_index`, up to the Nyquist
    frequency. Any other waveform has its own.

    Parameters
    ----------
    omega : float
        The mean energy density at 25 Hz of all the bursts together.
    rate : float, optional
        The mean number of bursts a second. Their number is then random.
    count : int, optional
        The exact number of bursts, in place of `rate`.
    waveform : {"chirp", "gaussian"}, callable or skng.backgrounds.Mergers, default="chirp"
        An inspiral at leading order, which never merges, or a piece of Gaussian noise. A function
        takes frequencies in Hz to the transform h+(f), or to the pair (h+, h×), of a burst around
        time 0, with NumPy's sign and in any normalisation. It is not inclined or shifted in phase.
        `Mergers` gives real waveforms at its own masses and distances, which are all brought nearer
        or farther by one factor to give `omega`.
    population : {"single", "euclidean"}, default="single"
        Sources at one distance, or uniform in volume out to a greatest distance.
    chirp_mass : float, default=50.0
        In solar masses, as observed. A chirp of 50 takes 0.2 s from 24 Hz, and one of 10 takes 3 s.
    duration : float, default=0.1
        Of a Gaussian burst, or of your own waveform, in seconds.
    lowest_frequency : float, default=18.0
        In Hz. The spectrum fades out below it.

    Examples
    --------
    >>> from skng.datasets import Bursts, make_strain
    >>> bursts = Bursts(omega=1e-7, count=10)
    >>> strain, truth = make_strain(64, bursts=bursts, return_truth=True, random_state=0)
    >>> truth.omega, len(truth.bursts)
    (1e-07, 10)

    The cusps of cosmic strings:

    >>> cusps = Bursts(omega=1e-7, rate=0.1, waveform=lambda f: f ** (-4 / 3))
    """

    omega: float
    rate: float | None = None
    count: int | None = None
    waveform: Any = "chirp"
    population: Any = "single"
    chirp_mass: float = 50.0
    duration: float = 0.1
    lowest_frequency: float = 18.0

    def __post_init__(self) -> None:
        if (self.rate is None) == (self.count is None):
            raise ValueError("Give Bursts either a rate, in bursts a second, or a count.")
        if self.count is not None:
            object.__setattr__(self, "count", check_count(self.count, "count"))
        else:
            check_number(self.rate, "rate", low=0, strict=True)
        check_number(self.omega, "omega", low=0)
        if isinstance(self.population, Mergers) and self.waveform == "chirp":
            # Mergers are a population as much as a waveform, and either name will do.
            object.__setattr__(self, "waveform", self.population)
            object.__setattr__(self, "population", "single")
        if isinstance(self.waveform, Background):
            self._check_mergers()
        elif not callable(self.waveform):
            check_choice(self.waveform, "waveform, if it is no function,", ("chirp", "gaussian"))
        check_choice(self.population, "population", ("single", "euclidean"))
        for name in ("chirp_mass", "duration", "lowest_frequency"):
            check_number(getattr(self, name), name, low=0, strict=True)
        if seconds_before_peak(self) > _LONGEST_CHIRP_SECONDS:
            raise ValueError(
                f"Each burst would last {seconds_before_peak(self):.0f} s, and at most "
                f"{_LONGEST_CHIRP_SECONDS} s can be made. Raise chirp_mass or lowest_frequency, "
                "or lower duration."
            )

    def _check_mergers(self) -> None:
        if not isinstance(self.waveform, Mergers):
            raise ValueError(
                f"{self.waveform!r} is a spectrum, not a waveform. Give it to make_strain as "
                "background."
            )
        if self.population != "single":
            raise ValueError("Mergers have their own distances. Leave population out.")
        if not self.waveform.per_second > 0:
            raise ValueError("Give the Mergers a local_rate above 0; its value does not matter.")


def seconds_before_peak(bursts: Bursts) -> float:
    if bursts.waveform == "gaussian":
        return bursts.duration / 2
    if callable(bursts.waveform):
        # It may lie on either side of time 0.
        return bursts.duration
    each_mass = bursts.chirp_mass / chirp_mass(1.0, 1.0)
    return chirp_duration(each_mass, each_mass, LOW_TAPER * bursts.lowest_frequency)


@dataclass(frozen=True, kw_only=True, eq=False)
class StrainTruth:
    """What :func:`make_strain` put into the strain.

    Attributes
    ----------
    omega, steady_omega, intermittent_omega : float
        The mean energy density at 25 Hz, and its two parts.
    bursts : DataFrame
        A row for each burst, in order of time. ``time`` is when a chirp ends, or the middle of a
        Gaussian burst, in the first detector. ``delay`` is the seconds by which it comes later
        there than in the second. ``snr`` is the matched filter's signal-to-noise ratio in all
        detectors, and ``snr_H1`` and so on in each. Gaps do not lower them. A merger also has the
        columns of :meth:`skng.backgrounds.Mergers.sample`, the angles ``longitude``, ``latitude``
        and ``polarization`` of :meth:`skng.detectors.Detector.antenna_pattern`, the cosine
        ``cos_iota`` of its inclination, and the ``phase`` that multiplies its transform.
    partial_bursts : DataFrame
        The same for mergers that peak outside the strain, but whose inspiral or ringdown is in it.
    """

    omega: float
    steady_omega: float
    intermittent_omega: float
    bursts: "pd.DataFrame" = field(repr=False)
    partial_bursts: "pd.DataFrame | None" = field(default=None, repr=False)
