"""A chart as a page shows it: in the report's language, with its money in a stated currency and scale."""

import textwrap
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryFormatter
from matplotlib.ticker import FixedFormatter, FuncFormatter, ScalarFormatter

from ..tables.drawing import svg_of
from ..tables.findings import Chart
from .charts import AMOUNT
from .labels import Labels


def page_chart(chart: Chart, labels: Labels, number: int) -> str:
    """The chart as SVG. `number` is its place on the page."""

    def draw(axes: Axes) -> None:
        chart.draw(axes)
        legend = axes.get_legend()
        for text in (*axes.texts, *(legend.get_texts() if legend else ())):
            text.set_text(labels.known(text.get_text()))
        for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
            title = labels.known(axis.get_label_text())
            axis.set_label_text(title[0].upper() + title[1:] if title and title[0].isascii() else title)
            ticks = axis.get_major_formatter()
            if name == chart.amounts:
                _scale(axes, axis, labels)
            elif isinstance(ticks, FixedFormatter | FuncFormatter | StrCategoryFormatter):
                level = name == "x" and not axis.get_major_ticks(1)[0].label1.get_rotation()
                axis.set_major_formatter(_reworded(ticks, labels, wrap=level))
            elif type(ticks) is ScalarFormatter and max(map(abs, axis.get_view_interval())) >= 1e4:
                axis.set_major_formatter(_in(1.0))

    return svg_of(draw, number)


def _in(size: float) -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(value / size, 9) + 0.0:,.12g}".replace("-", "−"))


def _scale(axes: Axes, axis: Axis, labels: Labels) -> None:
    largest = max(map(abs, axis.get_view_interval()))
    scale = labels.scale(largest, 1e4)
    axis.set_major_formatter(_in(scale.size))
    if scale.unit:
        title = axis.get_label_text()
        gap = "\n" if axis is axes.yaxis and len(title) > 22 else " "  # or it would outgrow the chart
        axis.set_label_text(f"{title}{gap}({scale.unit})")
    decimals = 0 if largest >= 1000 * scale.size else 1 if largest >= 100 * scale.size else 2
    for text in (text for text in axes.texts if text.get_label() == AMOUNT):
        amount, sign = float(text.get_text().replace(",", "")), "+" * (text.get_text()[0] == "+")
        text.set_text(f"{round(amount / scale.size, decimals) + 0.0:{sign},.{decimals}f}".replace("-", "−"))


def _reworded(ticks: Callable[[float, int], str], labels: Labels, *, wrap: bool) -> FuncFormatter:
    def tick(value: float, place: int) -> str:
        words = labels.known(text := ticks(value, place))
        width = 11 if words.isascii() else 6
        return textwrap.fill(words, width, break_long_words=False) if wrap and words != text else words

    return FuncFormatter(tick)
