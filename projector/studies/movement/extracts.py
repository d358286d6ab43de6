"""A book's policies at another date: as a run expects them later, or as new ones were at issue.

Columns are moved by their usual names, and by what the product declares.
"""

import typing
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ...contracts.policy import MonthsSince
from ...contracts.product import Product
from ...contracts.shapes import hints_of
from ...errors import InputError, suggest
from ...inputs.held_rows import riders_frame
from ...inputs.opening import loaded
from ...inputs.policies import Policies
from ...inputs.policy_columns import AS_WRITTEN
from ...inputs.run_file import Run, Source, contents_of, replaced
from ...projecting.preparing import prepare
from ...projecting.projection import collect
from ...tables.numbers import Vector
from .basis import Basis, grown, has_own_date, indexed_by
from .cut import CLOSING_MONTH, with_closing_event
from .valuing import prepared

Row = dict[str, Any]
Survivor = tuple[float, Row, list[Row | None]]
_YEARS = ("age", "spouse_age", "service")


def _moved(frame: pd.DataFrame, product: Product, months: int) -> pd.DataFrame:
    """With the columns that tell the time moved by some months.

    A whole age rises on the birthday if the row has one, or else on the policy's anniversary.
    """
    moved = {}
    for column in (each for each in product.columns if each.shape.kind in ("int", "float")):
        name, marks = column.name, typing.get_args(hints_of(product.cls)[column.name])
        if name == "duration" or any(isinstance(mark, MonthsSince) for mark in marks):
            moved[name] = frame[name] + months
        elif name in _YEARS and column.shape.kind == "float":
            moved[name] = frame[name] + months / 12
        elif name in _YEARS:
            clocks = (f"{name}_in_months", "months_since_issue", "duration")
            lived = frame.reindex(columns=clocks).astype(float).bfill(axis=1).iloc[:, 0]
            years = (lived + months).clip(lower=0) // 12 - lived.clip(lower=0) // 12
            moved[name] = frame[name] + years.fillna(int(months / 12))
    return frame.assign(**moved)


def as_at_issue(frame: pd.DataFrame, product: Product, months: int) -> pd.DataFrame:
    """Rows of policies that were issued `months` ago, as they were then."""
    frame = _moved(frame, product, -months)
    for column in product.columns:
        default = 0.0 if column.name == "account" and column.default is attrs.NOTHING else column.default
        running = column.name in product.changing and column.shape.kind in ("int", "float")
        if default is not attrs.NOTHING and (running or column.name in ("status", "account")):
            frame[column.name] = pd.Series(
                [default] * len(frame), frame.index, dtype=frame[column.name].dtype
            )
    if _has_fund(product):
        premiums = frame.reindex(columns=["premium", "annual_premium"]).astype(float).sum(axis=1)
        frame["fund"] = frame["fund"].where(premiums == 0, 0.0)
    return frame


def _has_fund(product: Product) -> bool:
    return any(column.name == "fund" and column.shape.kind == "float" for column in product.columns)


def deposits(frame: pd.DataFrame, product: Product) -> Vector:
    """What new policies bring in their `fund`: a premium received before any flow of the product's."""
    if not _has_fund(product):
        return np.zeros(len(frame))
    return np.asarray((frame["count"] * frame["fund"]).fillna(0.0), float)


def later_extract(run: Source | Run, months: int, book: str | None = None) -> dict[str, pd.DataFrame]:
    """Return the files of a book as they will be some months after the valuation date.

    Args:
        run: A run file, a dict of the same form, or a `Run`.
        months: How many months later.
        book: The book's name, if the run has several.

    Returns:
        DataFrames by their keys in the book. `policies` has those that are still in force, under the
        product's own names for its columns, and a product with riders has their rows too. In expected mode
        `count` is the number expected; in sampled mode the rows are the lives that last.

    Raises:
        InputError: The run has several scenarios, or in expected mode a policy may be in several states.
    """
    run = loaded(run, {})
    names = list(run.products)
    if (book := book or (names[0] if len(names) == 1 else "")) not in names:
        raise InputError(f"Name one of the run's books. {suggest(book, names)}")
    if run.scenario_count > 1 or not isinstance(months, int) or months < 0:
        raise InputError("An extract follows one path for 0 or more whole months. Give the run one scenario.")
    alone = replaced(run.only(book), options=attrs.evolve(contents_of(run).options, engine="simpy"))
    (source,), basis = prepare(alone), Basis.of(run, book)
    product, survivors = source.book.product, _survivors(basis, source.policies, months)
    policies = pd.concat(source.policies.chunks).set_index("policy_id", drop=False)
    later = _with_other_columns(
        [{"count": count} | row for count, row, _ in survivors.values()],
        _moved(policies.loc[list(survivors)], product, months),
    )
    for growth, amounts in indexed_by(product).items():
        columns = [name for name in amounts if name in product.own_fields]
        if columns and not has_own_date(basis.assumptions[growth]):
            later[columns] = later[columns].astype(float) * grown(run.assumption(book, growth), months)
    if product.riders is None:
        return {"policies": later}
    riders = _moved(
        riders_frame(source.book, source.policies, set(survivors)), product.riders.product, months
    )
    by_policy = {name: iter(own) for name, (_, _, own) in survivors.items()}
    rows = [next(by_policy[name]) for name in riders["policy_id"]]
    kept = _with_other_columns(
        [row for row in rows if row is not None], riders[[row is not None for row in rows]]
    )
    return {"policies": later, product.riders.field: kept}


def _with_other_columns(rows: list[Row], before: pd.DataFrame) -> pd.DataFrame:
    """Each row's new values, in the place of those that it had."""
    table = before.reset_index(drop=True)
    table = table.drop(columns=[name for name in table if str(name).endswith(AS_WRITTEN)])
    for name in dict.fromkeys(name for row in rows for name in row):
        table[name] = [row.get(name, cell) for row, cell in zip(rows, table[name], strict=True)]
    return table


def _survivors(basis: Basis, policies: Policies, months: int) -> dict[str, Survivor]:
    """By id: the number left, the policy's columns, and those of each rider that it still has."""
    product, found = basis.loaded.product, dict[str, Survivor]()
    several: list[str] = []

    def columns(owner: Any, of: Product, *arguments: Any) -> Row:
        row = {
            column.name: getattr(owner, column.name) for column in of.columns if column.name in of.changing
        }
        return row | (owner.later_columns(*arguments) if hasattr(owner, "later_columns") else {})

    def record(contract: Any, sim: Any) -> None:
        if sim.scenario == 0:
            return
        riders: list[Row | None] = []
        for rider in getattr(contract, product.riders.field) if product.riders else ():
            assert product.riders is not None
            share = sim.share_with(rider)
            several.extend([sim.policy_id] * (0 < share < 1))
            kept = share or hasattr(rider, "later_columns")
            riders.append(columns(rider, product.riders.product, contract, sim) if kept else None)
        row = columns(contract, product, sim)
        # Parts that differ only in what no column shows make one row.
        count, *others = found.get(sim.policy_id, (0.0, row, riders))
        several.extend([sim.policy_id] * (others != [row, riders]))
        found[sim.policy_id] = count + sim.weight, row, riders
        sim.end()

    recording = attrs.evolve(basis.loaded, product=with_closing_event(product, record))
    assumptions = basis.assumptions | {CLOSING_MONTH: months}
    run = attrs.evolve(basis, loaded=recording, assumptions=assumptions).run(policies)
    collect(run, [prepared(run, engine="simpy")], [], "Extracting")
    if several:
        raise InputError(
            f"Policy {several[0]} may be in several states by then, and an extract has one row for it. "
            'Draw its life with mode = "sampled".'
        )
    return found
