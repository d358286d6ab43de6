"""The charts of a ledger's report, and the waterfall that studies share."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..tables.numbers import Vector
from .labels import in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

YEARS = "Years from the valuation date"
AMOUNT = "_amount"  # marks a text as a sum of money, for a page to scale as it does the axis


def legend_beside(axes: "Axes") -> None:
    """The legend, to the right of the chart."""
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))


def _label(text: object, most: int = 28) -> str:
    # Matplotlib leaves a label out of the legend if it starts with an underscore.
    words = str(text).lstrip("_") or "(blank)"
    return words if len(words) <= most else f"{words[: most - 1]}…"


def cash_flows(years: pd.DataFrame, kinds: list[str], axes: "Axes") -> None:
    """Income stacked above the axis, outgo below, and their sum."""
    above, below = np.zeros(len(years)), np.zeros(len(years))
    for kind in (kind for kind in kinds if years[kind].any()):
        amounts = years[kind].to_numpy()
        axes.bar(
            years["year"], amounts, bottom=np.where(amounts >= 0, above, below), label=_label(in_words(kind))
        )
        above, below = above + np.maximum(amounts, 0), below + np.minimum(amounts, 0)
    axes.plot(years["year"], years["net"], color="black", marker=".", label="Net")
    axes.use_sticky_edges = False
    axes.set(xlabel=YEARS, ylabel="Cash flow in the year")
    axes.locator_params(axis="x", integer=True)
    legend_beside(axes)


def lines(curves: dict[str, "pd.Series[float]"], ylabel: str, axes: "Axes") -> None:
    """A line for each series, over the years of its index. A single one may go without a name."""
    for name, values in curves.items():
        axes.plot(values.index, values, label=_label(name))
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xlabel=YEARS, ylabel=ylabel)
    axes.locator_params(axis="x", integer=True)
    if any(curves):
        legend_beside(axes)


def chances(table: pd.DataFrame, axes: "Axes") -> None:
    """A line for each column of chances, over the years of the index."""
    lines({str(name) * (table.shape[1] > 1): 100 * table[name] for name in table}, "Chance (%)", axes)
    axes.set_ylim(0, 104)


def bars(values: "pd.Series[float]", xlabel: str, axes: "Axes") -> None:
    """A horizontal bar for each label."""
    axes.figure.set_figheight(1.0 + 0.28 * len(values))  # type: ignore[union-attr]
    axes.barh(
        range(len(values)), values, color=["C0" if value >= 0 else "C1" for value in values], height=0.6
    )
    axes.set_yticks(range(len(values)), [_label(name) for name in values.index])
    axes.axvline(0, color="black", linewidth=0.6)
    axes.invert_yaxis()
    axes.set(xlabel=xlabel)


def waterfall(steps: "pd.Series[float]", ylabel: str, axes: "Axes") -> None:
    """A bar for the first and the last amounts, and between them one for each step that is not 0."""
    steps = steps[[bool(step) or at in (0, len(steps) - 1) for at, step in enumerate(steps)]]
    amounts, places = np.asarray(steps, np.float64), np.arange(len(steps))
    reached = np.cumsum(amounts[:-1])
    bottoms = np.concatenate([[0.0], reached[:-1], [0.0]])
    colours = ["C0", *("C1" if move > 0 else "C2" for move in amounts[1:-1]), "C0"]
    size = "small" if len(steps) > 9 else None
    drawn = axes.bar(places, amounts, 0.7, bottoms, color=colours)
    figures = [f"{amount:+,.{0 if abs(amounts).max() >= 1e4 else 2}f}" for amount in amounts]
    figures[0], figures[-1] = figures[0].lstrip("+"), figures[-1].lstrip("+")
    axes.bar_label(drawn, figures, padding=2, fontsize=size, label=AMOUNT)
    words = [textwrap.fill(in_words(str(name)), 11, break_long_words=False) for name in steps.index]
    axes.set_xticks(places, words, fontsize=size)
    axes.hlines(reached, places[:-1] + 0.35, places[:-1] + 0.65, color="black", linewidth=0.6)
    axes.use_sticky_edges = False
    axes.margins(y=0.1)
    axes.grid(axis="x", visible=False)
    axes.set(ylabel=ylabel)
    low, span = reached.min(), np.ptp(reached)
    if np.abs(reached).min() > 2 * span > 0:  # from 0, the steps would be too thin to read
        limits = (low - span / 2, low + 1.2 * span) if low > 0 else (low - 0.2 * span, low + 1.5 * span)
        axes.set(ylim=limits, xlabel="The vertical axis does not start at 0")


def fan(paths: Vector, ylabel: str, axes: "Axes") -> None:
    """Percentile bands of scenario × year figures."""
    years = np.arange(paths.shape[1])
    for low, shade in ((5, 0.18), (25, 0.35)):
        band = np.percentile(paths, [low, 100 - low], axis=0)
        axes.fill_between(
            years, band[0], band[1], color="C0", alpha=shade, linewidth=0, label=f"{low}% to {100 - low}%"
        )
    axes.plot(years, np.median(paths, axis=0), color="C0", label="Median")
    axes.plot(years, paths.mean(axis=0), color="C1", linestyle="--", label="Mean")
    axes.set(xlabel=YEARS, ylabel=ylabel)
    legend_beside(axes)


def timeline(trail: pd.DataFrame, axes: "Axes") -> None:
    """A row for each event, with a mark at each turn whose size shows its weight."""
    once = trail.drop_duplicates([key for key in ("month", "event", "branch") if key in trail])
    weights = once.groupby(["event", "month"], sort=False)["weight"].sum()
    events = list(dict.fromkeys(trail["event"]))
    for row, event in enumerate(events):
        turns = weights.loc[event]
        sizes = 6 + 90 * np.sqrt(turns.to_numpy() / (weights.max() or 1.0))
        axes.scatter(
            turns.index / 12, np.full(len(turns), row), s=sizes, marker="|" if len(turns) > 60 else "o"
        )
    axes.set_yticks(range(len(events)), [_label(in_words(event)) for event in events])
    axes.set(xlabel=YEARS, ylim=(len(events) - 0.5, -0.5))
