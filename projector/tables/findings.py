"""What a study or a fit hands back."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from ..errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen
class Chart:
    """A chart for `--report`. It is drawn only if a report is asked for."""

    title: str
    draw: Callable[["Axes"], object]
    caption: str = ""


@attrs.frozen
class Findings:
    """Named tables, of which the first is the main one; the answer in sentences; and charts.

    A table may be a function, which is called only if that table is wanted. A fit also gives what `--save`
    writes as TOML.
    """

    tables: Mapping[str, pd.DataFrame | Callable[[], pd.DataFrame]]
    summary: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    saved: Mapping[str, Any] | None = None
    _made: dict[str, pd.DataFrame] = attrs.field(init=False, factory=dict)

    def table(self, name: str | None = None) -> pd.DataFrame:
        """A table by name, or the main one."""
        name = next(iter(self.tables)) if name is None else name
        if name not in self.tables:
            raise InputError(f"There is no table `{name}`. {suggest(name, self.tables)}")
        if name not in self._made:
            table = self.tables[name]
            self._made[name] = table if isinstance(table, pd.DataFrame) else table()
        return self._made[name]
