"""Which of a book's assumptions and events bear a risk."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from ...basis.keyed import picked
from ...basis.rates import Growth
from ...contracts.events import Event
from ...contracts.product import Product
from ...contracts.reach import reach
from ...contracts.shapes import nested_classes
from ...inputs.book import Book
from ...inputs.run_file import Run
from ...inputs.what_if import chance_events

_CAUSES = {"mortality", "lapse", "disability", "recovery", "claims"}


def bearing(book: Book, risk: str) -> list[str]:
    """The assumptions that a book sets and its product marks with a risk, its riders' among them."""
    marked = (name for name, assumed in book.product.all_assumptions.items() if assumed.risk == risk)
    return [name for name in marked if book.timelines.basis[name] is not None]


def shockable(book: Book, risk: str) -> dict[str, Any]:
    """The dotted keys that a shock to a risk scales or adds to, each with a sample of its value."""
    found: dict[str, Any] = {}
    for name in bearing(book, risk):
        value = picked(book.timelines.basis[name], {})
        # A switch may bear a risk for the sake of its `priced_as`, but it cannot be scaled.
        if hasattr(value, "changed") or type(value) in (float, int, tuple):
            found[name] = value
        else:
            found |= _within(name, value, risk)
    for name in bearing(book, "expense") if risk == "inflation" else ():
        found |= _within(name, picked(book.timelines.basis[name], {}), risk)
    return found


def _within(name: str, group: Any, risk: str) -> dict[str, Any]:
    """What bears the risk in a group of settings.

    Rates of growth bear inflation, and all else in a group of expenses is an expense. Beside a table of
    chances, a plain number is more likely a threshold than another chance, and is left alone.
    """
    leaves = dict(_leaves(name, group))
    growths = {key: value for key, value in leaves.items() if isinstance(value, Growth)}
    others = {key: value for key, value in leaves.items() if key not in growths}
    tables = {key: value for key, value in others.items() if hasattr(value, "changed")}
    if risk in _CAUSES:
        return tables or others
    return {"inflation": growths, "expense": others}.get(risk, {})


def _leaves(name: str, group: Any) -> Iterator[tuple[str, Any]]:
    if attrs.has(type(group)) and not hasattr(group, "from_setting") and not hasattr(group, "changed"):
        for field, value in attrs.asdict(group, recurse=False).items():
            numbers = isinstance(value, tuple) and all(isinstance(each, float) for each in value)
            if hasattr(value, "changed") or isinstance(value, float) or numbers:
                yield f"{name}.{field}", value
            else:
                yield from _leaves(f"{name}.{field}", value)


def event_of(book: Book, risk: str) -> Event | None:
    """The one chance event that stands for a risk, since raising two would shock a policy twice.

    It declares the risk; or else it is named after the risk or its assumption; or else its chance reads that
    risk's assumptions and no other cause's. The contract's comes before a rider's, and then a decrement.
    """
    product = book.product
    events = [event for event in product.all_events if event.timing.chance]
    events.sort(key=lambda event: (event not in product.events, event.timing.style != "decrement"))
    undeclared = [event for event in events if event.timing.risk is None]
    names = {risk, *(name.rpartition(".")[2] for name in bearing(book, risk))}
    candidates = [
        *(event for event in events if event.timing.risk == risk),
        *(event for event in undeclared if event.name in names),
        *(event for event in undeclared if _risks_read(product, event) & {risk, *_CAUSES} == {risk}),
    ]
    return min(candidates, key=lambda event: event not in product.events, default=None)


def _risks_read(product: Product, event: Event) -> set[str | None]:
    names = reach([event.timing.chance], nested_classes(product.cls)).names
    assumptions = product.assumptions if event in product.events else product.all_assumptions
    return {assumed.risk for name, assumed in assumptions.items() if name.rpartition(".")[2] in names}


def leaves_a_mark(product: Product, keys: Mapping[str, Any]) -> bool:
    """Whether a change to these keys may alter what a policy in force is like, after the change has passed.

    It may shift the mix of states or of riders, raise prices for good, or enter a field such as an account.
    An event that is less often than monthly carries part of it into the next year.
    """
    if product.splits or product.riders or max(chance_events(product).values(), default=1) > 1:
        return True
    names, classes = {word for key in keys for word in key.split(".")}, nested_classes(product.cls)
    handlers = [getattr(product.cls, "begin", None), *(e.handler for e in product.events if not e.pure)]
    return any(hasattr(value, "following") for value in keys.values()) or any(
        names & reach([handler], classes).names for handler in handlers
    )


def what_if_by_book(run: Run, tables: Mapping[str, list[dict[str, Any]]]) -> Run:
    """Each book under tables of its own. Equal tables are shared, as a what-if may have only so many."""
    shared: dict[str, dict[str, Any]] = {}
    for book, own in tables.items():
        for at, table in enumerate(own):
            shared.setdefault(repr((at, table)), table | {"books": []})["books"].append(book)
    return run.what_if(list(shared.values()))
