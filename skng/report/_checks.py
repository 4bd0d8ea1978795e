"""The checks from which a reader can tell whether to believe the result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from skng.search import PLUGINS, Check, pvalue_text

if TYPE_CHECKING:
    import pandas as pd

    from skng.search import SearchResult

# About 3σ. Sound data then fail one of the checks in about 2% of searches.
_UNLIKELY = 0.003
_FEWEST_STRETCHES = 8
_MOST_FOR_SHAPIRO = 5000
# An error that is too small by 2.5% does not matter, however surely that is known.
_TOLERATED_CHI2 = 1.05
# The gates of sound data take far less of the time.
_TOLERATED_GATES = 0.05


def checks_of(result: SearchResult) -> list[Check]:
    scatter = result.steady.scatter_
    questions = {
        "bins": "Does C(f) scatter by no more than σ(f)?",
        "bands": "Do the bands agree on Ω?",
        "stretches": "Do the stretches agree on Ω?",
    }
    checks = [_scatter(question, *scatter.loc[name]) for name, question in questions.items()]
    checks += [normality(result.steady.stretches_), _lines(result), _gates(result)]
    if len(result.baselines) > 1:
        checks.append(_baselines(result))
    return checks + [check for plugin in PLUGINS for check in plugin.checks(result)]


def _scatter(question: str, reduced_chi2: float, pvalue: float) -> Check:
    if np.isnan(reduced_chi2):
        return Check(question, "untested", "There are fewer than two.")
    passes = pvalue > _UNLIKELY or reduced_chi2 < _TOLERATED_CHI2
    evidence = f"χ² per degree of freedom is {reduced_chi2:.3f} ({pvalue_text(pvalue)})."
    return Check.answered(question, passes, evidence)


def standard_deviations(stretches: pd.DataFrame) -> NDArray[np.float64]:
    """Each stretch's deviation with unit variance. It has pulled the mean towards itself."""
    weights = stretches["stderr"].to_numpy() ** -2.0
    return stretches["deviation"].to_numpy() / np.sqrt(1 - weights / weights.sum())


def normality(stretches: pd.DataFrame) -> Check:
    question = "Are the stretches' deviations normal?"
    if len(stretches) < _FEWEST_STRETCHES:
        evidence = f"The test needs {_FEWEST_STRETCHES} stretches, and has {len(stretches)}."
        return Check(question, "untested", evidence)
    deviations = standard_deviations(stretches)
    name, test = "Shapiro and Wilk's", stats.shapiro
    if len(deviations) > _MOST_FOR_SHAPIRO:
        name, test = "D'Agostino and Pearson's", stats.normaltest
    pvalue = float(test(deviations).pvalue)
    worst = np.abs(deviations).argmax()
    evidence = (
        f"{name} test of {len(deviations)} stretches gives {pvalue_text(pvalue)}. The largest is "
        f"{deviations[worst]:+.1f}, in the stretch from {stretches['start'].iloc[worst]:.0f} s."
    )
    return Check.answered(question, pvalue > _UNLIKELY, evidence)


def _lines(result: SearchResult) -> Check:
    question = "Is the band free of shared lines?"
    lines = result.steady.spectrum_.coherent_lines()
    if lines.empty:
        return Check(question, "yes", "No bin stands out by more than chance allows.")
    evidence = f"The strongest of {len(lines)} is at {lines['frequency'].iloc[0]:.2f} Hz."
    return Check(question, "no", evidence)


def _gates(result: SearchResult) -> Check:
    question = f"Did glitches take less than {_TOLERATED_GATES:.0%} of the time?"
    table = result.baselines
    if table.empty:
        return Check(question, "untested", "A published spectrum has no times.")
    shares = (table["glitches"] / (table["used"] + table["glitches"])).dropna()
    evidence = ", ".join(f"{share:.1%} in {name}" for name, share in shares.items())
    return Check.answered(question, shares.max() < _TOLERATED_GATES, f"Gates took {evidence}.")


def _baselines(result: SearchResult) -> Check:
    table = result.baselines.dropna()
    chi2 = float((((table["omega"] - result.steady.omega_) / table["stderr"]) ** 2).sum())
    dof = len(table) - 1
    reduced = chi2 / dof if dof else np.nan
    return _scatter("Do the baselines agree on Ω?", reduced, float(stats.chi2.sf(chi2, dof)))
