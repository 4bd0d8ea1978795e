"""A fitted whitener's filters, as the plain data that a pickle stores."""

from typing import Any

from skng._pickles import check_pickle_version
from skng.preprocessing._filter import Filter
from skng.preprocessing._filter_grid import FilterGrid

_VERSION = 3


def to_plain(state: dict[str, Any]) -> dict[str, Any]:
    plain = state | {"_pickle_version": _VERSION}
    if "_filters" in state:
        plain["_filters"] = [_plain_filter(each.grid, each) for each in state["_filters"]]
    return plain


def from_plain(stored: dict[str, Any]) -> dict[str, Any]:
    state = dict(stored)
    version = state.pop("_pickle_version", 1)
    check_pickle_version(version, _VERSION, "Whitener")
    state.setdefault("trust_strain", False)
    if "_filters" not in state:
        return state
    if version == 1:
        # Version 1 stored objects of private classes, and kept no spectra and no names.
        grid = state.pop("_layout")
        kept = FilterGrid(grid.sample_rate, grid.length, grid.pieces)
        state["_filters"] = [_plain_filter(kept, each) for each in state["_filters"]]
        state |= {"passbands_": kept.passbands, "frequencies_": kept.frequencies}
        state |= {"_response": tuple(state["response"]), "detectors_": None}
    state["_filters"] = tuple(map(_filter_from_plain, state["_filters"]))
    return state


def _filter_from_plain(plain: dict[str, Any]) -> Filter:
    # Before version 3 there was no high-pass filter.
    high_pass_bin = plain.get("high_pass_bin", 0)
    grid = FilterGrid(plain["sample_rate"], plain["length"], plain["pieces"], high_pass_bin)
    return Filter(grid, **plain["filter"])


def _plain_filter(grid: FilterGrid, detector_filter: Any) -> dict[str, Any]:
    return {
        "sample_rate": grid.sample_rate,
        "length": grid.length,
        "pieces": grid.pieces,
        "high_pass_bin": grid.high_pass_bin,
        "filter": {"offset": detector_filter.offset, "gain": detector_filter.gain},
    }
