"""A large CSV file reads the same with pyarrow and without."""

import csv
import io
import random

import numpy as np
import pytest

from projector.tables import delimited
from projector.tables.arrow import plain_cells
from projector.tables.cells import text_of

pytest.importorskip("pyarrow")

CELLS = (
    "| |7|007|-7|+7| 7 |-0|7.|.5|0.1|1e3|1E-400|1e400|1d3|1_000|0x1F|0X1f|nan|NaN|NA|null|inf|-Infinity|true|"
    "2025-12-31|12:30|5%|남|9007199254740993|-9223372036854775808|18446744073709551615|0.30000000000000004|"
    '\ufeff7|\uff17|"7"|""|"1,000"|"a""b"'
)


def read(block, numeric):
    chunk = delimited._regular(block, ",", 2, numeric)
    return chunk and (
        chunk.rows.tolist(),
        [(each.dtype == object, list(map(text_of, each))) for each in chunk.cells],
    )


def assert_alike(monkeypatch, block, numeric):
    with monkeypatch.context() as patch:
        patch.setattr(delimited, "_LARGE", 0)
        fast = read(block, numeric)
        patch.setattr(delimited, "_LARGE", len(block))
        assert fast == read(block, numeric)


@pytest.mark.parametrize("neighbour", ["1", "1.5", ""])
def test_any_cell_reads_alike(monkeypatch, neighbour):
    for cell in CELLS.split("|"):
        assert_alike(monkeypatch, f"a,{neighbour}\n{cell},{cell}\n", [False, True])


@pytest.mark.parametrize(
    "block", ["a,1\nb,2", "a,1\n\nb,2\n", "\na,1\n", "a,1\nb\n", "a,1\nb,2,3\n", ",\na,1\n"]
)
def test_any_rows_read_alike(monkeypatch, block):
    assert_alike(monkeypatch, block, [False, True])


def test_quotes_are_read_as_the_csv_module_reads_them(monkeypatch):
    draw, parsed = random.Random(1), 0
    cells = ["a", "", '"a"', '""', '"a,b"', '"a""b"', '","', '"""', ' "a,b"', '"a" ', 'a"b', '"a\nb"', '="0"']
    for attempt in range(400):
        rows = [draw.choices(cells, [9] * 7 + [1] * 6, k=draw.choice([2] * 20 + [1, 3])) for _ in range(3)]
        block = "".join(",".join(row) + "\n" for row in rows)
        monkeypatch.setattr(delimited, "_LARGE", 1000 * (attempt % 2))
        if '"' not in delimited._without_quoted_cells(block, ",") and (found := read(block, [False, False])):
            columns = zip(*csv.reader(io.StringIO(block), skipinitialspace=True), strict=True)
            assert found == ([2, 3, 4], [(True, list(map(text_of, each))) for each in columns]), block
            parsed += 1
    assert parsed > 150


def test_numbers_keep_every_bit_and_texts_every_character():
    amounts = np.random.default_rng(1).lognormal(10, 5, 1000).tolist()
    rows = [(f"{at:05}", "남여"[at % 2], at, amount) for at, amount in enumerate(amounts)]
    cells = plain_cells(
        "".join(";".join(map(str, row)) + "\n" for row in rows), ";", [False, False, True, True]
    )
    assert list(zip(*cells, strict=True)) == rows
