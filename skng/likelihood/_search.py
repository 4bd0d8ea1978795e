"""The search for the highest maximum, from the simplest model up to the one asked for.

Each model starts from the maxima of those that it nests, so its own is never below theirs.
"""

from dataclasses import dataclass, replace

import numpy as np

from skng.likelihood import _starts
from skng.likelihood._family import MIN_VARIANCE, Family
from skng.likelihood._model import Model, Noise, Signal
from skng.likelihood._newton import Peak, climb
from skng.likelihood._objective import Points, log_density, total

_ROUGH, _EXACT = 1e-3, 1e-6  # the log likelihood left to gain
_WORTH_A_COMPONENT = 4.0  # pure Gaussian noise gains this in under 1% of trials


@dataclass(frozen=True)
class Maximum:
    """The best model with a signal and without, other peaks, and the steady Gaussian fit."""

    best: Peak
    null: Peak
    peaks: list[Peak]
    steady: Model
    n_iter: int

    @property
    def log_likelihood_ratio(self) -> float:
        return self.best.height + self.best.charge - self.null.height


def maximise(family: Family, coarse: Points, fine: Points, guesses: list[Model]) -> Maximum:
    """Search on the `coarse` points, then polish on the `fine` ones.

    `guesses` are steady Gaussian models: from the moments first, and from the bulk of the data.
    """
    search = _Search(coarse)
    null = search.noise(guesses, family.null())
    steady = search.steady(null.model, guesses, family.gaussian().dense())
    if family.sparse:
        peaks = search.bursts(null.model, steady, guesses[-1], family)
    else:
        peaks = [search.shaped(steady, family)]
    best = search.with_glitches(_highest(peaks), family)
    null = search.noise_like(best.model, null, family.null())

    if family.max_glitches:
        null = climb(null.model, fine, family.null(), _EXACT)
    best = climb(best.model, fine, family, _EXACT)
    n_iter = search.n_iter + best.n_iter
    signal = best.model.signal
    silent = signal.c2 == signal.skewness == signal.kurtosis == 0
    if silent or best.height <= null.height:
        best = null
    return Maximum(best, null, peaks, steady.model, n_iter)


class _Search:
    def __init__(self, points: Points) -> None:
        self._points, self.n_iter = points, 0

    def _climb(self, start: Model, family: Family) -> Peak:
        peak = climb(start, self._points, family, _ROUGH)
        self.n_iter += peak.n_iter
        return peak

    def _closed_form(self, model: Model, family: Family) -> Peak:
        """A Gaussian model's height depends on second moments alone, which all points share."""
        return Peak(model, total(log_density(model, self._points, family), self._points))

    def noise(self, guesses: list[Model], family: Family) -> Peak:
        """Noise alone. Where glitches are modelled, each detector has at least one component."""
        if not family.max_glitches:
            return self._closed_form(_absorbed(guesses[0]), family)
        model = _absorbed(guesses[-1])
        for detector in (0, 1):
            model, _ = _starts.with_glitch(model, detector, self._points, family)
        return self.with_glitches(self._climb(model, family), family)

    def noise_like(self, rival: Model, null: Peak, family: Family) -> Peak:
        """Noise alone again, from the components that were found beside the signal.

        Otherwise a better fit to the noise would count as evidence for the signal.
        """
        if not family.max_glitches:
            return null
        return _highest([null, self._climb(_absorbed(rival), family)])

    def with_glitches(self, peak: Peak, family: Family) -> Peak:
        """Add glitch components for as long as they pay."""
        while True:
            offers = [
                _starts.with_glitch(peak.model, detector, self._points, family)
                for detector, noise in enumerate(peak.model.noises)
                if noise.n_glitches < family.max_glitches
            ]
            model, gain = max(offers, key=lambda offer: offer[1], default=(peak.model, 0.0))
            if not gain > _WORTH_A_COMPONENT:
                return peak
            better = self._climb(model, family)
            if not better.height > peak.height + _WORTH_A_COMPONENT:
                return peak
            peak = better

    def steady(self, null: Model, guesses: list[Model], family: Family) -> Peak:
        """A Gaussian signal in every sample."""
        least_noise = min(noise.variance for noise in guesses[0].noises)
        if not family.max_glitches and least_noise > MIN_VARIANCE:
            return self._closed_form(guesses[0], family)
        starts = [null, *(_with_glitches_of(null, guess) for guess in guesses)]
        peak = self._climb(_starts.likeliest(starts, self._points, family), family)
        return self.with_glitches(peak, family)

    def shaped(self, gaussian: Peak, family: Family) -> Peak:
        """Free the skewness and kurtosis, where the family has them."""
        if not family.kurtotic:
            return gaussian
        return self._climb(_starts.with_kurtosis(gaussian.model, self._points, family), family)

    def bursts(self, null: Model, steady: Peak, bulk: Model, family: Family) -> list[Peak]:
        """The maxima of the popcorn model."""
        points, gaussian = self._points, family.gaussian()
        starts = [_starts.thinned(steady.model, points, gaussian)] if steady.model.signal.c2 else []
        starts += _starts.rare_bursts(null, points, gaussian)
        quiet = _absorbed(bulk)
        if quiet.combined_noise < 0.7 * null.combined_noise:  # loud samples widened the null
            starts += _starts.rare_bursts(_with_glitches_of(null, quiet), points, gaussian)
        peaks = [
            self.shaped(peak, family)
            for peak in _distinct([self._climb(start, gaussian) for start in starts])
        ]
        if family.duty_cycle is None:
            peaks.append(self._climb(self.shaped(steady, family.dense()).model, family))
        return peaks


def _highest(peaks: list[Peak]) -> Peak:
    return max(peaks, key=lambda peak: peak.height)


def _distinct(peaks: list[Peak]) -> list[Peak]:
    kept: list[Peak] = []
    for peak in peaks:
        if not any(abs(peak.height - other.height) < 10 * _ROUGH for other in kept):
            kept.append(peak)
    return kept


def _absorbed(model: Model) -> Model:
    """Noise alone, with the variance of the typical sample's signal added to it."""
    c2 = model.signal.c2 * model.duty_cycle
    first, second = (
        replace(
            noise,
            variance=noise.variance + c2,
            log_ratio=np.log(
                (noise.variance * np.exp(noise.log_ratio) + c2) / (noise.variance + c2)
            ),
        )
        for noise in model.noises
    )
    return Model(first, second, Signal())


def _with_glitches_of(source: Model, model: Model) -> Model:
    def join(glitchy: Noise, core: Noise) -> Noise:
        return replace(glitchy, mean=core.mean, variance=core.variance)

    return Model(join(source.first, model.first), join(source.second, model.second), model.signal)
