"""The runs that lead from the pricing basis to the best estimate, one kind of assumption at a time."""

import functools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ...inputs.book import Book
from ...inputs.policies import Policies
from ...inputs.policy_store import Chunks
from ...inputs.run_file import Run, contents_of, replaced
from ...notes import note
from ...projecting.preparing import PreparedBook, prepare
from ...tables.numbers import Vector
from ...tables.problems import Problems
from ..curve_runs import on_curve, with_economy
from .shocks import bearing, what_if_by_book

# Each step moves these risks' assumptions to the best estimate. Those with no risk move in the first.
_MOVES = {
    "other": (),
    "lapse": ("lapse",),
    "expense": ("expense", "inflation"),
    "mortality": ("mortality", "disability"),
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
    for rate, books in by_rate.items():
        at_rate = central.only(*books)
        if rate is not None:
            at_rate = on_curve(with_economy(at_rate, curve=rate))
        earlier, name = None, ""
        for at, step in enumerate(PRICING_STEPS):
            risks = [risk for moved in list(_MOVES.values())[at + 1 :] for risk in moved]
            tables = {book: _as_priced(contents_of(central).books[book], risks) for book in books}
            if list(by_rate) == [None] and not any(tables.values()):
                name = central_name
            elif tables != earlier:
                earlier, name = tables, f"step_{step}" + ("" if rate is None else f"_at_{rate}")
                found.runs[name] = _holding(what_if_by_book(at_rate, tables), books)
            found.after[step].append(name)
    return found


def _as_priced(book: Book, risks: list[str]) -> list[dict[str, Any]]:
    values = {}
    for name in (name for risk in risks for name in bearing(book, risk)):
        priced = book.product.assumptions[name].priced_as
        value = book.timelines.given.get(priced, priced) if isinstance(priced, str) else priced
        if value is not None:
            values[name] = value
    return [{"set": values}] if values else []


def _pricing_rates(book: Book, frame: pd.DataFrame) -> Vector:
    name = book.product.pricing_rate
    if name in book.product.own_fields and name in frame:
        return np.asarray(frame[name], float)
    rate = book.timelines.basis.get(name or "")
    return np.full(len(frame), rate if isinstance(rate, float) else np.nan)


def _by_pricing_rate(run: Run) -> Iterator[tuple[float | None, dict[str, Policies]]]:
    books = prepare(run)
    rates = [
        [_pricing_rates(prepared.book, frame) for frame in prepared.policies.chunks] for prepared in books
    ]
    if len(np.unique(np.concatenate([chunk for book in rates for chunk in book]))) > _MOST_RATES:
        note("There are many pricing rates, so the steps take each to the nearest quarter point.")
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
    policies, chunks = prepared.policies, Chunks()
    for frame, mask in zip(policies.chunks, masks, strict=True):
        if mask.any():
            chunks.append(frame[mask])
    return Policies(policies.source, chunks, Problems(policies.source), policies.headers)


def _holding(run: Run, policies: dict[str, Policies]) -> Run:
    """The run on some of its policies, which keep their rows, headers and groups."""
    books = {
        name: attrs.evolve(book, policies=functools.partial(policies.__getitem__, name))
        for name, book in contents_of(run).books.items()
    }
    return replaced(run, books=books)
