"""Connecting to an SQLite file, even on a disk that is full or read-only."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import cast

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event, exc

from minga.store.status_files import hand_over

BUSY_S = 60  # for how long a writer waits for another
#: Even to read, SQLite must first make an index of its log. On a full disk this file gives up its room to it.
RESERVE_NAME, RESERVE_BYTES = "reserve", 256 * 1024
_INDEX_BYTES = 65_536
_PRAGMAS = (
    "journal_mode = WAL",
    "synchronous = FULL",
    "foreign_keys = ON",
    "journal_size_limit = 67108864",
    "cache_size = -512",  # kB for each connection; the system caches the file as well
    "secure_delete = FAST",  # Debian's build would write every deleted reading over with zeros
)


def open_engine(path: Path, as_found: bool) -> Engine:
    url = URL.create("sqlite", database=str(path))
    if as_found:
        url = URL.create("sqlite", database=path.absolute().as_uri(), query={"uri": "true"} | _gently(path))
    # `Database` begins its own transactions.
    engine = create_engine(url, connect_args={"timeout": BUSY_S, "isolation_level": None}, max_overflow=-1)
    if not as_found:
        event.listen(engine, "connect", _configure)
    return engine


@contextmanager
def driver_connection(engine: Engine) -> Iterator[sqlite3.Connection]:
    """Lend the driver's own connection, for what SQLite does outside a transaction."""
    with closing(engine.raw_connection()) as pooled:
        yield cast(sqlite3.Connection, pooled.driver_connection)


@contextmanager
def sqlite_file(path: Path) -> Iterator[Connection]:
    """A transaction on a scratch file. It has no journal, so the file is of no use if this raises."""
    with create_engine(URL.create("sqlite", database=str(path)), poolclass=NullPool).begin() as connection:
        connection.exec_driver_sql("PRAGMA journal_mode = OFF")
        connection.exec_driver_sql("PRAGMA auto_vacuum = INCREMENTAL")
        yield connection


def used_bytes(engine: Engine) -> int:
    """Return the size of the file without its free pages."""
    with driver_connection(engine) as file:
        query = "SELECT (page_count - freelist_count) * page_size"
        (used,) = file.execute(
            f"{query} FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        ).fetchone()
    return int(used)


@contextmanager
def syncing(connection: Connection, synced: bool) -> Iterator[None]:
    """Around a transaction. With a write-ahead log, NORMAL may lose the last commits, and no more."""
    if synced:
        yield
        return
    driver = cast(sqlite3.Connection, connection.connection.driver_connection)
    driver.execute("PRAGMA synchronous = NORMAL")
    try:
        yield
    finally:
        try:
            driver.execute("PRAGMA synchronous = FULL")
        except sqlite3.Error:  # it must not go back to the pool as it is
            connection.invalidate()


def use_reserve_if_needed(engine: Engine, path: Path) -> None:
    if path.exists() and (reserve := path.with_name(RESERVE_NAME)).exists():
        try:
            engine.connect().close()
        except exc.OperationalError:
            reserve.unlink(missing_ok=True)


def keep_reserve(path: Path) -> None:
    reserve = path.with_name(RESERVE_NAME)
    with suppress(OSError):
        if not reserve.exists():
            reserve.touch(0o600)
            hand_over(reserve, reserve.parent)
        if (missing := RESERVE_BYTES - reserve.stat().st_size) > 0:
            with reserve.open("ab", buffering=0) as file:
                file.write(os.urandom(missing))  # which no file system can compress


def _gently(path: Path) -> dict[str, str]:
    """How to read a file and leave its folder as it was."""
    with suppress(OSError):
        if Path(f"{path}-wal").exists():
            return {"mode": "ro"}  # a writer would fold the log in as it closed
        if os.access(path.parent, os.W_OK) and shutil.disk_usage(path.parent).free > _INDEX_BYTES:
            return {"mode": "rw"}  # a reader would leave an empty log behind
    return {"mode": "ro", "immutable": "1"}


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    if connection.execute("PRAGMA page_count").fetchone() == (0,):
        connection.execute("PRAGMA auto_vacuum = INCREMENTAL")  # it can only be chosen for a new file
    for pragma in _PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")
