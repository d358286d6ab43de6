"""The assumptions that a policy or a rider meets over time, given its segments and its keys."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any

import attrs

from .. import limits
from ..basis.keyed import Chosen, files_of, for_each_key, picked
from ..basis.keys import KeyedFile
from ..basis.settings import doubt_factor, structure, under
from ..contracts.product import Product
from ..contracts.shapes import Shape, nested_classes, shapes_of
from ..contracts.sim import NEVER
from ..engine.work import Phase
from ..errors import InputError, suggest
from ..tables.numbers import Between
from .assumed import Builder
from .overrides import with_value
from .what_if import Change, split_key


@attrs.frozen(eq=False)
class Step:
    """One stage in the making of an assumption."""

    part: str  # "written", or a what-if's "set", "scale" or "add"
    key: str
    given: Any  # the setting, or the number
    value: Any  # the assumption afterwards


@attrs.define
class Timelines:
    """The phases that a book's policies go through, for each combination of segments and of keys.

    A set of segments is a number with a bit for each change. A policy's `members` fix where its phases end.
    Its rider may be outside a segment that names a rider's column, and so has fewer changes `applied`.
    """

    builder: Builder
    given: dict[str, Any]  # the book's assumptions as the run file has them
    basis: dict[str, Any]  # some may be `Keyed`
    changes: tuple[Change, ...]
    address: tuple[str, ...] = ()  # of the what-if, for messages
    _made: dict[object, Any] = attrs.Factory(dict)
    _replacements: dict[object, Any] = attrs.Factory(dict)

    @property
    def product(self) -> Product:
        """The book's product."""
        return self.builder.product

    @property
    def everyone(self) -> int:
        """The bits of the changes that name no segment."""
        return sum(1 << at for at, change in enumerate(self.changes) if not change.where)

    def likely(self) -> set[int]:
        """Being in no segment, in each one alone, and in all."""
        return {
            self.everyone,
            *(self.everyone | 1 << at for at in range(len(self.changes))),
            2 ** len(self.changes) - 1,
        }

    def as_written(self, name: str) -> Any:
        """An assumption's setting, in a form that means the same when it is `set` for another."""
        column = self.builder.columns.get(name)
        return (with_value(self.given, f"{name}.column", column) if column else self.given)[name]

    def files(self, members: int, applied: int, *, of_riders: bool) -> tuple[KeyedFile, ...]:
        """The keyed files in which such a policy, or such a rider, must be found."""
        bases = {id(phase.basis): phase.basis for phase in self.of(members, applied)}.values()
        return files_of(
            *(value for each in bases for name, value in each.items() if ("." in name) == of_riders)
        )

    def phases(self, members: int, chosen: Chosen) -> list[Phase]:
        """The timeline of a policy that has these rows of the keyed files."""
        key = ("policy", members, *chosen.values())
        if key not in self._made:
            phases = self.of(members, members)
            bases = _own(phases, chosen, of_riders=False)
            self._made[key] = [
                attrs.evolve(phase, basis=own) for phase, own in zip(phases, bases, strict=True)
            ]
            self._made[id(self._made[key][0].basis)] = members, chosen
        return list(self._made[key])

    def rider_bases(self, members: int, applied: int, chosen: Chosen) -> list[Mapping[str, Any]]:
        """A rider's assumptions in each phase of its policy."""
        key = ("rider", members, applied, *chosen.values())
        if key not in self._made:
            self._made[key] = _own(self.of(members, applied), chosen, of_riders=True)
            self._made[id(self._made[key][0])] = applied, chosen
        return list(self._made[key])

    def of(self, members: int, applied: int) -> list[Phase]:
        """A timeline before any key is known. After it come the timelines that decisions foresee."""
        if (members, applied) not in self._made:
            chosen = [at for at in range(len(self.changes)) if members >> at & 1]
            with under(*self.address):
                phases = list(self._phases(chosen, applied))
                if any(event.looks_ahead for event in self.product.all_events):
                    for place, phase in enumerate(phases[:]):
                        begun = [at for at in chosen if self.changes[at].first_month < phase.end]
                        if begun != chosen:
                            phases[place] = attrs.evolve(phase, ahead=len(phases) - place)
                            phases += self._phases(begun, applied)
            self._made[members, applied] = phases
        return list(self._made[members, applied])

    def _phases(self, chosen: list[int], applied: int) -> Iterator[Phase]:
        turns = [(at, turn) for at in chosen for turn in self.changes[at].turns()]
        changes = [turn for _, turn in turns]
        events = [each.event for each in changes if each.event]
        edges = {0, *(month for each in changes for month in (each.from_month, each.until_month or 0))}
        edges |= {month for event in events for month in (event.month, event.month + 1)}
        starts = sorted(month for month in edges if month <= limits.MONTHS)
        basis, earlier = self.basis, list[int]()
        for start, end in zip(starts, [*starts[1:], NEVER], strict=True):
            active = sorted({at for at, turn in turns if applied >> at & 1 and turn.is_active(start)})
            # Phases that differ only in a one-off event share their assumptions, which are then packed once.
            if active != earlier:
                changed, earlier = self._basis(active), active
                basis = {name: _carried_on(value, basis[name], start) for name, value in changed.items()}
            one_offs: dict[str, float] = {}
            for event in (event for event in events if event.month == start):
                one_offs[event.name] = 1 - (1 - one_offs.get(event.name, 0.0)) * (1 - event.chance)
            yield Phase(basis, end, one_offs)

    def origin(self, first_basis: Mapping[str, Any]) -> tuple[int, Chosen]:
        """The changes applied in a timeline from `phases` or `rider_bases`, and its rows of keyed files."""
        applied, chosen = self._made[id(first_basis)]
        return applied, chosen

    def steps(self, name: str, applied: int, month: int) -> list[Step]:
        """How an assumption comes to be what it is in a month: as written, and after each what-if's part."""
        steps = [Step("written", name, self.as_written(name), self.basis[name])]
        active = [
            at
            for at, each in enumerate(self.changes)
            if applied >> at & 1 and any(turn.is_active(month) for turn in each.turns())
        ]
        self._basis(active, steps.append)
        return [step for step in steps if split_key(step.key, self.basis)[0] == name]

    def _basis(self, active: list[int], tell: Callable[[Step], None] = lambda _: None) -> dict[str, Any]:
        basis, given = dict(self.basis), self.given
        shapes = {name: self.builder.shape(name) for name in basis}
        replaced = {}
        for at in active:
            for key, value in _leaves(self.changes[at].set, shapes, given):
                given = with_value(given, key, value)
                replaced[split_key(key, basis)[0]] = True
        for name in replaced:
            memo = (name, repr(given[name]))
            if memo not in self._replacements:
                self._replacements[memo] = self.builder.build(name, given[name], ("set", name))
            basis[name] = self._replacements[memo]
            tell(Step("set", name, given[name], basis[name]))
        for change in (self.changes[at] for at in active):
            for part, amounts in (("scale", change.scale), ("add", change.add)):
                for key, amount in _leaves(amounts, shapes, None):
                    name, inner = split_key(key, basis)
                    with under(part, key):
                        number = structure(
                            amount, Annotated[float, Between(0)] if part == "scale" else float, None
                        )
                        factor, shift = (number, 0.0) if part == "scale" else (1.0, number)
                        doubt_factor(factor)
                        change_one = partial(
                            _changed, shape=shapes[name], inner=inner, factor=factor, shift=shift
                        )
                        basis[name] = for_each_key(change_one, basis[name])
                        tell(Step(part, key, number, basis[name]))
        return basis


def _own(phases: list[Phase], chosen: Chosen, *, of_riders: bool) -> list[dict[str, Any]]:
    made = {
        key: {
            name.rpartition(".")[2]: picked(value, chosen)
            for name, value in basis.items()
            if ("." in name) == of_riders
        }
        for key, basis in {id(phase.basis): phase.basis for phase in phases}.items()
    }
    return [made[id(phase.basis)] for phase in phases]


def _carried_on(value: Any, earlier: Any, month: int) -> Any:
    # Only what accumulates needs the earlier value, and so the earlier file's keys.
    sample = picked(value, {})
    if value is earlier or not _accumulates(type(sample)):
        return value
    return for_each_key(partial(_following, month=month), value, earlier)


def _accumulates(cls: type) -> bool:
    return attrs.has(cls) and any(hasattr(each, "following") for each in nested_classes(cls))


def _leaves(
    tree: dict[str, Any], shapes: dict[str, Shape], given: dict[str, Any] | None
) -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. A table for a group of settings changes only the keys that it holds."""
    for key, value in tree.items():
        cls = shapes[key].cls if key in shapes else None
        group = cls is not None and not hasattr(cls, "from_setting")
        if cls and group and isinstance(value, dict) and (given is None or isinstance(given.get(key), dict)):
            inner = _leaves(value, shapes_of(cls), None if given is None else given[key])
            yield from ((f"{key}.{name}", item) for name, item in inner)
        else:
            yield key, value


def _changed(value: Any, shape: Shape, inner: list[str], factor: float, shift: float) -> Any:
    if value is None:
        raise InputError("the book does not set it, so there is nothing to change. Use `set`.")
    if inner:
        shapes = shapes_of(shape.cls) if shape.cls and not hasattr(value, "from_setting") else {}
        if inner[0] not in shapes:
            raise InputError(f"it has no key `{inner[0]}`. {suggest(inner[0], shapes)}")
        part = _changed(getattr(value, inner[0]), shapes[inner[0]], inner[1:], factor, shift)
        return attrs.evolve(value, **{inner[0]: part})
    if hasattr(value, "changed"):
        return value.changed(factor, shift)
    if shape.kind == "vector":
        return tuple(each * factor + shift for each in value)
    if shape.kind not in ("float", "int"):
        raise InputError("it is not a number or a table of rates. Use `set`, or name one of its keys.")
    number = min(max(value * factor + shift, shape.bounds.low), shape.bounds.high)
    return structure(number, int, None) if shape.kind == "int" else float(number)


def _following(value: Any, earlier: Any, month: int) -> Any:
    """Let an assumption that accumulates, such as inflation, carry on from where it stood."""
    if value is earlier or type(value) is not type(earlier) or not attrs.has(type(value)):
        return value
    if hasattr(value, "following"):
        return value.following(earlier, month)
    if hasattr(value, "from_setting"):
        return value
    names = [field.name for field in attrs.fields(type(value))]
    return attrs.evolve(
        value, **{name: _following(getattr(value, name), getattr(earlier, name), month) for name in names}
    )
