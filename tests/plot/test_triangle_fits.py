"""Figures of a triangle, and of two detectors at one site."""

import numpy as np
import pandas as pd
import pytest

from skng import EdgeworthMLEstimator, PopcornMLEstimator
from skng.datasets import make_detector_data
from skng.plot import DensityDisplay, plot_overview

TRIANGLE = ("E1", "E2", "E3")
pytestmark = pytest.mark.filterwarnings("ignore::skng.exceptions.SkngWarning")


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (
            PopcornMLEstimator(detectors=TRIANGLE, expansion="gaussian", noise="mixture"),
            {
                "signal_variance": 16,
                "duty_cycle": 0.05,
                "noise": "glitchy",
                "glitch_fraction": 0.01,
            },
        ),
        (EdgeworthMLEstimator(detectors=TRIANGLE[1:]), {"signal": "logistic"}),
    ],
    ids=["triangle", "pair"],
)
def test_the_fitted_density_follows_the_counts(estimator, options):
    names = estimator.detectors
    variances = [1, 3, 0.5][: len(names)]
    X = make_detector_data(
        30_000, detectors=names, noise_variance=variances, random_state=0, **options
    )
    # The columns are found by their names.
    table = pd.DataFrame(1e-21 * (X + 5), columns=names).iloc[:, ::-1]
    display = DensityDisplay.from_estimator(estimator.fit(table), table)
    centres = (display.edges[1:] + display.edges[:-1]) / 2

    def chi2(name):
        density = np.exp(np.interp(centres, display.grid, np.log(display.densities[name] + 1e-300)))
        expected = len(X) * density * np.diff(display.edges)
        filled = expected > 20
        squares = (display.counts - expected)[filled] ** 2 / expected[filled]
        return (squares.mean() - 1) / np.sqrt(2 / filled.sum())

    assert chi2("fit") < 4 < chi2("noise alone")


def test_the_overview_of_a_triangle_marks_its_loudest_burst():
    X = make_detector_data(
        5000, detectors=TRIANGLE, signal_variance=16, duty_cycle=0.02, random_state=0
    )
    X[1234] += [20, -10, -10]
    figure = plot_overview(PopcornMLEstimator(detectors=TRIANGLE, expansion="gaussian").fit(X), X)
    stems = {start[0]: end[1] for start, end in figure.axes[0].collections[0].get_segments()}
    assert stems[1234] == pytest.approx(1)
