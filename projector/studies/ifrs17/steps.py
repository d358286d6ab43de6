"""The runs that lead from the pricing basis to the best estimate, one kind of assumption at a time."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ...errors import InputError
from ...inputs.book import Book
from ...inputs.policies import Policies
from ...inputs.run_file import Run, contents_of, overridden
from ...notes import note, silenced
from ...projecting.preparing import PreparedBook, prepare
from ...tables.numbers import Vector
from ...tables.problems import Problems
from ..curve_runs import on_curve, with_economy
from .boundary import holding, policies_where
from .risks import bearing, what_if_by_book

# Each step moves these risks' assumptions to the best estimate. Those with no risk move in the first.
_MOVES = {
    "other": (),
    "lapse": ("lapse",),
    "expense": ("expense", "inflation"),
    "mortality": ("mortality", "disability", "recovery", "claims"),
    "discount_rate": ("interest",),
}
PRICING_STEPS = tuple(_MOVES)[:-1]
_MOST_RATES, _RATE_GRID = 24, 0.0025


@attrs.frozen
class StepRuns:
    """The runs by name, and for each step those that together hold every policy once it is taken."""

    runs: dict[str, Run]
    after: dict[str, list[str]]


def step_runs(central: Run, central_name: str) -> StepRuns:
    """Policies are projected at their pricing rate, in a run for each rate; or else on the curve."""
    found, by_rate = StepRuns({}, {step: [] for step in PRICING_STEPS}), dict(_by_pricing_rate(central))
    priced = {name: _as_priced(central, book) for name, book in contents_of(central).books.items()}
    for rate, books in by_rate.items():
        at_rate = holding(central, books).only(*books)
        if rate is not None:
            at_rate = on_curve(with_economy(at_rate, curve=rate))
        earlier, name = None, ""
        for at, step in enumerate(PRICING_STEPS):
            risks = [risk for moved in list(_MOVES.values())[at + 1 :] for risk in moved]
            tables = {book: _setting(priced[book], risks) for book in books}
            if list(by_rate) == [None] and not any(tables.values()):
                name = central_name
            elif tables != earlier:
                earlier, name = tables, f"step_{step}" + ("" if rate is None else f"_at_{rate}")
                found.runs[name] = what_if_by_book(at_rate, tables)
            found.after[step].append(name)
    return found


def _setting(priced: dict[str, dict[str, Any]], risks: list[str]) -> list[dict[str, Any]]:
    values = {name: value for risk in risks for name, value in priced[risk].items()}
    return [{"set": values}] if values else []


def _as_priced(run: Run, book: Book) -> dict[str, dict[str, Any]]:
    """For each risk, what the tariff assumes in place of the assumptions that bear it."""
    priced: dict[str, dict[str, Any]] = {risk: {} for risks in _MOVES.values() for risk in risks}
    for risk, values in priced.items():
        for name in bearing(book, risk):
            value = book.product.all_assumptions[name].priced_as
            field, dot, _ = name.rpartition(".")  # a rider's is priced as another of that rider's
            if isinstance(value, str) and (other := field + dot + value) in book.timelines.given:
                value = book.timelines.as_written(other)
                if not _serves(run.only(book.name), f"books.{book.name}.{name}", value):
                    note(
                        f"In book `{book.name}`, `{other}` does not cover every policy as `{name}` must, so "
                        f"the step `other` holds the move between them. Extend `{other}` to see it apart."
                    )
                    continue
            if value is not None:
                values[name] = value
    return priced


def _serves(run: Run, key: str, value: Any) -> bool:
    """An annuitants' table, for one, may begin at an age that younger holders have yet to reach."""
    try:
        with silenced():
            (before,), (after,) = prepare(run), prepare(overridden(run, {key: value}))
    except InputError:
        return False
    return after.policies.chunks.size == before.policies.chunks.size


def _pricing_rates(book: Book, frame: pd.DataFrame) -> Vector:
    name = book.product.pricing_rate
    if name in book.product.own_fields and name in frame:
        return np.asarray(frame[name], float)
    if name not in book.product.assumptions:
        return np.full(len(frame), np.nan)
    rates, which = book.assumed(name, frame)
    return np.array([rate if isinstance(rate, float) else np.nan for rate in rates])[which]


def _by_pricing_rate(run: Run) -> Iterator[tuple[float | None, dict[str, Policies]]]:
    books = prepare(run)
    rates = [
        [_pricing_rates(prepared.book, frame) for frame in prepared.policies.chunks] for prepared in books
    ]
    if len(np.unique(np.concatenate([chunk for book in rates for chunk in book]))) > _MOST_RATES:
        note(
            "There are many pricing rates, so the steps take each to the nearest quarter point. "
            "For exact steps, value fewer rates in a run."
        )
        rates = [[np.round(chunk / _RATE_GRID) * _RATE_GRID for chunk in book] for book in rates]
    rates = [[np.nan_to_num(np.round(chunk, 10), nan=np.inf) for chunk in book] for book in rates]
    for rate in np.unique(np.concatenate([chunk for book in rates for chunk in book])).tolist():
        held = {
            prepared.book.name: _chosen(prepared, [chunk == rate for chunk in own])
            for prepared, own in zip(books, rates, strict=True)
        }
        yield (
            None if rate == np.inf else rate,
            {name: each for name, each in held.items() if each.chunks.size},
        )


def _chosen(prepared: PreparedBook, masks: list[Any]) -> Policies:
    each = iter(masks)
    kept = policies_where(prepared.policies, lambda _: next(each))
    return attrs.evolve(kept, problems=Problems(kept.source), bad_ids={})
