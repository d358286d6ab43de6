"""Turn the values of a run file into typed objects, strictly: nothing is coerced and no key is ignored."""

import contextlib
import datetime
import functools
import math
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import attrs

from ..contracts.shapes import hints_of, shape_of
from ..errors import InputError, ProjectorError, suggest
from ..notes import note
from ..tables.cells import BadCell
from ..tables.dates import date_of
from ..tables.spec import FileSpec
from .keyed import selection_of
from .value_files import ValueFile, YearFile, by_year, names_a_table, single_value

Made = TypeVar("Made")

_LIKELY_PERCENT = 20
_FAULTS_AT_ONCE = 10


class SettingError(InputError):
    """An `InputError` that knows its key. `more` holds other faults that do not depend on it."""

    def __init__(self, keys: tuple[str, ...], message: str, more: tuple["SettingError", ...] = ()) -> None:
        super().__init__(keys, message, more)
        self.keys, self.message, self.more = keys, message, more

    def __str__(self) -> str:
        return "\n".join(self.lines)

    @property
    def lines(self) -> list[str]:
        """Each fault after its key."""
        return [f"{'.'.join(each.keys).replace('.[', '[')}: {each.message}" for each in (self, *self.more)]

    def within(self, *keys: str) -> "SettingError":
        """The same faults, with `keys` before their own."""
        return SettingError(
            (*keys, *self.keys), self.message, tuple(each.within(*keys) for each in self.more)
        )


@contextlib.contextmanager
def under(*keys: str) -> Iterator[None]:
    """Use in a `with` statement, to put `keys` before the key that any `InputError` inside it names.

    Under `under("lapse")`, a fault in the key `scale` is reported at `lapse.scale`.
    """
    try:
        yield
    except SettingError as error:
        raise error.within(*keys) from None
    except InputError as error:
        raise SettingError(keys, str(error)) from None


def refuse_unknown(given: Mapping[str, Any], known: list[str]) -> None:
    """Refuse a key that is not `known`, and suggest one that is."""
    unknown = (key for key in given if key not in known)
    _refuse([SettingError((str(key),), f"there is no such key. {suggest(key, known)}") for key in unknown])


def each_made(names: Iterable[str], make: Callable[[str], Made]) -> dict[str, Made]:
    """What `make` gives for each name. Their faults are raised together, and one that repeats only once."""
    made, faults = {}, dict[str, SettingError]()
    for name in names:
        try:
            made[name] = make(name)
        except SettingError as error:
            own = (SettingError(error.keys, error.message), *error.more)
            faults |= {each.message: each for each in own if each.message not in faults}
        except ProjectorError:
            if not faults:
                raise
    _refuse(list(faults.values()))
    return made


def _refuse(faults: list[SettingError]) -> None:
    if faults:
        raise SettingError(faults[0].keys, faults[0].message, tuple(faults[1:_FAULTS_AT_ONCE]))


def structure(value: Any, hint: Any, inputs: Any, key: str = "") -> Any:
    """`value` as the type `hint`. A class with a `from_setting(value, inputs)` classmethod reads its own.

    Within a book's assumption, a file may stand for any number or list, and `key` may head its column.
    """
    shape, origin, arguments = shape_of(hint), typing.get_origin(hint), typing.get_args(hint)
    if hint is Any or (shape.optional and value is None):
        return value
    selection = selection_of(inputs)
    if selection and names_a_table(value) and value not in shape.options:
        names = (key, *selection.names) if key else selection.names
        if shape.kind in ("float", "int", "bool", "choice"):
            return single_value(structure_fields(value, ValueFile, None), shape, inputs, names)
        if shape.kind == "vector" and origin is tuple:
            return by_year(
                structure_fields(value, YearFile, None), shape_of(arguments[0]).bounds, inputs, names
            )
    if shape.kind in ("float", "int"):
        return _number(value, shape.kind, shape.bounds)
    if shape.kind in ("bool", "text"):
        if shape.kind == "text" and isinstance(value, int) and not isinstance(value, bool):
            return str(value)  # a sheet named 2012
        if not isinstance(value, bool if shape.kind == "bool" else str):
            raise _wrong(value, "true or false, without quotes" if shape.kind == "bool" else "text in quotes")
        return value
    if shape.kind == "choice":
        if not isinstance(value, str) or value not in shape.options:
            raise InputError(f"{_show(value)} is not an option. {suggest(value, shape.options)}")
        return value
    if shape.cls is not None:
        if hasattr(shape.cls, "from_setting"):
            make = functools.partial(shape.cls.from_setting, value, inputs)
            return selection.shared((shape.cls, repr(value)), make) if selection else make()
        return structure_fields(value, shape.cls, inputs)
    if origin is typing.Annotated or (origin in (typing.Union, types.UnionType) and shape.optional):
        return structure(value, next(each for each in arguments if each is not type(None)), inputs, key)
    if origin in (typing.Union, types.UnionType):
        return _first_that_fits(value, arguments, inputs)
    if origin in (tuple, list):
        items = value if isinstance(value, list | tuple) else [value]
        return origin(_at(f"[{at}]", item, arguments[0], inputs) for at, item in enumerate(items))
    if origin is dict:
        return {name: _at(name, item, arguments[1], inputs) for name, item in as_keys(value).items()}
    if hint is datetime.date:
        return _date(value)
    raise InputError(
        f"its type, {hint}, cannot be given in a run file. Use numbers, text, lists or attrs classes."
    )


def structure_fields(value: Any, cls: type, inputs: Any) -> Any:
    """An attrs class from a table of its fields."""
    if issubclass(cls, FileSpec) and isinstance(value, str):
        value = {"file": value}
    fields, hints = attrs.fields(cls), hints_of(cls)
    refuse_unknown(as_keys(value), [field.name for field in fields])
    for field in fields:
        if field.name not in value and field.default is attrs.NOTHING:
            raise SettingError((field.name,), "this key is required. Add it.")
    try:
        return cls(**{name: _at(name, item, hints[name], inputs) for name, item in value.items()})
    except ValueError as error:
        raise InputError(str(error.args[0] if error.args else error)) from None


def as_keys(value: Any) -> dict[str, Any]:
    """`value`, which must be a table of keys."""
    if not isinstance(value, dict):
        raise _wrong(value, "a table of keys, as { key = value }")
    return value


def _at(key: str, value: Any, hint: Any, inputs: Any) -> Any:
    with under(key):
        return structure(value, hint, inputs, key)


def _first_that_fits(value: Any, hints: tuple[Any, ...], inputs: Any) -> Any:
    if value is None and type(None) in hints:
        return None
    hints = tuple(hint for hint in hints if hint is not type(None))
    # A table can only mean a class, so that class's own message is the one to give.
    hints = tuple(sorted(hints, key=lambda hint: (shape_of(hint).cls is not None) != isinstance(value, dict)))
    for hint in hints[1:] if len(hints) > 1 else ():
        try:
            return structure(value, hints[0], inputs)
        except InputError:
            with contextlib.suppress(InputError):
                return structure(value, hint, inputs)
    return structure(value, hints[0], inputs)


def _number(value: Any, kind: str, bounds: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise _wrong(value, "a number, without quotes")
    if not abs(value) < (2**53 if kind == "int" else 1e300):
        raise _wrong(value, "a finite number of ordinary size")
    if kind == "int" and value != math.floor(value):
        raise _wrong(value, "a whole number")
    if not bounds.low <= value <= bounds.high:
        raise InputError(f"{bounds.complaint(value)}.")
    return math.floor(value) if kind == "int" else float(value)


def _date(value: Any) -> datetime.date:
    try:
        return date_of(value.isoformat() if isinstance(value, datetime.date) else str(value))
    except BadCell as error:
        raise InputError(f"{error}.") from None


def _show(value: Any) -> str:
    return (
        f'"{value}"'
        if isinstance(value, str)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )[:60]


def _wrong(value: Any, wanted: str) -> InputError:
    return InputError(f"{_show(value)} will not do. Give {wanted}.")


def doubt_factor(factor: float) -> None:
    """Say so if a multiplier looks like a percentage. It may be meant, as rates are capped at 1."""
    if factor >= _LIKELY_PERCENT:
        note(f"A factor of {factor:g} means {factor:g} times. For {factor:g}%, write {factor / 100:g}.")
