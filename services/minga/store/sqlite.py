"""Connecting to an SQLite file, even on a disk that is full or read-only."""

import os
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

from sqlalchemy import URL, Engine, create_engine, event, exc

from minga.store.status_files import hand_over

BUSY_S = 60  # for how long a writer waits for another
#: Even to read, SQLite must first make an index of its log. On a full disk this file gives up its room to it.
RESERVE_NAME, RESERVE_BYTES = "reserve", 256 * 1024
_INDEX_BYTES = 65_536
_PRAGMAS = ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON", "journal_size_limit = 67108864")


def open_engine(path: Path, as_found: bool) -> Engine:
    url = URL.create("sqlite", database=str(path))
    if as_found:
        url = URL.create("sqlite", database=path.absolute().as_uri(), query={"uri": "true"} | _gently(path))
    # `Database` begins its own transactions.
    engine = create_engine(url, connect_args={"timeout": BUSY_S, "isolation_level": None}, max_overflow=-1)
    if not as_found:
        event.listen(engine, "connect", _configure)
    return engine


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
