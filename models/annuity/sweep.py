"""What a campaign comes to, at its own terms and at each premium share."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from projector import InputError, Projection, Run, project

from .offer import BASES

_COUNTS = ["offers", "acceptances", "unserved", "cancellations", "buybacks"]


def with_terms(run: Run, terms: Mapping[str, float | None]) -> Run:
    """The run with some keys of each book's `buyback` changed. None removes one."""
    return run.changed(
        {f"books.{book}.buyback.{key}": value for book in run.products for key, value in terms.items()}
    )


def has_budget(run: Run) -> bool:
    """Whether any of the campaigns has a budget."""
    return any(run.assumption(book, "buyback").budget for book in run.products)


def outcome(projection: Projection) -> dict[str, float]:
    """A campaign's counts and cash as they fall, and its savings as present values."""
    return _with_take_up(_totals(projection))


def sweep_of(run: Run, shares: Sequence[float]) -> pd.DataFrame:
    """The outcome at each share, with the one of the greatest true saving marked, if any saves."""
    rows, alone = [], {book: run.only(book) for book in run.products}
    for share in shares:
        books = pd.DataFrame(_totals_at(own, book, share) for book, own in alone.items())
        rows.append(
            {"premium_share": share} | _with_take_up({name: books[name].sum() for name in books.columns})
        )
    sweep = pd.DataFrame(rows).drop(columns=[name for name in _COUNTS if name != "unserved"])
    saving = sweep["true_saving"]
    return sweep.assign(best=(sweep.index == saving.idxmax()) & (saving > 0))


def _totals_at(run: Run, book: str, share: float) -> dict[str, float]:
    run = with_terms(run, dict.fromkeys(BASES) | {"premium_share": share})
    projection = project(run)
    replies = projection.value("policy")
    offers, funds, values = (replies[f"quoted_{name}"].sum() for name in ("offer", "fund", "insurer_value"))
    if not np.isclose(offers, run.assumption(book, "buyback").amount(funds, values, 0.0)):
        raise InputError("The run's what-if overrides the share that is swept. Set the terms in the book.")
    return _totals(projection)


def _totals(projection: Projection) -> dict[str, float]:
    amounts, values = projection.flows().sum(numeric_only=True), projection.value().iloc[0]
    return {
        **{name: amounts[name] for name in _COUNTS},
        "cash_needed": 0.0 - amounts["buyback"],
        "liability_released": values["booked_saving"] - values["buyback"],
        "booked_saving": values["booked_saving"],
        "anti_selection_cost": values["booked_saving"] - values["true_saving"],
        "true_saving": values["true_saving"],
        "holder_gain": values["holder_gain"],
    }


def _with_take_up(totals: dict[str, float]) -> dict[str, float]:
    take_up = totals["buybacks"] / totals["offers"] if totals["offers"] else np.nan
    return {name: totals[name] for name in _COUNTS} | {"take_up": take_up} | totals
