"""Apply a file's settings `columns` and `units` to its headers."""

import attrs

from ..errors import InputError, suggest
from .cells import plain
from .heading import Header
from .spec import FileSpec
from .units import Unit, unit_in


def as_set(headers: list[Header], source: str, spec: FileSpec) -> list[Header]:
    """The headers under the names and with the units that the user has given them."""
    named = list(headers)
    for name, written in spec.columns.items():
        at = _place(headers, written, f"{source}, columns.{name}")
        if named[at].written:
            raise InputError(f"{source}: `columns` names `{written}` twice. Give each column one name.")
        named[at] = Header(name, (name,), headers[at].name, headers[at].unit)
    for at, header in enumerate(named):
        if not header.written and header.name in spec.columns:
            named[at] = Header(f"{header.name} ({at + 1})", (f"{header.name} ({at + 1})",))
    for name, text in (spec.units or {}).items():
        unit = Unit(text, 0) if text == "1" else unit_in(text)
        if not unit:
            raise InputError(
                f"{source}, units.{name}: `{text}` is not a unit. "
                'Give one such as "천원", "millions", "%", "per 1000" or "months", or "1" for none.'
            )
        at = _place(named if name in spec.columns else headers, name, f"{source}, units")
        named[at] = attrs.evolve(named[at], given=unit)
    return named


def _place(headers: list[Header], text: str, key: str) -> int:
    """Which column a user means: by its header, by one row of that, or as `column 3`."""
    wanted = {plain(text)}
    for found in (
        [at for at, header in enumerate(headers) if header.name == text],
        [at for at, header in enumerate(headers) if header.is_named(wanted)],
        [at for at, header in enumerate(headers) if header.answers_to(wanted)],
        [at for at in range(len(headers)) if f"column{at + 1}" in wanted],
    ):
        if len(found) > 1:
            raise InputError(
                f"{key}: `{text}` could be column {found[0] + 1} or column {found[1] + 1}. "
                f'Name it by its place, as "column {found[0] + 1}".'
            )
        if found:
            return found[0]
    raise InputError(f"{key}: there is no column `{text}`. {suggest(text, [each.name for each in headers])}")
