"""The Society of Actuaries' exports as CSV or Excel, which hold the parts of a table one under another."""

import io
import zipfile

from projector import InputError
from projector.extend import FileSpec, read_cells

from .published_table import Part, PublishedTable

_CORNER, _AXIS = "Row\\Column", "Row, Column (if applicable)->"
_START = 2**17


def is_export(content: bytes) -> bool:
    """Whether a file holds the export's own captions."""
    start = content[:_START]
    if zipfile.is_zipfile(io.BytesIO(content)):
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
            names = [name for name in archive.namelist() if name.endswith(("Strings.xml", "/sheet1.xml"))]
            start = b"".join(archive.open(name).read(_START) for name in names[:2])
        except Exception:  # the reader of workbooks will say what is wrong
            return False
    start = start.replace(b"\0", b"")
    return _CORNER.encode() in start and b"Table #" in start


def read_export(content: bytes, spec: FileSpec) -> PublishedTable:
    """Each part starts at `Table #`, has a line for each of its properties, and then its grid."""
    blocks: list[list[tuple[int, list[str]]]] = [[]]
    for number, row in enumerate(read_cells(content, spec.file, spec), 1):
        if row and row[0].startswith("Table #"):
            blocks.append([])
        elif any(row):
            blocks[-1].append((number, row))
    name, kind = (" ".join(_said(blocks[0], key)) for key in ("Table Name", "Content Type"))
    return PublishedTable(name, kind, [_part(block) for block in blocks[1:]])


def _said(block: list[tuple[int, list[str]]], key: str) -> list[str]:
    return next(([cell for cell in row[1:] if cell] for _, row in block if row[0].rstrip(": ") == key), [])


def _part(block: list[tuple[int, list[str]]]) -> Part:
    start = next((at for at, (_, row) in enumerate(block) if row[0] == _CORNER), None)
    if start is None:
        raise InputError(f"a part has no row `{_CORNER}` above its values. Export it again.")
    axes = _said(block, f"{_AXIS}AxisName") or _said(block, f"{_AXIS}id")
    heads, rates = [cell for cell in block[start][1][1:] if cell], dict[tuple[int, ...], float]()
    for number, (age, *cells) in block[start + 1 :]:
        try:
            if any(cells[len(heads) :]):
                raise ValueError("it has more cells than there are headers")
            for head, cell in zip(heads, cells, strict=False):
                key = (int(age), int(head)) if len(heads) > 1 else (int(age),)
                if cell and rates.setdefault(key, rate := float(cell.replace(",", "."))) != rate:
                    raise ValueError("an earlier row has this age")
        except ValueError as error:
            raise InputError(f"row {number} is not an age and its rates ({error}). Mend it.") from None
    scaling = _said(block, "Scaling Factor")
    return Part.of(axes, " ".join(_said(block, "Table Description")), rates, scaling[0] if scaling else "")
