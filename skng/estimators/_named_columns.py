"""Holding the names that come with the samples against an estimator's `detectors`."""

from collections.abc import Sequence
from typing import Any

from skng._core.columns import Channels, column_positions
from skng.detectors import Site, get_site
from skng.exceptions import Remedy, SignalMismatchWarning, SkngWarning
from skng.sketch import Sketch, are_detectors, column_labels, names_at_one_site, stated_names


def site_positions(table: Any, channels: Channels, site: Site | None) -> tuple[int, ...]:
    """The detectors' columns: those of `channels`, or else those that bear their names."""
    if site is None:
        return column_positions(table, channels)
    wanted = [name.upper() for name in site.names]
    labels = column_labels(table, range(table.shape[1]))
    if channels is None and all(labels.count(name) == 1 for name in wanted):
        return tuple(labels.index(name) for name in wanted)
    positions = column_positions(table, channels, len(wanted))
    _require_these_detectors(column_labels(table, positions), site)
    return positions


def require_sketch_of(site: Site | None, sketch: Sketch) -> None:
    n_detectors = len(site.names) if site else 2
    if sketch.n_detectors == 3 and n_detectors == 2:
        raise ValueError(
            "The sketch holds a triangle's three detectors, but the model has two. Give "
            "detectors=('E1', 'E2', 'E3')."
        )
    if sketch.n_detectors == 2 and n_detectors == 3:
        raise ValueError(
            "The sketch holds two detectors, but `detectors` names three. Name those two, or "
            "sketch all three columns."
        )
    if site is not None:
        _require_these_detectors(stated_names(sketch), site)


def _require_these_detectors(labels: Sequence[str], site: Site) -> None:
    """Labels such as "x1" or "h2" say nothing, but those of detectors must be the right ones."""
    wanted = [name.upper() for name in site.names]
    if not labels or list(labels) == wanted:
        return
    if set(labels) & set(wanted) or are_detectors(labels):
        raise ValueError(
            f"The columns are of {', '.join(labels)}, but `detectors` names "
            f"{', '.join(site.names)}. Make the two agree, in their order too, or pick the right "
            "columns with `channels`."
        )


def check_pair_is_aligned(labels: Sequence[str]) -> list[SkngWarning]:
    """For samples that are fitted with no `detectors`. No two built-in ones are aligned."""
    names = names_at_one_site(labels)
    if not names:
        return []
    cause = (
        f"{' and '.join(names)} were fitted as an aligned pair, but a background's signals in them "
        f"have the correlation {get_site(names).correlation[0, 1]:.2f}. c2, c4 and the duty cycle "
        "are then far too low."
    )
    remedy = Remedy(
        f"Give detectors={names}, and leave the signs of both as they were recorded.",
        "",
    )
    return [SignalMismatchWarning(cause, remedies=[remedy])]
