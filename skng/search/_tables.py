"""The tables that both the command and the report show, with their numbers rounded."""

from typing import Any, NamedTuple

from skng._core.numbers import with_error

Plain = dict[str, Any]


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""


def tables_of(plain: Plain, *, most_bursts: int) -> dict[str, Table]:
    """Those tables of :meth:`SearchResult.to_dict` that have any rows."""
    tables = {
        "steady": _steady(plain),
        "baselines": _baselines(plain),
        "intermittent": _intermittent(plain),
        "bursts": _bursts(plain, most_bursts),
        "time": _time(plain),
    }
    return {name: table for name, table in tables.items() if table.rows}


def index_text(index: float) -> str:
    return "2/3" if abs(index - 2 / 3) < 1e-9 else f"{index:g}"


def _steady(plain: Plain) -> Table:
    steady = plain["steady"]
    # The chosen index leads.
    laws = sorted(
        steady["power_laws"], key=lambda law: law["spectral_index"] != steady["spectral_index"]
    )
    headings = ["spectral index", "Omega at 25 Hz", "SNR", "95% limit", "with a log-uniform prior"]
    rows = [
        [
            index_text(law["spectral_index"]),
            _estimate(law["omega"], law["stderr"]),
            f"{law['snr']:z.2f}",
            _number(law["upper_limit"], ".2e"),
            _number(law["log_uniform_limit"], ".2e"),
        ]
        for law in laws
    ]
    if all(law["log_uniform_limit"] is None for law in laws):
        headings, rows = headings[:-1], [row[:-1] for row in rows]
    source = ", ".join(plain["baselines"]) or "the spectrum"
    return Table(f"Standard search of {source}, {_band(steady['band'])}", headings, rows)


def _baselines(plain: Plain) -> Table:
    baselines = plain["baselines"] if len(plain["baselines"]) > 1 else {}
    rows = [[name, _estimate(own["omega"], own["stderr"])] for name, own in baselines.items()]
    index = index_text(plain["steady"]["spectral_index"])
    return Table(f"Each baseline alone, for the index {index}", ["", "Omega at 25 Hz"], rows)


def _intermittent(plain: Plain) -> Table:
    fits = list(plain["intermittent"].values())
    if not fits:
        return Table("", [], [])

    def part(fit: Plain, name: str) -> str:
        if not fit["bursts_are_measured"]:
            return "not measured"
        return _estimate(fit[name], fit["stderr"][name])

    rows = [
        ["Omega at 25 Hz", *(_estimate(fit["omega"], fit["stderr"]["omega"]) for fit in fits)],
        ["95% limit", *(_number(fit["upper_limit"], ".2e") for fit in fits)],
    ]
    parts = {
        "steady_omega": "steady part",
        "intermittent_omega": "part in bursts",
        "duty_cycle": "duty cycle",
        "burst_omega": "Omega during a burst",
    }
    if any(fit["bursts_are_measured"] for fit in fits):
        rows += [[label, *(part(fit, name) for fit in fits)] for name, label in parts.items()]
    ratios = {
        "log_likelihood_ratio": "ln Lambda against noise",
        "bursts_log_likelihood_ratio": "ln Lambda against a steady background",
    }
    rows += [[label, *(f"{fit[name]:z.1f}" for fit in fits)] for name, label in ratios.items()]
    if n_slides := plain["settings"]["n_slides"]:
        slides = [fit["slides"] for fit in fits]
        rows.append(["loudest slide", *(f"{max(own['null_distribution']):z.1f}" for own in slides)])
        rows.append([f"p from {n_slides} slides", *(f"{own['pvalue']:.2g}" for own in slides)])
    index = index_text(plain["steady"]["spectral_index"])
    title = f"Intermittent search, {_band(fits[0]['band'])}, for the index {index}"
    return Table(title, ["", *plain["intermittent"]], rows)


def _bursts(plain: Plain, most: int) -> Table:
    bursts = plain["bursts"]
    rows = [
        [
            burst["baseline"],
            f"{burst['time']:.2f}",
            f"{burst['probability']:.3f}",
            f"{1e3 * burst['delay']:+.1f} +- {1e3 * burst['delay_error']:.1f}",
        ]
        for burst in bursts[:most]
    ]
    title = "Likeliest bursts, if the fitted ones are real"
    if len(bursts) > most:
        title += f" ({most} of {len(bursts)} candidates; the JSON has all)"
    note = "A positive delay means that the burst reached the baseline's second detector first."
    return Table(title, ["baseline", "time (s)", "probability", "delay (ms)"], rows, note)


def _time(plain: Plain) -> Table:
    rows = []
    causes: list[str] = []
    for name, own in plain["baselines"].items():
        causes = list(own["time_lost"])
        seconds = [own["time_used"], *own["time_lost"].values()]
        rows.append([name, f"{own['start']:.0f}", f"{own['stop']:.0f}", *map(_seconds, seconds)])
    title = "Seconds that the standard search used, and lost to each cause"
    return Table(title, ["", "from", "to", "used", *causes], rows)


def _estimate(value: float | None, error: float | None) -> str:
    return "not measured" if value is None or error is None else with_error(value, error)


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _seconds(seconds: float) -> str:
    return f"{seconds:.1f}".removesuffix(".0")


def _band(band: list[float]) -> str:
    return f"{band[0]:.5g} to {band[1]:.5g} Hz"
