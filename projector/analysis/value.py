"""`runs` and `value`."""

import datetime
import functools
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..basis.curves import Curve
from ..basis.settings import structure, under
from ..basis.sources import Files, Inputs
from ..errors import InputError
from ..inputs.economy_table import build_curve
from ..inputs.overrides import plain_values
from ..ledger.digests import bulk_values
from ..ledger.reader import LedgerPath, StoredBook, StoredRun, open_ledger
from ..notes import note
from ..projecting.by_column import BookValues, by_column, in_order
from ..projecting.projection import values_of
from ..projecting.totals import PERCENTILES, TOTAL_VIEWS, policy_key, with_net
from ..tables.cells import plain
from ..tables.numbers import Vector
from .replay import OwnProducts, Replay, check_one_source, stored_policies, stored_riders

_RUNS = """
SELECT runs.name AS run, base, created, valuation_date, mode, seed, scenarios,
    group_concat(DISTINCT product) AS products, group_concat(DISTINCT engine) AS engine,
    sum(policies) AS policies,
    sum((SELECT count(DISTINCT file || ':' || row) FROM skipped WHERE book = books.id)) AS skipped,
    sum(net) AS net
FROM runs JOIN books ON books.run = runs.id WHERE ? IS NULL OR runs.name = ? OR substr(runs.name, 1, ?) = ?
GROUP BY runs.id ORDER BY runs.id
"""


def runs(ledger: LedgerPath) -> pd.DataFrame:
    """List the runs in a ledger, oldest first.

    Args:
        ledger: The path of the ledger.

    Returns:
        A DataFrame with each run's name, base, date, mode, number of policies and `net`.

    Raises:
        LedgerError: The file is missing, or is not a ledger.
    """
    return runs_named(ledger, None)


def runs_named(ledger: LedgerPath, name: str | None) -> pd.DataFrame:
    """A run and its what-ifs, or with None all runs."""
    with open_ledger(ledger) as opened:
        return pd.DataFrame(opened.rows(_RUNS, name, name, len(f"{name}/"), f"{name}/"))


def value(
    ledger: LedgerPath,
    *,
    run: str | None = None,
    by: str = "total",
    rate: float | None = None,
    curve: Any = None,
    percentiles: Sequence[float] = PERCENTILES,
    product: OwnProducts = None,
    as_run: bool = False,
) -> pd.DataFrame:
    """Give a stored run's present values or cash flows.

    Args:
        ledger: The path of the ledger.
        run: The run's name. The default is the latest base run.
        by: "total", "policy", "month", "year", "scenario", "percentile", "book", "group", or a column of the
            policies or their riders. The name of the riders, such as "coverages", gives a row for each rider.
        rate: An annual effective rate at which to discount instead. Nothing but the discounting changes.
        curve: A curve on which to discount instead, written as in a run file.
        percentiles: The levels for `by="percentile"`, from 0 to 100.
        product: The file or class of your own product. New discounting by policy or by a column replays the
            policies, and so needs it.
        as_run: Replay with the source that the ledger keeps, and so run its code.

    Returns:
        A DataFrame with a column for each cash flow, and `net`. By month or year these are undiscounted, and
        otherwise they are present values. To save it, use the DataFrame's own `to_csv` or `to_excel`.

    Raises:
        InputError: The view is unknown, or both a rate and a curve are given.
        LedgerError: There is no such run, or a replay misses the stored values.
    """
    check_one_source(product, as_run)
    if not isinstance(by, str):
        raise InputError(
            '`by` takes one name. For several, join by="policy" to your policies and group that.'
        )
    if rate is not None and curve is not None:
        raise InputError("Give a new rate or a new curve, not both.")
    with open_ledger(ledger) as opened:
        stored = opened.run(run)
        new = (
            None
            if rate is None and curve is None
            else new_curve(curve if rate is None else rate, stored.valuation_date)
        )
        if new is not None and any(book.reads_rates for book in stored.books):
            note(
                "These cash flows depend on interest rates, and still reflect the original economy. "
                "Only the discounting is new. "
                "For the whole effect, run a what-if with another `economy`."
            )
        with under("percentiles"):
            levels = structure(list(percentiles), tuple[float, ...], None)
        return valued(stored, by, new, levels, product, as_run)


def new_curve(given: Any, valuation_date: datetime.date) -> Curve:
    """A curve from outside a run file. Its paths are relative to the working folder."""
    files = Files()
    with under("curve" if not isinstance(given, int | float) else "rate"):
        return build_curve(
            plain_values(given, files.known, "curve", 1), Inputs(valuation_date=valuation_date, files=files)
        )


def valued(
    stored: StoredRun,
    by: str,
    curve: Curve | None = None,
    percentiles: Sequence[float] = PERCENTILES,
    products: OwnProducts = None,
    as_run: bool = False,
) -> pd.DataFrame:
    """`value`, for a run that is open."""
    if by in TOTAL_VIEWS:
        return stored.totals(curve).table(by, percentiles)
    kinds = [kind for book in stored.books for kind in book.kinds]
    if by == "policy":
        table = _policies(stored, curve, products, as_run)
        return with_net(
            {key: table[key] for key in policy_key(len(stored.books))}, table, kinds, "discounted_measure"
        )
    if all(plain(book.group_column or "") == plain(by) for book in stored.books):
        return in_order(by, stored.totals(curve).table("group").set_index("group"), kinds)
    return by_column(
        by, [_book_values(stored, book, curve, products, as_run) for book in stored.books], kinds
    )


def _policies(stored: StoredRun, curve: Curve | None, products: OwnProducts, as_run: bool) -> pd.DataFrame:
    parts = []
    for book in stored.books:
        if curve is None:
            part = stored.policy_values(book)
        else:
            part = Replay.of(stored, book, products, as_run).revalued(curve).value("policy")
        parts.append(part.assign(book=book.name))
    names = list(dict.fromkeys(name for book in stored.books for name in book.valued))
    return pd.concat(parts, ignore_index=True).reindex(columns=["policy_id", "book", *names]).fillna(0.0)


def _book_values(
    stored: StoredRun, book: StoredBook, curve: Curve | None, products: OwnProducts, as_run: bool
) -> BookValues:
    @functools.cache
    def replayed() -> BookValues:
        return values_of(Replay.of(stored, book, products, as_run).revalued(curve), book.name)

    def values(table: str) -> Vector:
        if curve is not None:
            again = replayed()
            found = again.values() if table == "policies" else again.rider_values()
            return (
                pd.DataFrame(found, columns=again.kinds).reindex(columns=book.valued).fillna(0.0).to_numpy()
            )
        return bulk_values(stored.ledger.database.conn, table, book.id, len(book.valued))

    policies = stored_policies(stored, book)
    field, riders = stored_riders(stored, book)
    return BookValues(
        book.name, book.valued, policies, lambda: values("policies"), field, riders, lambda: values("riders")
    )
