"""CSV and its relatives."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import BinaryIO, TextIO

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from .arrow import plain_cells
from .cells import decimal_marks, text_of
from .encoding import encoding_of
from .formats import refuse_other_text
from .heading import SAMPLE_ROWS, find_heading
from .spec import ROWS_IN_A_CHUNK, Chunk, FileSpec, Opened, chunk_of, unskipped

_BLOCK = 2**21
_LARGE = 2**16  # characters in a block that is offered to pyarrow
_SEPARATORS = ",|;\t"  # a tie goes to the later, since a comma may also mark decimals


def open_delimited(file: BinaryIO, source: str, spec: FileSpec, expected: Collection[str]) -> Opened:
    """Find the encoding, the separator, the header and the decimal mark."""
    text = _decoded(file, source, spec)
    head = list(itertools.islice(_lines(text, source), SAMPLE_ROWS))
    if head:
        head[0] = head[0].lstrip("\ufeff")
    separator = "\t" if spec.separator in ("tab", "\\t") else spec.separator
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\n', head[0], re.IGNORECASE)):
        separator, head[0] = separator or declared[1], "\n"
    shown = unskipped(spec, head, "\n")
    separator = separator or _separator(shown)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f'{source}: the separator must be one character, such as ";" or "tab".')
    sample = unskipped(spec, [list(map(text_of, row)) for row in _sample(head, separator)], [])
    if max(map(len, sample), default=0) > limits.COLUMNS:
        raise InputError(
            f"{source} has more than {limits.COLUMNS:,} columns, which is the limit. Check the separator."
        )
    heading = find_heading(sample, expected, source, spec.header_rows)
    if not spec.separator and not any(header.answers_to(expected) for header in heading.headers):
        refuse_other_text(shown, source)
    marks = decimal_marks({cell for row in sample[heading.skip :] for cell in row})
    if not marks and separator == ",":
        marks = {"."}
    decimal = spec.decimal or (marks.pop() if len(marks) == 1 else None)

    def chunks(numeric: list[bool]) -> Iterator[Chunk]:
        width, row = len(heading.headers), heading.skip + 1
        lines = iter(head)
        list(itertools.islice(_records(lines, separator, source, 1), heading.skip))
        block = "".join(lines) + _block(text, source)
        # Other quotes may hide line ends, so from the first of them on, the file is read record by record.
        while block and '"' not in _without_quoted_cells(block, separator):
            chunk = _regular(block, separator, row, [wanted and decimal == "." for wanted in numeric])
            yield from [chunk] if chunk else _irregular(io.StringIO(block), separator, source, row, width)
            row += len(chunk.rows) if chunk else block.count("\n")
            block = _block(text, source)
        rest = itertools.chain(io.StringIO(block), _lines(text, source))
        yield from _irregular(rest, separator, source, row, width)

    return Opened(heading.headers, chunks, decimal, titles=heading.titles)


def text_rows(file: BinaryIO, source: str, spec: FileSpec) -> list[list[str]]:
    """Every row's cells, however many it has."""
    lines = list(_lines(_decoded(file, source, spec), source))
    separator = "\t" if spec.separator in ("tab", "\\t") else spec.separator
    return list(_records(lines, (separator or _separator(lines[:SAMPLE_ROWS]))[0], source, 1))


def _decoded(file: BinaryIO, source: str, spec: FileSpec) -> TextIO:
    encoding = encoding_of(file, source, spec.encoding)
    file.seek(0)
    return io.TextIOWrapper(file, encoding, newline=None)


def _checked(text: str, source: str) -> str:
    if "\0" in text:
        raise InputError(
            f"{source} holds NUL bytes, so it is not a text table. Export it again as CSV or xlsx."
        )
    return text.removesuffix("\x1a")  # the end-of-file mark of old DOS programs


def _lines(text: TextIO, source: str) -> Iterator[str]:
    while line := text.readline(limits.LINE_BYTES):
        if len(line) == limits.LINE_BYTES:
            raise InputError(
                f"{source} has a line of over {limits.LINE_BYTES:,} characters, which is the limit. "
                "Is it a table?"
            )
        yield _checked(line, source)


def _block(text: TextIO, source: str) -> str:
    return _checked(text.read(_BLOCK), source) + next(_lines(text, source), "")


def _sample(lines: list[str], separator: str) -> list[list[str]]:
    rows = []
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            rows.append(row)
    except csv.Error:
        pass  # reported, with its row, when the data is read
    return rows


def _separator(lines: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""

    def score(separator: str) -> int:
        widths = Counter(len(row) for row in _sample(lines, separator) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max(reversed(_SEPARATORS), key=score)
    # A mark that only the titles hold is not the separator.
    spaced, marked = score(" "), sum(best in line for line in lines)
    body = [line for line in lines if line.strip()]
    if spaced >= 2 and 2 * spaced > len(body) and 2 * marked < spaced:
        return " "
    return best if score(best) else ","


def _without_quoted_cells(block: str, separator: str) -> str:
    """With a letter in place of each cell that is wholly in quotes, and on one line."""
    if '"' not in block:
        return block
    inside_a_cell = f"[^{re.escape(separator)}\n]"
    return re.sub(f'"(?<!{inside_a_cell}")[^"\n]*(?:""[^"\n]*)*"(?!{inside_a_cell})', "q", block)


def _regular(block: str, separator: str, first: int, numeric: list[bool]) -> Chunk | None:
    """Parse in C a block in which every row has exactly the header's cells. None for any other block."""
    if separator == " " or not separator.isascii():
        return None
    if len(block) > _LARGE and (plain := plain_cells(block, separator, numeric)):
        return Chunk(np.arange(first, first + len(plain[0])), plain)
    width, count = len(numeric), block.count("\n") + (not block.endswith("\n"))
    bare = _without_quoted_cells(block, separator)
    if bare.count(separator) != (width - 1) * count or bare.partition("\n")[0].count(separator) != width - 1:
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(block.encode()),
            sep=separator,
            header=None,
            names=range(width),
            dtype={at: object for at, wanted in enumerate(numeric) if not wanted},
            keep_default_na=False,
            na_values={at: [""] for at, wanted in enumerate(numeric) if wanted},  # type: ignore[misc]
            skip_blank_lines=False,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    cells = [frame[at].to_numpy() for at in range(width)]
    still = [wanted and column.dtype.kind in "if" for wanted, column in zip(numeric, cells, strict=True)]
    if still != numeric:
        return _regular(block, separator, first, still)
    return Chunk(np.arange(first, first + count), cells) if len(frame) == count else None


def _records(lines: Iterable[str], separator: str, source: str, first: int) -> Iterator[list[str]]:
    row = first
    try:
        for record in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            if any("\n" in cell and cell.count(separator) > 1 and cell.count("\n") > 1 for cell in record):
                raise csv.Error("it swallows the rows below")
            yield record
            row += 1
    except csv.Error as error:
        raise InputError(
            f"{source}, row {row}: a quote is not closed ({error}). Close or remove it."
        ) from None


def _irregular(lines: Iterable[str], separator: str, source: str, first: int, width: int) -> Iterator[Chunk]:
    records = _records(lines, separator, source, first)
    while rows := list(itertools.islice(records, max(1, ROWS_IN_A_CHUNK * 8 // max(width, 8)))):
        lengths = {
            at: len(row)
            for at, row in enumerate(rows)
            if len(row) != width and (len(row) < width or any(map(str.strip, row[width:])))
        }
        yield chunk_of(rows, first, width, lengths)
        first += len(rows)
