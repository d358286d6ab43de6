"""The charts of the fair fee study."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LINES = 8
_MOST_LABELS = 30


def _names(table: pd.DataFrame) -> "pd.Series[str]":
    return table["book"] + " " + table["policy_id"] if "book" in table else table["policy_id"]


def _fee_axis(axes: "Axes") -> None:
    from matplotlib.ticker import PercentFormatter

    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    axes.set_ylabel("Fair fee, a year")
    axes.set_ylim(bottom=0)


def _legend(axes: "Axes") -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))


def fees(table: pd.DataFrame, charged: "pd.Series[float]", axes: "Axes") -> None:
    """Each policy's fair fee with two standard errors, and the fee that it is charged."""
    places = np.arange(len(table))
    errors = 2 * table["standard_error"].fillna(0.0)
    axes.errorbar(places, table["fair_fee"], errors, fmt="o", markersize=4, label="Fair")
    axes.plot(places, charged, "_", color="C1", markersize=12, label="Charged")
    if len(table) <= _MOST_LABELS:
        axes.set_xticks(places, table["policy_id"], rotation=90 if len(table) > MOST_LINES else 0)
    axes.set_xlabel("Policy")
    _fee_axis(axes)
    _legend(axes)


def sweep(table: pd.DataFrame, setting: str, axes: "Axes") -> None:
    """A line for each of the first policies."""
    names = _names(table)
    for name in names.unique()[:MOST_LINES]:
        rows = table[names == name].sort_values(setting)
        axes.plot(rows[setting], rows["fair_fee"], marker="o", label=name)
    axes.set_xlabel(setting.replace("_", " "))
    _fee_axis(axes)
    _legend(axes)


def income(table: pd.DataFrame, axes: "Axes") -> None:
    """The first policy's percentiles by age, and its fixed annuities."""
    if table.empty:
        return
    names = _names(table)
    rows = table[names == names[0]]
    ages = (rows["from_age"] + rows["to_age"] + 1) / 2
    for low, shade in ((5, 0.18), (25, 0.35)):
        band, label = (rows[f"p{low}"], rows[f"p{100 - low}"]), f"{low}% to {100 - low}%"
        axes.fill_between(ages, *band, color="C0", alpha=shade, linewidth=0, label=label)
    axes.plot(ages, rows["p50"], color="C0", marker=".", label="Median")
    for at, name in enumerate(name for name in rows.columns if name.startswith("fixed_")):
        label = f"Fixed annuity at {name.removeprefix('fixed_')}%"
        axes.plot(ages, rows[name], color=f"C{at + 1}", linestyle="--", label=label)
    axes.set(xlabel=f"Age of the holder of {names[0]}", ylabel="Yearly income")
    axes.set_ylim(bottom=0)
    _legend(axes)
