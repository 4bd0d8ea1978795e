"""How unusual a statistic is, measured where its law in noise is not known.

Time slides shift one detector against the other, which destroys a common signal and keeps each
detector's noise with all its glitches. They are the test for real data. The Monte Carlo test
simulates the fitted noise instead.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from tqdm.auto import tqdm

from skng._core.columns import Columns, as_table, column_positions, take_columns
from skng._core.intercept import intercept_warnings
from skng._core.parallel import for_workers, run_for_each
from skng._core.validation import Seed, as_generator, check_count
from skng.estimators import (
    IntermittentEstimator,
    IsotropicEstimator,
    SketchEstimator,
    fit_of,
    steady_slides,
)
from skng.exceptions import (
    IdentifiabilityWarning,
    NonGaussianNoiseWarning,
    SkngWarning,
    StandardErrorWarning,
    TruncationBiasWarning,
)
from skng.sketch import Sketch

__all__ = ["SignificanceResult", "monte_carlo_test", "time_slide_test"]

_ROWS_AT_ONCE = 1 << 20
# These do not bear on the statistic.
_ABOUT_ESTIMATES = (IdentifiabilityWarning, StandardErrorWarning, TruncationBiasWarning)


@dataclass(frozen=True, eq=False)
class SignificanceResult:
    """A statistic, and what noise alone gives in its place.

    Attributes
    ----------
    statistic : float
        The estimator's ``statistic_`` on the data.
    null_distribution : ndarray
        The same on each slide or simulation.
    shifts : ndarray or None
        By how many rows each slide moved the second detector, with a further column for a
        triangle's third. For separated detectors, by which share of each stretch.
    """

    statistic: float
    null_distribution: NDArray[np.float64] = field(repr=False)
    shifts: NDArray[Any] | None = field(default=None, repr=False)

    @property
    def pvalue(self) -> float:
        """The share of trials at least as loud as the data, which count as one: never 0."""
        quieter = int(np.sum(self.null_distribution < self.statistic))
        return (len(self.null_distribution) + 1 - quieter) / (len(self.null_distribution) + 1)

    def __repr__(self) -> str:
        return f"SignificanceResult(statistic={self.statistic:.6g}, pvalue={self.pvalue:.3g})"


def time_slide_test(
    estimator: Any,
    X: Any,
    n_slides: int = 99,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    min_shift: int | None = None,
    progress: bool | None = None,
) -> SignificanceResult:
    """Compare the statistic with those of circular shifts of one detector against the other.

    A pipeline's earlier steps are fitted and applied once, so the slides are of whitened data.
    The signal stays in each detector, so a loud one raises the slides too.

    A triangle's third detector moves twice as far as its second, so that no two stay in step.
    The searches of separated detectors are slid within each stretch of about 256 s, so that the
    noise keeps its level.

    Parameters
    ----------
    estimator : estimator, or pipeline that ends in one
        Anything whose ``fit`` sets ``statistic_``. It is cloned, and need not be fitted.
    X : array, DataFrame or memory map of shape (n_samples, n_detectors)
        What the estimator or pipeline takes, in order of time. For separated detectors that is
        also a Strain, an iterable of them, or Segments.
    n_slides : int, default=99
        The least p-value is ``1 / (n_slides + 1)``.
    random_state : int or NumPy generator, optional
        Draws the shifts, which are all different. They do not depend on `n_jobs`.
    n_jobs : int, optional
        The number of slides fitted at once; -1 uses every core.
    min_shift : int, optional
        The least shift in either direction, in rows after whitening. By default a tenth of them.
        It is never less than a `Whitener`'s memory. It does not apply to separated detectors.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal or in a notebook.

    Returns
    -------
    SignificanceResult
        With ``statistic``, ``null_distribution`` and ``pvalue``.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(10_000, signal_variance=0.1, random_state=0)
    >>> time_slide_test(CrossCorrelationDetector(), X, n_slides=19, random_state=0).pvalue
    0.05
    """
    n_slides, rng = check_count(n_slides, "n_slides"), as_generator(random_state)
    if isinstance(X, Sketch):
        raise TypeError(
            "A Sketch has lost the order of its rows, so it cannot be slid. Pass the samples, or "
            "use monte_carlo_test."
        )
    final, X, memory = _prepare(estimator, X)
    if isinstance(final, IntermittentEstimator | IsotropicEstimator):
        if min_shift is not None:
            raise ValueError(
                "Separated detectors are slid by at least a tenth of each stretch. "
                "Leave min_shift out."
            )
        return _slide_within_stretches(final, X, draw_fractions(n_slides, rng), n_jobs, progress)
    columns = _detector_columns(final, X)
    n_rows = len(columns[0])
    least = n_rows // 10 if min_shift is None else check_count(min_shift, "min_shift")
    shifts = _draw_shifts(n_rows, max(least, memory + 1), n_slides, len(columns), rng)
    statistic = _statistic(_fit(final, X, ignoring=(*_ABOUT_ESTIMATES, NonGaussianNoiseWarning)))
    shared, in_threads = for_workers(columns, n_jobs)
    null = _run(partial(_slide, final, shared), shifts, "slides", n_jobs, progress, in_threads)
    if len(columns) == 2:
        shifts = shifts.ravel()
    return SignificanceResult(statistic, null, shifts)


def monte_carlo_test(
    estimator: Any,
    X: Any,
    n_trials: int = 99,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    progress: bool | None = None,
) -> SignificanceResult:
    """Compare the statistic with those of simulated noise.

    The noise is the estimator's own fit of noise alone: Gaussian, or with ``noise="mixture"`` the
    fitted glitches too, each sample independent. Real glitches last several samples, so prefer
    :func:`time_slide_test` on real data.

    Parameters
    ----------
    estimator : estimator, or pipeline that ends in one
        Anything whose ``fit`` sets ``statistic_``. It is cloned, and need not be fitted. A
        pipeline's earlier steps are applied once, and the noise stands for their output.
    X : array, DataFrame, memory map, Dask array or Sketch
        What the estimator or pipeline takes.
    n_trials : int, default=99
        The least p-value is ``1 / (n_trials + 1)``.
    random_state : int or NumPy generator, optional
        Seeds the noise, which does not depend on `n_jobs`.
    n_jobs : int, optional
        The number of trials fitted at once; -1 uses every core.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal or in a notebook.

    Returns
    -------
    SignificanceResult
        With ``statistic``, ``null_distribution`` and ``pvalue``.

    Examples
    --------
    >>> from skng import CrossCorrelationDetector
    >>> from skng.datasets import make_detector_data
    >>> X = make_detector_data(10_000, signal_variance=0.1, random_state=0)
    >>> monte_carlo_test(CrossCorrelationDetector(), X, n_trials=19, random_state=0).pvalue
    0.05
    """
    n_trials, rng = check_count(n_trials, "n_trials"), as_generator(random_state)
    final, X, _ = _prepare(estimator, X)
    if isinstance(final, IntermittentEstimator | IsotropicEstimator):
        raise TypeError(
            "monte_carlo_test draws white samples, and not the strain of separated detectors. "
            "Use time_slide_test, or simulate strain with skng.datasets.make_strain."
        )
    fitted = _fit(final, X, ignoring=_ABOUT_ESTIMATES)
    if isinstance(fitted, SketchEstimator):
        fitted._doubt_pvalue()
    statistic, noise = _statistic(fitted), _NoiseAlone.fitted_by(fitted, X)
    seeds = rng.integers(2**63, size=n_trials)
    null = _run(partial(_trial, final, noise), seeds, "trials", n_jobs, progress)
    return SignificanceResult(statistic, null)


def _prepare(estimator: Any, X: Any) -> tuple[Any, Any, int]:
    """The last step, its input, and the rows over which the earlier steps mix samples."""
    if not isinstance(estimator, Pipeline):
        return estimator, X, 0
    front = [step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")]
    memory = 0
    for step in map(clone, front):
        X = step.fit_transform(X)
        memory += _memory(step)
    final, X, inner_memory = _prepare(estimator.steps[-1][1], X)
    return final, X, memory + inner_memory


def _memory(step: Any) -> int:
    if isinstance(step, Pipeline):
        return sum(_memory(inner) for _, inner in step.steps)
    return int(getattr(step, "memory_", 0))


def _detector_columns(estimator: Any, X: Any) -> Columns:
    table = as_table(X)
    if isinstance(estimator, SketchEstimator):
        return take_columns(table, estimator._column_positions(table))
    # A user's own estimator takes the channels that it names, or else a pair or a triangle.
    channels = getattr(estimator, "channels", None)
    n_columns = table.shape[1] if channels is None else np.size(channels)
    n_detectors = 3 if n_columns == 3 else 2
    return take_columns(table, column_positions(table, channels, n_detectors))


def _draw_shifts(
    n_rows: int, least: int, n_slides: int, n_detectors: int, rng: np.random.Generator
) -> NDArray[Any]:
    """A row for each slide. Each detector lags the one before it by the same number of rows."""
    # The last detector must not come round to within `least` of the first.
    most = (n_rows - least) // (n_detectors - 1)
    available = most - least + 1
    if available < n_slides:
        raise ValueError(
            f"{n_rows} rows allow {max(available, 0)} different shifts of at least {least} rows, "
            f"fewer than n_slides={n_slides}. Use more data, fewer slides or a smaller min_shift."
        )
    lags = least + rng.choice(available, size=n_slides, replace=False)
    return np.outer(lags, np.arange(1, n_detectors))


def draw_fractions(n_slides: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Shares of a stretch from 0.1 to 0.9. Even steps keep the slides as unlike as they can be."""
    return 0.1 + 0.8 * (np.arange(n_slides) + rng.uniform()) / n_slides


def _slide_within_stretches(
    estimator: Any, X: Any, fractions: NDArray[Any], n_jobs: int | None, progress: bool | None
) -> SignificanceResult:
    """The test for separated detectors, which whitens the strain once."""
    estimator = clone(estimator)
    if n_jobs is not None:
        estimator.set_params(n_jobs=n_jobs)
    if isinstance(estimator, IntermittentEstimator):
        with intercept_warnings(*_ABOUT_ESTIMATES):
            estimator.fit(X)
        fit = fit_of(estimator)
        slide = fit.slider(fractions.tolist())
        null = _run(slide, fractions, "slides", n_jobs, progress, fit.slides_need_threads)
        return SignificanceResult(estimator.statistic_, null, fractions)

    statistic, null = steady_slides(estimator, X, fractions.tolist())
    # This statistic is continuous, so equal values come from equal shifts.
    n_different = len(np.unique(null))
    if n_different < len(null):
        raise ValueError(
            f"The strain allows {n_different} different slides, fewer than n_slides={len(null)}. "
            "Use more data, or fewer slides."
        )
    return SignificanceResult(statistic, null, fractions)


def _run(
    trial: Callable[[Any], float],
    arguments: NDArray[Any],
    name: str,
    n_jobs: int | None,
    progress: bool | None,
    in_threads: bool = False,
) -> NDArray[np.float64]:
    """The statistic for each of the `arguments`, with a progress bar called `name`."""
    statistics = np.empty(len(arguments))
    hidden = None if progress is None else not progress
    with tqdm(desc=name, total=len(arguments), disable=hidden, leave=False) as bar:

        def keep(number: int, statistic: float) -> None:
            statistics[number] = statistic
            bar.update()

        run_for_each(trial, arguments.tolist(), keep, n_jobs=n_jobs, in_threads=in_threads)
    return statistics


def _slide(estimator: Any, columns: Sequence[NDArray[Any]], shifts: Sequence[int]) -> float:
    first, *others = columns
    n_rows = len(first)

    def rows(start: int, stop: int) -> NDArray[Any]:
        # Negative rows count from the end.
        moved = [
            column[np.arange(start - shift, stop - shift)]
            for column, shift in zip(others, shifts, strict=True)
        ]
        return np.column_stack([first[start:stop], *moved])

    return _refit(estimator, rows, n_rows)


def _trial(estimator: Any, noise: "_NoiseAlone", seed: int) -> float:
    rng = np.random.default_rng(seed)
    return _refit(estimator, lambda start, stop: noise.draw(stop - start, rng), noise.n_rows)


def _refit(estimator: Any, rows: Callable[[int, int], NDArray[Any]], n_rows: int) -> float:
    """The statistic on these rows, which skng's own estimators take in bounded memory."""
    data: Any
    if isinstance(estimator, SketchEstimator):
        data = Sketch()
        for start, stop in pairwise([*range(0, n_rows, _ROWS_AT_ONCE), n_rows]):
            data.update(rows(start, stop))
    else:
        data = rows(0, n_rows)
        if "channels" in estimator.get_params():
            estimator = clone(estimator).set_params(channels=None)
    # The warnings that matter came with the fit of the data.
    return _statistic(_fit(estimator, data, ignoring=(SkngWarning,)))


def _fit(estimator: Any, X: Any, ignoring: Sequence[type[Warning]]) -> Any:
    with intercept_warnings(*ignoring):
        return clone(estimator).fit(X)


def _statistic(fitted: Any) -> float:
    if not hasattr(fitted, "statistic_"):
        raise TypeError(
            f"{type(fitted).__name__} has no statistic_ after fit, so there is nothing to test. "
            "Pass one of skng's estimators, a pipeline that ends in one, or your own that sets it."
        )
    statistic = float(fitted.statistic_)
    if np.isnan(statistic):
        raise ValueError(f"{type(fitted).__name__} gave a statistic_ of NaN, which has no rank.")
    return statistic


@dataclass(frozen=True)
class _NoiseAlone:
    """Each detector's mean, and the weights and standard deviations of its Gaussian components."""

    n_rows: int
    detectors: Sequence[tuple[float, NDArray[Any], NDArray[Any]]]

    @classmethod
    def fitted_by(cls, fitted: Any, X: Any) -> "_NoiseAlone":
        if not isinstance(fitted, SketchEstimator):
            columns = _detector_columns(fitted, X)
            moments = [(h.mean(dtype=float), np.ones(1), h.std(dtype=float)[None]) for h in columns]
            return cls(len(columns[0]), moments)
        return cls(fitted.n_samples_seen_, fitted._noise_alone())

    def draw(self, n_rows: int, rng: np.random.Generator) -> NDArray[np.float64]:
        X = rng.standard_normal((n_rows, len(self.detectors)))
        for column, (mean, weights, scales) in zip(X.T, self.detectors, strict=True):
            column *= rng.choice(scales, n_rows, p=weights) if len(scales) > 1 else scales
            column += mean
        return X
