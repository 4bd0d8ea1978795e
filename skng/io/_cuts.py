"""Which of a detector's times are left out, and under which cause."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from skng.io._piece import Piece
from skng.io._spans import Spans, union

QUALITY, INJECTIONS = "data quality", "injections"
# The flags that a second must pass by default. Those for continuous waves concern narrow lines.
_REQUIRED = re.compile(r"DATA|(?!CW_)\w+_CAT1")


@dataclass(frozen=True)
class Cuts:
    """The flags that a second must pass (None for the usual ones), and whether injections stay."""

    quality: Sequence[str] | None = None
    keep_injections: bool = True

    def required_flags(self, piece: Piece) -> Sequence[str]:
        """Return the names of the flags that apply to a piece."""
        if self.quality is None:
            return list(filter(_REQUIRED.fullmatch, piece.failed))
        for name in self.quality:
            if name not in piece.failed:
                raise ValueError(
                    f"{piece.source} has no data-quality flag {name!r}; it has "
                    f"{', '.join(piece.failed) or 'none'}. Leave that flag out of `quality`."
                )
        return self.quality

    def failed(self, piece: Piece) -> Spans:
        """Return the samples of a piece that fail any of those flags."""
        return union(span for name in self.required_flags(piece) for span in piece.failed[name])
