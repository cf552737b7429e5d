"""Copying every row between SQLite and PostgreSQL, in either direction, and checking the copy."""

import hashlib
from collections.abc import Iterable, Iterator

from sqlalchemy import Connection, Table, exc, func, insert, select, text

from minga.errors import InputError
from minga.i18n import N_
from minga.store.failures import cause_of
from minga.store.postgres import storable

ROWS_AT_ONCE = 200  # a row may hold a whole uploaded file
_NOT_COPIED = ("alembic_version", "workers")


def copy_tables(source: Connection, target: Connection, tables: Iterable[Table]) -> dict[str, int]:
    """Copy into empty tables, and return each one's count. Raises unless every row reads back the same."""
    counts = {}
    for table in (each for each in tables if each.name not in _NOT_COPIED):
        try:
            counts[table.name] = _copy(source, target, table)
        except (exc.DBAPIError, OverflowError) as error:
            raise InputError(
                N_("The table {table} could not be copied, so nothing was changed: {cause}"),
                table=table.name,
                cause=cause_of(error),
            ) from None
        if table.autoincrement_column is not None:
            _continue_ids(source, target, table, table.autoincrement_column.name)
    return counts


def _pages(connection: Connection, table: Table) -> Iterator[list[dict[str, object]]]:
    query = select(table).order_by(*table.primary_key).execution_options(yield_per=ROWS_AT_ONCE)
    for rows in connection.execute(query).partitions():
        yield [{name: _in_both(value) for name, value in row._mapping.items()} for row in rows]


def _in_both(value: object) -> object:
    """SQLite has no negative zero."""
    return storable(value + 0.0 if isinstance(value, float) else value)


def _checksum(rows: list[dict[str, object]]) -> int:
    """A sum, so that the order of rows is of no account."""
    return sum(int.from_bytes(hashlib.sha256(ascii(row).encode()).digest()) for row in rows)


def _copy(source: Connection, target: Connection, table: Table) -> int:
    count = checksum = 0
    for rows in _pages(source, table):
        target.execute(insert(table), rows)
        count, checksum = count + len(rows), checksum + _checksum(rows)
    if count and checksum != sum(map(_checksum, _pages(target, table))):
        raise InputError(
            N_("The copy of the table {table} differs, so nothing was changed."), table=table.name
        )
    return count


def _continue_ids(source: Connection, target: Connection, table: Table, column: str) -> None:
    """Some tables never use an id twice, even that of a deleted row."""
    sequence, named = func.pg_get_serial_sequence(table.name, column), {"name": table.name}
    if source.dialect.name == "sqlite":
        ever = source.scalar(text("SELECT seq FROM sqlite_sequence WHERE name = :name"), named)
        last = max(source.scalar(select(func.max(table.c[column]))) or 0, ever or 0)
        target.execute(select(func.setval(sequence, last + 1, False)))
    elif last := source.scalar(select(func.pg_sequence_last_value(sequence))):
        target.execute(text("DELETE FROM sqlite_sequence WHERE name = :name"), named)
        target.execute(text("INSERT INTO sqlite_sequence VALUES (:name, :last)"), named | {"last": last})
