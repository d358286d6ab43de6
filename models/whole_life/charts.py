"""The charts of `study profit`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from projector.extend import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GUARANTEES = ("gmir", "gmsb", "gmdb")


def _clusters(shares: pd.DataFrame, axes: "Axes") -> None:
    """A cluster for each row, with a bar for each column."""
    width = 0.8 / len(shares.columns)
    for at, (name, values) in enumerate(shares.items()):
        axes.bar(np.arange(len(shares)) - 0.4 + (at + 0.5) * width, 100 * values, width, label=str(name))
    axes.set_xticks(range(len(shares)), [str(name).replace("_", "\n") for name in shares.index])
    axes.axhline(0, color="black", linewidth=0.6)
    axes.grid(axis="x", visible=False)
    axes.set(ylabel="% of the present value of premiums")
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))


def charts(margin: pd.DataFrame, sensitivity: Callable[[], pd.DataFrame], years: pd.DataFrame) -> list[Chart]:
    """From the study's tables."""
    books = margin.set_index("book")

    def parts(axes: "Axes") -> None:
        amounts = {"Profit": books["profit"], "Risk margin": -books["risk_margin"], "TVOG": -books["tvog"]}
        shares = pd.DataFrame(amounts).div(books["premium"].where(books["premium"] > 0), axis=0)
        _clusters(shares.assign(Margin=books["margin"]).T, axes)

    def costs(axes: "Axes") -> None:
        _clusters(books[list(GUARANTEES)].rename(columns=str.upper).T, axes)

    def cases(axes: "Axes") -> None:
        margins = sensitivity().pivot_table("margin", "case", "book", sort=False, dropna=False)
        _clusters(margins, axes)
        axes.set_xticklabels([name.replace("_", " ") for name in margins.index], rotation=40, ha="right")

    def by_year(axes: "Axes") -> None:
        for book, rows in years.groupby("book", sort=False):
            axes.plot(rows["year"], rows["profit"], label=str(book))
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(xlabel="Years from the valuation date", ylabel="Profit after tax")
        axes.legend()

    return [
        Chart("Margin", parts, "The present value of profit on the curve, less the risk margin and TVOG."),
        Chart(
            "Cost of guarantees", costs, "Of the interest floor, the surrender value and the death benefit."
        ),
        Chart("Sensitivities", cases, "The margin in each case."),
        Chart(
            "Profit by year",
            by_year,
            "On the curve: cash flow and interest, less the increase in reserve.",
            amounts="y",
        ),
    ]
