"""What the two maximum-likelihood estimators share."""

import numpy as np

from skng.estimators._base import SketchEstimator
from skng.sketch import Floats


class LikelihoodEstimator(SketchEstimator):
    """An estimator whose statistic is ln Λ, found by a search."""

    @property
    def log_likelihood_ratio_(self) -> float:
        """The paper's ln Λ, of the best signal against noise alone; 0 where noise fits best."""
        return self._result.log_likelihood_ratio

    @property
    def converged_(self) -> bool:
        """Whether the maxima with and without a signal were both reached."""
        return self._result.converged

    @property
    def n_iter_(self) -> int:
        """The number of Newton iterations, over all starting points."""
        return self._result.n_iter

    @property
    def noise_components_(self) -> tuple[Floats, Floats]:
        """For each detector, rows of (weight, variance): the core, then any glitch components."""
        first, second = (
            np.column_stack(noise.components()) * (1, self._result.scaling.unit**2)
            for noise in self._result.model.noises
        )
        return first[np.argsort(first[:, 1])], second[np.argsort(second[:, 1])]

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("samples", f"{self.n_samples_seen_:,}"),
            ("ln Λ", f"{self.log_likelihood_ratio_:.5g}"),
            ("converged", "yes" if self.converged_ else "no"),
        ]
