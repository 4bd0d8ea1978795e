"""The search of separated detectors for the mergers of black holes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skng._chirps import (
    SECONDS_IN_DAY,
    Candidates,
    ChirpSettings,
    Known,
    MergerFit,
    candidates_of_source,
    open_for_mergers,
    refuse_different,
)
from skng._core.units import in_units
from skng._core.validation import Seed, check_number
from skng._inference import Floats
from skng.estimators._separated import SeparatedSearch

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from skng.backgrounds import Mergers


class MergerRateEstimator(SeparatedSearch[MergerFit]):
    """The rate of black-hole mergers, from all of them together, however faint.

    This is the popcorn likelihood with a population of chirps in place of its burst. Matched
    filters give candidates, which are ranked against each detector's own glitches. Time slides then
    measure how noise is ranked, and mergers added to the same strain measure how mergers are. It
    needs the extra ``mergers``.

    The templates are made on first use, in about ten seconds. They are kept in the folder that the
    variable ``SKNG_CACHE`` names, by default ``~/.cache/skng``.

    Parameters
    ----------
    population : skng.backgrounds.Mergers, optional
        The masses, spins and redshifts. Its own rate is ignored. By default, GWTC-3's black holes.
    detectors : tuple of str or skng.detectors.Detector, optional
        Two or more, such as ``("H1", "L1", "V1")``. An array needs them, and a `Strain` names its
        own. Each second is searched with whichever are observing, if those are at least two.
    sample_rate : float, optional
        In Hz. Likewise.
    band : (low, high), optional
        In Hz. The default is 20 to 400, or to 0.4 of the sample rate if that is lower. `Candidates`
        bring their own population, band and notches, and any that are given must agree with theirs.
    notches : list or path, optional
        Frequencies and (low, high) ranges in Hz to leave out, or a notch-list file.
    known_events : list of float, optional
        The times of events to leave out. The rate allows for them through `max_snr_`.
    max_snr : float, optional
        Leave out every candidate from this signal-to-noise ratio, and allow for that in the rate.
        With `known_events`, the default is that of the faintest known event which is louder than
        every likely merger that is not on the list.
    random_state : int or NumPy generator, optional
        The seed of the added mergers.
    n_jobs : int, optional
        The number of threads that search the strain. It does not change the result.

    Attributes
    ----------
    local_rate_ : float
        The mergers in a Gpc³ and a year, at a redshift of 0.
    omega_ : float
        The population's Ω at 25 Hz, at that rate. It is inferred from the nearer mergers: most of
        it comes from ones too faint to count.
    stderr_ : dict
        The standard errors of these two, which include those of the slides and the added mergers.
        With few mergers the likelihood is skewed, so quote :meth:`conf_int`.
    log_likelihood_ratio_, statistic_ : float
        ln Λ of that rate against noise alone.
    pvalue_ : float
        The chance of so high a ln Λ in noise like the slides'. Below about 0.01 it rests on the
        slides' tail, which is extrapolated.
    candidates_ : DataFrame
        A row for each candidate, about one a minute, likeliest first. ``time`` is the first of the
        ``arrival_H1`` and so on, which are NaN for a detector that was not observing.
        ``probability`` is that of being a merger, and ``false_alarm_rate`` says how often in a
        second noise reaches its ``rank``. That is extrapolated where ``beyond_slides``. ``snr`` and
        the detected ``chirp_mass`` are those of the best template, and so are rough.
    efficiency_ : DataFrame
        :meth:`efficiency` at one false alarm a day.
    max_snr_ : float
        The signal-to-noise ratio from which candidates were left out, or infinity.
    duration_ : float
        The seconds that were searched.
    warnings_ : tuple of warnings

    Examples
    --------
    >>> from skng import MergerRateEstimator
    >>> from skng.backgrounds import Mergers
    >>> from skng.datasets import make_strain
    >>> frequent = Mergers(local_rate=10_000)
    >>> strain = make_strain(128, background=frequent, lowest_frequency=20, random_state=0)
    >>> fit = MergerRateEstimator(random_state=0).fit(strain)
    >>> low, high = fit.conf_int()["local_rate"]
    >>> bool(low < 10_000 < high)
    True
    >>> fit.candidates_.columns[:3].tolist()
    ['time', 'probability', 'false_alarm_rate']
    """

    _limit_on = "local_rate"
    _compare_with = "score, on strain that was not fitted"

    def __init__(
        self,
        *,
        population: Mergers | None = None,
        detectors: Any = None,
        sample_rate: float | None = None,
        band: tuple[float, float] | None = None,
        notches: Any = None,
        known_events: ArrayLike | None = None,
        max_snr: float | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.population = population
        self.detectors = detectors
        self.sample_rate = sample_rate
        self.band = band
        self.notches = notches
        self.known_events = known_events
        self.max_snr = max_snr
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: None = None) -> Self:
        """Search the strain, and fit the rate. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : Strain, iterable of Strain, array of shape (n_samples, n_detectors), or Candidates
            Raw strain of at least 30 s, in which NaN marks a detector's gaps, or its candidates.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        known = Known.checked(self.known_events, self.max_snr)
        self._keep(MergerFit.of(self._candidates(X), known), announce=True)
        return self

    def score(self, X: Any, y: None = None) -> float:
        """ln Λ of the fitted population and rate against noise alone, for each second of `X`.

        It weighs the candidates' chirp masses as well as their ranks. Noise alone is the same for
        all populations, so their scores on the same strain can be compared.

        Parameters
        ----------
        X : strain or Candidates, as for :meth:`fit`
            What to score.
        y : None
            Ignored.

        Returns
        -------
        float
            Higher is better.
        """
        fit = self._fitted
        candidates = self._candidates(X)
        refuse_different(fit.settings, candidates._settings)
        return fit.score(candidates, Known(fit.known.times, fit.known.max_snr))

    def log_likelihood_ratio_curve(self, local_rates: ArrayLike) -> Floats:
        """ln Λ against noise alone at each rate, with the slides and added mergers taken as exact.

        Parameters
        ----------
        local_rates : array of shape (n,)
            In a Gpc³ and a year.

        Returns
        -------
        ndarray of shape (n,)
        """
        rates = np.ravel(in_units(local_rates, "1/(Gpc3 yr)", name="local_rates"))
        return self._fitted.likelihood([check_number(each, "A rate", low=0) for each in rates])

    def efficiency(self, false_alarm_rate: float = 1 / SECONDS_IN_DAY) -> pd.DataFrame:
        """The share of the added mergers that were found, by their true signal-to-noise ratio.

        Parameters
        ----------
        false_alarm_rate : float, default=1/86400
            The false alarms a second at which a candidate counts as found.

        Returns
        -------
        DataFrame
            A row for each range from ``min_snr`` to ``max_snr``, with the ``efficiency`` and its
            ``stderr``. ``found_a_day`` is the number of real ones that would be found, at a local
            rate of 1.
        """
        rate = in_units(false_alarm_rate, "Hz", name="false_alarm_rate")
        return self._fitted.efficiency_table(
            check_number(rate, "false_alarm_rate", low=0, strict=True)
        )

    @property
    def local_rate_(self) -> float:
        return self._result.value("local_rate")

    @property
    def omega_(self) -> float:
        return self._result.value("omega")

    @property
    def log_likelihood_ratio_(self) -> float:
        return self._result.log_likelihood_ratio

    @property
    def candidates_(self) -> pd.DataFrame:
        return self._fitted.candidate_table()

    @property
    def efficiency_(self) -> pd.DataFrame:
        return self.efficiency()

    @property
    def max_snr_(self) -> float:
        return self._fitted.known.max_snr

    @property
    def duration_(self) -> float:
        return self._fitted.likelihood.tally.duration

    def _candidates(self, X: Any) -> Candidates:
        options = {name: getattr(self, name) for name in ("population", "band", "notches")}
        if isinstance(X, Candidates):
            X._settings.refuse_contradiction(detectors=self.detectors, **options)
            return X
        source = open_for_mergers(X, detectors=self.detectors, sample_rate=self.sample_rate)
        settings = ChirpSettings.checked(
            source.detectors, source.sample_rate, random_state=self.random_state, **options
        )
        return candidates_of_source(source, settings, n_jobs=self.n_jobs)

    def _to_plain(self, fit: MergerFit) -> dict[str, Any]:
        return fit.to_plain()

    def _from_plain(self, plain: dict[str, Any]) -> MergerFit:
        return MergerFit.from_plain(plain)
