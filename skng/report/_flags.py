"""Which quality flags and hardware injections were found in the files, and what was done."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any


def flag_rows(plain: Mapping[str, Any]) -> dict[str, str]:
    """Rows for the table of settings, from :meth:`SearchResult.to_dict`."""
    keeps_injections = plain["settings"]["keep_injections"]
    rows = {}
    if plain["flags"] is None:
        rows["quality flags"] = "not recorded by the skng that saved this run"
    elif not plain["flags"]:
        rows["quality flags"] = "none applied by the search, which was given the samples themselves"
    for detector, counts in (plain["flags"] or {}).items():
        rows[f"quality flags of {detector}"] = _quality(counts)
        rows[f"hardware injections in {detector}"] = _injections(counts, keeps_injections)
    if keeps_injections:
        rows["hardware injections"] = "kept, if there are any"
    elif plain["injected"]:
        seconds = [f"{seconds:.0f} s of {name}" for name, seconds in plain["injected"].items()]
        rows["hardware injections left out"] = ", ".join(seconds)
    return rows


def _quality(counts: Mapping[str, Any]) -> str:
    if not counts["found"]:
        return "none applied: its files have none"
    others = {name: n for name, n in counts["found"].items() if name not in counts["applied"]}
    return _listed({"applied": counts["applied"], "not applied": others}, counts["files"])


def _injections(counts: Mapping[str, Any], keeps_injections: bool) -> str:
    if not counts["injections"]:
        return "not known: its files do not flag them"
    groups: dict[str, dict[str, int]] = {"left out where flagged": {}, "kept": {}}
    for kind, n_files in sorted(counts["injections"].items()):
        is_kept = keeps_injections or kind == "CW"
        groups["kept" if is_kept else "left out where flagged"][kind] = n_files
    return _listed(groups, counts["files"])


def _listed(groups: Mapping[str, Mapping[str, int]], n_files: int) -> str:
    """Each group's flags after its label, with the number of files if that is not all of them."""
    phrases = []
    for label, flags in groups.items():
        by_count = defaultdict(list)
        for name, count in flags.items():
            by_count[count].append(name)
        for count, names in by_count.items():
            share = "" if count == n_files else f" (in {count} of {n_files} files)"
            phrases.append(f"{label}: {', '.join(names)}{share}")
    return "; ".join(phrases)
