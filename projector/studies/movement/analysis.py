"""`movement`: why the liability moved between two valuation dates."""

import os
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.replay import OwnProducts, check_one_source
from ...basis.rolled_economy import LaterEconomy
from ...inputs.run_file import contents_of
from ...ledger.reader import LedgerPath, StoredRun, open_ledger
from ...notes import collected
from ...reporting.charts import waterfall
from ...reporting.findings_page import Report
from ...reporting.pages import Footing
from ...tables.findings import Chart, Findings, chosen
from .steps import FIRST_STEPS, LAST_STEPS, Move, book_moves
from .stored import Side, runs_of_period

_ROUNDING = 1e-11  # of the largest policy, below which a policy has not moved


def movement(
    ledger: LedgerPath,
    opening: str,
    closing: str,
    *,
    table: str | None = None,
    top: int = 10,
    report: str | os.PathLike[str] | None = None,
    product: OwnProducts = None,
    as_run: bool = False,
    language: str | None = None,
) -> Any:
    """Explain the change in liability between two valuation dates, step by step.

    Args:
        ledger: The path of the ledger.
        opening: The name of the earlier run.
        closing: The name of the later run.
        table: "steps", "groups" or "policies"; or "all" for the `Findings`.
        top: How many of the policies that moved most to list for each step.
        report: An HTML file to write, with a waterfall.
        language: "en" or "ko", for the report's labels.
        product: The file or class of your own product, since policies are replayed.
        as_run: Replay with the source that the ledger keeps, and so run its code.

    Returns:
        A DataFrame, which by default has the columns `step` and `liability`.

    Raises:
        InputError: The runs are not a whole number of months apart.
        LedgerError: A run is missing, or no longer replays to its stored values.
    """
    check_one_source(product, as_run)
    page = Report.asked(report, language)
    by_group: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    largest: list[tuple[str, str, str, float]] = []
    with collected([]) as warnings, open_ledger(ledger) as opened:
        first, last, months = runs_of_period(opened, opening, closing)
        footing = Footing.of(first, last)
        for book, move in _moves(first, last, months, product, as_run):
            sums = np.bincount(move.groups.codes, move.amounts, len(move.groups.categories))
            for group, amount in zip(move.groups.categories, sums, strict=True):
                by_group[book, group][move.step] += amount
            largest += [(move.step, book, *policy) for policy in _largest(move, top)]
    met = dict.fromkeys(step for steps in by_group.values() for step in steps)
    changes = [step for step in met if step not in (*FIRST_STEPS, *LAST_STEPS)]
    order = [*FIRST_STEPS, *changes, *(step for step in LAST_STEPS if step in met or step != "product")]
    groups = pd.DataFrame(list(by_group.values()), columns=order).fillna(0.0)
    steps = groups.sum().rename("liability")
    tables = {
        "steps": steps.rename_axis("step").reset_index(),
        "groups": pd.concat([pd.DataFrame(list(by_group), columns=["book", "group"]), groups], axis=1),
        "policies": _policies(
            largest, order, top, _ROUNDING * max((abs(row[3]) for row in largest), default=0.0)
        ),
    }
    chart = Chart(
        "From the opening liability to the closing one",
        partial(waterfall, steps, "Liability"),
        "Each step is the difference between two valuations that differ in that one thing.",
        amounts="y",
    )
    amounts = ["liability", "groups.*"]
    findings = Findings(tables, _summary(steps, first, last), [chart], amounts=amounts)
    if page:
        given = {"ledger": str(ledger), "opening": first.name, "closing": last.name}
        page.write("movement", findings, given, footing.warning(warnings))
    return chosen(findings, table)


def _moves(
    first: StoredRun, last: StoredRun, months: int, product: OwnProducts, as_run: bool
) -> Iterator[tuple[str, Move]]:
    economy = None
    for name in dict.fromkeys(book.name for book in (*first.books, *last.books)):
        opening, closing = (Side.of(run, name, product, as_run) for run in (first, last))
        if economy is None:
            assert opening is not None
            economy = LaterEconomy(contents_of(opening.run).economy, months)
        yield from ((name, move) for move in book_moves(opening, closing, months, economy))


def _largest(move: Move, top: int) -> list[tuple[str, float]]:
    if move.ids is None or top <= 0:
        return []
    sizes = np.abs(move.amounts)
    places = np.argpartition(-sizes, top)[:top] if len(sizes) > top else np.arange(len(sizes))
    return [(move.ids[at], move.amounts[at]) for at in np.sort(places)]


def _policies(
    rows: list[tuple[str, str, str, float]], order: list[str], top: int, least: float
) -> pd.DataFrame:
    keys = ["step", "book", "policy_id"]
    table = pd.DataFrame(rows, columns=[*keys, "liability"]).groupby(keys, sort=False, as_index=False).sum()
    table = table.assign(place=table["step"].map(order.index), size=-table["liability"].abs())
    table = table[table["step"].isin(order[1:-1]) & (table["size"] < -least)].sort_values(["place", "size"])
    return table.groupby("step").head(top).drop(columns=["place", "size"]).reset_index(drop=True)


def _summary(steps: "pd.Series[float]", first: StoredRun, last: StoredRun) -> list[str]:
    expected, others = steps["interest"] + steps["cash_flows"], steps.iloc[3:-1]
    largest = str(others.abs().idxmax())
    surprise = (
        f", of which the largest is `{largest}` with {others[largest]:,.0f}" if round(others[largest]) else ""
    )
    return [
        f"The liability went from {steps['opening']:,.0f} at {first.valuation_date} to "
        f"{steps['closing']:,.0f} at {last.valuation_date}. Interest and the expected cash flows moved it "
        f"by {expected:,.0f}, and the other steps by "
        f"{round(others.sum()):,}{surprise}."
    ]
