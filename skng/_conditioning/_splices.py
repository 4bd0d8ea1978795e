"""Finding splices: places where rows from two different times were put side by side.

Cross-validation makes one when it takes a test fold out of the middle. The step rings in both
detectors at once, so it would pass for a very loud burst. Three things tell the two apart.

1. At a splice neither side predicts the other, yet each side is plain noise right up to the join.
   A burst has rows that belong to neither side.
2. A splice jumps by about as much as the raw noise wanders, which is vastly more than its scatter
   from row to row.
3. A splice is different in each detector. A signal cancels in their null stream.

Anything that fails one of these tests is left in the data. What fails only the last is a *common
step*, which may be either, and of which the user is told.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skng._conditioning._gaps import Spans
from skng._conditioning._prediction import ORDER, Predictor, sample_blocks
from skng._core.columns import Columns

# These are in standard deviations of the prediction's error. Noise reaches neither.
_LEAST_JUMP = 8.0
_PLAIN_NOISE = 6.0
_UNEQUAL = 5.0
# A splice hardly ever jumps by less than this share of the typical one in both detectors.
_SHARE_OF_TYPICAL = 0.01
# A faint burst beside a splice, up to this share of its jump, does not hide it.
_SHARE_BESIDE = 0.05
# Each side must be plain noise for longer than a wave takes to cross the Earth.
_SIDE_SECONDS = 0.05
_ROWS_AT_ONCE = 1 << 16


class Breaks(NamedTuple):
    """The first row after each splice, and after each step that is the same in both detectors."""

    splices: list[int]
    common_steps: list[int]


def find_breaks(
    columns: Columns, runs: Spans, sample_rate: float, null_weights: Sequence[float] = (1, -1)
) -> Breaks:
    """Search inside the `runs` of usable rows.

    A signal cancels in the sum of the columns times `null_weights`.
    """
    breaks = Breaks([], [])
    blocks = [sample_blocks(column, runs) for column in columns]
    if len(blocks[0]) < 2:
        return breaks
    predictors = [Predictor.fit(each) for each in blocks]
    typical_jump = math.hypot(*map(_typical_jump, predictors, blocks))
    least_jump = max(_LEAST_JUMP, _SHARE_OF_TYPICAL * typical_jump)
    side = max(round(_SIDE_SECONDS * sample_rate), 2 * ORDER)

    for start, stop in runs:
        for row in _onsets(columns, predictors, (start, stop), least_jump):
            first, last = max(row - side, start), min(row + side, stop)
            nearby = [column[first:last] for column in columns]
            if not _is_clean_break(nearby, predictors, row - first, least_jump):
                continue
            across = [column[row - ORDER : row + ORDER] for column in columns]
            if _cancels(across, blocks, null_weights):
                breaks.common_steps.append(row)
            else:
                breaks.splices.append(row)
    return breaks


def _cancels(
    across: list[NDArray[Any]], blocks: list[NDArray[Any]], weights: Sequence[float]
) -> bool:
    """Whether the null stream is plain noise in the rows `across` a break."""
    null_blocks = np.tensordot(weights, blocks, axes=1)
    null_across = np.tensordot(weights, np.array(across, dtype=np.float64), axes=1)
    return bool(np.abs(Predictor.fit(null_blocks).errors(null_across)).max() <= _UNEQUAL)


def _typical_jump(predictor: Predictor, blocks: NDArray[np.float64]) -> float:
    """The error in predicting the first row of a block from the end of a distant one."""
    distant = np.roll(blocks, len(blocks) // 2, axis=0)
    mock_splices = np.hstack([distant[:, -ORDER:], blocks[:, :1]])
    return float(np.median([np.abs(predictor.errors(rows)) for rows in mock_splices]))


def _onsets(
    columns: Columns, predictors: list[Predictor], run: tuple[int, int], least_jump: float
) -> list[int]:
    """The rows whose error is a jump, and far above the errors just before."""
    rows = []
    for first in range(run[0], run[1] - 2 * ORDER, _ROWS_AT_ONCE):
        # Pieces overlap, so that each row is tried once, with its own past and that of its errors.
        piece = slice(first, min(first + _ROWS_AT_ONCE + 2 * ORDER, run[1]))
        pairs = zip(predictors, columns, strict=True)
        squares = np.sum([each.errors(column[piece]) ** 2 for each, column in pairs], axis=0)
        large = ORDER + np.flatnonzero(squares[ORDER:] > least_jump**2)
        before = squares[large[:, None] - np.arange(1, ORDER + 1)].max(axis=1)
        sudden = before < np.maximum(_PLAIN_NOISE**2, _SHARE_BESIDE**2 * squares[large])
        rows += (first + ORDER + large[sudden]).tolist()
    return [row for row in rows if row < run[1] - 2 * ORDER]


def _is_clean_break(
    nearby: list[NDArray[Any]], predictors: list[Predictor], join: int, least_jump: float
) -> bool:
    """Whether the rows before `join`, and those from it on, are noise that ends in a jump."""
    pairs = list(zip(predictors, nearby, strict=True))
    # Each side is predicted from its far end, up to the second row beyond the join: the first may
    # fit by chance.
    forwards = np.linalg.norm([each.errors(rows[: join + 2]) for each, rows in pairs], axis=0)
    backwards = np.linalg.norm(
        [each.errors(rows[join - 2 :][::-1]) for each, rows in pairs], axis=0
    )
    # One odd row makes an error in the next as well, which must not count for more than its own.
    echo = max(1.0, *(abs(each.taps[1] / each.taps[0]) for each in predictors))
    jump = min(max(errors[-2], errors[-1] / echo) for errors in (forwards, backwards))
    largest_beside = max(forwards[:-2].max(), backwards[:-2].max())
    is_plain_beside = largest_beside < max(_PLAIN_NOISE, _SHARE_BESIDE * jump)
    return bool(is_plain_beside and jump > max(least_jump, 2 * largest_beside))
