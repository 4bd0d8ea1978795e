"""What every Display needs from Matplotlib."""

from types import ModuleType
from typing import TYPE_CHECKING, Any

from skng._core.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pyplot() -> ModuleType:
    return import_extra("matplotlib.pyplot", extra="plot", purpose="Plotting")


class Display:
    """A figure's numbers. Drawing them sets `ax_` and `figure_`."""

    def _use(self, ax: "Axes | None") -> "Axes":
        if ax is None:
            _, ax = pyplot().subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def literal(name: object) -> str:
    """A label that shows `name` as typed."""
    # Matplotlib reads dollar signs as mathematics, and hides labels that start with "_".
    text = str(name).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def require_columns(table: Any, columns: list[str], source: str) -> None:
    missing = [name for name in columns if name not in getattr(table, "columns", ())]
    if missing:
        raise ValueError(
            f"The table lacks the columns {missing}. Pass what skng.benchmark.{source} returns."
        )


def rows_where(table: Any, column: str, value: str | None) -> Any:
    """The rows with this `value`, which may be None if the column has only one."""
    present = list(table[column].unique())
    if value is None and len(present) == 1:
        return table
    if value not in present:
        raise ValueError(f"{column} must be one of {present}, not {value!r}.")
    return table[table[column] == value]
