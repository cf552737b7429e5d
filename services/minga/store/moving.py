"""Putting an SQLite installation into PostgreSQL, in one checked transaction."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection, select

from minga.errors import ConflictError
from minga.i18n import N_
from minga.store import postgres
from minga.store.copying import copy_tables
from minga.store.database import EVERYTHING, FILE_NAME, Database, in_use
from minga.store.schema import metadata
from minga.store.schema.accounts import installation
from minga.store.schema.leases import IS_ALIVE, leases, workers
from minga.store.sqlite import driver_connection, sqlite_file
from minga.store.versions import migrate, revisions


def move(folder: Path, target: Database) -> dict[str, int]:
    """Copy a folder's data into an empty database, and return each table's count of rows."""
    with _source(folder) as source, target.write(EVERYTHING) as connection:
        if connection.scalar(select(workers.c.name).where(IS_ALIVE).limit(1)):
            raise in_use(target.place)
        if holds_data(connection):
            raise ConflictError(
                N_("{place} already holds data. Move to an empty database."), place=target.place
            )
        return replace_all(source, connection)


def holds_data(connection: Connection) -> bool:
    tables = (table for table in metadata.sorted_tables if table not in (installation, leases, workers))
    return any(connection.execute(select(table).limit(1)).first() for table in tables)


def replace_all(source: Connection, target: Connection) -> dict[str, int]:
    """The installation's id comes too, since it names the session on an outside broker."""
    postgres.take_time(target)
    names = ", ".join(metadata.tables)
    target.exec_driver_sql(f"TRUNCATE {names}")
    counts = copy_tables(source, target, metadata.sorted_tables)
    target.exec_driver_sql(f"ANALYZE {names}")
    return counts


@contextmanager
def _source(folder: Path) -> Iterator[Connection]:
    """Nobody else can have it open meanwhile. One of an older release is migrated in a copy."""
    with closing(Database(folder, as_found=True)) as database, database.alone() as alone:
        if not alone:
            raise in_use(database.place)
        if database.version() == revisions()[-1]:
            with database.read() as connection:
                yield connection
            return
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            with (
                driver_connection(database.engine) as file,
                closing(sqlite3.connect(Path(scratch, FILE_NAME))) as copy,
            ):
                file.backup(copy)
            with sqlite_file(Path(scratch, FILE_NAME)) as connection:
                migrate(connection)
                yield connection
