"""The detectors that a table's columns are named after."""

import re
from collections.abc import Sequence
from typing import Any

from skng._core.columns import is_dataframe
from skng.detectors import get_detector, get_site

# A detector's name begins its channels' names, as in "E1:STRAIN" or "e1_white".
_DETECTOR = re.compile(r"([A-Z]\d)(?![A-Z\d])")
_NULL_CHANNEL = "E0"


def column_labels(table: Any, positions: Sequence[int]) -> list[str]:
    """For each of these columns, the detector that its name begins with, or else all of its name.

    They are in upper case. An array's columns have none.
    """
    if not is_dataframe(table):
        return []
    labels = []
    for at in positions:
        label = str(table.columns[at]).strip().upper()
        match = _DETECTOR.match(label)
        labels.append(match[1] if match else label)
    return labels


def are_detectors(labels: Sequence[str]) -> bool:
    """Whether each label is a built-in detector, or the Einstein Telescope's null stream."""
    try:
        for label in set(labels) - {_NULL_CHANNEL}:
            get_detector(label)
    except ValueError:
        return False
    return True


def names_to_keep(labels: Sequence[str]) -> tuple[str, ...]:
    """The labels of a sketch's columns, if a fit must be held against them."""
    if len(labels) == 3 and are_detectors(labels):
        return tuple(labels)
    return names_at_one_site(labels)


def names_at_one_site(labels: Any) -> tuple[str, ...]:
    """`labels`, if they name built-in detectors at one site, and otherwise nothing."""
    try:
        return get_site(labels).names
    except ValueError:
        return ()
