"""`export`: write a stored run back out as a folder that runs again to the same figures."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import attrs
import pandas as pd
import tomli_w

from ..contracts.loading import find_product, names_a_file
from ..errors import InputError
from ..inputs.riders import OWNER
from ..inputs.row_sources import RowFile
from ..ledger.reader import LedgerPath, StoredBook, StoredRun, open_ledger
from ..notes import log, note
from ..plugins import registered
from .changes import changes_since
from .export_rows import write_rows
from .replay import stored_chunks, stored_files, stored_riders

RUN_FILE = "run.toml"
_OUTSIDE = re.compile(r'^/|[\\:*?"<>|\x00-\x1f]|(^|/)\.\.(/|$)|^DataFrame \w+$')


def export(ledger: LedgerPath, folder: str | os.PathLike[str], *, run: str | None = None) -> pd.DataFrame:
    """Write a run's inputs, its product's source and a `run.toml` into a folder, from which it runs again.

    A base run comes with its what-ifs, and a what-if with its base. Policies are written as they were
    projected: joined, in plain units, with what was derived from dates, and without rows that were left out.
    No stored code is run, but running the new `run.toml` runs any source that it names.

    Args:
        ledger: The path of the ledger.
        folder: A new or empty folder.
        run: The run's name. The default is the latest base run.

    Returns:
        A DataFrame that lists each `file` and what it `holds`.

    Raises:
        InputError: The folder is not empty, or cannot be written.
        LedgerError: The ledger cannot be read, or has no such run.
    """
    path = Path(folder)
    try:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(f"{path} is not an empty folder, and is left as it is. Name a new one.")
        with open_ledger(ledger) as opened:
            stored = opened.run(run)
            path.mkdir(parents=True, exist_ok=True)
            written = _Folder(path)
            _export(stored, written)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. Check the disk.") from None
    return pd.DataFrame(list(written.holds.items()), columns=["file", "holds"])


@attrs.define
class _Folder:
    path: Path
    holds: dict[str, str] = attrs.Factory(lambda: {RUN_FILE: "the run file"})

    def is_free(self, name: str) -> bool:
        return name.casefold() not in map(str.casefold, self.holds) and not _OUTSIDE.search(name)

    def place(self, name: str, what: str, suffix: str = "") -> str:
        """`name` if it lies inside the folder and is free, and otherwise a plain one like it."""
        if not self.is_free(name):
            base = PurePosixPath(re.sub(r"[^\w.\-]", "_", re.split(r"[/\\]", name)[-1]).strip(".") or "file")
            names = (f"{base.stem}{f'_{at}' * (at > 1)}{base.suffix or suffix}" for at in itertools.count(1))
            name = next(filter(self.is_free, names))
        self.holds[name] = what
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        return name


def _export(stored: StoredRun, folder: _Folder) -> None:
    what_ifs, files = _family(stored)
    moved = {}
    for name in sorted(files, key=lambda name: not folder.is_free(name)):
        suffix = ".xml" if files[name].lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<") else ".csv"
        moved[name] = folder.place(name, "assumptions", suffix)
        (folder.path / moved[name]).write_bytes(files[name])
    document = _renamed(stored.document | {"what_ifs": what_ifs or None}, moved)
    document["valuation_date"] = stored.valuation_date
    for book in stored.books:
        table = document["books"][book.name]
        table["product"] = _product(stored, book, folder)
        _rows(stored, book, table, folder)
    heading = f"# Written by `projector export` from a run of Projector {stored.row['version']!r}.\n"
    (folder.path / RUN_FILE).write_text(heading.replace("'", "") + tomli_w.dumps(document), "utf-8")


def _family(stored: StoredRun) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The what-ifs that go into the run file, and the files that it and they read."""
    ledger, head = stored.ledger, stored.name.partition("/")[0]
    family = [ledger.run(name) for name in ledger.names() if name.partition("/")[0] == head]
    family = [each for each in family if each.document == stored.document]
    chosen = [stored] if stored.what_if else [each for each in family if each.what_if]
    what_ifs = {
        each.name.partition("/")[2] or "as_run": each.what_if[0] if len(each.what_if) == 1 else each.what_if
        for each in chosen
    }
    if stored.what_if:
        log.info("Run `%s` is the what-if `%s` of the new run file.", stored.name, *what_ifs)
    needed = [*(each for each in family if not each.what_if), *chosen]
    return what_ifs, {name: content for each in needed for name, content in stored_files(each).items()}


def _renamed(value: Any, moved: Mapping[str, str]) -> Any:
    """Settings with the files' new names, and without the None that TOML cannot write."""
    if isinstance(value, dict):
        return {key: _renamed(item, moved) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_renamed(item, moved) for item in value]
    return moved.get(value, value) if isinstance(value, str) else value


def _product(stored: StoredRun, book: StoredBook, folder: _Folder) -> str:
    """Write a book's source, and give the product's name in the new run file."""
    source, own = stored.source(book), names_a_file(book.product)
    installed = not own and book.product in registered("products")
    changes = changes_since(stored, book, find_product(book.product, None), None) if installed else None
    if source is None:
        if changes is None:
            note(f"Run `{stored.name}` kept no source of `{book.product}`. Name its file in {RUN_FILE}.")
        elif changes.product:
            note(
                f"`{book.product}` has changed since run `{stored.name}`, which kept no source of it. "
                f"To be sure of the same figures, run {RUN_FILE} under Projector {stored.row['version']}."
            )
        return book.product
    paths, what = source.laid_out()[1], f"the source of {book.name}"
    if own and all(map(folder.is_free, paths)):
        where = ""
        folder.holds |= dict.fromkeys(paths, what)
    else:
        where = folder.place("source/" + re.sub(r"\W", "_", book.name), what) + "/"
    reference = source.write(folder.path / where)
    return book.product if changes is not None and not changes.product else where + reference


def _rows(stored: StoredRun, book: StoredBook, table: dict[str, Any], folder: _Folder) -> None:
    """Write a book's policies and riders, and point its table to them."""
    prefix = f"{book.name}_" * (len(stored.books) > 1)

    def write(what: str, frames: Any, headers: dict[str, str], spec: Any, keys: dict[str, Any]) -> Any:
        name = folder.place(f"{prefix}{what}.csv".replace("/", "_"), f"the {what} of {book.name}")
        file, columns = write_rows(frames, headers, keys.get("values", {}), folder.path / name)
        order = {"date_order": spec["date_order"]} if isinstance(spec, dict) and "date_order" in spec else {}
        return {"file": name} | file | order, columns

    chunks = stored_chunks(stored, book)
    table["policies"], table["columns"] = write(
        "policies", chunks, book.header_names, table["policies"], table
    )
    table.pop("ignore", None)
    field, riders = stored_riders(stored, book)
    if riders is None:
        return

    def with_owners() -> Iterator[pd.DataFrame]:
        for frame in chunks:
            rows = riders.of(frame)[0]
            ids = frame["policy_id"].loc[rows[OWNER].astype(int)].to_numpy()
            yield pd.concat([pd.DataFrame({"policy_id": ids}, rows.index), rows.drop(columns=OWNER)], axis=1)

    given = table[field] if isinstance(table[field], dict) else {}
    file, columns = write(field, with_owners(), riders.headers, given, given)
    kept = {key: item for key, item in given.items() if key not in (*attrs.fields_dict(RowFile), "ignore")}
    table[field] = file | kept | {"columns": columns}
