"""Parse a block of plain CSV with pyarrow, if it is installed. It takes under half of pandas' time."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_SAMPLE = 256  # cells that show whether a column's texts repeat


def plain_cells(block: str, separator: str, numeric: list[bool]) -> list[NDArray[Any]] | None:
    """The columns of a block with a row on each line, or None wherever pandas might read it otherwise."""
    try:
        import pyarrow
        from pyarrow import csv
    except ImportError:
        return None
    if ("x" in block and "0x" in block) or ("X" in block and "0X" in block):
        return None  # pyarrow would take a hexadecimal number
    names, content = list(map(str, range(len(numeric)))), block.encode()
    texts = {name: pyarrow.string() for name, wanted in zip(names, numeric, strict=True) if not wanted}
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(content),
            csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
            csv.ParseOptions(delimiter=separator, quote_char='"' in block and '"', ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types=texts, null_values=[""]),
            pyarrow.system_memory_pool(),
        )
    except pyarrow.ArrowException:
        return None
    cells = []
    for column, wanted in zip(table.columns, numeric, strict=True):
        if column.type == pyarrow.string():
            cells.append(_texts(column.combine_chunks()))
            if wanted and _all_numbers(cells[-1]):
                return None
            continue
        if column.type == pyarrow.null():
            values = np.full(len(column), np.nan)
        elif column.type in (pyarrow.int64(), pyarrow.float64()):
            values = np.array(column.to_numpy())
        else:
            return None
        # Only a blank may be NaN, and a number beyond 2**53 is left to pandas, which keeps its digits.
        if np.count_nonzero((values < 2**53) & (values > -(2**53))) + column.null_count < len(values):
            return None
        cells.append(values)
    # A blank line has too few cells, but pyarrow has filled them in. A column of integers has no blank.
    if not any(column.dtype.kind == "i" for column in cells) and (block[0] == "\n" or "\n\n" in block):
        return None
    return cells


def _all_numbers(texts: NDArray[np.object_]) -> bool:
    """Whether pandas, which takes more forms than pyarrow does, would read these as numbers."""
    try:
        pd.to_numeric(texts)
    except (ValueError, OverflowError):
        return False
    return True


def _texts(column: Any) -> NDArray[np.object_]:
    """Cells that are alike share one string, which saves much memory in a column of codes."""
    if len(set(column[:_SAMPLE].to_pylist())) == _SAMPLE:
        return np.asarray(column.to_numpy(zero_copy_only=False))
    coded = column.dictionary_encode()
    return np.asarray(coded.dictionary.to_numpy(zero_copy_only=False).take(coded.indices.to_numpy()))
