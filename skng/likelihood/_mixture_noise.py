"""Noise with glitches: a Gaussian core, and wider Gaussian components."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skng.exceptions import NonGaussianNoiseWarning, Remedy, SkngWarning
from skng.likelihood._model import Model
from skng.likelihood._noise_model import NoiseModel
from skng.likelihood._null_stream import ALARM, Streams
from skng.likelihood._parameters import Bounds, Named, Parameters, Values
from skng.likelihood._samples import WeightedPoints, ladder, mixing_gains
from skng.likelihood._signal_model import NoSignal

if TYPE_CHECKING:
    from skng.likelihood._search import Fit, Peak, Search

_MAX_COMPONENTS = 6  # besides the core
_MIN_RATIO = 2.0  # a narrower component cannot be told from the core
_MAX_ODDS = 4.0  # Student-t noise needs over 2; at much more the core could fit a few samples
_WORTH_A_COMPONENT = 4.0  # in log likelihood. Gaussian noise gains this in under 1% of trials.
_NONE = np.empty(0)
_USE_CROSS = Remedy('Use MomentCumulantEstimator(method="cross").', "Use the moments' column.")


class _Proposal(NamedTuple):
    parameters: Parameters
    gain: float


@dataclass(frozen=True)
class MixtureNoise(NoiseModel):
    """Each glitch component has its odds and its variance relative to the core's.

    The parameters `log_odds` and `log_ratio` list their logarithms.
    """

    fixed_at_limits = ("log_odds", "log_ratio")

    def components(self, noise: Named) -> tuple[Values, Values]:
        odds = _core_first(noise.get("log_odds", _NONE))
        ratios = _core_first(noise.get("log_ratio", _NONE))
        weights = odds / odds.sum(-1, keepdims=True)
        return weights, np.asarray(noise["variance"])[..., None] * ratios

    def limits(self, noise: Named, n_samples: float) -> dict[str, Bounds]:
        each = np.ones(_n_components(noise))
        return super().limits(noise, n_samples) | {
            "log_odds": Bounds(each * np.log(1e-3 / n_samples), each * np.log(_MAX_ODDS)),
            "log_ratio": Bounds(each * np.log(_MIN_RATIO), each * 200),
        }

    def widened(self, noise: Named, variance: float) -> Named:
        core = noise["variance"] + variance
        glitches = noise["variance"] * np.exp(noise.get("log_ratio", _NONE)) + variance
        return noise | {"variance": core, "log_ratio": np.log(glitches / core)}

    def first_guess(self, search: Search, cores: Parameters) -> Parameters:
        """Each detector has at least one glitch component."""
        parameters = cores
        model = search.model(NoSignal())
        for detector in range(len(cores.noises)):
            parameters = _propose_component(model, search.points, parameters, detector).parameters
        return parameters

    def refine(self, search: Search, peak: Peak) -> Peak:
        """Add glitch components for as long as they pay."""
        signal = peak.model.signal
        while True:
            proposals = [
                _propose_component(peak.model, search.points, peak.parameters, detector)
                for detector, noise in enumerate(peak.parameters.noises)
                if _n_components(noise) < _MAX_COMPONENTS
            ]
            best = max(proposals, key=lambda proposal: proposal.gain, default=None)
            if best is None or not best.gain > _WORTH_A_COMPONENT:
                return peak
            higher = search.climb(signal, best.parameters)
            if not higher.height > peak.height + _WORTH_A_COMPONENT:
                return peak
            peak = higher

    def simplified(self, peak: Peak, points: WeightedPoints) -> Parameters:
        """Merge neighbouring components wherever that costs little. One glitch component stays."""
        parameters = peak.parameters
        for detector, noise in enumerate(parameters.noises):
            n_components = _n_components(noise)
            if n_components < 2:
                continue
            trials = [
                parameters.with_noise(detector, self._merged(noise, at))
                for at in range(n_components)
            ]
            heights = [peak.model.log_likelihood(trial, points) for trial in trials]
            if (
                max(heights)
                > peak.model.log_likelihood(parameters, points) - _WORTH_A_COMPONENT / 2
            ):
                parameters = trials[np.argmax(heights)]
        return parameters

    def _merged(self, noise: Named, at: int) -> Named:
        """One component for the two at this place in order of width, with their joint variance."""
        weights, variances = self.components(noise)
        order = np.argsort(variances)
        starts = np.delete(np.arange(len(order)), at + 1)
        powers = np.add.reduceat((weights * variances)[order], starts)
        weights = np.add.reduceat(weights[order], starts)
        variances = powers / weights
        return noise | {
            "variance": variances[0],
            "log_odds": np.log(weights[1:] / weights[0]),
            "log_ratio": np.log(variances[1:] / variances[0]),
        }

    def check(self, fit: Fit) -> list[SkngWarning]:
        """A mixture of Gaussians has heavy tails, but neither skewness nor light ones."""
        samples, series, geometry = fit.samples, fit.model.signal.series, fit.parameters.geometry
        if geometry.null_stream is None:
            return []
        streams = Streams(samples, geometry)
        kurtosis = streams.excess_kurtosis
        # The skewness is measured against its own scatter, so that a few glitches do not count.
        he3 = streams.null * (streams.null * streams.null - 3)
        skewness_score = streams.regression_score(np.ones_like(he3), he3)

        if kurtosis < -ALARM * np.sqrt(24 / samples.n_samples):
            finding = (
                f"is light-tailed: the null stream {streams.name} has excess kurtosis "
                f"{kurtosis:.3g}"
            )
        elif series.has_skewness and abs(skewness_score) > ALARM + 0.5:
            finding = (
                f"is skewed: the null stream {streams.name} has skewness {streams.skewness:.3g}"
            )
        else:
            return []
        cause = f"The noise {finding}. Mixture noise cannot model that, so c3 or c4 is biased."
        return [NonGaussianNoiseWarning(cause, remedies=[_USE_CROSS])]


def _n_components(noise: Named) -> int:
    return int(noise.get("log_odds", _NONE).shape[-1])


def _core_first(logarithms: Values) -> Values:
    """Values relative to the core's, after the core's own 1."""
    core = np.ones((*logarithms.shape[:-1], 1))
    return np.concatenate([core, np.exp(logarithms)], axis=-1)


def with_component(noise: Named, fraction: float, ratio: float) -> Named:
    """Give `fraction` of the samples to a new component, `ratio` times the core's variance."""
    log_odds = noise.get("log_odds", _NONE)
    odds = fraction / (1 - fraction) * (1 + np.exp(log_odds).sum())
    return noise | {
        "log_odds": np.append(log_odds, np.log(odds)),
        "log_ratio": np.append(noise.get("log_ratio", _NONE), np.log(ratio)),
    }


def best_glitch_gain(fit: Fit) -> float:
    """What a glitch component in one detector would add to the log likelihood of `fit`."""
    detectors = range(len(fit.parameters.noises))
    points = fit.samples.coarse
    return max(_propose_component(fit.model, points, fit.parameters, at).gain for at in detectors)


def _propose_component(
    model: Model, points: WeightedPoints, parameters: Parameters, detector: int
) -> _Proposal:
    """Scan for the best further component in one detector, with all else held fixed."""
    noise, values = parameters.noises[detector], points.columns[detector]
    loudest = np.max((values - noise["mean"]) ** 2) / noise["variance"]
    ratios = ladder(_MIN_RATIO, max(loudest, 4 * _MIN_RATIO), step=3)
    fractions = ladder(0.3 / points.weight.sum(), 0.3, step=4)

    # The signal's cumulants must not change with the noise, so its shape is set aside.
    present = model.signal.series.nearer_gaussian(parameters, share=0.0)
    glitch = {"mean": noise["mean"], "variance": noise["variance"] * ratios}
    in_glitch = model.log_density(present.with_noise(detector, glitch), points)
    gains = mixing_gains(in_glitch - model.log_density(present, points), fractions, points)

    best_ratio, best_fraction = np.unravel_index(np.argmax(gains), gains.shape)
    added = with_component(noise, fractions[best_fraction], ratios[best_ratio])
    return _Proposal(parameters.with_noise(detector, added), float(gains.max()))
