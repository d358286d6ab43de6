"""What a study or a fit hands back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import pandas as pd

from ..errors import InputError, suggest
from .notebook import as_html, as_text, element

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(repr=False)
class Chart:
    """A chart for `--report` or a notebook. It is drawn only when it is shown.

    Attributes:
        title: The words above it.
        draw: A function that takes matplotlib's `Axes`, so a chart can also be drawn into a figure of your
            own.
        caption: The words below it.
        amounts: The axis that shows money, "x" or "y", if one does. A report states its currency and scale.
    """

    title: str
    draw: Callable[["Axes"], object]
    caption: str = ""
    amounts: Literal["x", "y"] | None = attrs.field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"<Chart {self.title!r}>"

    def _repr_html_(self) -> str:
        return _figure(self)


def _figure(chart: Chart) -> str:
    from .drawing import svg_of

    picture = svg_of(chart.draw, id(chart))
    return f"<figure>{element('h4', chart.title)}{picture}{element('figcaption', chart.caption)}</figure>"


@attrs.frozen(repr=False)
class Findings:
    """What a study or a fit gives. `findings["name"]` is a table by name, and a notebook shows the whole.

    In `amounts` and `shares`, name a column as "column" or "table.column"; `*` stands for any text.

    Attributes:
        tables: DataFrames by name, of which the first is the main one. One may be a function, which is called
            only if that table is wanted.
        summary: The answer, in sentences.
        charts: Its `Chart` objects.
        saved: For a fit, what `--save` writes as TOML.
        amounts: The columns that a report shows in a stated currency and scale.
        shares: The columns that a report shows as percentages.
    """

    tables: Mapping[str, pd.DataFrame | Callable[[], pd.DataFrame]]
    summary: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    saved: Mapping[str, Any] | None = None
    amounts: Sequence[str] = attrs.field(default=(), kw_only=True)
    shares: Sequence[str] = attrs.field(default=(), kw_only=True)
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

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.table(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __repr__(self) -> str:
        charts = [f"Charts: {'; '.join(chart.title for chart in self.charts)}."] if self.charts else []
        return as_text([*self.summary, *charts], _every_table(self))

    def _repr_html_(self) -> str:
        return as_html(self.summary, _every_table(self)) + "".join(map(_figure, self.charts))


def _every_table(findings: Findings) -> dict[str, pd.DataFrame]:
    return {name: findings.table(name) for name in findings.tables}


def chosen(findings: Findings, table: str | None) -> Any:
    """What a Python function with several tables returns for its argument `table`.

    None is the main table and a name is that table. "all" is the findings with every table worked out,
    unless they have a table of that name.
    """
    if table == "all" and table not in findings.tables:
        return attrs.evolve(findings, tables=_every_table(findings))
    return findings.table(table)
