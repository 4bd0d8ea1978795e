"""From segments to all that a fit finds in them, which is small and needs no table."""

from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from skng._bursts._checks import fit_warnings
from skng._bursts._estimates import estimates_of
from skng._bursts._maxima import Maxima
from skng._bursts._measurement import Measurement
from skng._bursts._mixture import Point
from skng._bursts._model import BurstModel
from skng._bursts._populations import population_and_rival
from skng._bursts._preparation import BYTES_PER_CYCLE
from skng._bursts._runs import BurstRuns
from skng._bursts._segments import Segments
from skng._bursts._signal import SignalInBins
from skng._bursts._spreading import Share, Spreader
from skng._bursts._table import RatioTable
from skng._inference import Floats, Result
from skng.backgrounds import SoughtSpectrum

# With fewer, the noise's weights alone can fit anything.
_FEWEST_SEGMENTS = 128
# A fit reads the coefficients three times. Up to this many bytes, it keeps them in between.
_BYTES_READ_ONCE = 1 << 26
_POINTS = ("noise", "without_bursts", "estimate")


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A finished fit.

    Attributes
    ----------
    noise, without_bursts, estimate : Point
        The maxima of noise alone, with a steady background, and of the whole model.
    gain_of_bursts, gain_of_steady : float
        ln Λ of the whole signal against each of its two parts alone.
    n_rows, duration, spans
        Of the segments that were fitted.
    """

    model: BurstModel
    noise: Point
    without_bursts: Point
    estimate: Point
    gain_of_bursts: float
    gain_of_steady: float
    result: Result
    runs: BurstRuns
    n_rows: int
    duration: float
    spans: Floats

    def to_plain(self) -> dict[str, Any]:
        parts = {name: asdict(getattr(self, name)) for name in (*_POINTS, "runs")}
        parts |= {"model": self.model.to_plain(), "result": self.result.to_plain()}
        return vars(self) | parts

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {name: Point(**plain[name]) for name in _POINTS}
        parts["runs"] = BurstRuns(**plain["runs"])
        parts["model"] = BurstModel.from_plain(plain["model"])
        parts["result"] = Result.from_plain(plain["result"])
        return cls(**(plain | parts))


def open_table(
    segments: Segments, spectrum: SoughtSpectrum, n_jobs: int | None
) -> AbstractContextManager[RatioTable]:
    """Settle the model, and tabulate every segment's ratios under it."""
    if len(segments) < _FEWEST_SEGMENTS:
        seconds = _FEWEST_SEGMENTS * segments.segment_duration / 2
        raise ValueError(
            f"{len(segments)} segments are too few to learn the noise from. Give at least "
            f"{_FEWEST_SEGMENTS}, which is {seconds:g} s, or use a shorter segment_duration."
        )
    stretches = _loaded_if_small(segments)
    spreader = Spreader.suited_to(stretches, n_jobs)
    signal = SignalInBins.of(spectrum, segments._preparation, stretches[0].fine_step)
    model = BurstModel.suited_to(stretches, signal, segments.band, spreader)
    return RatioTable.open(model, stretches, spreader)


def solve(
    segments: Segments, spectrum: SoughtSpectrum, population: str, n_jobs: int | None
) -> Solution:
    own, rival = population_and_rival(population, spectrum)
    with open_table(segments, spectrum, n_jobs) as table:
        maxima = Maxima(table, own)
        measurement = Measurement.of(maxima, rival)
        estimates = estimates_of(measurement)
        warnings = segments._strain_warnings() + fit_warnings(measurement, estimates)
        result = Result(
            estimates=estimates,
            units={name: table.model.unit for name in estimates if name.endswith("omega")},
            statistic=maxima.log_likelihood_ratio,
            log_likelihood_ratio=maxima.log_likelihood_ratio,
            warnings=tuple(warnings),
            converged=measurement.converged,
            n_iter=maxima.n_iter,
        )
        times, log_odds = np.hstack(measurement.survey.likely)
        return Solution(
            model=table.model,
            noise=maxima.noise,
            without_bursts=maxima.without_bursts,
            estimate=measurement.best.estimate,
            gain_of_bursts=maxima.gain_of_bursts,
            gain_of_steady=measurement.best.gain_of_steady,
            result=result,
            runs=BurstRuns.among(times, log_odds, segments.segment_duration),
            n_rows=len(segments),
            duration=segments.duration,
            spans=segments.spans,
        )


def _loaded_if_small(segments: Segments) -> Share:
    low, high = segments.band
    if BYTES_PER_CYCLE * (high - low) * segments.duration > _BYTES_READ_ONCE:
        return segments._stretches
    return [stretch.loaded() for stretch in segments._stretches]
