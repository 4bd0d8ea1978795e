"""A stream of strain in pieces of any length: checking their order, and cutting them again."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from skng.io import Strain


def in_order(pieces: Iterable[Strain]) -> Iterator[tuple[Strain, bool]]:
    """Each piece without the rows that it repeats, and whether a gap lies before it.

    Pieces without times follow each other.
    """
    last = None
    for piece in pieces:
        n_repeated = 0 if last is None else _rows_repeated(last, piece)
        if n_repeated < len(piece):
            yield piece[max(n_repeated, 0) :], n_repeated < 0
            last = piece


def cut_again(pieces: Iterable[Strain], length: int, n_shared: int) -> Iterator[Strain]:
    """Stretches of `length` rows that overlap by `n_shared`, as iter_strain cuts files."""
    step = length - n_shared
    held = None
    for piece, is_after_gap in in_order(pieces):
        if held is None:
            held = piece
        elif is_after_gap:
            yield held
            held = piece
        else:
            held = replace(held, data=np.concatenate([held.data, piece.data]))
        # A tail of less than half a step stays with the stretch before it.
        while len(held) >= length + math.ceil(step / 2):
            yield held[:length]
            held = held[step:]
    if held is not None:
        yield held


def _rows_repeated(last: Strain, piece: Strain) -> int:
    """How many rows of `piece` are in the `last` one too. A gap makes this negative."""
    before, now = (
        (tuple(each.detectors), each.sample_rate, each.start_time is not None)
        for each in (last, piece)
    )
    if before != now:
        raise ValueError(
            "The pieces of strain differ in their detectors, their rate or in having times: "
            f"{before} and {now}. Analyse each kind alone, and add the results."
        )
    if last.start_time is None or piece.start_time is None or last.sample_rate is None:
        return 0
    first_row = round((piece.start_time - last.start_time) * last.sample_rate)
    again = last.data[max(first_row, 0) :][: len(piece)]
    if first_row < 0 or not np.array_equal(again, piece.data[: len(again)], equal_nan=True):
        raise ValueError(
            f"The strain at {piece.start_time:.12g} s is out of order, or contradicts the strain "
            "before it. Give each time once, and in order."
        )
    return len(last) - first_row
