"""A report as text."""

import math
import textwrap
from typing import Any

from skng._core.numbers import with_error

Report = dict[str, Any]

_WIDTH = 100
_HEADINGS = {
    "cross_correlation": "cross-correlation",
    "moments": "moments",
    "edgeworth": "Edgeworth ML",
    "popcorn": "popcorn ML",
    "poisson": "Poisson ML",
}
_ESTIMATES = {
    "c2": "c2",
    "c3": "c3",
    "c4": "c4",
    "duty_cycle": "duty cycle",
    "burst_c2": "burst variance",
    "rate": "source rate",
    "source_c2": "source variance",
}
_WARNINGS_OF_A_KIND = 4


def as_text(report: Report) -> str:
    opening = _simulation_lines(report) if "truth" in report else _data_lines(report)
    categories = {entry["category"] for entry in report["warnings"]}
    if "NotWhiteWarning" in categories:
        opening.append(
            "DO NOT USE these results: the samples are not white. See the warning below."
        )
    table = _table(report)
    if "SeparatedDetectorsWarning" in categories:
        table.append(
            "These detectors are separated: the c2 limit is not a limit on the background."
        )
    parts = opening, table, _burst_lines(report), warning_lines(report["warnings"])
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def warning_lines(entries: list[dict[str, Any]]) -> list[str]:
    lines = []
    for category in dict.fromkeys(entry["category"] for entry in entries):
        alike = [entry for entry in entries if entry["category"] == category]
        for entry in alike[:_WARNINGS_OF_A_KIND]:
            sources = ", ".join(_HEADINGS.get(name, name) for name in entry["sources"])
            text = f"{category} ({sources}): {entry['message']}"
            lines += textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        if len(alike) > _WARNINGS_OF_A_KIND:
            lines.append(f"{category}: {len(alike) - _WARNINGS_OF_A_KIND} more, listed by --json.")
    return lines


def _simulation_lines(report: Report) -> list[str]:
    truth = report["truth"]
    return [
        f"Simulated {report['data']['n_samples']:,} samples of two detectors with unit noise.",
        f"{truth['duty_cycle']:.0%} of them hold a common burst of variance {truth['burst_c2']:g}.",
    ]


def _data_lines(report: Report) -> list[str]:
    data, settings = report["data"], report["settings"]
    source = ""
    if data["detectors"]:
        *others, last = data["detectors"]
        source = f" of {', '.join(others)} and {last}"
    spans = data["spans"]
    times = f", from {spans[0][0]:.3f} s to {spans[-1][1]:.3f} s" if spans else ""
    lines = [f"{data['n_samples']:,} samples{source}{times}."]
    delayed = f" s on {data['detectors'][1]}" if data["detectors"] else " s"
    units = {"band": " Hz", "notches": " Hz", "delay": delayed, "response": ""}
    steps = [
        f"{name} {_values(settings[name])}{unit}"
        for name, unit in units.items()
        if settings[name] not in (None, [])
    ]
    if data["match"] is not None:
        steps += [f"{data['output_rate']:g} samples/s", f"filter match {data['match']:.3f}"]
    lines.append(f"{'Whitened' if settings['band'] else 'Taken as white'}: {'; '.join(steps)}.")
    models = f"Noise model: {settings['noise']}. Expansion: {settings['expansion']}."
    if settings["detectors"]:
        models += f" Geometry: {' '.join(settings['detectors'])}, which leaves no c3."
    elif report["estimators"]["moments"]["conf_int"]["c3"]["note"] == "fixed":
        models += " c3 is not fitted: shifting the band removes it."
    return [*lines, models]


def _values(value: Any, between: str = " ") -> str:
    if isinstance(value, list):
        return between.join(_values(item, ":") for item in value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def _table(report: Report) -> list[str]:
    results = list(report["estimators"].values())
    rows = [["", *(_HEADINGS[name] for name in report["estimators"])]]
    labels = {
        name: label for name, label in _ESTIMATES.items() if any(name in fit for fit in results)
    }
    rows += [[label, *(_estimate(fit, name) for fit in results)] for name, label in labels.items()]
    if "truth" in report:
        truths = ["truth", *(f"{report['truth'][name]:.4g}" for name in labels)]
        rows = [[*row, truth] for row, truth in zip(rows, truths, strict=True)]
    rows.append(["c2 limit (95%)", *(f"{fit['upper_limit']:.3g}" for fit in results)])
    rows.append(["statistic", *(f"{fit['statistic']:.4g}" for fit in results)])
    rows.append(["p (Gaussian noise)", *(_pvalue(fit["pvalue"]) for fit in results)])
    if n_slides := report["settings"].get("slides"):
        rows.append(
            [f"p ({n_slides} slides)", *(_pvalue(fit["slides"]["pvalue"]) for fit in results)]
        )
    widths = [max(len(row[at]) for row in rows if at < len(row)) for at in range(len(rows[0]))]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _pvalue(value: float | None) -> str:
    return "-" if value is None else "< 1e-6" if value < 1e-6 else f"{value:.2g}"


def _estimate(fit: dict[str, Any], name: str) -> str:
    if name not in fit or fit["conf_int"].get(name, {}).get("note") == "fixed":
        return "-"
    if name in ("c3", "c4") and math.isnan(fit[name]):  # the model lacks it
        return "-"
    error = fit["stderr"].get(name, math.nan)
    if error == math.inf or (name == "duty_cycle" and error >= 1):
        return "not measured"
    return with_error(fit[name], error)


def _burst_lines(report: Report) -> list[str]:
    if report.get("bursts") is None:
        return []
    if not report["bursts"]:
        return ["No sample stands out as a burst."]
    if report["data"]["spans"]:
        heading, form = "time (s)", ".4f"
    elif report["settings"]["sample_rate"]:
        heading, form = "from the start (s)", ".4f"
    else:
        heading, form = "row (from 0)", ".0f"
    lines = [
        "Likeliest bursts, if the popcorn fit is a real signal:",
        f"  {heading:<20}probability",
    ]
    lines += [f"  {item['time']:<20{form}}{item['probability']:.3f}" for item in report["bursts"]]
    if not report["settings"]["slides"]:
        lines.append("Whether it is one takes time slides: add --slides 99.")
    return lines
