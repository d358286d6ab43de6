"""A book's table with DataFrames in place of its files of policies and riders, and without them again."""

from typing import Any

import numpy as np
import pandas as pd

from ..contracts.product import Product
from ..errors import InputError
from ..tables.cells import plain, split_unit, text_of
from .book import Book
from .policies import Policies
from .riders import OWNER, RIDER_ID
from .row_sources import rider_keys, rider_table
from .spellings import AGE_HEADERS, PREMIUM_HEADERS


def riders_frame(book: Book, policies: Policies, ids: set[str] | None = None) -> pd.DataFrame:
    """The riders of some policies, or of those among them that have these ids, with their `policy_id`."""
    if book.riders is None:
        raise InputError(f"{book.product.name}, the product of book `{book.name}`, has no riders.")
    riders, parts = book.riders(), []
    if not book.skip_bad_rows:
        riders.problems.raise_if_any()
    for frame in policies.chunks:
        chosen = frame if ids is None else frame[frame["policy_id"].isin(ids)]
        if ids is not None and (spoilt := chosen.index.intersection(list(riders.spoilt))).size:
            raise InputError(
                f"{riders.source}, row {riders.spoilt[spoilt[0]]} is bad. Mend it, or leave its policy out."
            )
        rows, starts = riders.of(chosen)
        parts.append(rows.assign(policy_id=np.repeat(chosen["policy_id"].to_numpy(), np.diff(starts))))
    found = pd.concat(parts).reset_index(drop=True)
    return found[list(dict.fromkeys(["policy_id", RIDER_ID, *found.columns.drop(OWNER)]))]


def table_holding(
    book: Book, table: dict[str, Any], policies: pd.DataFrame, riders: pd.DataFrame | None
) -> dict[str, Any]:
    """See `Run.with_policies`."""
    kept = {key: value for key, value in table.items() if key not in ("columns", "values", "ignore", "group")}
    file, reading = _as_read(policies, book.policies().headers, book.product, table)
    kept |= reading | {"policies": file}
    if book.riders is None or book.product.riders is None:
        if riders is not None:
            raise InputError(f"{book.product.name} has no riders. Pass only the policies.")
        return kept
    if riders is None:
        ids = set(map(text_of, policies.get("policy_id", ())))
        known = {each for frame in book.policies().chunks for each in frame["policy_id"] if each in ids}
        if strangers := ids - known:
            raise InputError(
                f"Book `{book.name}` has no policy `{min(strangers)}`, so its riders are not known. "
                "Keep the ids, or pass `riders` too."
            )
        riders = riders_frame(book, book.policies(), ids)
    rider, theirs = book.product.riders.product, rider_table(book.product, table)
    file, reading = _as_read(riders, book.riders().headers, rider, theirs)
    assumed = {key: value for key, value in theirs.items() if key not in rider_keys(rider)}
    return kept | {book.product.riders.field: assumed | file | reading}


def _as_read(
    rows: pd.DataFrame, headers: dict[str, str], product: Product, table: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys that name typed rows, and those that say how they are read.

    The columns go on answering to the file's own headers and codes, which a fit, a segment or a keyed file
    may use.
    """
    own = ("policy_id", "count", *(column.name for column in product.columns))
    names = {name: split_unit(headers[name])[0] for name in own if name in headers and name in rows}
    monthly = "premium_every" in rows and bool((rows["premium_every"] == 1).all())
    names = {name: header for name, header in names.items() if not _converts(name, header, monthly)}
    choices = {column.name for column in product.columns if column.shape.kind == "choice"}
    reading = {"values": {name: codes for name, codes in table.get("values", {}).items() if name in choices}}
    if len({*names.values(), *rows.columns.difference(list(names))}) == rows.shape[1]:
        reading["columns"], rows = names, rows.rename(columns=names)
    return {"file": rows, "decimal": rows.attrs.get("decimal")}, reading


def _converts(name: str, header: str, monthly: bool) -> bool:
    """Whether a typed column would be read as something else under the header that it came from."""
    if name == "premium":
        return header in PREMIUM_HEADERS and not (monthly and PREMIUM_HEADERS[header] == 1)
    return name == "status" or name.endswith("_every") or header in map(plain, AGE_HEADERS.get(name, ()))


def without_frames(book: Book, table: dict[str, Any]) -> dict[str, Any]:
    """A book's table as a ledger or a worker gets it, which has the rows apart."""
    table = dict(table)
    for key in ["policies", *([book.product.riders.field] if book.product.riders else [])]:
        given = table[key] if isinstance(table[key], dict) else {"file": table[key]}
        if isinstance(given.get("file"), pd.DataFrame):
            table[key] = "DataFrame" if key == "policies" else given | {"file": "DataFrame"}
    return table
