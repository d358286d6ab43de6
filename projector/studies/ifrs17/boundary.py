"""What IFRS 17 counts of a run: issued contracts, their flows within the boundary, and their funds."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ...contracts.product import Product
from ...errors import InputError
from ...inputs.policies import Policies
from ...inputs.policy_store import Chunks
from ...inputs.run_file import Run, contents_of, replaced
from ...projecting.preparing import prepare

_DURATION = "duration"


def within_boundary(run: Run) -> Run:
    """The run without the policies that are still to be issued, and with each product's declared boundary."""
    if keys := _boundary_keys(run):
        run = run.changed(keys)
    if not (unissued := _unissued(run)):
        return run
    books = contents_of(run).books
    issued = {name: policies_where(books[name].policies(), _is_issued) for name in unissued}
    kept = [name for name in books if name not in issued or issued[name].chunks.size]
    if not kept:
        raise InputError(
            "IFRS 17 values the contracts that are already issued, and every policy here has a negative "
            "`duration`. Move the valuation date, or give new business a `duration` of 0."
        )
    return holding(run, issued).only(*kept)


def left_out(run: Run) -> Iterator[str]:
    """Sentences that say what `within_boundary` takes from the run."""
    for book, count in _unissued(run).items():
        yield f"Book `{book}` has {count:,} still to be issued, which IFRS 17 leaves out."
    if keys := _boundary_keys(run):
        settings = ", ".join(f"`{key} = {value}`" for key, value in keys.items())
        yield f"Cash flows stop at the contract boundary, by {settings}."


def _boundary_keys(run: Run) -> dict[str, Any]:
    keys = {
        f"books.{name}.{key}": value
        for name, book in contents_of(run).books.items()
        for key, value in book.product.declared.boundary.items()
    }
    return {key: value for key, value in keys.items() if run.setting(key) != value}


def has_duration(product: Product) -> bool:
    """Whether its policies give their months since issue."""
    return any(each.name == _DURATION and each.shape.kind in ("int", "float") for each in product.columns)


def _is_issued(frame: pd.DataFrame) -> Any:
    return ~(frame[_DURATION].to_numpy() < 0)


def _unissued(run: Run) -> dict[str, int]:
    counts = {
        name: sum(int((~_is_issued(frame)).sum()) for frame in book.policies().chunks)
        for name, book in contents_of(run).books.items()
        if has_duration(book.product)
    }
    return {name: count for name, count in counts.items() if count}


def policies_where(policies: Policies, wanted: Callable[[pd.DataFrame], Any]) -> Policies:
    """Those of each chunk for which `wanted` is true. They keep their rows, headers and groups."""
    chunks = Chunks()
    for frame in policies.chunks:
        chunks.append(frame[wanted(frame)])
    return attrs.evolve(policies, chunks=chunks)


def holding(run: Run, policies: Mapping[str, Policies]) -> Run:
    """The run, and all that are derived from it, with these policies in some of its books."""
    origin = contents_of(run).origin
    return replaced(run, origin=attrs.evolve(origin, held={**origin.held, **policies})).only(*run.products)


def funds(run: Run) -> dict[tuple[str, str], float]:
    """The holders' own money by book and group. It is in no cash flow, but it is owed to them."""
    found: dict[tuple[str, str], float] = {}
    names = [name for name, book in contents_of(run).books.items() if book.product.declared.fund]
    for prepared in prepare(run.only(*names)) if names else ():
        book = prepared.book
        for frame in prepared.policies.chunks:
            batch = book.batch(frame, prepared.policies)
            amounts = np.nan_to_num((frame["count"] * frame[book.product.declared.fund]).to_numpy(float))
            for label, amount in zip(batch.labels, np.bincount(batch.groups, amounts), strict=True):
                found[book.name, label] = found.get((book.name, label), 0.0) + amount
    return found
