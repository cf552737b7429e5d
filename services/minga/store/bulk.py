"""Writing many rows in few statements.

SQLite's driver lets go of the interpreter at each row of an `executemany`. While another thread is busy,
getting it back takes far longer than the row did.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from sqlalchemy import Connection, Table

ROWS_A_STATEMENT = 256

Row = Mapping[str, object]


def insert(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    """All rows have the same keys, in the same order."""
    _write(connection, table, rows, replace=False)


def upsert(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    """As `insert`, but a row whose primary key is there already has the given columns changed."""
    _write(connection, table, rows, replace=True)


def _write(connection: Connection, table: Table, rows: Sequence[Row], replace: bool) -> None:
    if not rows:
        return
    columns = tuple(rows[0])
    if connection.dialect.name != "sqlite":
        values = ", ".join(f"%({name})s" for name in columns)
        connection.exec_driver_sql(_statement(table, columns, values, 1, replace), list(map(dict, rows)))
        return
    for first in range(0, len(rows), ROWS_A_STATEMENT):
        some = rows[first : first + ROWS_A_STATEMENT]
        statement = _statement(table, columns, ", ".join("?" * len(columns)), len(some), replace)
        connection.exec_driver_sql(statement, tuple([value for row in some for value in row.values()]))


@lru_cache(maxsize=256)
def _statement(table: Table, columns: tuple[str, ...], values: str, count: int, replace: bool) -> str:
    statement = f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES {', '.join([f'({values})'] * count)}"
    if not replace:
        return statement
    keys = [column.name for column in table.primary_key]
    changes = ", ".join(f"{name} = excluded.{name}" for name in columns if name not in keys)
    return f"{statement} ON CONFLICT ({', '.join(keys)}) DO UPDATE SET {changes}"
