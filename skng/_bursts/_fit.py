"""One fit of the intermittent search, and all that can be asked of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import expit

from skng._bursts._delay import delay_posterior, find_delays
from skng._bursts._joining import refuse_repeats
from skng._bursts._maxima import Maxima, profile
from skng._bursts._model import BurstModel
from skng._bursts._populations import BurstPopulation, population_and_rival
from skng._bursts._rows import SegmentOdds, plain_log_density, predicted_odds
from skng._bursts._segments import Segments
from skng._bursts._solution import Solution, solve
from skng._bursts._spreading import Share, Spreader
from skng._bursts._stretch import N_GRIDS, SegmentedStretch
from skng._bursts._table import RatioTable
from skng._inference import DataRemovedError, Floats, Result
from skng.backgrounds import SoughtSpectrum

if TYPE_CHECKING:
    import pandas as pd


class BurstFit:
    """Segments and what is sought in them. They are fitted when a result is first needed."""

    def __init__(
        self,
        segments: Segments,
        spectrum: SoughtSpectrum,
        population: str,
        *,
        calibration_error: float = 0.0,
        n_jobs: int | None = None,
    ) -> None:
        self._segments = segments
        self.spectrum = spectrum
        self._population_name = population
        self.population, _ = population_and_rival(population, spectrum)
        self.calibration_error = calibration_error
        self.n_jobs = n_jobs
        self.preparation = segments._preparation
        self.has_data = True

    def segments(self, needed_by: str) -> Segments:
        if not self.has_data:
            raise DataRemovedError.of(needed_by)
        return self._segments

    def refuse_repeats(self) -> None:
        refuse_repeats(self._segments._stretches)

    @cached_property
    def solution(self) -> Solution:
        self.refuse_repeats()
        return solve(self._segments, self.spectrum, self._population_name, self.n_jobs)

    @property
    def result(self) -> Result:
        return self.solution.result

    @property
    def delay_grid(self) -> Floats:
        """In seconds, from one end of the baseline to the other."""
        return self.solution.model.signal.delays

    @cached_property
    def _delays(self) -> Floats:
        """Each burst's delay and its error, of shape (2, n_bursts)."""
        stretches = self._segments._stretches
        spreader = Spreader.suited_to(stretches, self.n_jobs)
        solution = self.solution
        return find_delays(solution.model.signal, stretches, solution.runs.times, spreader)

    def bursts(self) -> pd.DataFrame:
        import pandas as pd

        runs = self.solution.runs
        half = self.preparation.segment_duration / 2
        delay, delay_error = self._delays
        # One odd segment can be a burst in the best fit, although noise alone does nearly as well.
        there_are_bursts = expit(self.solution.gain_of_bursts)
        columns = {
            "time": runs.times,
            "probability": expit(runs.log_odds) * there_are_bursts,
            "delay": delay,
            "delay_error": delay_error,
            "log_odds": runs.log_odds,
            "start": runs.firsts - half,
            "stop": runs.lasts + half,
        }
        return pd.DataFrame(columns, copy=True)

    def delay_posterior(self, burst: int) -> Floats:
        """The probabilities of the `delay_grid`."""
        stretches = self.segments("delay_posterior")._stretches
        times = self.solution.runs.times
        if burst >= len(times):
            raise ValueError(f"The fit lists {len(times)} bursts, so there is no burst {burst}.")
        return delay_posterior(self.solution.model.signal, stretches, times[burst])

    @property
    def burst_omega_range(self) -> tuple[float, float]:
        low, high = self.solution.model.unit * self.population.mean_range
        return float(low), float(high)

    def surface(self, duty_cycles: Floats, burst_omegas: Floats) -> Floats:
        stretches = self.segments("log_likelihood_ratio_surface")._stretches
        solution = self.solution
        population = self.population
        positions = population.position_of(burst_omegas / solution.model.unit)
        spreader = Spreader.suited_to(stretches, self.n_jobs)
        with RatioTable.open(solution.model, stretches, spreader) as table:
            heights = profile(table, population, solution.without_bursts, duty_cycles, positions)
        return heights - solution.noise.log_likelihood

    def probabilities(self, segments: Segments) -> Floats:
        return self._predict(segments, lambda _, signal, noise: expit(signal.log_odds))

    def log_ratios(self, segments: Segments) -> Floats:
        return self._predict(segments, lambda _, signal, noise: signal.log_ratio - noise.log_ratio)

    def log_densities(self, segments: Segments) -> Floats:
        return self._predict(
            segments, lambda stretch, signal, _: signal.log_ratio + plain_log_density(stretch)
        )

    def _predict(
        self,
        segments: Segments,
        value: Callable[[SegmentedStretch, SegmentOdds, SegmentOdds], Floats],
    ) -> Floats:
        self._segments._refuse_different(segments)
        if not len(segments):
            raise ValueError("X has no segments. Pass at least one to score.")
        solution = self.solution
        population = self.population
        points = [solution.estimate, solution.noise]
        n_fitted = solution.n_rows / N_GRIDS
        values = []
        for unread in segments._stretches:
            stretch = unread.loaded()
            signal, noise = predicted_odds(stretch, solution.model, population, points, n_fitted)
            values.append(value(stretch, signal, noise))
        return segments._in_order(np.concatenate(values))

    def slider(self, fractions: Sequence[float]) -> Callable[[float], float]:
        """What gives ln Λ for each of the slides, in any process. Files are sent as their paths."""
        stretches = self.segments("A time slide")._stretches
        longest = max(map(len, stretches))
        if len({round(fraction * longest) for fraction in fractions}) < len(fractions):
            raise ValueError(
                f"A stretch of {longest} segments does not allow {len(fractions)} different "
                "slides. Use more data, or fewer slides."
            )
        scratch = Spreader.suited_to(stretches, self.n_jobs).scratch
        return partial(_slide, self.solution.model, self.population, stretches, scratch)

    @property
    def slides_need_threads(self) -> bool:
        """Whether other processes could not read the segments."""
        return any(stretch.source.needs_this_process for stretch in self._segments._stretches)

    def facts(self) -> list[tuple[str, str]]:
        solution, preparation = self.solution, self.preparation
        low, high = preparation.band
        data = f"{solution.duration:.0f} s in segments of {preparation.segment_duration:g} s"
        return [
            ("detectors", preparation.baseline),
            ("band", f"{low:g} to {high:g} Hz"),
            ("data", data),
            ("ln Λ against noise", f"{self.result.log_likelihood_ratio:.4g}"),
            ("ln Λ of the bursts", f"{solution.gain_of_bursts:.4g}"),
            ("ln Λ of the steady part", f"{solution.gain_of_steady:.4g}"),
            ("converged", "yes" if self.result.converged else "no"),
        ]

    def without_data(self) -> Self:
        """A fit with the same results, and no segments."""
        _ = self._delays  # the last thing that needs them
        light = copy(self)
        light._segments = self._segments._with([])
        light.has_data = False
        return light

    def to_plain(self) -> dict[str, Any]:
        sought = vars(self.spectrum) | {"population": self._population_name}
        plain = {"segments": self._segments, "hypothesis": sought, "has_data": self.has_data}
        plain["calibration_error"] = self.calibration_error
        if "solution" in vars(self):
            plain |= {"solution": self.solution.to_plain(), "delays": self._delays}
        return plain

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        """A pickle of version 1 holds no solution, and is fitted when one is first needed."""
        sought = dict(plain["hypothesis"])
        population = sought.pop("population")
        fit = cls(plain["segments"], SoughtSpectrum(**sought), population)
        fit.calibration_error = plain.get("calibration_error", 0.0)
        fit.has_data = plain.get("has_data", True)
        if "solution" in plain:
            fit.solution = Solution.from_plain(plain["solution"])
            fit._delays = plain["delays"]
        return fit


def _slide(
    model: BurstModel,
    population: BurstPopulation,
    stretches: Share,
    scratch: Path | None,
    fraction: float,
) -> float:
    slid = [stretch.slide(fraction) for stretch in stretches]
    with RatioTable.open(model, slid, Spreader(scratch=scratch)) as table:
        return Maxima(table, population).log_likelihood_ratio
