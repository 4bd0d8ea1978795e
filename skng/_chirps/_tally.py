"""Counting the candidates of all stretches by their rank, one stretch at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skng._chirps._glitches import Ranking
from skng._chirps._known import Known, first_arrivals, is_near, touches
from skng._chirps._placement import Table
from skng._chirps._records import Kind, SearchedStretch
from skng._inference import Floats

# The first and the last bin also hold what lies beyond them.
RANK_EDGES = np.arange(-4, 28.1, 0.25)
RANKS = (RANK_EDGES[:-1] + RANK_EDGES[1:]) / 2
SNR_EDGES = np.array([0, 4, 5, 6, 7, 8, 9, 10, 12, 16, 24, np.inf])
LOG_MASS_EDGES = np.arange(0, 7.05, 0.1)

# Noise gives a B/ΠN of so many times the run's duration in about one run of 300.
_SURE = 30.0
# An added merger is found by a candidate within so many seconds.
_FOUND_WITHIN = 0.25


def bin_of(values: Floats, edges: Floats) -> NDArray[np.intp]:
    return np.searchsorted(edges[1:-1], values, side="right")


def from_top(counts: Floats) -> Floats:
    """The counts in each bin of rank and all above it."""
    return np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]


@dataclass(kw_only=True, eq=False)
class Tally:
    """Counts in each bin of rank. Those of mergers are for a local rate of 1.

    Attributes
    ----------
    observed, noise : arrays of shape (n_ranks,)
        The candidates, and the mean of the slides'.
    mergers, covariance : arrays of shape (n_ranks,) and (n_ranks, n_ranks)
        What mergers add to `observed` minus `noise`, and the error from having added only some.
    by_snr, by_mass : arrays of shape (n_snrs, n_ranks) and (n_masses, n_ranks)
        The mergers that are found, by their true signal-to-noise ratio and their found chirp mass.
    present, present_squares : arrays of shape (n_snrs,)
        The sums of all added mergers' weights, and of their squares.
    listed : structured array
        The observed candidates.
    """

    duration: float
    n_slides: float
    detectable: float
    observed: Floats
    noise: Floats
    mergers: Floats
    covariance: Floats
    by_snr: Floats
    by_mass: Floats
    present: Floats
    present_squares: Floats
    listed: Table
    loudest_slide: float = -np.inf
    n_added: int = 0
    n_left_out: int = 0

    @classmethod
    def of(cls, stretches: Sequence[SearchedStretch], ranking: Ranking, known: Known) -> Self:
        durations = [each.duration for each in stretches]
        n_snrs = len(SNR_EDGES) - 1
        tally = cls(
            duration=float(sum(durations)),
            n_slides=float(np.average([each.n_slides for each in stretches], weights=durations)),
            detectable=ranking.detectable,
            observed=np.zeros(len(RANKS)),
            noise=np.zeros(len(RANKS)),
            mergers=np.zeros(len(RANKS)),
            covariance=np.zeros((len(RANKS), len(RANKS))),
            by_snr=np.zeros((n_snrs, len(RANKS))),
            by_mass=np.zeros((len(LOG_MASS_EDGES) - 1, len(RANKS))),
            present=np.zeros(n_snrs),
            present_squares=np.zeros(n_snrs),
            listed=np.empty(0, "V1"),
        )
        listed = []
        for stretch in stretches:
            rows, _, added = stretch.tables()
            ranks = ranking.ranks(rows, stretch)
            known_times = known.times - stretch.start
            left_out = (rows["snr"] >= known.max_snr) | touches(rows, known_times)
            # What is surely a merger, or is left out, must not count as noise in the slides.
            not_noise = left_out | (ranks > np.log(_SURE * tally.duration))
            listed.append(tally._add_strain(rows, ranks, left_out, not_noise, stretch.start))
            weights = added["weight"] * ~is_near(added["time"], known_times)
            tally._add_mergers(rows, ranks, left_out, not_noise, added, weights)
        tally.listed = np.concatenate(listed)
        return tally

    def _add_strain(
        self,
        rows: Table,
        ranks: Floats,
        left_out: NDArray[np.bool_],
        not_noise: NDArray[np.bool_],
        start: float,
    ) -> Table:
        """Count the observed candidates and the slides', and list the observed ones."""
        bins = bin_of(ranks, RANK_EDGES)
        is_observed = rows["kind"] == Kind.OBSERVED
        used = is_observed & ~left_out
        np.add.at(self.observed, bins[used], 1)
        self.n_left_out += int(np.sum(is_observed & left_out))

        merger_times = np.sort(first_arrivals(rows[is_observed & not_noise]))
        slid = (rows["kind"] == Kind.SLID) & ~left_out & ~touches(rows, merger_times)
        np.add.at(self.noise, bins[slid], rows["count"][slid])
        self.loudest_slide = float(ranks[slid].max(initial=self.loudest_slide))

        numbers = [(name, "f8") for name in ("time", "rank", "snr", "chirp_mass")]
        listed = np.empty(used.sum(), [*numbers, ("arrivals", "f8", rows["arrivals"].shape[1:])])
        listed["time"] = start + first_arrivals(rows[used])
        listed["rank"] = ranks[used]
        listed["snr"] = rows["snr"][used]
        listed["chirp_mass"] = rows["chirp_mass"][used]
        listed["arrivals"] = start + rows["arrivals"][used].astype(np.float64)
        return listed

    def _add_mergers(
        self,
        rows: Table,
        ranks: Floats,
        left_out: NDArray[np.bool_],
        not_noise: NDArray[np.bool_],
        added: Table,
        weights: Floats,
    ) -> None:
        bins = bin_of(ranks, RANK_EDGES)
        places = rows["place"]
        # Further off, a change may be due to the next added merger, whose weight is another.
        lags = np.abs(first_arrivals(rows) - added["time"][places])
        is_on_time = (places >= 0) & (lags < _FOUND_WITHIN)
        is_added = is_on_time & (rows["kind"] == Kind.ADDED)
        is_without = is_on_time & (rows["kind"] == Kind.NOT_ADDED)
        # Slides leave out the time of a sure merger, whether it was added or was there already. At
        # such a place only the observed candidates change: those with it, minus those without.
        in_slides = ~np.isin(places, places[(is_added | is_without) & not_noise])
        counts = np.where(in_slides, rows["count"], is_added.astype(float) - is_without)
        used = is_on_time & ~left_out
        effects = np.zeros((len(added), len(RANKS)))
        np.add.at(effects, (places[used], bins[used]), counts[used])
        effects = (effects * weights[:, None])[weights > 0]

        self.n_added += len(effects)
        self.mergers += effects.sum(axis=0)
        if len(effects) > 1:
            scatter = effects - effects.mean(axis=0)
            self.covariance += scatter.T @ scatter * len(effects) / (len(effects) - 1)

        snr_bins = bin_of(added["snr"], SNR_EDGES)
        np.add.at(self.present, snr_bins, weights)
        np.add.at(self.present_squares, snr_bins, weights**2)
        # An added merger gets no credit for a candidate that was there without it.
        found = (is_added | is_without) & used
        credits = weights[places[found]] * np.where(is_added[found], 1, -1)
        mass_bins = bin_of(np.log(rows["chirp_mass"][found]), LOG_MASS_EDGES)
        np.add.at(self.by_snr, (snr_bins[places[found]], bins[found]), credits)
        np.add.at(self.by_mass, (mass_bins, bins[found]), credits)
