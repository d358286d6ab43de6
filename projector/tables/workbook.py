"""Excel workbooks."""

import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any, BinaryIO
from xml.etree import ElementTree

from .. import limits
from ..errors import InputError, suggest
from ..notes import log, note
from .cells import decimal_marks, text_of
from .heading import SAMPLE_ROWS, find_heading
from .spec import ROWS_IN_A_CHUNK, Chunk, FileSpec, Opened, chunk_of, unskipped
from .watching import picked_sheet

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)([0-9]+)""")
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=["'])e(["'])""")
# A cell's tag, its attributes, its formula, and a result that is absent, empty or zero.
_FORMULA = re.compile(
    rb"<((?:\w+:)?)c(\s[^<>]*)>\s*<\1f\b[^<>]*(?:/>|>([^<]*)</\1f>)\s*(?:<\1v\s*/>|<\1v>(0?)</\1v>)?\s*</\1c>"
)
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_HIDDEN_ROW = re.compile(
    rb"""<(?:\w+:)?row\b(?=[^>]*\s(?:hidden=["'](?:1|true)|ht=["']0["']))[^>]*?\sr=["'](\d+)"""
)
_NEVER_CALCULATED = re.compile(rb"""\bfullCalcOnLoad=["'](?:1|true)""")


def open_workbook(file: BinaryIO, source: str, spec: FileSpec, expected: Collection[str]) -> Opened:
    """Read the chosen sheet, or else the only one that looks like the table wanted."""
    sheets = _sheets(file, source, spec.sheet)
    samples = {
        name: unskipped(spec, [list(map(text_of, row)) for row in rows[:SAMPLE_ROWS]], [])
        for name, rows in sheets.items()
    }
    filled = [name for name, sample in samples.items() if any(map(any, sample))] or list(sheets)[:1]
    if len(filled) > 1:
        hits = {name: _hits(samples[name], expected) for name in filled}
        best = [name for name in filled if hits[name] == max(hits.values())]
        if len(best) > 1:
            raise InputError(
                f"{source} has the sheets {', '.join(best[:12])}{', …' * (len(best) > 12)}. "
                f'Choose one with sheet = "{best[0]}".'
            )
        tell = note if sorted(hits.values())[-2] else log.info
        tell(f"{source}: reading the sheet `{best[0]}`. Set `sheet` to choose another.")
        picked_sheet(source, best[0])
        filled = best
    if not filled:
        raise InputError(f"{source} has no sheet of cells. Save the table on a worksheet.")
    rows = sheets[filled[0]]
    hidden = (
        _hidden_rows(file, filled[0])
        if zipfile.is_zipfile(file)
        else _mend_xls(file, source, filled[0], rows)
    )
    heading = find_heading(samples[filled[0]], expected, source, spec.header_rows)
    data = rows[heading.skip : SAMPLE_ROWS]
    marks = decimal_marks(cell for row in data for cell in row if isinstance(cell, str)) or {"."}

    def chunks(numeric: list[bool]) -> Iterator[Chunk]:
        for start in range(heading.skip, len(rows), ROWS_IN_A_CHUNK):
            yield chunk_of(rows[start : start + ROWS_IN_A_CHUNK], start + 1, len(heading.headers))

    decimal = spec.decimal or (marks.pop() if len(marks) == 1 else None)
    return Opened(heading.headers, chunks, decimal, True, heading.titles, tuple(hidden))


def sheet_rows(file: BinaryIO, source: str, spec: FileSpec) -> list[list[Any]]:
    """Every row of the chosen sheet, or of all sheets in turn."""
    return [row for rows in _sheets(file, source, spec.sheet).values() for row in rows]


def _hits(sample: list[list[str]], expected: Collection[str]) -> int:
    headers = find_heading(sample, expected, "", None, quiet=True).headers
    return sum(header.answers_to(expected) for header in headers)


def _sheets(file: BinaryIO, source: str, chosen: str | None) -> dict[str, list[list[Any]]]:
    try:
        book = _workbook(file, source)
        names = book.sheet_names
        if chosen is not None and chosen not in names:
            raise InputError(f"{source} has no sheet `{chosen}`. {suggest(chosen, names)}")
        wanted = names if chosen is None else [chosen]
        return {name: _unmerged(book.get_sheet_by_name(name)) for name in wanted}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # the library's Rust panics are not Exceptions
        raise InputError(
            f"{source} cannot be read as a workbook ({error}). Remove any password, "
            "and save it again as xlsx."
        ) from None


def _unmerged(sheet: "CalamineSheet") -> list[list[Any]]:
    """The rows, in which a merged cell holds for each cell that it covers. A title stays one cell."""
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    room = limits.WORKBOOK_CELLS  # real ranges never overlap
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if top >= len(rows) or left >= len(rows[top]) or rows[top][left] == "":
            continue
        value, covered = rows[top][left], rows[top : bottom + 1]
        if (room := room - len(covered) * len(rows[top])) < -4 * limits.WORKBOOK_CELLS:
            raise ValueError("its merged cells overlap")
        if any(cell not in ("", value) for row in covered for cell in row):
            for row in covered:
                row[left : right + 1] = [value] * len(row[left : right + 1])
    return rows


def _hidden_rows(file: BinaryIO, sheet: str) -> list[int]:
    """The rows of an xlsx sheet that are hidden, filtered out or folded away."""
    archive = zipfile.ZipFile(file)
    book = next(name for name in archive.namelist() if name.lower().endswith("workbook.xml"))
    folder, name = posixpath.split(book)
    try:
        entry = next(each for each in ElementTree.XML(archive.read(book)).iter() if each.get("name") == sheet)
        key = next(value for attribute, value in entry.items() if attribute.endswith("}id"))
        links = ElementTree.XML(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == key)
        member = archive.getinfo(posixpath.join(folder, target).lstrip("/"))
    except (KeyError, StopIteration, ElementTree.ParseError):
        return []  # the cells have been read, so an odd index is no reason to refuse them
    blocks = (block for block in _blocks(archive, member) if b"hidden=" in block or b'ht="0"' in block)
    return [int(row[:12]) for block in blocks for row in _HIDDEN_ROW.findall(block)]


def _mend_xls(file: BinaryIO, source: str, name: str, rows: list[list[Any]]) -> list[int]:
    """Write an xls sheet's errors, which calamine reads as blanks, into `rows`. Returns the hidden rows."""
    import xlrd

    file.seek(0)
    try:
        sheet = xlrd.open_workbook(
            file_contents=file.read(),
            logfile=io.StringIO(),
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
        ).sheet_by_name(name)
    except Exception:  # it fails in many ways on files that other programs wrote
        note(f"{source}: an error such as #DIV/0! would read as a blank in this file. Save it as xlsx.")
        return []
    for at in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(at)):
            if kind == xlrd.XL_CELL_ERROR and at < len(rows) and column < len(rows[at]):
                rows[at][column] = xlrd.error_text_from_code.get(sheet.cell_value(at, column), "#ERROR!")
    return [at + 1 for at, row in sheet.rowinfo_map.items() if row.hidden]


def _workbook(file: BinaryIO, source: str) -> "CalamineWorkbook":
    from python_calamine import CalamineError, CalamineWorkbook

    file.seek(0)
    content = _checked(file.read(), source)
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError:
        if not zipfile.is_zipfile(file):
            raise
        # The library refuses zip headers that Excel accepts, such as the timestamps of Hancom's Hancell.
        return CalamineWorkbook.from_filelike(_repacked(zipfile.ZipFile(file)))


@functools.lru_cache(1)  # a basis is often many sheets of one workbook
def _checked(content: bytes, source: str) -> bytes:
    file = io.BytesIO(content)
    if zipfile.is_zipfile(file) and _vet(archive := zipfile.ZipFile(file), source):
        return _repacked(archive).read()
    return content


def _vet(archive: zipfile.ZipFile, source: str) -> bool:
    """Refuse a workbook past the limits before it is parsed. Returns whether it has cells to mend."""
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise InputError(
            f"{source} unpacks to over {limits.WORKBOOK_BYTES >> 20} MiB, which is the limit. Save it as CSV."
        )
    if not any(name.lower().endswith("workbook.xml") for name in archive.namelist()):
        raise InputError(
            f"{source} is an archive, but not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    cells, to_mend, stale = 0, False, _is_stale(archive)
    for member in archive.infolist():
        columns, rows = {b"A"}, 1
        for block in _blocks(archive, member):
            found = _CELL.findall(block)
            columns.update(letters.upper() for letters, _ in found)
            rows = max(rows, max((int(digits[:12]) for _, digits in found), default=0))
            to_mend = to_mend or _mended(block, stale) != block
        widest = max(columns, key=lambda letters: (len(letters), letters))[:8]
        # A sheet is read as a full rectangle, so one far cell costs as much as all those before it.
        cells += rows * sum((letter - 64) * 26**at for at, letter in enumerate(reversed(widest)))
        if cells > limits.WORKBOOK_CELLS:
            raise InputError(
                f"{source} spans over {limits.WORKBOOK_CELLS:,} cells, which is the limit. "
                "Clear any stray cell far from the table, or save it as CSV."
            )
    return to_mend


def _is_stale(archive: zipfile.ZipFile) -> bool:
    """Whether a program wrote the workbook, and left Excel to calculate it."""
    books = (member for member in archive.infolist() if member.filename.lower().endswith("workbook.xml"))
    return any(_NEVER_CALCULATED.search(block) for member in books for block in _blocks(archive, member))


def _mended(block: bytes, stale: bool) -> bytes:
    """Errors and uncalculated formulas as text, since they would read as blanks or zeros."""

    def shown(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, formula, zero = cell.groups(b"")
        if _TYPE.findall(attributes) not in ([], [b"n"]) or (zero and not stale):
            return cell[0]  # the result really is "" or 0
        parts = {b"p": prefix, b"attributes": _TYPE.sub(b"", attributes), b"formula": formula}
        return b'<%(p)sc%(attributes)s t="str"><%(p)sv>=%(formula)s</%(p)sv></%(p)sc>' % parts

    block = _ERROR_CELL.sub(rb"\1str\2", block)
    return _FORMULA.sub(shown, block) if b"<f" in block or b":f" in block else block


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member's bytes, cut between cells, or else between tags."""
    with archive.open(member) as part:
        rest = b""
        while block := part.read(2**22):
            whole, mark, rest = (rest + block).rpartition(b"c>" if b"c>" in block else b">")
            yield whole + mark
        yield rest


def _repacked(archive: zipfile.ZipFile) -> BinaryIO:
    """A copy with plain zip headers, and with its cells mended."""
    copy, stale = io.BytesIO(), _is_stale(archive)
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for member in archive.infolist():
            with target.open(member.filename, "w") as part:
                for block in _blocks(archive, member):
                    part.write(_mended(block, stale))
    copy.seek(0)
    return copy
