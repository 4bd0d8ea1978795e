"""Reading a table of trials, which may have been joined to another or saved in between."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skng.benchmark._scenario import COLUMNS, SITE_COLUMNS
from skng.benchmark._strain_scenario import STRAIN_COLUMNS


def groups(
    results: pd.DataFrame, by: list[str], needed: list[str], source: str
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """The labels and the rows of each scenario, split further `by` these columns."""
    present = getattr(results, "columns", ())
    of_samples = [*COLUMNS, *(name for name in SITE_COLUMNS if name in present)]
    keys = [*(STRAIN_COLUMNS if is_of_strain(results) else of_samples), *by]
    missing = [name for name in [*keys, "trial", "error", *needed] if name not in present]
    if missing:
        raise ValueError(f"The table lacks the columns {missing}. Pass what {source} returns.")
    if results.empty:
        raise ValueError(f"The table has no rows. Pass what {source} returns.")
    trial = ["trial", "has_signal"] if "has_signal" in present else ["trial"]
    if results.duplicated([*keys, *trial]).any():
        raise ValueError(
            "The table holds a trial twice, which would make the errors too small. Drop the "
            "copies, or renumber the trials of runs that had different seeds."
        )
    for values, rows in results.groupby(keys, sort=False, dropna=False):
        yield dict(zip(keys, values, strict=True)), rows


def is_of_strain(results: pd.DataFrame) -> bool:
    return {"detectors", "omega"} <= set(getattr(results, "columns", ()))


def has_text(column: pd.Series) -> NDArray[np.bool_]:
    # Empty text comes back from a CSV file as NaN.
    return (column.notna() & (column != "")).to_numpy(dtype=bool)
