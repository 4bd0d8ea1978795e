"""The fit of the rate to `Candidates`, and the tables that users read from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from skng._chirps import _checks
from skng._chirps._candidates import Candidates, strain_warnings
from skng._chirps._file import settings_from_plain, settings_to_plain
from skng._chirps._glitches import Ranking
from skng._chirps._intervals import CountedRate, pvalue
from skng._chirps._known import Known
from skng._chirps._likelihood import RateLikelihood
from skng._chirps._settings import ChirpSettings
from skng._chirps._tally import LOG_MASS_EDGES, RANK_EDGES, RANKS, SNR_EDGES, Tally, bin_of
from skng._inference import Floats, Result
from skng.detectors import REFERENCE_FREQUENCY

if TYPE_CHECKING:
    import pandas as pd

SECONDS_IN_DAY = 86_400
# For the score, noise is taken to give at least this many candidates a second, however loud, in
# each e-fold of chirp mass. That is one in about four months.
_LEAST_NOISE = 1e-7
# The chirp masses of the added mergers are smoothed by this many bins, over a thin even floor.
_MASS_SMOOTHING = 1.5
_MASS_FLOOR = 1e-3


def _likelihood(candidates: Candidates, known: Known) -> tuple[RateLikelihood, Known]:
    stretches = candidates._stretches
    if not stretches:
        raise ValueError("The candidates hold no strain. Give at least one stretch of them.")
    ranking = Ranking.fit(stretches)
    known = known.with_cut_for(stretches, ranking)
    return RateLikelihood.of(Tally.of(stretches, ranking, known)), known


@dataclass(frozen=True, eq=False)
class MergerFit:
    """A finished fit. It keeps counts by rank and the list of candidates, and nothing else."""

    settings: ChirpSettings
    known: Known
    likelihood: RateLikelihood
    result: Result

    @classmethod
    def of(cls, candidates: Candidates, known: Known) -> Self:
        likelihood, known = _likelihood(candidates, known)
        rate = CountedRate.of(likelihood)
        statistic = max(float(likelihood(rate.value)), 0.0)
        result = Result(
            estimates={"local_rate": rate, "omega": rate},
            units={"omega": float(candidates._settings.mergers(REFERENCE_FREQUENCY))},
            notes={"omega": "inferred from the nearer mergers"},
            statistic=statistic,
            log_likelihood_ratio=statistic,
            pvalue=pvalue(likelihood, statistic),
            warnings=(
                *strain_warnings(candidates),
                *_checks.known_warnings(known),
                *_checks.mass_warnings(likelihood, rate.value),
                *_checks.rank_warnings(likelihood, rate.value),
                *_checks.crowding_warnings(likelihood, rate.value),
                *_checks.precision_warnings(rate.value, rate.stderr),
            ),
        )
        return cls(candidates._settings, known, likelihood, result)

    @property
    def rate(self) -> CountedRate:
        rate = self.result.estimates["local_rate"]
        assert isinstance(rate, CountedRate)
        return rate

    def facts(self) -> list[tuple[str, str]]:
        tally = self.likelihood.tally
        low, high = self.settings.band
        facts = [
            ("detectors", "-".join(self.settings.detectors.names)),
            ("band", f"{low:g} to {high:g} Hz"),
            ("time searched", f"{tally.duration:.0f} s"),
            ("candidates", f"{len(tally.listed)}"),
            ("slides, added mergers", f"{tally.n_slides:.0f}, {tally.n_added}"),
        ]
        if self.known.max_snr < np.inf:
            facts.append(("left out from an SNR of", f"{self.known.max_snr:.3g}"))
        if self.known.max_snr < np.inf or len(self.known.times):
            facts.append(("candidates left out", f"{tally.n_left_out}"))
        return [
            *facts,
            ("units", f"local_rate per Gpc³ and year; omega at {REFERENCE_FREQUENCY:g} Hz"),
            ("ln Λ", f"{self.result.statistic:.4g}"),
            ("p-values below 0.01", "continue the slides' tail"),
        ]

    def candidate_table(self) -> pd.DataFrame:
        import pandas as pd

        tally = self.likelihood.tally
        listed = tally.listed[np.argsort(-tally.listed["rank"], kind="stable")]
        ranks = listed["rank"]
        names = self.settings.detectors.names
        return pd.DataFrame(
            {
                "time": listed["time"],
                "probability": self.rate.probabilities(self.likelihood.ratios(ranks)),
                "false_alarm_rate": self.likelihood.false_alarm_rates(ranks),
                "snr": listed["snr"],
                "chirp_mass": listed["chirp_mass"],
                "rank": ranks,
                "beyond_slides": ranks > tally.loudest_slide,
            }
            | {f"arrival_{name}": listed["arrivals"][:, i] for i, name in enumerate(names)}
        )

    def efficiency_table(self, false_alarm_rate: float) -> pd.DataFrame:
        import pandas as pd

        tally = self.likelihood.tally
        # The share of each bin of rank that lies above the threshold.
        logs = np.log(self.likelihood.false_alarm_rates(RANK_EDGES))
        threshold = np.interp(-np.log(false_alarm_rate), -logs, RANK_EDGES)
        above = np.clip((RANK_EDGES[1:] - threshold) / np.diff(RANK_EDGES), 0, 1)
        found = np.clip(tally.by_snr @ above, 0, tally.present)
        with np.errstate(invalid="ignore"):
            efficiency = found / tally.present
            n_added = tally.present**2 / tally.present_squares
            # Laplace's rule keeps an error where none or all were found.
            share = (efficiency * n_added + 1) / (n_added + 2)
        return pd.DataFrame(
            {
                "min_snr": SNR_EDGES[:-1],
                "max_snr": SNR_EDGES[1:],
                "efficiency": efficiency,
                "stderr": np.sqrt(share * (1 - share) / (n_added + 2)),
                "found_a_day": found / tally.duration * SECONDS_IN_DAY,
            }
        )

    def score(self, candidates: Candidates, known: Known) -> float:
        """ln Λ a second of other candidates at the fitted rate, with their chirp masses.

        A loud merger outranks all noise under any population, so its r says little of which is
        right. Noise is therefore given a floor, the same for all populations. A loud merger's r is
        then in proportion to how often the population gives its chirp mass.
        """
        other, _ = _likelihood(candidates, known)
        listed = other.tally.listed
        masses = bin_of(np.log(listed["chirp_mass"]), LOG_MASS_EDGES)
        per_second = other.found / other.tally.duration * self._mass_density(other.tally)[masses]
        ratios = 1 / (1 / other.ratios(listed["rank"]) + _LEAST_NOISE / per_second)
        _, expected = other.terms(self.rate.value)
        return float(np.log1p(self.rate.value * ratios).sum() - expected) / other.tally.duration

    def _mass_density(self, other: Tally) -> Floats:
        """The density in ln(chirp mass) of the mergers that stand out."""
        by_mass = self.likelihood.tally.by_mass + other.by_mass
        shares = gaussian_filter1d(by_mass[:, RANKS > 6].sum(axis=1), _MASS_SMOOTHING).clip(min=0)
        return shares / shares.sum() / np.diff(LOG_MASS_EDGES) + _MASS_FLOOR

    def to_plain(self) -> dict[str, Any]:
        return {
            "settings": settings_to_plain(self.settings),
            "known": dict(vars(self.known)),
            "tally": dict(vars(self.likelihood.tally)),
            "likelihood": vars(self.likelihood) | {"tally": None},
            "result": self.result.to_plain(),
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        return cls(
            settings_from_plain(plain["settings"]),
            Known(**plain["known"]),
            replace(RateLikelihood(**plain["likelihood"]), tally=Tally(**plain["tally"])),
            Result.from_plain(plain["result"]),
        )
