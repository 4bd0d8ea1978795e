"""One fit of the intermittent search, and all that can be asked of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from skng._bursts._candidates import Candidates
from skng._bursts._checks import fit_warnings
from skng._bursts._delay import delay_posteriors
from skng._bursts._estimates import estimates_of
from skng._bursts._measurement import Measurement
from skng._bursts._populations import POPULATIONS
from skng._bursts._rows import Rows, plain_log_density, predicted_rows
from skng._bursts._search import Search
from skng._bursts._segments import Segments
from skng._bursts._signal import Background
from skng._bursts._stretch import SegmentedStretch
from skng._bursts._table import Model, Table
from skng._core.units import in_units
from skng._core.validation import check_choice, check_number
from skng._inference import Floats, Result

if TYPE_CHECKING:
    import pandas as pd

# With fewer, the noise's weights alone can fit anything.
_FEWEST_SEGMENTS = 128


@dataclass(frozen=True, kw_only=True)
class Hypothesis:
    """What is searched for, as plain data."""

    spectral_index: float
    population: str
    reference_frequency: float
    hubble_constant: float

    @classmethod
    def checked(
        cls, *, spectral_index: Any, population: Any, reference_frequency: Any, hubble_constant: Any
    ) -> Hypothesis:
        hertz = in_units(reference_frequency, "Hz", name="reference_frequency")
        hubble = in_units(hubble_constant, "km/(s Mpc)", name="hubble_constant")
        return cls(
            spectral_index=check_number(spectral_index, "spectral_index", low=-10, high=10),
            population=check_choice(population, "population", POPULATIONS),
            reference_frequency=check_number(hertz, "reference_frequency", low=0, strict=True),
            hubble_constant=check_number(hubble, "hubble_constant", low=0, strict=True),
        )


class BurstFit:
    """Each part is computed when it is first needed."""

    def __init__(self, segments: Segments, hypothesis: Hypothesis) -> None:
        self.segments = segments
        self.hypothesis = hypothesis

    @cached_property
    def model(self) -> Model:
        segments = self.segments
        if len(segments) < _FEWEST_SEGMENTS:
            seconds = _FEWEST_SEGMENTS * segments.segment_duration / 2
            raise ValueError(
                f"{len(segments)} segments are too few to learn the noise from. Give at least "
                f"{_FEWEST_SEGMENTS}, which is {seconds:g} s, or use a shorter segment_duration."
            )
        background = Background(
            detectors=segments._preparation.detectors,
            spectral_index=self.hypothesis.spectral_index,
            reference_frequency=self.hypothesis.reference_frequency,
            hubble_constant=self.hypothesis.hubble_constant,
        )
        return Model.suited_to(segments._stretches, background, segments.band)

    @cached_property
    def search(self) -> Search:
        table = Table.of(self.model, self.segments._stretches)
        return Search(table, POPULATIONS[self.hypothesis.population])

    @cached_property
    def measurement(self) -> Measurement:
        return Measurement.of(self.search, self.segments._stretches[0].segment_duration)

    @property
    def _log_odds(self) -> Floats:
        return self.measurement.log_odds

    @cached_property
    def result(self) -> Result:
        search = self.search
        estimates = estimates_of(self.measurement)
        warnings = self.segments._strain_warnings()
        warnings += fit_warnings(self.measurement, estimates, self.segments._stretches)
        return Result(
            estimates=estimates,
            units={name: self.model.unit for name in estimates if name.endswith("omega")},
            statistic=search.log_likelihood_ratio,
            log_likelihood_ratio=search.log_likelihood_ratio,
            warnings=tuple(warnings),
            converged=self.measurement.converged,
            n_iter=search.n_iter,
        )

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates.among(
            self.search.table.times,
            self._log_odds,
            self.measurement.best.estimate.duty_cycle,
            self.segments.segment_duration,
        )

    @cached_property
    def bursts(self) -> pd.DataFrame:
        import pandas as pd

        found = self.candidates
        times = self.search.table.times
        half = self.segments.segment_duration / 2
        delays, posteriors = self.delay_posteriors(found.peaks)
        delay = delays[posteriors.argmax(axis=1)]
        # No delay is known better than the grid's step.
        variance = np.sum(posteriors * (delays - delay[:, None]) ** 2, axis=1)
        variance += (delays[1] - delays[0]) ** 2 / 12
        # One odd segment can be a burst in the best fit, although noise alone does nearly as well.
        there_are_bursts = expit(self.search.gain_of_bursts)
        columns = {
            "time": times[found.peaks],
            "probability": expit(self._log_odds[found.peaks]) * there_are_bursts,
            "delay": delay,
            "delay_error": np.sqrt(variance),
            "log_odds": self._log_odds[found.peaks],
            "start": times[found.firsts] - half,
            "stop": times[found.lasts] + half,
        }
        return pd.DataFrame(columns)

    def delay_posteriors(self, rows: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """The grid of delays, and its probabilities for each of these rows of the table."""
        background = self.model.background
        delays = background.delays
        posteriors = np.empty((len(rows), len(delays)))
        first = 0
        for stretch in self.segments._stretches:
            inside = (rows >= first) & (rows < first + len(stretch))
            if inside.any():
                z = stretch.coefficients()[:, rows[inside] - first]
                posteriors[inside] = delay_posteriors(background, stretch, z)
            first += len(stretch)
        return delays, posteriors

    @property
    def burst_omega_range(self) -> tuple[float, float]:
        low, high = self.model.unit * self.search.population.mean_range
        return float(low), float(high)

    def surface(self, duty_cycles: Floats, burst_omegas: Floats) -> Floats:
        positions = self.search.population.position_of(burst_omegas / self.model.unit)
        return self.search.profile(duty_cycles, positions)

    def probabilities(self, segments: Segments) -> Floats:
        return self._predict(segments, lambda _, signal, noise: expit(signal.log_odds))

    def log_ratios(self, segments: Segments) -> Floats:
        return self._predict(segments, lambda _, signal, noise: signal.log_ratio - noise.log_ratio)

    def log_densities(self, segments: Segments) -> Floats:
        return self._predict(
            segments, lambda stretch, signal, _: signal.log_ratio + plain_log_density(stretch)
        )

    def _predict(
        self, segments: Segments, value: Callable[[SegmentedStretch, Rows, Rows], Floats]
    ) -> Floats:
        self.segments._refuse_different(segments)
        if not len(segments):
            raise ValueError("X has no segments. Pass at least one to score.")
        search = self.measurement.best
        stretches = segments._stretches
        rows = predicted_rows(search, stretches, [search.estimate, search.noise])
        values = [value(stretch, *both) for stretch, both in zip(stretches, rows, strict=True)]
        return segments._in_order(np.concatenate(values))

    def slides(self, fractions: Sequence[float]) -> tuple[list[Callable[[], float]], bool]:
        """Tasks that give ln Λ of each slide, and whether they must run in this process."""
        stretches = self.segments._stretches
        longest = max(map(len, stretches))
        if len({round(fraction * longest) for fraction in fractions}) < len(fractions):
            raise ValueError(
                f"A stretch of {longest} segments does not allow {len(fractions)} different "
                "slides. Use more data, or fewer slides."
            )
        slide = partial(_slide, self.model, self.hypothesis.population, stretches)
        in_threads = any(stretch.needs_this_process for stretch in stretches)
        return [partial(slide, fraction) for fraction in fractions], in_threads

    def facts(self) -> list[tuple[str, str]]:
        segments = self.segments
        low, high = segments.band
        return [
            ("detectors", segments._preparation.baseline),
            ("band", f"{low:g} to {high:g} Hz"),
            ("data", f"{segments.duration:.0f} s in segments of {segments.segment_duration:g} s"),
            ("ln Λ against noise", f"{self.search.log_likelihood_ratio:.4g}"),
            ("ln Λ of the bursts", f"{self.search.gain_of_bursts:.4g}"),
            ("ln Λ of the steady part", f"{self.measurement.best.gain_of_steady:.4g}"),
            ("converged", "yes" if self.result.converged else "no"),
        ]


def _slide(
    model: Model, population: str, stretches: Sequence[SegmentedStretch], fraction: float
) -> float:
    table = Table.of(model, [stretch.slide(fraction) for stretch in stretches])
    return Search(table, POPULATIONS[population]).log_likelihood_ratio
