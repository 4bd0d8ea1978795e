"""The forms in which a whitener takes raw strain."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skng._conditioning import checked_positive
from skng._core.columns import Channels, as_table, column_positions
from skng._core.tables import is_instance
from skng.io import Strain, Stretches, read_strain
from skng.preprocessing._site_checks import detector_names

_SAME_RATE = 1e-9
# A column that rises evenly over so many rows holds times.
_ROWS_OF_A_CLOCK = 4096


@dataclass(frozen=True)
class StrainTable:
    """Raw strain as a table, with the rate, start and columns' names if it states them apart."""

    table: Any
    sample_rate: float | None = None
    names: tuple[str, ...] | None = None
    start_time: float | None = None

    def labels(self, positions: Sequence[int]) -> tuple[str, ...] | None:
        """The names of the columns at `positions`, if they have any."""
        names = list(self.names or getattr(self.table, "columns", ()))
        return tuple(str(names[at]) for at in positions) if names else None

    def positions(self, channels: Channels) -> tuple[int, ...]:
        """The two or three columns that `channels` picks."""
        if channels is None:
            return column_positions(self.table, None, 3 if self._is_three_detectors() else 2)
        n_detectors = 3 if np.iterable(channels) and len(list(channels)) == 3 else 2
        if self.names is None or not isinstance(channels, list | tuple):
            return column_positions(self.table, channels, n_detectors)
        for channel in channels:
            if isinstance(channel, str) and channel not in self.names:
                raise ValueError(
                    f"channels names {channel!r}, but the strain is of {self.names}. Leave "
                    "channels out, or give these names."
                )
        numbered = [self.names.index(each) if each in self.names else each for each in channels]
        return column_positions(self.table, numbered, n_detectors)

    def _is_three_detectors(self) -> bool:
        """Whether there are three columns, of which none holds times or the like."""
        if self.table.shape[1] != 3:
            return False
        labels = self.labels(range(3))
        if labels is not None and not all(map(str.isdecimal, labels)):
            return self.names is not None or detector_names(labels) is not None
        steps = np.diff(np.asarray(self.table[:_ROWS_OF_A_CLOCK], dtype=float), axis=0)
        is_clock = np.isclose(steps, steps[:1], rtol=1e-2, atol=0) & (steps > 0)
        return not (len(steps) and is_clock.all(axis=0).any())

    def checked_rate(self, sample_rate: Any) -> Any:
        """The rate that the whitener was given, or else the strain's own."""
        if self.sample_rate is None:
            return sample_rate
        if sample_rate is not None:
            given = checked_positive("sample_rate", sample_rate, "Hz")
            if abs(given / self.sample_rate - 1) > _SAME_RATE:
                raise ValueError(
                    f"The strain is sampled at {self.sample_rate:g} Hz, but the whitener is for "
                    f"{given:g} Hz. Leave sample_rate out, and fit it to this strain."
                )
        return self.sample_rate


def as_strain_table(X: Any, channels: Channels) -> StrainTable:
    """Take any form of strain that is in memory. Masked samples become NaN, which is a gap."""
    if _holds_series(X):
        # Reading pairs gwpy's series by their times, and picks the channels in their order.
        strain = read_strain(X, channels=channels)
        return _PickedTable(strain.data, strain.sample_rate, strain.detectors, strain.start_time)
    if isinstance(X, Strain):
        table = as_strain_table(X.data, None).table
        return StrainTable(table, X.sample_rate, tuple(X.detectors), X.start_time)
    if isinstance(X, Stretches | Iterator | str | os.PathLike):
        raise TypeError(
            "A Whitener takes strain that is in memory, as read_strain gives it. For longer "
            "strain, or for files, use skng.analysis.sketch_strain."
        )
    if np.ma.is_masked(X):
        X = np.where(X.mask, np.nan, X.data)
    return StrainTable(as_table(X))


def _holds_series(X: Any) -> bool:
    """Whether `X` is a TimeSeriesDict, or a list of gwpy's series."""
    parts = list(X.values()) if isinstance(X, Mapping) else X
    if not isinstance(parts, list | tuple):
        return False
    return any(is_instance(part, "gwpy.types", "Series") for part in parts[:2])


class _PickedTable(StrainTable):
    """Columns to which `channels` has been applied already."""

    def positions(self, channels: Channels) -> tuple[int, ...]:
        return column_positions(self.table, None, min(self.table.shape[1], 3))
