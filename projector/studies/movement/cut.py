"""A product whose contracts stop at the closing date, so that a projection holds just the period."""

import functools
from collections.abc import Callable
from typing import Any

from ...contracts.declare import Measure, assumption, contract, scheduled
from ...contracts.events import Event
from ...contracts.policy import Policy
from ...contracts.product import Product, describe
from ...contracts.reach import members
from ...contracts.service import ACQUISITION_COSTS, COVERAGE_UNITS, INVESTMENT_COMPONENT
from ...contracts.sim import Sim

CLOSING_MONTH = "month_of_closing"  # the assumption that a cut product gains; by default it never comes
SURVIVORS = Measure("in_force_at_closing")


def _stop(self: Any, sim: Sim) -> None:
    if sim.scenario != 0:  # a contract that looks ahead must see beyond the closing date
        sim.post(SURVIVORS, 1.0)
        sim.end()


def _at_closing(self: Any, sim: Sim) -> int:
    month: int = self.month_of_closing
    return month


def _after_any_expiry(self: Any, sim: Sim) -> int:
    """Cover that ends within the last month is settled at its end, and that is a flow of the period."""
    month: int = self.month_of_closing
    return month + 1 if month > 0 and month - 1 < self.months_left < month else month


def _settles_the_past(event: Event) -> bool:
    """Whether it would have a turn in month 0, but starts a period later."""
    return isinstance(event.timing.start, int) and event.timing.start == event.timing.months


def _past_events(product: Product) -> list[str]:
    """The methods whose turn on a valuation date is over, by the time that policies are extracted."""
    first, past = product.declared.opens_with, []
    for event in product.events:
        if event.name == first or (first is None and not _settles_the_past(event)):
            break
        past.append(event.handler)
    return [name for name, member in members(product.cls).items() if any(member is each for each in past)]


def with_closing_event(product: Product, handler: Callable[[Any, Sim], None]) -> Product:
    """The product with one more event, at the closing date. It also records what a close needs."""

    def closing_date(self: Any, sim: Sim) -> None:
        handler(self, sim)

    # Events fire in the order in which their names first appear, from the last base class on.
    order: dict[str, Any] = dict.fromkeys(_past_events(product))
    expires = any(event.timing.start is Policy.expiry_month for event in product.events)
    order["reach_closing_date"] = scheduled(month=_after_any_expiry if expires else _at_closing)(closing_date)
    bases = (product.cls, type("Order", (), order | {"__slots__": ()}))
    fields = {"__annotations__": {CLOSING_MONTH: int}, CLOSING_MONTH: assumption(-1), "__module__": __name__}
    kinds = (*product.kinds, COVERAGE_UNITS, ACQUISITION_COSTS, INVESTMENT_COMPONENT)
    return describe(contract(leading=kinds)(type(product.name, bases, fields)))


@functools.lru_cache(maxsize=16)
def cut_product(product: Product) -> Product:
    """The product that ends each contract at the closing date, and counts it among `SURVIVORS`."""
    return with_closing_event(product, _stop)
