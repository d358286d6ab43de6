"""A chart as inline SVG."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, ScalarFormatter

_COLOURS = ["#1f5c99", "#d1603d", "#3c9d72", "#8a6bb8", "#d9a521", "#5aa9d6", "#a8486b", "#6b7785"]
_STYLE: dict[Any, Any] = {
    # Text stays text, so the browser draws it, in Korean too; and a user's "$" starts no formula.
    "svg.fonttype": "none",
    "text.parse_math": False,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in _COLOURS]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e3e7ec",
    "legend.frameon": False,
    "font.size": 9.5,
}
_MAGNITUDES = ((1e12, " tn"), (1e9, " bn"), (1e6, " m"))


def svg_of(draw: Callable[[Axes], object], number: int) -> str:
    """Draw a chart. `number` keeps its ids apart from those of the page's other charts."""
    with matplotlib.rc_context(_STYLE | {"svg.hashsalt": str(number)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(9, 3.3), layout="constrained")
        draw(figure.add_subplot())
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            largest = max(map(abs, axis.get_view_interval()))
            if type(axis.get_major_formatter()) is ScalarFormatter and largest >= 1e4:
                axis.set_major_formatter(_amounts(largest))
        text = io.StringIO()
        canvas: Any = FigureCanvasSVG(figure)  # `savefig` would draw it twice
        canvas.print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def _amounts(largest: float) -> FuncFormatter:
    size, unit = next((each for each in _MAGNITUDES if largest >= 2 * each[0]), (1.0, ""))
    return FuncFormatter(lambda value, _: f"{value / size:,.8g}{unit}".replace("-", "−") if value else "0")
