"""The report's figures, each as an image that the page itself holds."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri
from sklearn.base import clone

from skng import plot
from skng._core.intercept import intercept_warnings
from skng.exceptions import SkngWarning
from skng.report._checks import standard_deviations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from skng.estimators import IsotropicEstimator
    from skng.search import SearchResult

_INCHES = (5.6, 3.5)
_MOST_BARS = 120


def figures_of(result: SearchResult) -> dict[str, str]:
    """The data URL of each figure of the standard search, by its name in the template."""
    steady = result.steady
    displays: dict[str, Callable[..., object]] = {
        "spectrum": partial(plot.CrossSpectrumDisplay.from_estimator, steady),
        "residuals": partial(plot.CrossSpectrumDisplay.from_estimator, steady, kind="residuals"),
        "posterior": partial(_posterior, steady),
        "sensitivity": partial(plot.SensitivityDisplay.from_estimator, steady),
    }
    n_stretches = len(steady.stretches_)
    if n_stretches:
        displays["noise"] = partial(_noise, steady)
        displays["time"] = partial(_time_lost, steady)
    if n_stretches > 1:
        running = partial(plot.RunningEstimateDisplay.from_estimator, steady)
        displays["running"] = running
        displays["deviations"] = partial(running, kind="deviations")
        displays["quantiles"] = partial(_quantiles, steady)
    return {name: image_of(draw) for name, draw in displays.items()}


def image_of(draw: Callable[..., object]) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    # The user's style might need LaTeX, or link to images outside. The salt fixes the SVG's ids.
    with style.context(["default", {"svg.hashsalt": "skng"}]):
        figure = Figure(figsize=_INCHES, layout="constrained")
        draw(ax=figure.subplots())
        image = io.BytesIO()
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _posterior(steady: IsotropicEstimator, ax: Axes) -> None:
    """It is always that of a power law, even after a search for another shape."""
    if steady.spectral_shape is not None:
        with intercept_warnings(SkngWarning):
            steady = clone(steady).set_params(spectral_shape=None).fit(steady.spectrum_)
    plot.PosteriorDisplay.from_estimator(steady, ax=ax)


def _noise(steady: IsotropicEstimator, ax: Axes) -> None:
    spectra = steady.spectrum_.noise_spectra
    for name, spectrum in spectra.items():
        label = plot.literal(name)
        ax.plot(spectra.index, np.sqrt(spectrum.to_numpy()), lw=0.6, label=label, rasterized=True)
    ax.set(yscale="log", ylabel=r"Noise (strain$/\sqrt{\mathrm{Hz}}$)")
    plot.frequency_axis(ax, spectra.index[0], spectra.index[-1])
    ax.legend(fontsize="small", loc="upper center", ncols=3)


def _quantiles(steady: IsotropicEstimator, ax: Axes) -> None:
    deviations = np.sort(standard_deviations(steady.stretches_))
    expected = ndtri((np.arange(len(deviations)) + 0.5) / len(deviations))
    ax.axline((0, 0), slope=1, color="C3", lw=1, label="normal, with the stated errors")
    ax.plot(expected, deviations, ".", label="stretches", rasterized=len(deviations) > 2000)
    ax.set(xlabel="Expected deviation", ylabel="Observed deviation")
    ax.legend(fontsize="small", loc="upper left")


def _time_lost(steady: IsotropicEstimator, ax: Axes) -> None:
    """The share of the time that was used and lost, in bins. What no stretch covers is a gap."""
    stretches = steady.spectrum_.stretches
    first = stretches["start"].min()
    starts, stops = (stretches[name].to_numpy() - first for name in ("start", "stop"))
    n_baselines = stretches["baseline"].nunique()
    edges = np.linspace(0, stops.max(), min(4 * len(stretches), _MOST_BARS) + 1)
    unit, length = ("hours", 3600) if edges[-1] > 7200 else ("s", 1)
    if edges[-1] > 5 * 86_400:
        unit, length = "days", 86_400

    below = np.zeros(len(edges) - 1)
    for cause, colour in {"used": "C0", "edges": "C2", "too short": "C1", "glitches": "C3"}.items():
        # A stretch's seconds are spread evenly over it.
        seconds = stretches[cause].to_numpy()
        before = [seconds @ np.clip((edge - starts) / (stops - starts), 0, 1) for edge in edges]
        above = below + np.diff(before) / np.diff(edges) / n_baselines
        ax.stairs(above, edges / length, baseline=below, fill=True, color=colour, label=cause)
        below = above
    ax.stairs(
        np.maximum(below, 1), edges / length, baseline=below, fill=True, color="0.85", label="gaps"
    )
    ax.set(xlim=(0, edges[-1] / length), ylim=(0, max(below.max(), 1)), ylabel="Share of the time")
    ax.set_xlabel(f"Time ({unit}) from {first:.0f}")
    ax.legend(fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
