"""Writing and checking a backup: from either database, one SQLite file, marked and sealed in its header.

The header's application id says that it is a backup, and its user version is the CRC-32 of all other bytes.
SQLite's own check does not look inside a value, so it would miss most damage to readings.
"""

import errno
import os
import secrets
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sqlalchemy import Engine, MetaData, exc

from minga.clock import DAY_MS
from minga.errors import InputError, NotFoundError
from minga.i18n import N_
from minga.store.failures import cause_of, is_damage, is_full
from minga.store.sqlite import driver_connection, sqlite_file, used_bytes
from minga.store.status_files import hand_over
from minga.store.versions import migrate, version_of

SQLITE = b"SQLite format 3\0"
MARK = b"MgBk"
HEADER_BYTES = 100
_CHECKSUM, _MARK, _WRITE_VERSION = slice(60, 64), slice(68, 72), 18  # places in SQLite's header
_PARTIAL = ".minga-partial-"


def write(engine: Engine, file: Path, now_ms: int) -> None:
    """Write a backup. The file appears only when it is whole, on the disk, and has been read back."""
    partial = file.with_name(f"{_PARTIAL}{secrets.token_hex(4)}")
    with explaining_failure(file):
        if not file.parent.is_dir():
            raise no_folder(file.parent)
        _remove_abandoned(file.parent, now_ms)
        if engine.dialect.name == "sqlite" and shutil.disk_usage(file.parent).free < used_bytes(engine):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))  # rather than fill the service's disk
        try:
            partial.touch(0o600, exist_ok=False)
            _fill(engine, partial, now_ms)
            _seal(partial)
            if not is_sealed(partial) or damage_in(partial):
                raise _failed_check()
            hand_over(partial, file.parent)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
        sync_folder(file.parent)


def make_folder(folder: Path) -> Path:
    with explaining_failure(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    hand_over(folder, folder.parent)
    return folder


def is_backup(header: bytes) -> bool:
    """Say whether a header is a backup's. One since opened as a database has a log, and no longer is."""
    return header[_MARK] == MARK and header[_WRITE_VERSION] == 1


def is_sealed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(HEADER_BYTES)[_CHECKSUM] == _checksum(file)


def damage_in(path: Path) -> str | None:
    """The first fault that SQLite finds in a file's structure."""
    with closing(sqlite3.connect(path)) as file:
        (answer,) = file.execute("PRAGMA integrity_check(1)").fetchone()
    return None if answer == "ok" else str(answer).splitlines()[-1]


def sync_folder(folder: Path) -> None:
    """Flush a folder, where the system can, so that a new name outlasts a power cut."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def no_folder(path: Path) -> InputError:
    return NotFoundError(
        N_("There is no folder {path}. If it is on a USB disk, plug that in and mount it."), path=path
    )


@contextmanager
def explaining_failure(file: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, exc.DBAPIError) as error:
        if is_full(error):
            raise InputError(
                N_("There is no room for the backup in {path}. Free some space, or choose another disk."),
                path=file.parent,
            ) from None
        if is_damage(error):
            raise _failed_check() from None
        raise InputError(
            N_("The backup {file} could not be made: {cause}"), file=file, cause=cause_of(error)
        ) from None


def _fill(engine: Engine, path: Path, now_ms: int) -> None:
    if engine.dialect.name == "postgresql":
        _copy_postgresql(engine, path)
    else:
        with driver_connection(engine) as file:
            file.execute("VACUUM INTO ?", (str(path),))
    with sqlite_file(path) as copy:
        copy.exec_driver_sql("INSERT OR REPLACE INTO installation VALUES ('backup_ms', ?)", (str(now_ms),))
        copy.exec_driver_sql(f"PRAGMA application_id = {int.from_bytes(MARK)}")


def _copy_postgresql(engine: Engine, path: Path) -> None:
    """Copy the tables as they are there, which before an upgrade are not today's."""
    from minga.store.copying import copy_tables  # it needs the driver, which is optional

    snapshot = engine.connect().execution_options(isolation_level="REPEATABLE READ")
    with snapshot as source, sqlite_file(path) as copy:
        migrate(copy, version_of(source, engine.url.database) or "")
        tables = MetaData()
        tables.reflect(copy)
        copy.exec_driver_sql("DELETE FROM installation")
        copy_tables(source, copy, tables.sorted_tables)


def _seal(path: Path) -> None:
    with path.open("r+b") as file:
        checksum = _checksum(file)
        file.seek(_CHECKSUM.start)
        file.write(checksum)
        file.flush()
        os.fsync(file.fileno())
        if hasattr(os, "posix_fadvise"):  # so that the check reads the disk, and not its cache
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _checksum(file: BinaryIO) -> bytes:
    file.seek(0)
    checksum = zlib.crc32(file.read(_CHECKSUM.start))
    file.seek(_CHECKSUM.stop)
    while block := file.read(1 << 20):
        checksum = zlib.crc32(block, checksum)
    return checksum.to_bytes(4)


def _remove_abandoned(folder: Path, now_ms: int) -> None:
    """What a power cut left half written."""
    for file in folder.glob(f"{_PARTIAL}*"):
        with suppress(OSError):
            if abs(now_ms - file.stat().st_mtime * 1000) > DAY_MS / 24:
                file.unlink()


def _failed_check() -> InputError:
    return InputError(N_("No backup was made: the database or its copy is damaged. Run: minga doctor --deep"))
