"""Filling the template."""

import os
import re
from importlib.resources import files
from typing import Any

from skng._core.extras import import_extra
from skng._core.files import atomic_write
from skng.report._checks import checks_of, normality
from skng.report._figures import figures_of, image_of
from skng.report._flags import flag_rows
from skng.search import (
    PLUGINS,
    SearchResult,
    TextTable,
    band_text,
    index_text,
    sought_text,
    tables_of,
)

_MOST_EVENTS = 10
_MOST_LINES = 50
# The tables are spelled for any terminal. A page can do better.
_SYMBOLS = {"Omega": "Ω", "Lambda": "Λ", "+-": "±", "^3": "³"}


def write_report(
    result: SearchResult, path: str | os.PathLike[str], *, title: str | None = None
) -> None:
    """Write a search's result as one HTML file, which has no script and loads nothing.

    It leads with the result, the warnings and a list of checks. Then come the figures from which a
    reviewer can judge the result, and the settings. The file is either whole or untouched.

    Parameters
    ----------
    result : SearchResult
        What :func:`skng.search.run_search` returns.
    path : path
        The file to write.
    title : str, optional
        The page's heading. By default it names the baselines.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skng.datasets import make_strain
    >>> from skng.report import write_report
    >>> from skng.search import run_search
    >>> result = run_search(make_strain(64, sample_rate=256, random_state=0), intermittent=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(result, pathlib.Path(folder, "report.html"))
    """
    if not isinstance(result, SearchResult):
        raise TypeError(
            f"Expected a SearchResult, not {type(result).__name__}. Pass what "
            "skng.search.run_search returns."
        )
    require_extras()
    with atomic_write(path) as file:
        # A file's name need not be valid text.
        file.write(_page(result, title).encode("utf-8", "backslashreplace"))


def require_extras() -> None:
    for module in ("jinja2", "matplotlib"):
        import_extra(module, extra="plot", purpose="The report")


def _page(result: SearchResult, title: str | None) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["symbols"] = _with_symbols
    environment.filters["image"] = image_of
    template = environment.from_string((files(__package__) / "report.html").read_text("utf-8"))
    plain = result.to_dict()
    subject = ", ".join(plain["baselines"]) or "a published spectrum"
    return template.render(
        title=title or f"Search of {subject}",
        result=plain,
        sought=sought_text(plain),
        tables=tables_of(plain, most_rows=_MOST_EVENTS),
        checks=checks_of(result),
        normality=normality(result.steady.stretches_),
        figures=figures_of(result),
        other_searches=[plugin.name for plugin in PLUGINS[1:]],
        sections=[section for plugin in PLUGINS for section in plugin.sections(result)],
        lines=_line_table(plain["steady"]["coherent_lines"]),
        settings=_settings(plain),
    )


def _with_symbols(text: str) -> str:
    for word, symbol in _SYMBOLS.items():
        text = text.replace(word, symbol)
    return text


def _line_table(lines: list[dict[str, Any]]) -> TextTable:
    rows = [
        [
            line["baseline"],
            f"{line['frequency']:.3f}",
            f"{line['low']:.3f} to {line['high']:.3f}",
            "-" if line["coherence"] is None else f"{line['coherence']:.2g}",
            f"{line['pvalue']:.1g}",
        ]
        for line in lines[:_MOST_LINES]
    ]
    title = "Lines that both detectors share, strongest first"
    if len(lines) > len(rows):
        title += f" ({len(rows)} of {len(lines)})"
    return TextTable(title, ["baseline", "frequency (Hz)", "notch (Hz)", "coherence", "p"], rows)


def _settings(plain: dict[str, Any]) -> dict[str, str]:
    settings = plain["settings"]
    index = index_text(settings["spectral_index"])
    shown = {
        "skng version": plain["version"],
        "band": band_text(settings["band"]) if settings["band"] else "all of the spectrum",
        "notches": f"{len(settings['notches'])}, listed below"
        if settings["notches"]
        else "none added",
        "spectrum sought": settings.get("spectral_shape") or f"a power law of index {index}",
        "reference frequency": f"{settings['reference_frequency']:g} Hz",
        "Hubble constant": "not stated by the spectrum",
    }
    if settings["hubble_constant"] is not None:
        shown["Hubble constant"] = f"{settings['hubble_constant']:g} km/s/Mpc"
    if errors := settings.get("calibration_error"):
        shown["error of calibration"] = re.sub("[{'}]", "", str(errors))
    if settings["keep_injections"] is not None:  # spectra do not say how they were made
        shown |= flag_rows(plain)
        shown["gate threshold"] = f"{settings['gate_threshold'] or 'none'}"
    for name in ("segments", "vetoes", "gates"):
        if settings.get(name):
            shown[name] = "; ".join(settings[name])
    for plugin in PLUGINS:
        shown |= plugin.setting_rows(settings)
    for name in ("channels", "detectors", "sample_rate"):
        if settings[name] is not None:
            shown[name.replace("_", " ")] = settings[name]
    return shown
