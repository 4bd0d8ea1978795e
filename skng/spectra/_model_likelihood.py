"""The likelihood of a background with free parameters.

On each baseline, ``ln L = −Σ (C − m)²/2σ²`` needs only ``S = Σ w·m·C`` and ``I = Σ w·m²``. A model
is a sum of smooth factors g_k times fixed kernels r_k (see `_response`). Across a narrow band the
factors are constant, so the band's sums ``Σ w·r_k·C`` and ``Σ w·r_k·r_l`` are taken once. That
leaves about 2000 frequencies of 55,000.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from skng.backgrounds import Background, Sum
from skng.spectra._calibration import log_likelihood_ratio
from skng.spectra._cross_spectrum import CrossSpectrum
from skng.spectra._response import kernels, smooth_factors
from skng.spectra._sums import Array

Values = Mapping[str, float]

# The width of a band, as a share of its frequency.
_BAND_WIDTH = 0.002
# If a model loses more of its I than this by being constant in each band, every bin is kept. It is
# tried with so many draws from the priors.
_TOLERATED_MISMATCH = 2e-4
_TRIAL_DRAWS = 40


class ModelLikelihood:
    """ln Λ of `model` against noise. The errors are taken as `inflation` times σ(f).

    Attributes
    ----------
    priors : dict
        The distribution of each free parameter.
    amplitudes : dict
        For each free parameter to which a term is proportional, the position of that term.
    default_limit : str
        The first of those, or else the first free parameter.
    n_left_out : int
        The bins with data in which a kernel is not known.
    """

    def __init__(
        self, spectrum: CrossSpectrum, model: Background, calibration: Array, inflation: float = 1.0
    ) -> None:
        self._terms = model.terms
        self._baselines = spectrum.baselines
        self._calibration = calibration
        self.priors = model.priors
        places = {name: (0, name) for name in self.priors}
        if isinstance(model, Sum):
            places = model.places()
        # For each term, its own name of each of its free parameters.
        self._names = [
            {label: name for label, (at, name) in places.items() if at == position}
            for position in range(len(self._terms))
        ]
        self.amplitudes = {
            label: at for label, (at, name) in places.items() if name == self._terms[at].amplitude
        }

        self.default_limit = next(iter(self.amplitudes or self.priors))

        frequencies, parts = spectrum._frequencies, spectrum._parts
        by_term = [np.array([kernels(each, frequencies, p) for p in parts]) for each in self._terms]
        ends = np.cumsum([each.shape[1] for each in by_term])
        self._rows = [
            slice(end - each.shape[1], end) for end, each in zip(ends, by_term, strict=True)
        ]
        kernel = np.concatenate(by_term, axis=1)
        known = np.isfinite(kernel).all(axis=1)
        kernel = np.nan_to_num(kernel)
        self.n_left_out = int(np.count_nonzero([part.weight for part in parts] * ~known))
        weight = known * np.array([part.weight for part in parts]) / inflation**2
        weighted = known * np.array([part.weighted for part in parts]) / inflation**2

        self._set_bands(frequencies, weight[:, None] * kernel**2)
        self._weight = self._by_band(weight)
        self._kernel_weight = self._by_band(weight[:, None] * kernel)
        self._scores = self._by_band(weighted[:, None] * kernel)
        # One kernel at a time, as all their products would take much memory.
        products = (weight[:, None] * kernel[:, [k]] * kernel for k in range(kernel.shape[1]))
        self._products = np.stack([self._by_band(each) for each in products], axis=1)

    def _set_bands(self, frequencies: Array, information: Array) -> None:
        """Bands as wide as the model allows. `information` is w·r² by baseline, kernel and bin."""
        numbers = np.floor(np.log(frequencies) / _BAND_WIDTH)
        _, self._firsts, self._sizes = np.unique(numbers, return_index=True, return_counts=True)
        self._middles = self._by_band(frequencies) / self._sizes
        shares = np.random.default_rng(0).uniform(size=(_TRIAL_DRAWS, len(self.priors)))
        for values in self.from_shares(shares):
            named = dict(zip(self.priors, values, strict=True))
            exact = self._factors(named, frequencies)
            stepped = np.repeat(self._factors(named, self._middles), self._sizes, axis=-1)
            lost = np.einsum("bkf,bkf->k", information, (exact - stepped) ** 2)
            whole = np.einsum("bkf,bkf->k", information, exact**2)
            if (lost > _TOLERATED_MISMATCH * whole).any():
                self._firsts = np.arange(len(frequencies))
                self._sizes = np.ones_like(self._firsts)
                self._middles = frequencies
                return

    def _by_band(self, values: Array) -> Array:
        return np.add.reduceat(values, self._firsts, axis=-1)

    def from_shares(self, shares: Array) -> Array:
        """The parameters below which their priors have these `shares`, with a column for each."""
        columns = zip(self.priors.values(), shares.T, strict=False)
        return np.column_stack([prior.ppf(column) for prior, column in columns])

    def _factors(self, values: Values, frequencies: Array) -> Array:
        """g, by baseline, kernel and frequency."""
        factors = np.empty((len(self._baselines), self._rows[-1].stop, len(frequencies)))
        for term, names, rows in zip(self._terms, self._names, self._rows, strict=True):
            own = {name: values[label] for label, name in names.items()}
            with np.errstate(over="ignore", invalid="ignore"):
                factors[:, rows] = smooth_factors(
                    term.with_values(**own), frequencies, self._baselines
                )
        # The fourth power of a model enters ln Λ, and must not overflow.
        if not np.abs(factors).max() < 1e60:
            described = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
            raise ValueError(
                f"The model is NaN or far too large for {described}. Narrow the priors or the band."
            )
        return factors

    def _sums(self, first: Array, second: Array) -> tuple[Array, Array]:
        """For each baseline, Σ w·m1·C and Σ w·m1·m2 of the models with these two factors."""
        with_second = np.einsum("bklf,blf->bkf", self._products, second)
        return np.einsum("bkf,bkf->b", self._scores, first), np.einsum(
            "bkf,bkf->b", first, with_second
        )

    def __call__(self, points: Array) -> Array:
        """ln Λ of each row of parameters."""
        sums = []
        for point in points.tolist():
            factors = self._factors(dict(zip(self.priors, point, strict=False)), self._middles)
            sums.append(self._sums(factors, factors))
        scores, information = np.swapaxes(sums, 0, 1)
        return log_likelihood_ratio(scores, information, self._calibration)

    def along_amplitude(self, values: Values, name: str, amplitudes: Array) -> Array:
        """ln Λ for many `amplitudes` of one term. S is linear in them, and I is quadratic."""
        rest = self._factors({**values, name: 1.0}, self._middles)
        rows = self._rows[self.amplitudes[name]]
        own = np.zeros_like(rest)
        own[:, rows] = rest[:, rows]
        rest[:, rows] = 0.0
        own_score, own_information = self._sums(own, own)
        score, information = self._sums(rest, rest)
        _, shared = self._sums(own, rest)
        x = amplitudes[:, None]
        return log_likelihood_ratio(
            score + x * own_score,
            information + 2 * x * shared + x**2 * own_information,
            self._calibration,
        )

    def model_quantiles(self, draws: Sequence[Values], levels: Sequence[float]) -> Array:
        """Quantiles over `draws` of the mean C(f) of all baselines, which is 0 without data."""
        factors = (self._factors(values, self._middles) for values in draws)
        weighted = [np.einsum("bkf,bkf->f", self._kernel_weight, each) for each in factors]
        weight = self._weight.sum(axis=0)
        quantiles = np.quantile(weighted, levels, axis=0) / np.where(weight > 0, weight, 1)
        return np.repeat(quantiles, self._sizes, axis=1)
