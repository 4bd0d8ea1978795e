"""The summary of the standard search."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from skng._conditioning import checked_search_notches
from skng._core.formats import PathLike
from skng._core.units import in_units
from skng._pickles import PlainPickle
from skng.detectors import HUBBLE_CONSTANT
from skng.spectra import _file
from skng.spectra._checks import coherent_lines, strain_warnings
from skng.spectra._contents import Contents, idle_notch_warnings, merged, named, within
from skng.spectra._forecast import expected_sums
from skng.spectra._from_strain import sums_of_strain
from skng.spectra._settings import DEFAULT_GATE_THRESHOLD
from skng.spectra._sums import CAUSES, Array, BaselineSums
from skng.spectra._table import table_of_arrays, write_text

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


class CrossSpectrum(PlainPickle):
    """The cross-correlation spectrum C(f) of separated detectors, with its error σ(f).

    C(f) estimates Ω at each frequency. It is all that :class:`IsotropicEstimator` needs, and it
    takes a few megabytes, and one kilobyte more for each 256 s of strain.
    Make one with :meth:`from_strain`, :meth:`load`, :meth:`from_arrays` or :meth:`expected`.

    Spectra of different times or baselines add by inverse variance, with ``a + b`` or
    ``sum(spectra)``. The same time twice on one baseline is refused. A spectrum never changes.

    Attributes
    ----------
    frequencies : ndarray of shape (n_bins,)
        In Hz. Spectra from strain have steps of 1/32 Hz.
    values, errors : ndarray of shape (n_bins,)
        C(f) and σ(f). They are 0 and infinity in notches. σ(f) gives sums over frequency their
        right error. In short or gappy data, where neighbours are correlated, one bin scatters less.
    hubble_constant : float or None
        The H0 that C(f) is for: 67.66 km/s/Mpc, or None if it came from text that states none.
    baselines : tuple of str
        Such as ``("H1-L1", "H1-V1")``. That of a text file is "unknown", unless it was given.
    duration : float
        The seconds that were used, summed over baselines. Text files add none.
    time_lost : dict
        The seconds that were not used, by cause: "gaps" without data in both detectors, the "edges"
        of 2 s beside each gap, runs that were "too short", and gated "glitches".
    stretches : DataFrame
        For each stretch, its ``baseline``, ``start`` and ``stop``, the seconds ``used`` and lost to
        each cause, and ``n_gates``.
    noise_spectra : DataFrame
        Each detector's one-sided noise spectrum in strain²/Hz, by frequency. It is the harmonic
        mean over time, and NaN in notches.

    Examples
    --------
    >>> from skng import CrossSpectrum
    >>> from skng.datasets import make_strain
    >>> jobs = [make_strain(64, start_time=start, random_state=start) for start in (0, 100)]
    >>> spectrum = sum(CrossSpectrum.from_strain(job, band=(20, 200)) for job in jobs)
    >>> spectrum
    CrossSpectrum(H1-L1, 20 to 200 Hz, 120 s)
    >>> spectrum.time_lost
    {'gaps': 36.0, 'edges': 8.0, 'too short': 0.0, 'glitches': 0.0}
    """

    _frequencies: Array
    _parts: tuple[BaselineSums, ...]

    def __init__(self) -> None:
        raise TypeError("Make a CrossSpectrum with from_strain, load, from_arrays or expected.")

    @classmethod
    def _of(cls, frequencies: Array, parts: Iterable[BaselineSums]) -> CrossSpectrum:
        spectrum = object.__new__(cls)
        spectrum._frequencies = frequencies
        spectrum._parts = tuple(sorted(parts, key=lambda part: part.name))
        return spectrum

    @classmethod
    def from_strain(
        cls,
        X: Any,
        *,
        detectors: Any = None,
        sample_rate: float | None = None,
        band: tuple[float, float] | None = None,
        notches: Any = None,
        gate_threshold: float | None = DEFAULT_GATE_THRESHOLD,
        n_jobs: int | None = None,
    ) -> CrossSpectrum:
        """Correlate the raw strain of each pair of detectors, from 30 s up, in bounded memory.

        Parameters
        ----------
        X : Strain, iterable of Strain, or array of shape (n_samples, n_detectors)
            What :func:`skng.io.read_strain` or :func:`skng.io.iter_strain` returns, or an array.
            NaN marks a gap.
        detectors, sample_rate, band, notches, gate_threshold, n_jobs
            As for :class:`IsotropicEstimator`.

        Returns
        -------
        CrossSpectrum
        """
        notches = checked_search_notches(notches)
        frequencies, parts = sums_of_strain(
            X,
            detectors=detectors,
            sample_rate=sample_rate,
            band=band,
            notches=notches,
            gate_threshold=gate_threshold,
            n_jobs=n_jobs,
        )
        spectrum = cls._of(frequencies, parts)
        for warning in strain_warnings(spectrum._parts) + idle_notch_warnings(frequencies, notches):
            warnings.warn(warning, stacklevel=2)
        return spectrum

    @classmethod
    def from_arrays(
        cls,
        frequencies: ArrayLike,
        values: ArrayLike,
        errors: ArrayLike,
        *,
        detectors: Any = None,
        hubble_constant: float | None = None,
    ) -> CrossSpectrum:
        """A spectrum from your own numbers.

        Parameters
        ----------
        frequencies, values, errors : array-like of shape (n_bins,)
            f in Hz, C(f), and its standard error σ(f), which is infinite in a notch.
        detectors, hubble_constant : optional
            As for :meth:`load`.

        Returns
        -------
        CrossSpectrum

        Examples
        --------
        >>> from skng import CrossSpectrum
        >>> CrossSpectrum.from_arrays([20, 21], [1e-7, -2e-7], [3e-7, 3e-7], detectors=("H1", "V1"))
        CrossSpectrum(H1-V1, 20 to 21 Hz)
        """
        table = table_of_arrays(in_units(frequencies, "Hz", name="frequencies"), values, errors)
        rising, sums = table.sums(hubble_constant)
        return cls._of(rising, named([sums], detectors))

    @classmethod
    def expected(
        cls,
        *,
        detectors: Any,
        duration: float,
        noise: Any = None,
        band: tuple[float, float] | None = None,
        background: Any = None,
    ) -> CrossSpectrum:
        """A forecast: the spectrum that a search would measure on average, with its errors.

        No noise is drawn, so a fit gives the background back exactly, with the expected error and
        signal-to-noise ratio. The background counts as steady, with no shot noise.

        Parameters
        ----------
        detectors : sequence of str or skng.detectors.Detector
            Two or more. Each pair is a baseline.
        duration : float
            The seconds for which all of them observe.
        noise : optional
            As for :func:`skng.datasets.make_strain`. By default, the Einstein Telescope and Cosmic
            Explorer have their own designs, and every other detector has Advanced LIGO's.
        band : (low, high), optional
            In Hz. By default from 20 to 1726 Hz, as in a search. The Einstein Telescope and Cosmic
            Explorer gain much from a lower start.
        background : skng.backgrounds.Background or callable, optional
            By default there is none.

        Returns
        -------
        CrossSpectrum

        Examples
        --------
        >>> from skng import CrossSpectrum, IsotropicEstimator
        >>> year = CrossSpectrum.expected(detectors=("H1", "L1"), duration=3.156e7)
        >>> print(f"{IsotropicEstimator().fit(year).stderr_['omega']:.1e}")
        9.9e-10
        """
        return cls._of(*expected_sums(detectors, duration, noise, band, background))

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        detectors: Any = None,
        hubble_constant: float | None = None,
        weighting: tuple[float, float] | None = None,
    ) -> CrossSpectrum:
        """Read a file of :meth:`save`, three columns of f, C(f) and σ(f), or pygwb's output.

        Parameters
        ----------
        path : path
            The format is told from the content. pygwb's ``Y_spectrum`` and ``sigma_spectrum``
            files go together: give either, and keep the other beside it.
        detectors : pair of str or skng.detectors.Detector, optional
            The baseline, for a file that does not name it.
        hubble_constant : float, optional
            The H0 in km/s/Mpc that the file assumes, unless it states one, as text does with a line
            such as ``# H0 = 67.9``. Without either, its Ω cannot be converted to another H0.
        weighting : (alpha, fref), optional
            The power law by which pygwb has divided the spectrum in an ``.npz`` file. It is needed
            unless the file's name gives a whole α.

        Returns
        -------
        CrossSpectrum
        """
        frequencies, parts = _file.read(path, hubble_constant, weighting)
        return cls._of(frequencies, named(parts, detectors))

    def save(self, path: PathLike) -> None:
        """Write a file, which is either whole or untouched.

        Parameters
        ----------
        path : path
            A name that ends in ``.dat`` or ``.txt`` gets three columns of text, as from
            :meth:`save_text`. Any other gets a versioned ``.npz`` archive, which keeps everything.
        """
        if os.fspath(path).lower().endswith((".dat", ".txt")):
            self.save_text(path)
        else:
            _file.FORMAT.write(path, _file.as_arrays(self._frequencies, self._parts))

    def save_text(self, path: PathLike) -> None:
        """Write the collaborations' three columns f, C(f) and σ(f), without times or diagnostics.

        Parameters
        ----------
        path : path
            The file to write.
        """
        write_text(path, [self._frequencies, self.values, self.errors], self.hubble_constant)

    @classmethod
    def merge(cls, spectra: Iterable[CrossSpectrum]) -> CrossSpectrum:
        """Add many spectra, holding one at a time. It equals ``sum(spectra)``, and is faster.

        Parameters
        ----------
        spectra : iterable of CrossSpectrum
            All with the same frequencies.

        Returns
        -------
        CrossSpectrum
        """

        def contents_of(spectrum: CrossSpectrum) -> Contents:
            if not isinstance(spectrum, CrossSpectrum):
                raise TypeError(f"Only a CrossSpectrum can be merged, not {spectrum!r}.")
            return spectrum._frequencies, spectrum._parts

        return cls._of(*merged(map(contents_of, spectra)))

    def __add__(self, other: object) -> CrossSpectrum:
        if not isinstance(other, CrossSpectrum):
            return NotImplemented
        return self.merge([self, other])

    def __radd__(self, other: object) -> CrossSpectrum:
        # `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def select(
        self,
        *,
        band: tuple[float, float] | None = None,
        notches: Any = None,
        baseline: str | None = None,
    ) -> CrossSpectrum:
        """A part of the spectrum. Each stretch's own estimate keeps what is notched only now.

        Parameters
        ----------
        band : (low, high), optional
            The frequencies to keep, in Hz.
        notches : list or path, optional
            As for :class:`IsotropicEstimator`.
        baseline : str, optional
            One of `baselines`.

        Returns
        -------
        CrossSpectrum
        """
        if baseline is not None and baseline not in self.baselines:
            raise ValueError(f"baseline must be one of {self.baselines}; got {baseline!r}.")
        parts = [part for part in self._parts if baseline in (None, part.name)]
        notches = checked_search_notches(notches)
        spectrum = self._of(*within(self._frequencies, parts, band, notches))
        for warning in idle_notch_warnings(spectrum._frequencies, notches):
            warnings.warn(warning, stacklevel=2)
        return spectrum

    def coherent_lines(self) -> pd.DataFrame:
        """The narrow lines that both detectors of a baseline share.

        Returns
        -------
        DataFrame
            For each line, its ``baseline``, its ``frequency`` and the range from ``low`` to
            ``high`` to notch, its ``coherence``, and the ``pvalue`` of finding one so strong
            anywhere in the band. Lines are listed if that is below 0.001, strongest first.
        """
        import pandas as pd

        lines = coherent_lines(self._frequencies, self._parts)
        columns = ["baseline", "frequency", "low", "high", "coherence", "pvalue"]
        return pd.DataFrame(lines, columns=columns)

    def _total(self, name: str) -> Array:
        return np.sum([getattr(part, name) for part in self._parts], axis=0)

    @property
    def _is_forecast(self) -> bool:
        return any(part.origin == "forecast" for part in self._parts)

    @property
    def frequencies(self) -> Array:
        return self._frequencies.copy()

    @property
    def values(self) -> Array:
        weight = self._total("weight")
        return np.divide(self._total("weighted"), weight, np.zeros_like(weight), where=weight > 0)

    @property
    def errors(self) -> Array:
        with np.errstate(divide="ignore"):
            return 1 / np.sqrt(self._total("weight"))

    @property
    def hubble_constant(self) -> float | None:
        is_stated = all(part.states_hubble_constant for part in self._parts)
        return HUBBLE_CONSTANT if is_stated else None

    @property
    def baselines(self) -> tuple[str, ...]:
        return tuple(part.name for part in self._parts)

    @property
    def duration(self) -> float:
        return float(sum(part.stretches["used"].sum() for part in self._parts))

    @property
    def time_lost(self) -> dict[str, float]:
        lost = dict.fromkeys(CAUSES, 0.0)
        for part in self._parts:
            for cause in CAUSES:
                lost[cause] += float(part.stretches[cause].sum())
            timed = part.stretches[part.stretches["has_times"]]
            lost["gaps"] += float(np.sum(timed["start"][1:] - timed["stop"][:-1]))
        # GPS times are exact to a microsecond.
        return {cause: round(seconds, 5) + 0.0 for cause, seconds in lost.items()}

    @property
    def stretches(self) -> pd.DataFrame:
        import pandas as pd

        table = pd.DataFrame(np.concatenate([part.stretches for part in self._parts]))
        table["baseline"] = [part.name for part in self._parts for _ in part.stretches]
        table["n_gates"] = table["n_gates"].astype(int)
        return table[["baseline", "start", "stop", "used", *CAUSES, "n_gates"]]

    @property
    def noise_spectra(self) -> pd.DataFrame:
        import pandas as pd

        counts: dict[str, Any] = {}
        sensitivities: dict[str, Any] = {}
        for part in self._parts:
            if not part.n_averages.any():
                continue
            for detector, sensitivity in zip(part.detectors, part.sensitivity, strict=False):
                counts[detector.name] = counts.get(detector.name, 0) + part.n_averages
                sensitivities[detector.name] = sensitivities.get(detector.name, 0) + sensitivity
        index = pd.Index(self._frequencies, name="frequency")
        return pd.DataFrame(counts, index=index) / pd.DataFrame(sensitivities, index=index)

    def __repr__(self) -> str:
        facts = [*self.baselines, f"{self._frequencies[0]:g} to {self._frequencies[-1]:g} Hz"]
        if self.duration:
            facts.append(f"{self.duration:.0f} s" + " expected" * self._is_forecast)
        return f"CrossSpectrum({', '.join(facts)})"

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError(
            "A CrossSpectrum holds no samples, so it cannot be cut into folds or given to an "
            "estimator of samples. Pass the strain, or a list with a spectrum for each job."
        )

    def __getstate__(self) -> dict[str, Any]:
        return _file.as_arrays(self._frequencies, self._parts)

    def __setstate__(self, state: dict[str, Any]) -> None:
        _file.FORMAT.check_version(int(state[_file.FORMAT.mark]), "This pickled CrossSpectrum")
        self._frequencies, parts = _file.from_arrays(state)
        self._parts = tuple(parts)
