"""What follows from `schema.sql`: making a ledger, migrating one, and reading an older one as it is.

The rules that a change to the schema must keep are at the top of that file.
"""

import contextlib
import functools
import re
import sqlite3
from pathlib import Path

import attrs
from sqlite_utils import Database
from sqlite_utils.db import Column

APPLICATION_ID = 0x50524A54  # "PRJT"
FORMAT = 2


@attrs.frozen
class TableSchema:
    """One table of today's format."""

    sql: str
    columns: list[Column]
    key: list[str]
    references: dict[str, str]  # the table that a column points into

    @property
    def owner(self) -> str | None:
        """The column that names the run or the book of which its rows are a part."""
        return next((name for name in ("run", "book") if name in self.references), None)


@functools.cache
def _declared() -> tuple[dict[str, TableSchema], dict[str, str]]:
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript((Path(__file__).parent / "schema.sql").read_text("utf-8"))
        model = Database(connection, execute_plugins=False)
        return {
            table.name: TableSchema(
                table.schema,
                table.columns,
                [column.name for column in sorted(table.columns, key=lambda c: c.is_pk) if column.is_pk],
                {key.column: key.other_table for key in table.foreign_keys if key.column},
            )
            for table in model.tables
        }, {view.name: view.schema for view in model.views}


def tables() -> dict[str, TableSchema]:
    """Today's tables, by name, in the order of the file."""
    return _declared()[0]


def _missing_columns(database: Database, name: str) -> list[Column]:
    held = database.table(name).columns_dict
    return [column for column in tables()[name].columns if column.name not in held]


def migrate(database: Database) -> None:
    """Bring an empty database or an older ledger to today's format, within the caller's transaction.

    No stored row is rewritten, and tables and views of the user's own are left alone.
    """
    held = database.table_names()
    for name, table in tables().items():
        if name not in held:
            database.execute(table.sql)
            continue
        for column in _missing_columns(database, name):
            rule = f"{column.type}{' NOT NULL' * column.notnull} DEFAULT {column.default_value}"
            database.execute(f'ALTER TABLE {name} ADD COLUMN "{column.name}" {rule}')
    views = {view.name: view.schema for view in database.views}
    for name, sql in _declared()[1].items():
        if views.get(name) != sql:
            database.execute(f"DROP VIEW IF EXISTS {name}")
            database.execute(sql)
    database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {FORMAT}")


def narrow(connection: sqlite3.Connection, table: str, slots: int) -> None:
    """Declare only the first `slots` of a table's columns of values; with `limits.KINDS`, all of them again.

    This is for a staged file alone, and for speed: a row that ends early takes a quarter less time and space.
    It later reads as NULL in the other columns, as it would after ADD COLUMN, which scans a STRICT table.
    """
    sql = re.sub(r",\s+v(\d+) REAL", lambda found: found[0] * (int(found[1]) < slots), tables()[table].sql)
    connection.execute("PRAGMA writable_schema = ON")
    try:
        connection.execute("UPDATE sqlite_schema SET sql = ? WHERE name = ?", (sql, table))
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_ERROR:  # some builds forbid it, and keep whole rows
            raise
    connection.execute("PRAGMA writable_schema = RESET")


def show_as_current(database: Database) -> None:
    """Let this connection see what `migrate` would add, through temporary tables that hide the file's."""
    held = database.table_names()
    for name, table in tables().items():
        if name not in held:
            database.execute(table.sql.replace("CREATE TABLE", "CREATE TEMP TABLE", 1))
        elif missing := _missing_columns(database, name):
            defaults = ", ".join(f'{column.default_value} AS "{column.name}"' for column in missing)
            database.execute(f"CREATE TEMP VIEW {name} AS SELECT *, {defaults} FROM main.{name}")
