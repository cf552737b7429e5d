"""How much space the database takes, and giving back to the file system what it no longer needs."""

import shutil
import sqlite3
import time
from contextlib import suppress

from minga.store.database import Database
from minga.store.failures import is_full
from minga.store.schema import metadata
from minga.store.sqlite import BUSY_S, driver_connection

#: A rewrite holds up every writer, so beside a running service only a small database gets one.
QUICK_BYTES = 100_000_000
PAGES_AT_ONCE = 4096
LOG_WAIT_S = 10
READERS_MS = 1000  # for how long emptying the log waits for readers, while writers wait for it


def size_of(database: Database) -> int:
    if database.on_postgresql:
        with database.read() as connection:
            query = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
            return int(connection.exec_driver_sql(query).scalar_one())
    size = database.path.stat().st_size
    with suppress(FileNotFoundError):
        size += database.path.with_name(f"{database.path.name}-wal").stat().st_size
    return size


def give_back(database: Database) -> bool:
    """True if the database was also rewritten, which closes the gaps within its pages."""
    if database.on_postgresql:
        with database.alone() as alone:
            return _vacuum_postgresql(database, alone or size_of(database) < QUICK_BYTES)
    with driver_connection(database.engine) as file:
        _release_free_pages(database, file)
        size = size_of(database)
        if shutil.disk_usage(database.path.parent).free < 2.5 * size:  # for a copy, and for the log
            return False
        with database.alone() as alone:
            return (alone or size < QUICK_BYTES) and _rewrite(file)


def _release_free_pages(database: Database, file: sqlite3.Connection) -> None:
    """In short steps, which need next to no free space."""
    _empty_log(file)
    (free,) = file.execute("PRAGMA freelist_count").fetchone()
    for _ in range(0, free, PAGES_AT_ONCE):
        file.executescript(f"PRAGMA incremental_vacuum({PAGES_AT_ONCE})")
        _empty_log(file)
        database.give_way()


def _rewrite(file: sqlite3.Connection) -> bool:
    try:
        file.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
    except sqlite3.OperationalError as error:
        if not is_full(error):  # the copy is made among the system's temporary files
            raise
        return False
    finally:
        _empty_log(file)
    return True


def _empty_log(file: sqlite3.Connection) -> None:
    """SQLite gives up at once while another process is copying the log into the database."""
    deadline = time.monotonic() + LOG_WAIT_S
    file.execute(f"PRAGMA busy_timeout = {READERS_MS}")
    while file.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] and time.monotonic() < deadline:
        time.sleep(0.2)
    file.execute(f"PRAGMA busy_timeout = {BUSY_S * 1000}")


def _vacuum_postgresql(database: Database, rewrite: bool) -> bool:
    """Without a rewrite, freed space mostly stays in the files and is used again."""
    with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        how = "FULL, SKIP_LOCKED, ANALYZE" if rewrite else "ANALYZE"
        connection.exec_driver_sql(f"VACUUM ({how}) {', '.join(metadata.tables)}")
    return rewrite
