"""Chunks of typed policies as bytes, and a list of them that spills to disk."""

import contextlib
import functools
import io
import json
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import ProjectorError
from .policy_columns import frame_of

_CELLS_IN_MEMORY = 24_000_000  # of 8 bytes; a string takes about seven


def encode(frame: pd.DataFrame) -> bytes:
    """A zip archive of `columns.json`, `rows.npy`, and for column n either `n.npy` or `n.txt`.

    Text is UTF-8, with a NUL between cells. The ledger stores these bytes, so they are part of its format.
    """
    content, listing = io.BytesIO(), list[dict[str, Any]]()
    with zipfile.ZipFile(content, "w") as archive:

        def put(name: str, data: bytes) -> None:
            archive.writestr(zipfile.ZipInfo(name), data)  # dated 1980, so equal policies give equal bytes

        put("rows.npy", _npy(frame.index.to_numpy()))
        for at, (name, column) in enumerate(frame.items()):
            listing.append({"name": name})
            if isinstance(column.array, pd.Categorical):
                listing[-1]["options"] = list(column.array.categories)
                put(f"{at}.npy", _npy(column.array.codes))
            elif column.dtype == object:
                put(f"{at}.txt", _joined(column.tolist()).encode(errors="replace"))
            else:
                put(f"{at}.npy", _npy(column.to_numpy()))
        put("columns.json", json.dumps({"columns": listing, "decimal": frame.attrs.get("decimal")}).encode())
    return content.getvalue()


def decode(content: bytes) -> pd.DataFrame:
    """The chunk that `encode` wrote. No pickle is ever loaded."""
    archive = zipfile.ZipFile(io.BytesIO(content))

    def array(name: str) -> NDArray[Any]:
        return np.asarray(np.load(io.BytesIO(archive.read(name)), allow_pickle=False))

    described, columns = json.loads(archive.read("columns.json")), dict[str, Any]()
    rows = array("rows.npy").astype(np.int64)
    for at, column in enumerate(described["columns"]):
        if "options" in column:
            cells: Any = pd.Categorical.from_codes(
                array(f"{at}.npy"), pd.Index(column["options"], dtype=object)
            )
        elif f"{at}.txt" in archive.namelist():
            cells = np.array(archive.read(f"{at}.txt").decode().split("\0")[: len(rows)], object)
        else:
            cells = array(f"{at}.npy").astype(np.float64)
        columns[column["name"]] = cells
    return frame_of(columns, rows, described["decimal"])


def _joined(cells: list[Any]) -> str:
    with contextlib.suppress(TypeError):  # a missing text is None
        text = "\0".join(cells)
        if text.count("\0") == len(cells) - 1:
            return text
    return "\0".join((cell or "").replace("\0", "\ufffd") for cell in cells)


def _npy(values: NDArray[Any]) -> bytes:
    # A column that the file lacks is one value, which stands for every row.
    distinct = values if values.strides[0] else values[:1]
    low, high = distinct.min(initial=0), distinct.max(initial=0)
    for small in (np.int8, np.int16, np.int32):
        if np.iinfo(small).min <= low and high <= np.iinfo(small).max:
            whole = distinct.astype(small)
            distinct = whole if (whole == distinct).all() else distinct
            break
    if np.isnan(low) and np.isnan(distinct).all():
        distinct = distinct.astype(np.float16)
    content = io.BytesIO()
    np.save(content, np.ascontiguousarray(np.broadcast_to(distinct, len(values))), allow_pickle=False)
    return content.getvalue()


class Chunks:
    """A book's policies, in order. Past a fixed size they wait in a temporary file."""

    def __init__(self, stored: Iterable[Callable[[], bytes]] = (), size: int = 0) -> None:
        self.size = size
        self._cells = 0
        self._starts: list[int] = []
        self._held: list[pd.DataFrame | Callable[[], bytes]] = list(stored)
        self._spill: IO[bytes] | None = None

    def append(self, frame: pd.DataFrame) -> None:
        """Add a chunk, unless it is empty."""
        if not len(frame):
            return
        self._starts.append(self.size)
        self.size += len(frame)
        self._cells += frame.size + 6 * len(frame) * int((frame.dtypes == "object").sum())
        if self._cells <= _CELLS_IN_MEMORY:
            self._held.append(frame)
            return
        try:
            if self._spill is None:
                self._spill = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._spill.close)
            start, length = self._spill.seek(0, io.SEEK_END), self._spill.write(encode(frame))
            self._spill.flush()
        except OSError as error:
            raise ProjectorError(
                f"The policies cannot be set aside in {tempfile.gettempdir()}: {error}. Free some space, "
                "or set TMPDIR."
            ) from None
        self._held.append(functools.partial(_read, self._spill, start, length))

    def __len__(self) -> int:
        return len(self._held)

    def __getitem__(self, place: int) -> pd.DataFrame:
        held = self._held[place]
        return held if isinstance(held, pd.DataFrame) else decode(held())

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (self[place] for place in range(len(self)))

    def encoded(self) -> Iterator[tuple[bytes, int]]:
        """Each chunk's bytes, and how many policies come before it."""
        for each, start in zip(self._held, self._starts, strict=True):
            yield encode(each) if isinstance(each, pd.DataFrame) else each(), start


def _read(file: IO[bytes], start: int, length: int) -> bytes:
    file.seek(start)
    return file.read(length)
