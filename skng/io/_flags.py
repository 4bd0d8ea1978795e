"""Masks of bits beside the strain: GWOSC's flags, and the collaborations' state vectors."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from skng.io._clock import Clock
from skng.io._limits import MAX_VALUES, check_size
from skng.io._piece import Piece, reading
from skng.io._spans import Spans, clip, complement, difference, runs, union

# The bits that LIGO's and Virgo's state vectors share, as GWCelery's data-quality checks name them.
STATE_FLAGS = {0: "HOFT_OK", 1: "OBSERVATION_INTENT"}
_STATE_INJECTIONS = {5: "STOCH", 6: "CBC", 7: "BURST", 8: "DETCHAR"}
_KNOWN_STATE_VECTOR = re.compile(r"-CALIB_STATE_VECTOR|:DQ_ANALYSIS_STATE_VECTOR")
_ANY_STATE_VECTOR = re.compile(r"STATE_?VECTOR|DER_DATA_QUALITY", re.IGNORECASE)


def unset_bits(
    mask: np.ndarray, names: Mapping[int, str], mask_clock: Clock, clock: Clock
) -> dict[str, Spans]:
    """Return, by each bit's name, the samples of `clock` during which it is not set in `mask`."""
    if not (clock.rate and mask_clock.rate) or clock.start is None or mask_clock.start is None:
        raise ValueError("its strain or its data-quality mask has no times. Download it again.")
    offset = (mask_clock.start - clock.start) * clock.rate
    step = clock.rate / mask_clock.rate
    bits = np.nan_to_num(mask).astype(np.int64)
    return {
        name: [
            (math.floor(offset + first * step), math.ceil(offset + last * step))
            for first, last in runs((bits >> bit) & 1 == 0).tolist()
        ]
        for bit, name in names.items()
        if name and bit < 63
    }


def unset_in(masks: Sequence[Piece], names: Mapping[int, str], strain: Piece) -> dict[str, Spans]:
    """Do as `unset_bits` does, for a mask that is a channel in one or more pieces."""
    found: dict[str, Spans] = {}
    for mask in masks:
        with reading(mask.source):
            check_size(mask.n_samples, MAX_VALUES, f"its {mask.name!r}")
            unset = unset_bits(mask.read(0, mask.n_samples), names, mask.clock, strain.clock)
        for name, spans in unset.items():
            found[name] = clip(found.get(name, []) + spans, 0, strain.n_samples)
    return found


def injection_kinds(unset: Mapping[str, Spans], n_samples: int) -> dict[str, Spans]:
    """Return the injected samples by kind: where NO_CBC_HW_INJ is unset, or S5's HW_CBC is set."""
    kinds = {}
    for name, spans in unset.items():
        if name.startswith("NO_"):
            kinds[name.removeprefix("NO_").removesuffix("_HW_INJ")] = spans
        elif name.startswith("HW_"):
            kinds[name.removeprefix("HW_")] = complement(spans, 0, n_samples)
    return kinds


def is_state_vector(piece: Piece) -> bool:
    """Tell a channel that is named as a state vector, whether or not its bits are known."""
    return bool(_ANY_STATE_VECTOR.search(piece.name or ""))


def can_be_applied(vector: Piece) -> bool:
    """Tell a state vector whose bits and times are known."""
    is_timed = vector.clock.start is not None and vector.clock.rate is not None
    return bool(_KNOWN_STATE_VECTOR.search(str(vector.name))) and is_timed and not vector.problem


def with_state_vectors(pieces: Sequence[Piece], vectors: Sequence[Piece]) -> list[Piece]:
    """Return one detector's strain with the flags of the state vectors at the same times."""
    starts, ends = np.reshape([vector.times for vector in vectors], (-1, 2)).T
    flagged = []
    for piece in pieces:
        start, end = piece.times
        during = [vectors[at] for at in np.flatnonzero((starts < end) & (ends > start)).tolist()]
        flagged.append(_with_state(piece, during) if during else piece)
    return flagged


def _with_state(strain: Piece, vectors: Sequence[Piece]) -> Piece:
    unset = unset_in(vectors, STATE_FLAGS | _STATE_INJECTIONS, strain)
    # All four kinds are never injected at once, so there the bits are simply not in use.
    size = strain.n_samples
    kinds = _STATE_INJECTIONS.values()
    in_use = [span for kind in kinds for span in complement(unset[kind], 0, size)]
    blank = complement(in_use, 0, size)
    failed, injected = dict(strain.failed), dict(strain.injected)
    for name in STATE_FLAGS.values():
        failed[name] = unset[name]
    for kind in kinds if in_use else ():
        injected[kind] = union(injected.get(kind, []) + difference(unset[kind], blank))
    return replace(strain, failed=failed, injected=injected)
