"""The searches, in the order in which they are fitted and shown."""

from skng.search._display import Plain, TextTable
from skng.search._intermittent import IntermittentPlugin
from skng.search._mergers import MergersPlugin
from skng.search._plugin import SearchPlugin
from skng.search._steady import SteadyPlugin

PLUGINS: list[SearchPlugin] = [SteadyPlugin(), IntermittentPlugin(), MergersPlugin()]


def tables_of(plain: Plain, *, most_rows: int) -> dict[str, TextTable]:
    """Those tables of :meth:`SearchResult.to_dict` that have any rows."""
    tables: dict[str, TextTable] = {}
    for plugin in PLUGINS:
        tables |= plugin.tables(plain, most_rows)
    for name in ("time", "unusable"):  # the results come first
        tables[name] = tables.pop(name)
    return {name: table for name, table in tables.items() if table.rows}
