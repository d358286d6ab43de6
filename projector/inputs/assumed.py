"""From a book's keys to its assumptions, its riders' among them under names such as `coverages.incidence`."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from ..basis.keyed import Chosen, FindKey, Keyed, Selection
from ..basis.life_table import LifeTable
from ..basis.settings import SettingError, structure, under
from ..basis.sources import Inputs
from ..contracts.product import Product
from ..contracts.shapes import Shape, hints_of, shape_of
from ..errors import InputError
from ..notes import log, note
from .key_columns import UnreadableRows

_CHECKED_AT_ONCE = 100  # groups of a file; the others are checked when a policy needs them


def assumptions_given(product: Product, table: dict[str, Any]) -> dict[str, Any]:
    """A contract's or a rider's assumptions as written, with the defaults filled in."""
    given = {}
    for name, assumed in product.assumptions.items():
        if name in table or assumed.same_as is None:
            given[name] = table.get(name, assumed.default)
            if given[name] is attrs.NOTHING:
                raise SettingError((name,), f"{product.name} needs this key. Add it.")
    return {
        name: given[name if name in given else str(each.same_as)]
        for name, each in product.assumptions.items()
    }


@attrs.frozen(eq=False)
class Builder:
    """Gives each assumption of one book the type that its product declares."""

    product: Product
    inputs: Inputs
    policy_keys: FindKey
    rider_keys: FindKey | None = None
    columns: dict[str, str] = attrs.Factory(dict)  # by assumption, the header that was chosen by its name

    def hint(self, name: str) -> Any:
        """An assumption's annotation."""
        field, _, own = name.rpartition(".")
        return hints_of((self.product.riders.product if field and self.product.riders else self.product).cls)[
            own
        ]

    def shape(self, name: str) -> Shape:
        """An assumption's shape."""
        return shape_of(self.hint(name))

    def build(self, name: str, value: Any, address: tuple[str, ...], *, written: bool = True) -> Any:
        """One assumption, or a `Keyed` of them. It is not `written` if it follows another by `same_as`."""
        assumed = self.product.all_assumptions[name]
        names = [name.rpartition(".")[2]] * (written or not assumed.same_as)
        find_key = self.rider_keys if "." in name and self.rider_keys else self.policy_keys
        selection = Selection(find_key, (*names, *filter(None, [assumed.same_as])))
        inputs, told = attrs.evolve(self.inputs, selection=selection), set[str]()

        def make(chosen: Chosen) -> Any:
            selection.chosen, selection.met = chosen, []
            with _each_warning_once(told):
                try:
                    return structure(value, self.hint(name), inputs)
                except UnreadableRows as error:
                    raise InputError(str(error)) from None
                except InputError as error:
                    inner = error if isinstance(error, SettingError) else SettingError((), str(error))
                    rows = " and ".join(
                        file.describe(chosen[file] if file in chosen else file.sound[0])
                        for file in dict.fromkeys(selection.met)
                    )
                    message = inner.message + (f" (These are the rows for {rows}.)" if rows else "")
                    raise SettingError(inner.keys, message, inner.more).within(*address) from None

        if value is None and assumed.default is not None:
            with under(*address):
                raise InputError("it needs a value.")
        first = make({})
        _doubt_closed(first, name, assumed.risk)
        if selection.column and written:
            self.columns.setdefault(name, selection.column)
        if not (files := tuple(dict.fromkeys(selection.met))):
            return first
        keyed = Keyed(files, make, {tuple(file.sound[0] for file in files): first})
        for file in files:
            file.unless = assumed.unless
            for group in file.sound:
                if group < _CHECKED_AT_ONCE or file.has_blank(group):
                    keyed.at({file: group})
        return keyed


def _doubt_closed(value: Any, name: str, risk: str | None) -> None:
    """Incidence can rise with age as mortality does, and then only its declaration shows what it is."""
    if not isinstance(value, LifeTable) or re.search("mortal|death", name):
        return
    if risk not in (None, "mortality") or re.search("incidence|morbid|diagnos|disab|turnover", name):
        for age in {value.last_age(sex) for sex in ("M", "F") if value.is_closed(sex)}:
            note(
                f"`{name}` is declared as a `LifeTable`, so its rate at age {age} is 1 whatever its file "
                "says. If it is not mortality, declare it as `AgeRates`."
            )


@contextmanager
def _each_warning_once(told: set[str]) -> Iterator[None]:
    """An assumption is built again for each combination of keys, and would repeat itself."""

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in told
        told.add(record.getMessage())
        return new

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
