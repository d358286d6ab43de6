"""Find the header among a file's first rows."""

import functools
import re
from collections import Counter
from collections.abc import Collection, Sequence

import attrs

from ..errors import InputError
from ..notes import note
from .cells import BadCell, is_blank, looks_numeric, plain, split_unit
from .dates import date_of
from .units import Unit, mentions_unit, unit_in

SAMPLE_ROWS = 200
# The first cells of the header rows in the Bank of Korea's exports.
_CAPTIONS = re.compile(
    r"statisticaltable|itemnames?\d*|units?|weight|conversion|통계표|항목명?\d*|계정항목|단위|가중치|변환"
)


@attrs.frozen
class Header:
    """A column's heading, which may span rows."""

    name: str  # unique within its table
    labels: tuple[str, ...] = ()  # its cells, from the top
    written: str = ""  # the file's own name for it, if the setting `columns` has given it another
    given: Unit | None = None  # by the setting `units`

    def is_named(self, wanted: Collection[str]) -> bool:
        """Whether the heading, or one of its rows, is among these plain names."""
        return any(_parts(text)[0] in wanted for text in (self.name, *self.labels))

    def answers_to(self, wanted: Collection[str]) -> bool:
        """As `is_named`, with or without its unit."""
        return self.is_named(wanted) or any(_parts(text)[1] in wanted for text in (self.name, *self.labels))

    @property
    def unit(self) -> Unit:
        """What the heading says that the column is counted in, in brackets or in a row of units."""
        if self.given is not None:
            return self.given
        units = [(len(self.labels) > 1 and unit_in(label)) or _parts(label)[2] for label in self.labels]
        return functools.reduce(Unit.beside, reversed(units), Unit())


@functools.lru_cache(2**16)
def _parts(label: str) -> tuple[str, str, Unit]:
    return plain(label), *split_unit(label)


@attrs.frozen
class Heading:
    """A file's headers, and how many rows come before its data."""

    headers: list[Header]
    skip: int
    titles: tuple[str, ...] = ()


def named(names: Sequence[str]) -> list[Header]:
    """Headers from a single row of names."""
    return _headers([list(names)], 0)


def find_heading(
    rows: list[list[str]],
    expected: Collection[str],
    source: str,
    given: tuple[int, ...] | None,
    *,
    quiet: bool = False,
) -> Heading:
    """Pass over titles and join header rows. `expected` holds plain names that the caller will look for."""
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise InputError(f"{source} is empty. It needs a header row, and a row for each entry.")
    if given is not None:
        if max(given, default=0) > len(rows):
            raise InputError(f"{source}: header_rows names row {max(given)}, which the file does not reach.")
        chosen = [rows[number - 1] for number in sorted(given)] or [[""] * width]
        titles = _lines(rows[: min(given, default=1) - 1])
        return Heading(_headers(chosen, len(chosen) - 1), max(given, default=0), titles + _spanning(chosen))

    hits = [sum(Header(cell).answers_to(expected) for cell in row if cell) for row in rows[:50]]
    wide = [
        count > max(filled) / 2 and not row[0].startswith("#")
        for row, count in zip(rows, filled, strict=True)
    ]
    hits = [hit if count > 1 or max(filled) == 1 else 0 for hit, count in zip(hits, filled, strict=False)]
    anchor = hits.index(max(hits)) if any(hits) else wide.index(True) if any(wide) else 0
    left = next(at for at in range(width) if any(row[at] for row in rows))  # a table may start further in
    if not any(hits) and _is_value(rows[anchor][left]):
        return Heading(_headers([[""] * (left + max(filled))], 0), anchor, _lines(rows[:anchor]))

    first = last = anchor
    if anchor and _is_above(rows[anchor - 1], rows[anchor]):
        first -= 1
    while last + 2 < len(rows):
        row, below = rows[last + 1], rows[last + 2 :]
        sure = _is_units(row, below) or _is_caption(row[left], rows[anchor][left])
        if not sure and (last > anchor or not _is_words(row, below)):
            break
        last += 1
        if not quiet and not sure and row[left]:
            note(f"{source}: row {last + 1} is read as part of the header. Set header_rows if it is not.")
    block = rows[first : last + 1]
    return Heading(_headers(block, anchor - first), last + 1, _lines(rows[:first]) + _spanning(block))


def _lines(rows: list[list[str]]) -> tuple[str, ...]:
    return tuple(" ".join(dict.fromkeys(filter(None, row))) for row in rows if any(row))


def _spanning(block: list[list[str]]) -> tuple[str, ...]:
    """Upper headings such as `금액(만원)` that may or may not reach over the next column, as a title does."""
    top, name = block[0], block[-1]
    return tuple(
        top[at]
        for at in range(len(top) - 1)
        if name[at + 1] and not top[at + 1] and not unit_in(top[at]) and split_unit(top[at])[1].power
    )


def _is_above(row: list[str], header: list[str]) -> bool:
    """Whether the row above the names gives their groups or their units, and is not a title."""
    places = [at for at, cell in enumerate(row) if cell]
    if any(row[at].endswith(":") or row[at].startswith("#") for at in places):
        return False
    if len(places) == 1:
        # A lone multiplier in brackets or in a corner is the custom for a whole table's.
        (at,), named = places, [at for at, cell in enumerate(header) if cell]
        unit = unit_in(row[at])
        cornered = at not in named[1:-1] or unit.text != row[at] or "단위" in row[at]
        return bool(unit) and at in named and (not cornered if unit.power else at != named[0])
    in_prose = [row[at] for at in places if mentions_unit(row[at]) and not split_unit(row[at])[1]]
    whole_table = any(re.search(r"(단위|units?) ?:", row[at], re.IGNORECASE) for at in places)
    units = [row[at] for at in places if unit_in(row[at])]
    whole_table |= len(units) == 1 and units[0].startswith(("(", "[")) and bool(unit_in(units[0]).power)
    return bool(places) and not whole_table and all(map(unit_in, in_prose))


def _is_value(text: str) -> bool:
    try:
        return bool(text) and (looks_numeric(text) or bool(date_of(text, "day_first", monthly=True)))
    except BadCell:
        return False


def _is_caption(text: str, above: str) -> bool:
    return bool(text) and (text == above or bool(_CAPTIONS.fullmatch(plain(text))))


def _is_units(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row under the header gives the columns' units, or dashes where they have none."""
    if not any(row) or any(_is_value(cell) and not unit_in(cell) for cell in row):
        return False
    said = [(at, cell) for at, cell in enumerate(row) if not is_blank(cell)]
    numeric = [cell for at, cell in said if any(_is_value(each[at]) for each in below[:5])]
    if not said:
        return all(cell in ("", "-") for cell in row)
    # An id such as 000 beside blanks is an entry.
    units = sum(bool(unit_in(cell)) and not cell.isdigit() for cell in numeric)
    return units > 0 and 2 * units >= len(numeric)


def _is_words(row: list[str], below: list[list[str]]) -> bool:
    """Whether `row` is one more row of the header, and not the first row of data."""
    if not any(row) or any(map(_is_value, row)):
        return False
    # Only words above a column of numbers or dates tell a header from a row of data.
    above = [cell for at, cell in enumerate(row) if any(_is_value(each[at]) for each in below[:5])]
    if 2 * sum(not is_blank(cell) for cell in above) <= len(above):
        return False
    return not any(cell and cell == other[at] for other in below for at, cell in enumerate(row))


def _headers(rows: list[list[str]], anchor: int) -> list[Header]:
    columns = list(zip(*rows, strict=True))
    used = max((at + 1 for at, cells in enumerate(columns) if any(cells[anchor:])), default=len(columns))
    names: set[str] = set()
    headers, spanning = [], ""
    alike = Counter(cells[anchor:] for cells in columns[:used])
    for at, cells in enumerate(columns[:used]):
        labels = tuple(dict.fromkeys(cell for cell in cells if cell not in ("", "-")))
        own = [
            cell for cell in dict.fromkeys(cells[anchor:] if any(cells[anchor:]) else cells) if cell in labels
        ]
        if len(own) == 2 and (unit := unit_in(own[1])):
            own[1] = f"({unit.text})"
        name = " ".join(own)
        # A merged cell holds its text in its first column only.
        spanning = "" if unit_in(cells[0]) else cells[0] or spanning
        if len(cells) > 1 and not cells[0] and spanning and name:
            name = f"{spanning} {name}" if anchor == 0 else name
        if anchor and spanning and any(cells[anchor:]) and alike[cells[anchor:]] > 1:
            name = f"{spanning} {name}"
        name = name or f"column {at + 1}"
        while name in names:
            name += f" ({at + 1})"
        names.add(name)
        headers.append(Header(name, labels))
    return headers
