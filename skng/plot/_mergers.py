"""Figures of the merger search: the ranks, the rate's likelihood, and one candidate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skng._chirps import RANK_EDGES, MergerFit, from_top, open_for_mergers, traces
from skng._core.numbers import without_exponent
from skng._core.validation import check_count
from skng.estimators import MergerRateEstimator, fit_of
from skng.plot._canvas import Display, literal

if TYPE_CHECKING:
    from collections.abc import Mapping

    from matplotlib.axes import Axes


def _fit(estimator: Any) -> MergerFit:
    if not isinstance(estimator, MergerRateEstimator):
        raise TypeError(
            f"Expected a fitted MergerRateEstimator, not {type(estimator).__name__}. "
            "Pass MergerRateEstimator().fit(X), where X is strain or Candidates."
        )
    return fit_of(estimator)


class RankDisplay(Display):
    """The number of candidates above each rank, against what the time slides predict.

    Parameters
    ----------
    ranks : array-like of shape (n_candidates,)
        Of the observed candidates.
    thresholds, noise, mergers : array-like of shape (n_thresholds,)
        Ranks, and the mean numbers above them from noise and from mergers at the fitted rate.
    loudest_slide : float
        The rank beyond which `noise` is extrapolated.

    Attributes
    ----------
    observed_line_, noise_line_, total_line_ : matplotlib.lines.Line2D
        The candidates, the slides, and the slides with the mergers.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import MergerRateEstimator
    >>> from skng.datasets import make_strain
    >>> fit = MergerRateEstimator(random_state=0).fit(make_strain(64, random_state=0))
    >>> RankDisplay.from_estimator(fit).ax_.get_xlabel()
    'Rank'
    """

    def __init__(
        self,
        *,
        ranks: ArrayLike,
        thresholds: ArrayLike,
        noise: ArrayLike,
        mergers: ArrayLike,
        loudest_slide: float,
    ) -> None:
        self.ranks = np.asarray(ranks, dtype=np.float64)
        self.thresholds = np.asarray(thresholds, dtype=np.float64)
        self.noise = np.asarray(noise, dtype=np.float64)
        self.mergers = np.asarray(mergers, dtype=np.float64)
        self.loudest_slide = float(loudest_slide)

    @classmethod
    def from_estimator(cls, estimator: MergerRateEstimator, *, ax: Axes | None = None) -> Self:
        """Draw a fit's candidates.

        Parameters
        ----------
        estimator : MergerRateEstimator
            Fitted.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        RankDisplay
            The numbers and the artists.
        """
        fit = _fit(estimator)
        likelihood = fit.likelihood
        return cls(
            ranks=likelihood.tally.listed["rank"],
            thresholds=RANK_EDGES[:-1],
            noise=from_top(likelihood.noise),
            mergers=fit.rate.value * from_top(likelihood.mergers),
            loudest_slide=likelihood.tally.loudest_slide,
        ).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        from scipy.stats import poisson

        ax = self._use(ax)
        x, noise = self.thresholds, self.noise
        low, high = poisson.interval(0.95, noise)
        ax.fill_between(x, low, high, color="0.88", step="mid", label="95% of noise")
        measured = np.where(x <= self.loudest_slide, noise, np.nan)
        (self.noise_line_,) = ax.plot(x, measured, color="0.35", label="time slides")
        ax.plot(x, noise, ":", color="0.35", label="extrapolated")
        (self.total_line_,) = ax.plot(
            x, noise + self.mergers, "C1", label="with the fitted mergers"
        )

        ranks = np.sort(self.ranks)
        counts = np.arange(len(ranks), 0, -1)
        (self.observed_line_,) = ax.step(ranks, counts, "C0", where="pre", label="observed")
        ax.plot(ranks[-10:], counts[-10:], "C0o", markersize=4)
        ax.set(xlabel="Rank", ylabel="Candidates above that rank", yscale="log")
        ax.set_xlim(0, max(ranks.max(initial=0), self.loudest_slide, 5) + 1)
        ax.set_ylim(3e-3, 3 * max(len(ranks), noise[0], 1))
        ax.legend()
        return self


class RateLikelihoodDisplay(Display):
    """The likelihood of the rate of mergers, with its interval.

    Parameters
    ----------
    rates, likelihood : array-like of shape (n_rates,)
        Local rates per Gpc³ and year, and the likelihood over its maximum. It allows for the errors
        of the slides and the added mergers.
    interval : (float, float)
        The 95% interval.
    upper_limit : float
        The 95% limit.

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D
        The likelihood.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import MergerRateEstimator
    >>> from skng.datasets import make_strain
    >>> fit = MergerRateEstimator(random_state=0).fit(make_strain(64, random_state=0))
    >>> RateLikelihoodDisplay.from_estimator(fit).upper_limit == fit.upper_limit()
    True
    """

    def __init__(
        self,
        *,
        rates: ArrayLike,
        likelihood: ArrayLike,
        interval: tuple[float, float],
        upper_limit: float,
    ) -> None:
        self.rates = np.asarray(rates, dtype=np.float64)
        self.likelihood = np.asarray(likelihood, dtype=np.float64)
        self.interval, self.upper_limit = interval, float(upper_limit)

    @classmethod
    def from_estimator(cls, estimator: MergerRateEstimator, *, ax: Axes | None = None) -> Self:
        """Draw a fit's likelihood.

        Parameters
        ----------
        estimator : MergerRateEstimator
            Fitted.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        RateLikelihoodDisplay
            The numbers and the artists.
        """
        rate = _fit(estimator).rate
        lower, upper, _ = rate.interval(0.05)
        return cls(
            rates=rate.rates,
            likelihood=np.exp(-rate.drops),
            interval=(lower, upper),
            upper_limit=rate.upper_limit(0.95),
        ).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        lower, upper = self.interval
        (self.line_,) = ax.plot(self.rates, self.likelihood)
        inside = (self.rates >= lower) & (self.rates <= upper)
        label = f"95% interval: {without_exponent(lower)} to {without_exponent(upper)}"
        ax.fill_between(self.rates, self.likelihood, where=inside, alpha=0.25, label=label)
        if lower == 0:
            label = f"95% limit: {without_exponent(self.upper_limit)}"
            ax.axvline(self.upper_limit, color="C1", linestyle="--", label=label)
        shown = self.rates[self.likelihood > 2e-3]
        ax.set_xlim(shown.min(), shown.max())
        ax.set_ylim(0, 1.25)
        ax.set(xlabel="Local rate (per Gpc³ and year)", ylabel="Likelihood, over its maximum")
        ax.legend(loc="upper right")
        return self


class CandidateDisplay(Display):
    """A candidate's whitened strain in each detector, under its best template.

    Parameters
    ----------
    time : float
        The candidate's.
    times : array-like of shape (n_samples,)
        The seconds from then.
    strain, template : mapping of str to array-like of shape (n_samples,)
        By detector, in units of the whitened noise's scatter. Frequencies above the template's are
        cut off, and each detector has its own best amplitude and phase.

    Attributes
    ----------
    strain_lines_, template_lines_ : list of matplotlib.lines.Line2D
        One for each detector.
    ax_, figure_
        Where it is drawn.

    Examples
    --------
    >>> from skng import MergerRateEstimator
    >>> from skng.backgrounds import Mergers
    >>> from skng.datasets import Bursts, make_strain
    >>> one = Bursts(omega=2e-6, count=1, waveform=Mergers(masses=[(40, 35)], max_redshift=0.2))
    >>> strain = make_strain(64, bursts=one, random_state=0)
    >>> fit = MergerRateEstimator(random_state=0).fit(strain)
    >>> list(CandidateDisplay.from_estimator(fit, strain).strain)
    ['H1', 'L1']
    """

    def __init__(
        self,
        *,
        time: float,
        times: ArrayLike,
        strain: Mapping[str, ArrayLike],
        template: Mapping[str, ArrayLike],
    ) -> None:
        self.time = float(time)
        self.times = np.asarray(times, dtype=np.float64)
        self.strain = {name: np.asarray(values) for name, values in strain.items()}
        self.template = {name: np.asarray(values) for name, values in template.items()}

    @classmethod
    def from_estimator(
        cls, estimator: MergerRateEstimator, X: Any, candidate: int = 0, *, ax: Axes | None = None
    ) -> Self:
        """Draw one of a fit's candidates.

        Parameters
        ----------
        estimator : MergerRateEstimator
            Fitted.
        X : Strain, iterable of Strain, or array
            The strain that was fitted, or at least 30 s of it around the candidate.
        candidate : int, default=0
            Its row in ``candidates_``.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        CandidateDisplay
            The numbers and the artists.
        """
        settings = _fit(estimator).settings
        table = estimator.candidates_
        if check_count(candidate, "candidate", low=0) >= len(table):
            raise ValueError(
                f"The fit lists {len(table)} candidates, so there is no candidate {candidate}."
            )
        row = table.iloc[int(candidate)]
        arrivals = {name: row[f"arrival_{name}"] for name in settings.detectors.names}
        arrivals = {name: time for name, time in arrivals.items() if np.isfinite(time)}
        source = open_for_mergers(
            X, detectors=estimator.detectors, sample_rate=estimator.sample_rate
        )
        found = traces(source, settings, arrivals, row["chirp_mass"])

        times = next(iter(found.values())).times - row["time"]
        # The last 70% of the template's energy, and never less than 0.3 s.
        energy = np.cumsum(sum(trace.template**2 for trace in found.values()))
        start = min(times[np.searchsorted(energy, 0.3 * energy[-1])], -0.3)
        shown = (times > start) & (times < 0.1)
        return cls(
            time=row["time"],
            times=times[shown],
            strain={name: trace.strain[shown] for name, trace in found.items()},
            template={name: trace.template[shown] for name, trace in found.items()},
        ).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        ax = self._use(ax)
        spacing = 2.1 * max(np.abs(values).max() for values in self.strain.values())
        offsets = -spacing * np.arange(len(self.strain))
        self.strain_lines_, self.template_lines_ = [], []
        for name, offset in zip(self.strain, offsets, strict=True):
            self.strain_lines_ += ax.plot(self.times, self.strain[name] + offset, "0.6", lw=0.8)
            self.template_lines_ += ax.plot(self.times, self.template[name] + offset, "C0")
        ax.set_yticks(offsets, [literal(name) for name in self.strain])
        ax.set(xlabel=f"Seconds from {self.time:.3f}", ylabel="Whitened strain")
        ax.set_xlim(self.times[0], self.times[-1])
        ax.set_ylim(offsets[-1] - spacing / 2, 0.75 * spacing)
        lines = [self.strain_lines_[0], self.template_lines_[0]]
        ax.legend(lines, ["strain", "best template"], loc="upper left", ncols=2)
        return self
