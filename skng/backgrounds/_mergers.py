"""The public `Mergers`."""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from skng._core.units import in_units
from skng._core.validation import Seed, as_generator, check_count, check_number
from skng.backgrounds._base import Background, Limits, Parameter, is_distribution
from skng.backgrounds._cumulants import Cumulants, whitened_cumulants
from skng.backgrounds._masses import MassCells, PowerLawAndPeak, cells_of_density, cells_of_table
from skng.backgrounds._population import Population, Spins
from skng.backgrounds._redshifts import HIGHEST_REDSHIFT, Shells, luminosity_distance
from skng.backgrounds._sought import Array
from skng.backgrounds._waveform import HIGHEST_SPIN, merger_extent

if TYPE_CHECKING:
    import pandas as pd

_MASS = Limits(low=0, strict=True, unit="solMass")
# A distribution of masses is cut off where this share lies beyond.
_MASS_TAIL = 1e-6
_MASS_RANGE = ("min_mass", "max_mass")
_MASS_FORMULA = tuple(each.name for each in fields(PowerLawAndPeak))
_RATE_FORMULA = ("rate_index", "turnover_redshift", "turnover_index")


@dataclass(frozen=True, kw_only=True, repr=False)
class Mergers(Background):
    """The background of a population of merging binaries. It needs the extra ``mergers``.

    The default is the black holes of the catalogue GWTC-3. The waveform is LALSuite's IMRPhenomXAS,
    which has no precession, higher modes or tides, and the cosmology is astropy's Planck18. Masses
    are in solar masses, in the source's frame. Any number may be a prior: see `Background`.

    Parameters
    ----------
    local_rate : float, default=18.0
        The mergers in a Gpc³ and a year, at a redshift of 0.
    rate_index, turnover_redshift, turnover_index : float, default=2.7, 1.9, 5.6
        The rate goes as ``(1 + z)^rate_index`` over
        ``1 + ((1 + z)/(1 + turnover_redshift))^turnover_index``.
    min_redshift, max_redshift : float, default=0.0, 10.0
        There are no mergers outside these.
    min_mass, max_mass : float, default=5.08, 86.85
        The range of both masses.
    mass_index : float, default=-3.4
        Most of the heavier masses follow a power law of this index.
    peak_fraction, peak_mass, peak_width : float, default=0.04, 33.73, 3.56
        The share of them that is normal instead, with its mean and standard deviation.
    taper_width : float, default=4.83
        The densities of both masses rise smoothly from 0 over this range above `min_mass`.
    lighter_mass_index : float, default=1.1
        The lighter mass follows a power law of this index, up to the heavier.
    spin_mean, spin_width : float, default=0.06, 0.12
        The normal distribution of the aligned spin, which both bodies share.
    masses : callable, frozen SciPy distribution or array, optional
        Your own masses, in place of the power laws, the peak and the taper. A function takes
        arrays of the heavier and the lighter mass between `min_mass` and `max_mass`, and returns
        their joint density, in any normalisation. A distribution gives each of the two masses
        independently. An array has a row for each binary: two masses, and perhaps a weight.
    rate_history : callable or array of shape (n, 2), optional
        Your own rate against redshift, as a function or a table, in place of the formula. It is
        scaled to be `local_rate` at a redshift of 0.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> from skng.backgrounds import Mergers
    >>> black_holes = Mergers()
    >>> print(f"Ω = {black_holes(25):.1e}, from a merger every {1 / black_holes.per_second:.0f} s")
    Ω = 5.0e-10, from a merger every 440 s
    >>> neutron_stars = Mergers(local_rate=100, masses=norm(1.33, 0.09), spin_mean=0, spin_width=0)
    >>> print(f"{neutron_stars(25):.1e}")
    7.1e-11
    """

    local_rate: Parameter = 18.0
    rate_index: Parameter = 2.7
    turnover_redshift: Parameter = 1.9
    turnover_index: Parameter = 5.6
    min_redshift: Parameter = 0.0
    max_redshift: Parameter = 10.0
    min_mass: Parameter = 5.08
    max_mass: Parameter = 86.85
    mass_index: Parameter = -3.4
    peak_fraction: Parameter = 0.04
    peak_mass: Parameter = 33.73
    peak_width: Parameter = 3.56
    taper_width: Parameter = 4.83
    lighter_mass_index: Parameter = 1.1
    spin_mean: Parameter = 0.06
    spin_width: Parameter = 0.12
    masses: Any = None
    rate_history: Any = None

    amplitude: ClassVar = "local_rate"
    _limits: ClassVar = {
        "local_rate": Limits(low=0, unit="1/(Gpc3 yr)"),
        "rate_index": Limits(),
        "turnover_redshift": Limits(low=0),
        "turnover_index": Limits(),
        "min_redshift": Limits(0, HIGHEST_REDSHIFT),
        "max_redshift": Limits(1e-4, HIGHEST_REDSHIFT),
        "min_mass": _MASS,
        "max_mass": _MASS,
        "mass_index": Limits(),
        "peak_fraction": Limits(0, 1),
        "peak_mass": _MASS,
        "peak_width": _MASS,
        "taper_width": Limits(low=0, unit="solMass"),
        "lighter_mass_index": Limits(),
        "spin_mean": Limits(-HIGHEST_SPIN, HIGHEST_SPIN),
        "spin_width": Limits(0, 10),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_distribution(self.masses):
            object.__setattr__(self, "masses", _function_or_table(self.masses, "masses", (2, 3)))
        history = _function_or_table(self.rate_history, "rate_history", (2,))
        object.__setattr__(self, "rate_history", history)
        self._refuse_unused()
        for low, high in (_MASS_RANGE, ("min_redshift", "max_redshift")):
            if not {low, high} & self.priors.keys() and getattr(self, low) >= getattr(self, high):
                raise ValueError(
                    f"{low} must be below {high}; got {getattr(self, low):g} and "
                    f"{getattr(self, high):g}. For one kind of binary, give masses=[(30, 30)]."
                )
        if self.priors.keys() <= {"local_rate"}:
            # This refuses a bad distribution or a missing extra at once.
            _ = self._population

    def _refuse_unused(self) -> None:
        """A number that the user's own masses or history replace would silently do nothing."""
        replaced = dict.fromkeys(_RATE_FORMULA if self.rate_history else (), "rate_history")
        if self.masses is not None:
            kept = _MASS_RANGE if callable(self.masses) else ()
            replaced |= {name: "masses" for name in _MASS_FORMULA if name not in kept}
        for name, replacement in replaced.items():
            if getattr(self, name) != getattr(Mergers, name):
                raise ValueError(f"{name} has no effect beside this {replacement}. Leave it out.")

    @cached_property
    def _population(self) -> Population:
        # The tables do not depend on the rate, so populations that differ only in it share them.
        settings = self.__getstate__() | {"local_rate": None}
        return _tabulate(tuple(settings.items()))

    def _energy_density(self, frequencies: Array) -> Array:
        return self.local_rate * self._population.energy_density(frequencies)

    @property
    def per_second(self) -> float:
        """The mean number of mergers that arrive in a second, from all distances."""
        self._require_fixed()
        return float(self.local_rate * self._population.shells.per_second.sum())

    def sample(self, n: int, random_state: Seed = None) -> "pd.DataFrame":
        """Draw mergers as they arrive at the Earth.

        Parameters
        ----------
        n : int
            How many.
        random_state : int or NumPy generator, optional
            The seed.

        Returns
        -------
        DataFrame
            ``mass1`` and the lighter ``mass2`` in the source's frame, ``spin``, ``redshift``, and
            the luminosity ``distance`` in Mpc. Detected masses are ``1 + redshift`` times these.
        """
        import pandas as pd

        self._require_fixed()
        count = check_count(n, "n", low=0)
        rng = as_generator(random_state)
        heavier, lighter = self._population.masses.draw(count, rng)
        redshifts = self._population.shells.draw(count, rng)
        return pd.DataFrame(
            {
                "mass1": heavier,
                "mass2": lighter,
                "spin": self._population.spins.quantiles(rng.uniform(size=count)),
                "redshift": redshifts,
                "distance": luminosity_distance(redshifts),
            }
        )

    def cumulants(
        self,
        whitener: Any,
        *,
        detectors: Any = None,
        min_distance: float | None = None,
        max_snr: float | None = None,
    ) -> Cumulants:
        """Predict the `c2` and `c4` that the mergers leave in a whitener's output.

        The nearest mergers dominate `c4`, whose mean over all distances is infinite. So the
        population must have a `min_redshift`, or one of the two limits here must be given.

        Parameters
        ----------
        whitener : Whitener
            Fitted to the strain of detectors at one site.
        detectors : sequence of str or skng.detectors.Detector, optional
            By default those that the whitener's strain named. If it named none, two columns are an
            aligned pair with right angles, and three are the Einstein Telescope.
        min_distance : float, optional
            Leave out the mergers within this luminosity distance, in Mpc.
        max_snr : float, optional
            Leave out those above this signal-to-noise ratio, in all the detectors together and
            within the whitener's band, as if they had been found and removed.

        Returns
        -------
        c2, c4 : float
            As a named tuple. They are those of one detector's signal, as the estimators give them.
        """
        self._require_fixed()
        if not hasattr(whitener, "passbands_"):
            raise ValueError(
                f"whitener must be a fitted Whitener; got {whitener!r}. For a forecast, fit one to "
                "make_strain's noise."
            )
        if min_distance is None and max_snr is None and self.min_redshift == 0:
            raise ValueError(
                "c4 has no finite mean if mergers come arbitrarily near. Give min_distance or "
                "max_snr, or a population with a min_redshift."
            )
        nearest, loudest = 0.0, np.inf
        if min_distance is not None:
            megaparsecs = in_units(min_distance, "Mpc", name="min_distance")
            nearest = check_number(megaparsecs, "min_distance", low=0, strict=True)
        if max_snr is not None:
            loudest = check_number(max_snr, "max_snr", low=0, strict=True)
        if detectors is None:
            detectors = whitener.detectors_
        unit_rate = whitened_cumulants(self._population, whitener, detectors, nearest, loudest)
        return Cumulants(*(self.local_rate * unit_rate).tolist())

    def to_plain(self) -> dict[str, Any]:
        """The parameters as numbers and lists, which JSON can hold.

        Returns
        -------
        dict
            ``Mergers(**plain)`` rebuilds the population. Your own functions become fine tables.
        """
        self._require_fixed()
        plain = self.__getstate__()
        if callable(self.masses) or is_distribution(self.masses):
            cells = self._population.masses
            plain["masses"] = np.column_stack([cells.heavier, cells.lighter, cells.probability])
            plain |= {name: getattr(Mergers, name) for name in _MASS_RANGE}
        if callable(self.rate_history):
            redshifts = np.r_[0.0, self._population.shells.centres, self.max_redshift]
            rates = np.broadcast_to(self.rate_history(redshifts), redshifts.shape)
            plain["rate_history"] = np.column_stack([redshifts, rates])
        return {name: np.asarray(value).tolist() for name, value in plain.items()}

    def greatest_extent(self, frequency: float) -> tuple[float, float]:
        """Bound the length of this population's signals.

        Parameters
        ----------
        frequency : float
            In Hz. What is below it does not count.

        Returns
        -------
        before, after : float
            The seconds on either side of its peak that hold any one merger.
        """
        cells = self._population.masses
        # The extremes are at the nearest and the farthest redshift. A cell's own size needs room.
        expansions = np.array([[0.98 * (1 + self.min_redshift)], [1.02 * (1 + self.max_redshift)]])
        extents = merger_extent(expansions * cells.heavier, expansions * cells.lighter, frequency)
        return float(extents[0].max()), float(extents[1].max())


def _function_or_table(value: Any, name: str, widths: tuple[int, ...]) -> Any:
    """A table becomes tuples, so that populations can be compared and hashed."""
    if value is None or callable(value):
        return value
    try:
        table = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] not in widths or not table.size:
        raise ValueError(
            f"{name} must be a function, or a table with {' or '.join(map(str, widths))} columns; "
            f"got {value!r}."
        )
    if not np.isfinite(table).all():
        raise ValueError(f"{name} holds NaN or infinity. Remove those rows.")
    return tuple(map(tuple, table.tolist()))


@lru_cache(maxsize=8)
# An index so steep that it overflows is refused by the checks of the densities.
@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _tabulate(settings: tuple[tuple[str, Any], ...]) -> Population:
    given = dict(settings)
    return Population(
        masses=_mass_cells(given),
        spins=Spins(given["spin_mean"], given["spin_width"]),
        shells=Shells.of(_rate_history(given), given["min_redshift"], given["max_redshift"]),
    )


def _mass_cells(given: dict[str, Any]) -> MassCells:
    masses, least, greatest = given["masses"], given["min_mass"], given["max_mass"]
    if isinstance(masses, tuple):
        return cells_of_table(np.array(masses))
    if is_distribution(masses):
        least, greatest = masses.ppf([_MASS_TAIL, 1 - _MASS_TAIL])
        if not least > 0:
            raise ValueError(
                f"masses reaches down to {least:.3g}. Give a distribution of positive masses, "
                "such as scipy.stats.truncnorm."
            )
        return cells_of_density(lambda m1, m2: masses.pdf(m1) * masses.pdf(m2), least, greatest)
    if masses is None:
        masses = PowerLawAndPeak(**{name: given[name] for name in _MASS_FORMULA})
    return cells_of_density(masses, least, greatest)


def _rate_history(given: dict[str, Any]) -> Any:
    history = given["rate_history"]
    if callable(history):
        return history
    if history is None:
        turnover = 1 + given["turnover_redshift"]
        rise, fall = given["rate_index"], given["turnover_index"]
        return lambda z: (1 + z) ** rise / (1 + ((1 + z) / turnover) ** fall)
    redshifts, rates = np.array(sorted(history)).T
    if redshifts[0] > 0 or redshifts[-1] < given["max_redshift"]:
        raise ValueError(
            f"rate_history runs from a redshift of {redshifts[0]:g} to {redshifts[-1]:g}, and must "
            f"cover 0 to max_redshift={given['max_redshift']:g}. Extend it, or lower max_redshift."
        )
    return lambda z: np.interp(z, redshifts, rates)
