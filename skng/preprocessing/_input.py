"""The forms in which a whitener takes raw strain."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skng._conditioning import checked_positive
from skng._core.columns import Channels, as_table, column_positions
from skng._core.tables import is_instance
from skng.io import Strain, Stretches, read_strain

_SAME_RATE = 1e-9


@dataclass(frozen=True)
class StrainTable:
    """Raw strain as a table, with the rate, start and columns' names if it states them apart."""

    table: Any
    sample_rate: float | None = None
    names: tuple[str, ...] | None = None
    start_time: float | None = None

    def labels(self, positions: tuple[int, int]) -> tuple[str, ...] | None:
        """The names of the columns at `positions`, if they have any."""
        names = list(self.names or getattr(self.table, "columns", ()))
        return tuple(str(names[at]) for at in positions) if names else None

    def positions(self, channels: Channels) -> tuple[int, int]:
        """The two columns that `channels` picks."""
        if self.names is None or not isinstance(channels, list | tuple):
            return column_positions(self.table, channels)
        for channel in channels:
            if isinstance(channel, str) and channel not in self.names:
                raise ValueError(
                    f"channels names {channel!r}, but the strain is of {self.names}. Leave "
                    "channels out, or give these names."
                )
        numbered = [self.names.index(each) if each in self.names else each for each in channels]
        return column_positions(self.table, numbered)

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
        # Reading pairs gwpy's series by their times, and picks the two channels in their order.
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
    """Two columns to which `channels` has been applied already."""

    def positions(self, channels: Channels) -> tuple[int, int]:
        return 0, 1
