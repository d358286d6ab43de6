"""`study profit`: profit by year, the cost of guarantees, TVOG and the new business margin."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Annotated, Literal

import attrs
import numpy as np
import pandas as pd

from projector import Between, Projection, Run, Share, project
from projector.extend import Findings, doubt_scenarios, on_curve, risk_margin

from ..shared.books import expected_run
from .charts import GUARANTEES, charts
from .product import WholeLife
from .sensitivities import sensitivities

_FLOWS = ["premium", "expense", "commission", "claim", "surrender"]
_RESULTS = ["profit", "risk_margin", "tvog", "standard_error"]


def profit(
    run: Run,
    *,
    tax: Annotated[Share, "The rate on profits. A loss earns relief at the same rate."] = 0.22,
    cost_of_capital: Annotated[float, Between(0, 0.5), "Yearly, for the risk margin."] = 0.05,
    run_off: Annotated[
        Literal["projected", "each_year", "outgo"], "How its later capital is found, as in `study ifrs17`."
    ] = "projected",
    netted: Annotated[bool, "Let the policies that gain from a shock offset the others' losses."] = False,
) -> Findings:
    """Test the profit of whole life assurance, book by book.

    Gives the new business margin after TVOG and a risk margin, the cost of each guarantee, their
    sensitivities, and the profit by year. TVOG needs risk-neutral scenarios of interest rates.
    """
    run = expected_run(run, WholeLife, "whole_life")
    doubt_scenarios(run)
    for_risk = functools.partial(risk_margin, cost_of_capital=cost_of_capital, run_off=run_off, netted=netted)
    base, test = project(on_curve(run), name="base"), _ProfitTest(tax, for_risk if cost_of_capital else None)
    books = {book: run.only(book) for book in run.products}
    rows = {
        book: test.figures(own, f"{book}_scenarios" if len(books) > 1 else "scenarios")
        for book, own in books.items()
    }
    margin = pd.DataFrame.from_dict(rows, orient="index").rename_axis("book").reset_index()

    @functools.cache
    def sensitivity() -> pd.DataFrame:
        cases = {}
        for book, own in books.items():
            cases[book, "base"] = rows[book]
            cases |= {(book, case): test.figures(changed) for case, changed in sensitivities(own, book)}
        table = pd.DataFrame.from_dict(cases, orient="index").rename_axis(["book", "case"])
        table["tvog_share"] = table["tvog"] / table["premium"].where(table["premium"] > 0)
        return table[["margin", "tvog_share", *GUARANTEES]].reset_index()

    years = _by_year(base, run, tax)
    return Findings(
        {"margin": margin, "sensitivities": sensitivity, "years": years},
        list(_summary(run, margin)),
        charts(margin, sensitivity, years),
        amounts=[*_FLOWS, *_RESULTS, "interest", "reserve_release", "tax", "present_value"],
        shares=["margin", "tvog_share", *GUARANTEES],
    )


@attrs.frozen
class _ProfitTest:
    tax: float
    risk_margin: Callable[[Run], float] | None

    def figures(self, run: Run, name: str | None = None) -> dict[str, float]:
        """For a run of one book. With a `name`, its projection over the scenarios can land in a ledger."""
        central = on_curve(run)
        certain = project(central)
        uncertain = certain if central is run else project(run, name=name)
        on_the_curve, mean = certain.value().iloc[0], uncertain.value().iloc[0]
        flows, kept = certain.flows(), 1 - self.tax
        # Interest is earned at the rate of discount, so later reserves cancel out of the present value.
        value = kept * (on_the_curve["net"] + flows["reserve"][flows["month"] == 0].sum())
        tvog = kept * (on_the_curve["net"] - mean["net"])
        for_risk = self.risk_margin(run) if self.risk_margin else 0.0
        premiums = on_the_curve["premium"]
        share = 1 / premiums if premiums > 0 else math.nan
        return {
            "premium": premiums,
            "profit": value,
            "risk_margin": for_risk,
            "tvog": tvog,
            "standard_error": kept * mean.get("standard_error", math.nan),
            "margin": (value - for_risk - tvog) * share,
        } | {name: mean[name] * share for name in GUARANTEES}


def _by_year(projection: Projection, run: Run, tax: float) -> pd.DataFrame:
    """A month's cash flows fall at its start, and its profit at its end."""
    parts = []
    for book, flows in projection.flows().groupby("book", sort=False):
        monthly = flows.groupby("month")[[*_FLOWS, "net", "reserve"]].sum()
        discount = run.curve.discount(np.arange(len(monthly) + 1.0))
        table = monthly[_FLOWS].assign(
            interest=(monthly["reserve"] + monthly["net"]) * (discount[:-1] / discount[1:] - 1),
            reserve_release=monthly["reserve"] - monthly["reserve"].shift(-1, fill_value=0.0),
        )
        table["tax"] = -tax * table.sum(axis=1)
        table["profit"] = table.sum(axis=1)
        table["present_value"] = table["profit"] * discount[1:]
        yearly = table.groupby(table.index // 12).sum().rename_axis("year").reset_index()
        yearly.insert(0, "book", str(book))
        parts.append(yearly)
    return pd.concat(parts, ignore_index=True)


def _summary(run: Run, margin: pd.DataFrame) -> Iterator[str]:
    for row in margin.to_dict("records"):
        left = row["profit"] - row["risk_margin"] - row["tvog"]
        words = f"Book `{row['book']}` is worth {left:,.0f} after tax, the risk margin and TVOG"
        if row["premium"] > 0:
            words += f": a margin of {row['margin']:.2%} of premiums"
            if (error := row["standard_error"] / row["premium"]) > 0:
                words += f", with a standard error of {100 * error:.2f} points"
        yield f"{words}."
    if run.setting("economy.scenarios") is None:
        yield "The run has no scenarios, so TVOG is left out, and guarantees are costed on the curve alone."
