"""The charts of an IFRS 17 valuation. Each shows the total over the groups."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...reporting.charts import legend_beside, lines, waterfall
from ...tables.findings import Chart
from .capital import Capital

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {"ra_and_tvog": "RA and TVOG", "csm": "CSM", "liability": "IFRS 17 liability"}


def _total(table: pd.DataFrame) -> "pd.Series[float]":
    return table.drop(columns=["book", "group"]).iloc[-1].astype(float)


def _label(name: object) -> str:
    return _LABELS.get(str(name), str(name).replace("_", " ").capitalize())


def _layers(total: "pd.Series[float]", axes: "Axes") -> None:
    stacks = {"IFRS 17 liability": ("bel", "ra", "csm"), "Fair value": ("ecf", "rp"), "Reserve": ("reserve",)}
    for name, parts in stacks.items():
        amounts = total[list(parts)].to_numpy()
        for part, amount, left in zip(parts, amounts, np.cumsum(amounts) - amounts, strict=True):
            # Margins are drawn thinner, so that they still show where they lie over a negative estimate.
            height = 0.6 if part == parts[0] else 0.4
            axes.barh(name, amount, height, left, label="Reserve" if part == "reserve" else part.upper())
    axes.set(xlabel="Liability")
    legend_beside(axes)


def _shocks(capital: Capital, axes: "Axes") -> None:
    names = list(map(_label, capital.losses))
    rises = [each.clip(min=0).sum() for each in capital.losses.values()]
    falls = [(each.clip(max=0) + capital.gains[name]).sum() for name, each in capital.losses.items()]
    for name, colour, amounts in (("rises", "C1", rises), ("falls", "C2", falls)):
        axes.barh(names, amounts, 0.6, color=colour, label=f"Where it {name}")
    axes.axvline(0, color="black", linewidth=0.6)
    axes.invert_yaxis()
    axes.set(xlabel="Change in the liability")
    legend_beside(axes)


def charts(tables: Mapping[str, pd.DataFrame], capital: Capital) -> list[Chart]:
    """From the study's tables, and the capital behind them."""
    run_off = tables["run_off"].set_index("year")
    held = {_label(name): run_off[name] for name in ("insurance_capital", "operational_capital")}
    return [
        Chart(
            "From the reserve to the IFRS 17 liability",
            partial(waterfall, _total(tables["steps"]).rename(_label), "Liability"),
            "Each step moves one sort of assumption from the pricing basis to the best estimate.",
            amounts="y",
        ),
        Chart(
            "Fair value against the fulfilment cash flows",
            partial(_layers, _total(tables["liability"])),
            "A group has a CSM only where its fair value is above its BEL and RA.",
            amounts="x",
        ),
        Chart(
            "Shocks",
            partial(_shocks, capital),
            "Capital is held for the rises. The falls do not offset them.",
            amounts="x",
        ),
        Chart(
            "Run-off of capital",
            partial(lines, held, "Capital"),
            "RA and RP are the cost of holding it.",
            amounts="y",
        ),
    ]
