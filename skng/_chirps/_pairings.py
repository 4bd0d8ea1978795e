"""Which second of each detector's series is taken together with which of the others'.

The strain as it was observed is one *pairing*, and each time slide is another. So is each copy with
added mergers, whose seconds follow the stretch's own in the series. All share the filters' work.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skng._chirps._grid import OWN_SECONDS
from skng._chirps._records import Kind

N_SLIDES = 40
# In a slide, every two detectors are at least this far apart, so that they share no merger.
_LEAST_SHIFT = 2


class Label(NamedTuple):
    """What a pairing is, what each of its candidates counts, and the copy that it belongs to."""

    kind: Kind
    share: float
    copy: int = -1


class Pairings(NamedTuple):
    """The pairings of the times in which just the detectors at `members` were observing.

    A *slot* is a second of the stretch. ``seconds[pairing, slot]`` has the second of each member's
    series that is taken there, and ``slots[member, second, pairing]`` is the inverse. Both have −1
    for what is not used.
    """

    members: NDArray[np.int64]
    seconds: NDArray[np.int32]
    slots: NDArray[np.int32]
    labels: list[Label]

    @property
    def n_slides(self) -> int:
        return sum(label.kind == Kind.SLID for label in self.labels)


def shared_times(observing: NDArray[np.bool_]) -> list[tuple[NDArray[np.int64], NDArray[np.intp]]]:
    """Each set of detectors that observe together for long enough to slide, with its seconds."""
    sets, which = np.unique(observing.T, axis=0, return_inverse=True)
    found = []
    for index, is_member in enumerate(sets):
        members = np.flatnonzero(is_member)
        seconds = np.flatnonzero(which.ravel() == index)
        if len(members) >= 2 and len(_shifts(len(seconds), len(members))):
            found.append((members, seconds))
    return found


def _shifts(n_seconds: int, n_detectors: int) -> NDArray[np.intp]:
    """A slide moves the j-th detector by j times its shift, and round the end."""
    shifts = np.arange(n_seconds)
    apart = shifts[:, None] * np.arange(1, n_detectors) % n_seconds
    shifts = shifts[np.minimum(apart, n_seconds - apart).min(axis=1) >= _LEAST_SHIFT]
    picks = np.linspace(0, len(shifts) - 1, min(N_SLIDES, len(shifts)))
    return shifts[picks.round().astype(int)]


def pair(
    members: NDArray[np.int64], live: NDArray[np.intp], n_blocks: int, copied: list[int]
) -> Pairings:
    """The pairings of the `live` seconds. The series has `n_blocks`, and then the `copied` ones."""
    n_members = len(members)
    shifts = _shifts(len(live), n_members)
    # Each pairing's label, its slots, and the seconds that each member has there.
    plans = [(Label(Kind.OBSERVED, 1.0), live, [live] * n_members)]
    for shift in shifts:
        slid = [np.roll(live, member * shift) for member in range(n_members)]
        plans.append((Label(Kind.SLID, 1 / len(shifts)), live, slid))

    # A real merger adds to the observed candidates. But each detector's part of it also adds to the
    # slides, which are subtracted from those. Its net effect is: all − Σ one + (N − 1)·none.
    for copy, block in enumerate(copied):
        plain = live[live // OWN_SECONDS == block]
        added = plain + (n_blocks + copy - block) * OWN_SECONDS
        plans.append((Label(Kind.ADDED, 1.0, copy), plain, [added] * n_members))
        for one in range(n_members):
            mixed = [added if member == one else plain for member in range(n_members)]
            plans.append((Label(Kind.ADDED_TO_ONE, -1.0, copy), plain, mixed))
        plans.append((Label(Kind.NOT_ADDED, n_members - 1.0, copy), plain, [plain] * n_members))

    n_seconds = (n_blocks + len(copied)) * OWN_SECONDS
    seconds = np.full((len(plans), n_blocks * OWN_SECONDS, n_members), -1, dtype=np.int32)
    slots = np.full((n_members, n_seconds, len(plans)), -1, dtype=np.int32)
    for pairing, (_, used, taken) in enumerate(plans):
        for member, own in enumerate(taken):
            seconds[pairing, used, member] = own
            slots[member, own, pairing] = used
    return Pairings(members, seconds, slots, [label for label, _, _ in plans])
