"""Remove runs, with every row that only they used."""

from collections.abc import Sequence

from sqlite_utils import Database

from ..errors import LedgerError
from .schema import tables


def family(database: Database, name: str) -> list[str]:
    """The run of that name and its what-ifs."""
    names = [row["name"] for row in database.query("SELECT name FROM runs ORDER BY id")]
    return [each for each in names if name in (each, each.partition("/")[0])]


def check_unused(database: Database, names: Sequence[str]) -> None:
    """Raise `LedgerError` if anything that is no part of these runs, such as a close, rests on one."""
    for table, schema in tables().items():
        for column, target in schema.references.items():
            if target == "runs" and column != schema.owner:
                query = f"SELECT runs.name FROM {table} JOIN runs ON runs.id = {table}.{column}"
                for used in (row["name"] for row in database.query(query) if row["name"] in names):
                    raise LedgerError(
                        f"Run `{used}` is kept, because a {table.removesuffix('s')} depends on it as its "
                        f"{column} run. Delete that first, or store a new run under another name."
                    )


def remove_runs(database: Database, names: Sequence[str]) -> None:
    """Delete runs within the caller's transaction, unless `check_unused` refuses."""
    check_unused(database, names)
    for name in names:
        (run,) = database.execute("SELECT id FROM runs WHERE name = ?", [name]).fetchone()
        for book in list(database.table("books").rows_where("run = ?", [run])):
            first = book["first_policy"]
            database.execute(
                "DELETE FROM policies WHERE id >= ? AND id < ?", [first, first + book["policies"]]
            )
        remove_rows(database, "runs", "id = ?", run)
    remove_unused_blobs(database)


def remove_unused_blobs(database: Database) -> None:
    """Delete the stored files that nothing points to."""
    used = " UNION ".join(
        f"SELECT {column} FROM {table} WHERE {column} IS NOT NULL" for table, column in _pointing_to("blobs")
    )
    database.execute(f"DELETE FROM blobs WHERE sha256 NOT IN ({used})")


def remove_rows(database: Database, table: str, where: str, *values: object) -> None:
    """Delete some rows of a table, and the rows of other tables that point to them."""
    for other, column in _pointing_to(table):
        remove_rows(database, other, f"{column} IN (SELECT id FROM {table} WHERE {where})", *values)
    database.execute(f"DELETE FROM {table} WHERE {where}", values)


def _pointing_to(target: str) -> list[tuple[str, str]]:
    return [
        (table, column)
        for table, schema in tables().items()
        for column, other in schema.references.items()
        if other == target
    ]
