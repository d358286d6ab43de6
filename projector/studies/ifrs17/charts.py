"""The charts of an IFRS 17 valuation. Each shows the total over the groups."""

import textwrap
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...reporting.charts import lines
from ...tables.findings import Chart
from ...tables.numbers import Vector
from .capital import Capital

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNITS = ((1e12, " tn"), (1e9, " bn"), (1e6, " m"))
_LABELS = {"ra_and_tvog": "RA and TVOG", "csm": "CSM", "liability": "IFRS 17 liability"}


def _total(table: pd.DataFrame) -> "pd.Series[float]":
    return table.drop(columns=["book", "group"]).iloc[-1].astype(float)


def _label(name: object) -> str:
    return _LABELS.get(str(name), str(name).replace("_", " ").capitalize())


def _figures(amounts: Vector) -> list[str]:
    """Short labels in one unit, with a sign on all but the first and the last."""
    size, unit = next((each for each in _UNITS if abs(amounts).max() >= each[0]), (1.0, ""))
    texts = [f"{amount / size:+,.{2 if unit else 0}f}{unit}".replace("-", "−") for amount in amounts]
    return [texts[0].lstrip("+"), *texts[1:-1], texts[-1].lstrip("+")]


def _waterfall(steps: "pd.Series[float]", axes: "Axes") -> None:
    amounts = np.asarray(steps, np.float64)
    reached = np.cumsum(amounts[:-1])
    bottoms = np.concatenate([[0.0], reached[:-1], [0.0]])
    colours = ["C0", *("C1" if move > 0 else "C2" for move in amounts[1:-1]), "C0"]
    labels = [textwrap.fill(_label(name), 10) for name in steps.index]
    axes.bar_label(axes.bar(labels, amounts, 0.7, bottoms, color=colours), _figures(amounts), padding=2)
    places = np.arange(len(reached))
    axes.hlines(reached, places + 0.35, places + 0.65, color="black", linewidth=0.6)
    axes.use_sticky_edges = False
    axes.margins(y=0.1)
    axes.grid(axis="x", visible=False)
    axes.set(ylabel="Liability")
    low, span = reached.min(), np.ptp(reached)
    if low > 2 * span > 0:  # from 0, the steps would be too thin to read
        axes.set(ylim=(low - span / 2, low + 1.2 * span), ylabel="Liability (the axis does not start at 0)")


def _layers(total: "pd.Series[float]", axes: "Axes") -> None:
    stacks = {"IFRS 17 liability": ("bel", "ra", "csm"), "Fair value": ("ecf", "rp"), "Reserve": ("reserve",)}
    for name, parts in stacks.items():
        amounts = total[list(parts)].to_numpy()
        for part, amount, left in zip(parts, amounts, np.cumsum(amounts) - amounts, strict=True):
            # Margins are drawn thinner, so that they still show where they lie over a negative estimate.
            height = 0.6 if part == parts[0] else 0.4
            axes.barh(name, amount, height, left, label=part if part == "reserve" else part.upper())
    axes.set(xlabel="Liability")
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))


def _shocks(capital: Capital, axes: "Axes") -> None:
    names = list(map(_label, capital.losses))
    rises = [each.clip(min=0).sum() for each in capital.losses.values()]
    falls = [(each.clip(max=0) + capital.gains[name]).sum() for name, each in capital.losses.items()]
    for name, colour, amounts in (("rises", "C1", rises), ("falls", "C2", falls)):
        axes.barh(names, amounts, 0.6, color=colour, label=f"Where it {name}")
    axes.axvline(0, color="black", linewidth=0.6)
    axes.invert_yaxis()
    axes.set(xlabel="Change in the liability")
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))


def charts(tables: Mapping[str, pd.DataFrame], capital: Capital) -> list[Chart]:
    """From the study's tables, and the capital behind them."""
    run_off = tables["run_off"].set_index("year")
    held = {_label(name): run_off[name] for name in ("insurance_capital", "operational_capital")}
    return [
        Chart(
            "From the reserve to the IFRS 17 liability",
            partial(_waterfall, _total(tables["steps"])),
            "Each step moves one kind of assumption from the pricing basis to the best estimate.",
        ),
        Chart(
            "Fair value against the fulfilment cash flows",
            partial(_layers, _total(tables["liability"])),
            "A group has a CSM only where its fair value is above its BEL and RA.",
        ),
        Chart(
            "Shocks",
            partial(_shocks, capital),
            "Capital is held for the rises. The falls do not offset them.",
        ),
        Chart("Run-off of capital", partial(lines, held, "Capital"), "RA and RP are the cost of holding it."),
    ]
