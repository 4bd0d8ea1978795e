"""The table of confidence intervals. It is apart because pandas is slow to load."""

from typing import Any

import pandas as pd


class IntervalTable(pd.DataFrame):
    """A row for each estimate. ``table[name]`` is that one's two ends, as ``stderr_[name]`` is."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key in self.index and key not in self.columns:
            return self.loc[key, ["lower", "upper"]].astype(float)
        return super().__getitem__(key)

    def __reduce_ex__(self, protocol: Any) -> Any:
        # A pickle names no private class.
        return pd.DataFrame, (pd.DataFrame(self),)
