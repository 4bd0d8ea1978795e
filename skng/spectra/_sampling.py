"""Integrating a posterior: on a grid where that serves, and else by nested sampling with nautilus.

Both work with *shares*: the probability of a parameter's prior below its value. In those, every
prior is uniform from 0 to 1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax
from tqdm.auto import tqdm

from skng._core.extras import import_extra
from skng._inference import Estimate, Interval
from skng.spectra._model_likelihood import ModelLikelihood
from skng.spectra._sums import Array

_LIVE_POINTS = 1000
# This leaves ln B uncertain by at most 1/√6000 = 0.013.
_EFFECTIVE_POINTS = 6000
_MOST_CALLS = 1_000_000
_CALLS_IN_A_STEP = 2000
_BATCH = 500
# The grid's cells in an amplitude and in the other parameter.
_AMPLITUDE_CELLS = 810
_OTHER_CELLS = 405
_MOST_ZOOMS = 8
# Cells whose ln Λ is this far below the best are left out of a finer grid.
_NEGLIGIBLE_FALL = 20.0
# The grid serves if one with cells three times as wide gives the same ln B to within this.
_GRID_TOLERANCE = 0.01
# An amplitude's posterior is the mean of its exact one over so many draws of the other parameters.
_DRAWS_FOR_AN_AMPLITUDE = 1500
_GRID_POINTS = 300
# A prior's end is its outermost fiftieth.
END_OF_PRIOR = 0.02
# The probabilities at which a posterior's quantiles are kept. They are finer in the tails.
_LEVELS = np.sin(np.linspace(0, np.pi / 2, 401)) ** 2


class Integrated(NamedTuple):
    """ln B, and the posterior as weighted points, each a row of `shares`.

    On a grid, each point stands for a cell with the widths `cell`. A sampler's have none.
    """

    shares: Array
    weights: Array
    cell: Array
    best: Array
    log_bayes_factor: float
    error: float
    n_calls: int
    converged: bool = True

    def draws(self, n: int, rng: np.random.Generator, sorted_by: int = 0) -> Array:
        """Shares of equal weight, at even steps through the posterior of one parameter."""
        order = np.argsort(self.shares[:, sorted_by], kind="stable")
        steps = (np.arange(n) + rng.uniform(size=n)) / n
        picks = np.searchsorted(np.cumsum(self.weights[order]), steps).clip(max=len(order) - 1)
        return self.shares[order[picks]] + self.cell * rng.uniform(-0.5, 0.5, (n, len(self.cell)))


@dataclass(frozen=True, kw_only=True)
class MarginalPosterior(Estimate):
    """A parameter's median, standard deviation and quantiles, and its mass at the prior's ends."""

    levels: Array
    quantiles: Array
    at_ends: tuple[float, float]

    def interval(self, alpha: float) -> Interval:
        return Interval(self.upper_limit(alpha / 2), self.upper_limit(1 - alpha / 2))

    def upper_limit(self, confidence: float) -> float:
        return float(np.interp(confidence, self.levels, self.quantiles))


def integrate(
    likelihood: ModelLikelihood, rng: np.random.Generator, progress: bool | None
) -> Integrated:
    return on_a_grid(likelihood) or by_sampling(likelihood, rng, progress)


def on_a_grid(likelihood: ModelLikelihood) -> Integrated | None:
    """For an amplitude and at most one other parameter. None if the grid does not resolve them."""
    names = list(likelihood.priors)
    if len(names) > 2 or not likelihood.amplitudes:
        return None
    amplitude = next(iter(likelihood.amplitudes))
    column = names.index(amplitude)
    sizes = np.array([_AMPLITUDE_CELLS if name == amplitude else _OTHER_CELLS for name in names])
    low, high = np.zeros(len(names)), np.ones(len(names))
    for _ in range(_MOST_ZOOMS):
        cell = (high - low) / sizes
        axes = [low[at] + cell[at] * (np.arange(size) + 0.5) for at, size in enumerate(sizes)]
        shares = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(names))
        values = {name: likelihood.priors[name].ppf(axes[at]) for at, name in enumerate(names)}
        amplitudes = values.pop(amplitude)
        others = [{name: value} for name in values for value in values[name].tolist()] or [{}]
        rows = np.array(
            [likelihood.along_amplitude(each, amplitude, amplitudes) for each in others]
        )
        log_ratios = (rows.T if column == 0 else rows).ravel()

        # A detected background fills only a small part of the priors, so the grid closes in on it.
        likely = shares[log_ratios > log_ratios.max() - _NEGLIGIBLE_FALL]
        new_low = np.maximum(likely.min(axis=0) - 2 * cell, 0)
        new_high = np.minimum(likely.max(axis=0) + 2 * cell, 1)
        if (new_high - new_low > (high - low) / 2).all():
            break
        low, high = new_low, new_high

    log_sum = logsumexp(log_ratios)
    coarse = [rows[:, 1::3], rows[1::3]][: len(names)]
    error = max(abs(logsumexp(each) + np.log(3) - log_sum) for each in coarse)
    if not error < _GRID_TOLERANCE:
        return None
    return Integrated(
        shares=shares,
        weights=softmax(log_ratios),
        cell=cell,
        best=shares[np.argmax(log_ratios)],
        log_bayes_factor=float(log_sum + np.log(cell).sum()),
        error=float(error),
        n_calls=len(shares),
    )


def by_sampling(
    likelihood: ModelLikelihood, rng: np.random.Generator, progress: bool | None
) -> Integrated:
    nautilus = import_extra("nautilus", extra="sampling", purpose="SpectralEstimator")
    n_free = len(likelihood.priors)
    sampler = nautilus.Sampler(
        lambda shares: shares,
        lambda shares: likelihood(likelihood.from_shares(shares)),
        # nautilus needs two parameters, so a single one gets an idle companion.
        n_dim=max(n_free, 2),
        n_live=_LIVE_POINTS,
        # Training a network costs more than the calls that it would save.
        n_networks=0,
        n_points_min=_LIVE_POINTS // 8,
        n_batch=_BATCH,
        vectorized=True,
        seed=int(rng.integers(2**63)),
    )
    converged = False
    hidden = None if progress is None else not progress
    with tqdm(desc="sampling", unit=" calls", disable=hidden, leave=False) as bar:
        while not converged and sampler.n_like < _MOST_CALLS:
            # The points that shaped the bounds would bias ln B, so they are discarded.
            converged = sampler.run(
                n_eff=_EFFECTIVE_POINTS,
                n_like_max=sampler.n_like + _CALLS_IN_A_STEP,
                discard_exploration=True,
            )
            stage = f"{sampler.n_eff / _EFFECTIVE_POINTS:.0%}" if sampler.explored else "exploring"
            bar.set_postfix_str(stage, refresh=False)
            bar.update(sampler.n_like - bar.n)
    if sampler.log_z is None:  # it was stopped just as it discarded its points
        sampler.discard_exploration = False
    shares, log_weights, log_ratios = sampler.posterior()
    shares = shares[:, :n_free]
    return Integrated(
        shares=shares,
        weights=softmax(log_weights),
        cell=np.zeros(n_free),
        best=shares[np.argmax(log_ratios)],
        log_bayes_factor=float(sampler.log_z),
        error=float(sampler.n_eff**-0.5),
        n_calls=int(sampler.n_like),
        converged=bool(converged),
    )


def marginal_posterior(
    likelihood: ModelLikelihood, sampled: Integrated, name: str, rng: np.random.Generator
) -> MarginalPosterior:
    if name in likelihood.amplitudes and not sampled.cell.any():
        shares, masses = _exact_in_amplitude(likelihood, sampled, name, rng)
    else:
        column = list(likelihood.priors).index(name)
        shares, positions = np.unique(sampled.shares[:, column], return_inverse=True)
        masses = np.bincount(positions, sampled.weights).astype(np.float64)
    prior = likelihood.priors[name]
    below = np.cumsum(masses) - masses / 2
    quantiles = prior.ppf(np.interp(_LEVELS, below, shares))
    deviations = prior.ppf(shares) - masses @ prior.ppf(shares)
    lowest, highest = np.interp([END_OF_PRIOR, 1 - END_OF_PRIOR], shares, below, left=0, right=1)
    return MarginalPosterior(
        value=float(np.interp(0.5, _LEVELS, quantiles)),
        stderr=float(np.sqrt(masses @ deviations**2)),
        levels=_LEVELS,
        quantiles=quantiles,
        at_ends=(float(lowest), float(1 - highest)),
    )


def _exact_in_amplitude(
    likelihood: ModelLikelihood, sampled: Integrated, name: str, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The middles of cells in the prior's probability, and the posterior's mass in each.

    Counting points would leave a limit uncertain by several percent. But once the other parameters
    are drawn, the amplitude's own posterior is cheap to compute.
    """
    names = list(likelihood.priors)
    column = names.index(name)
    # The cells are fine across the prior, across the posterior, and where that has its mass.
    likely = sampled.draws(_GRID_POINTS, rng, column)[:, column]
    reach = np.ptp(likely) / 2
    around = np.linspace(likely[0] - reach, likely[-1] + reach, _GRID_POINTS).clip(0, 1)
    edges = np.unique(np.concatenate([np.linspace(0, 1, _GRID_POINTS), around, likely]))
    middles = (edges[1:] + edges[:-1]) / 2
    amplitudes = likelihood.priors[name].ppf(middles)
    log_widths = np.log(np.diff(edges))

    # Even steps through another parameter take out most of the draws' own scatter.
    draws = sampled.draws(_DRAWS_FOR_AN_AMPLITUDE, rng, (column + 1) % len(names))
    masses = np.zeros_like(middles)
    for point in likelihood.from_shares(draws).tolist():
        values = dict(zip(names, point, strict=True))
        masses += softmax(likelihood.along_amplitude(values, name, amplitudes) + log_widths)
    return middles, masses / masses.sum()
