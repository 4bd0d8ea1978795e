"""The bursts of all baselines as one list."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from skng.search._display import Plain, TextTable

_COLUMNS = ["time", "probability", "delay", "delay_error", "log_odds", "start", "stop"]


def listed_once(by_baseline: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each burst's row from the ``baseline`` that favours it most, with all its ``baselines``."""
    tables = [table.assign(baseline=name) for name, table in by_baseline.items() if len(table)]
    if not tables:
        return pd.DataFrame(columns=[*_COLUMNS, "baseline", "baselines"])
    # The odds assume that a baseline's bursts exist, and only the probability weighs that too.
    table = pd.concat(tables).sort_values(["probability", "log_odds"], ascending=False)
    times, starts, stops, names = (
        table[key].to_numpy() for key in ("time", "start", "stop", "baseline")
    )
    by_time = np.argsort(times)
    reach = 2 * np.max(stops - starts)
    firsts, lasts = np.searchsorted(times[by_time], [times - reach, times + reach])

    is_listed = np.zeros(len(table), dtype=bool)
    seen_by = {}
    for row in range(len(table)):
        if is_listed[row]:
            continue
        # A segment is longer than any delay, so the segments of one burst overlap in all baselines.
        near = by_time[firsts[row] : lasts[row]]
        near = near[~is_listed[near] & (starts[near] < stops[row]) & (stops[near] > starts[row])]
        # Two rows of one baseline are two bursts, so each baseline gives only its nearest.
        nearest = {names[row]: row}
        for other in sorted(near, key=lambda other: abs(times[other] - times[row])):
            nearest.setdefault(names[other], other)
        is_listed[list(nearest.values())] = True
        seen_by[row] = tuple(sorted(nearest))
    table = table.iloc[list(seen_by)].reset_index(drop=True)
    return table.assign(baselines=pd.Series(list(seen_by.values())))


def burst_table(plain: Plain, most_rows: int) -> TextTable:
    bursts = plain["bursts"]
    headings = ["baseline", "time (s)", "probability", "delay (ms)", "also in"]
    rows = [
        [
            burst["baseline"],
            f"{burst['time']:.2f}",
            f"{burst['probability']:.3f}",
            f"{1e3 * burst['delay']:+.1f} +- {1e3 * burst['delay_error']:.1f}",
            " ".join(name for name in burst["baselines"] if name != burst["baseline"]),
        ]
        for burst in bursts[:most_rows]
    ]
    if not any(row[-1] for row in rows):
        headings, rows = headings[:-1], [row[:-1] for row in rows]
    title = "Likeliest bursts, if the fitted ones are real"
    if len(bursts) > most_rows:
        title += f" ({most_rows} of {len(bursts)} candidates; the JSON has all)"
    note = "A positive delay means that the burst reached the baseline's second detector first."
    return TextTable(title, headings, rows, note)
