"""Backups. Whichever database it came from, a backup is one SQLite file, marked and sealed in its header.

The header's application id says that it is a backup, and its user version is the CRC-32 of all other bytes.
SQLite's own check does not look inside a value, so it would miss most damage to readings.
"""

import errno
import os
import re
import secrets
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO

from sqlalchemy import MetaData, exc

from minga.clock import DAY_MS, moment
from minga.errors import ConflictError, InputError, NotFoundError
from minga.i18n import N_
from minga.store import space
from minga.store.database import Database, cause_of, migrate, sqlite_file
from minga.store.status_files import LastBackup, hand_over

SQLITE = b"SQLite format 3\0"
MARK = b"MgBk"
HEADER_BYTES = 100
_CHECKSUM, _MARK, _LOGGED = slice(60, 64), slice(68, 72), 18  # places in SQLite's header
_PARTIAL = ".minga-partial-"
_TIME = "%Y-%m-%d-%H%M%SZ"


@dataclass(frozen=True)
class Backup:
    file: str
    bytes: int
    made: datetime
    removed: tuple[str, ...] = ()


def back_up(database: Database, place: Path | None, now_ms: int, keep: int | None = None) -> Backup:
    """To a new file, or into a folder, where only the `keep` latest of this installation then remain."""
    prefix = _prefix(database)
    if place is None or os.path.isdir(place):  # noqa: PTH112 (it must not raise)
        file = _dated(place or _own_folder(database), prefix, now_ms)
    elif not place.suffix:
        raise _no_folder(place)
    elif keep:
        raise InputError(N_("--keep needs a folder that exists, and {path} is not one."), path=place)
    elif os.path.lexists(place):
        raise ConflictError(N_("{file} already exists. Choose another name, or give a folder."), file=place)
    else:
        file = place
    file = file.absolute()
    _write(database, file, now_ms)
    LastBackup(str(file), now_ms).leave(database.path.parent)
    removed = _keep_latest(file, prefix, keep) if keep else ()
    return Backup(str(file), file.stat().st_size, moment(now_ms), removed)


def back_up_before_upgrade(database: Database, version: str, now_ms: int) -> Path:
    """A further try replaces it, so that a service that keeps restarting does not fill the disk."""
    file = _own_folder(database) / f"{_prefix(database)}before-upgrade-from-{version}.sqlite3"
    _write(database, file, now_ms)
    return file


def back_up_before_restore(database: Database, now_ms: int) -> Path:
    file = _dated(_own_folder(database), f"{_prefix(database)}before-restore-", now_ms)
    _write(database, file, now_ms)
    return file


def _dated(folder: Path, prefix: str, now_ms: int) -> Path:
    files = (folder / f"{prefix}{moment(at_ms):{_TIME}}.sqlite3" for at_ms in count(now_ms, 1000))
    return next(file for file in files if not os.path.lexists(file))


def _own_folder(database: Database) -> Path:
    """One that was chosen is never made: it may be on a disk that is not plugged in."""
    if database.backups:
        return database.backups
    folder = database.path.with_name("backups")
    with _writing(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    hand_over(folder, folder.parent)
    return folder


def _write(database: Database, file: Path, now_ms: int) -> None:
    """The file appears only when it is whole, on the disk, and has been read back."""
    partial = file.with_name(f"{_PARTIAL}{secrets.token_hex(4)}")
    with _writing(file):
        if not file.parent.is_dir():
            raise _no_folder(file.parent)
        _remove_abandoned(file.parent, now_ms)
        if not database.on_postgresql and shutil.disk_usage(file.parent).free < space.used_by(database):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))  # rather than fill the service's disk
        try:
            partial.touch(0o600, exist_ok=False)
            _fill(database, partial, now_ms)
            _seal(partial)
            if not is_sealed(partial) or damage_in(partial):
                raise _failed_check()
            hand_over(partial, file.parent)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
        sync_folder(file.parent)


def is_backup(header: bytes) -> bool:
    """One that Minga has since opened as its database has a write-ahead log, and no longer counts."""
    return header[_MARK] == MARK and header[_LOGGED] == 1


def is_sealed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(HEADER_BYTES)[_CHECKSUM] == _checksum(file)


def damage_in(path: Path) -> str | None:
    """The first fault that SQLite finds in a file's structure."""
    with closing(sqlite3.connect(path)) as file:
        (answer,) = file.execute("PRAGMA integrity_check(1)").fetchone()
    return None if answer == "ok" else str(answer).splitlines()[-1]


def sync_folder(folder: Path) -> None:
    """So that a new name outlasts a power cut. Not every system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _prefix(database: Database) -> str:
    """With the installation's id, so that a new, empty database never pushes out a lost one's backups."""
    return f"minga-{database.installation_id()[:8]}-"


def _fill(database: Database, path: Path, now_ms: int) -> None:
    if database.on_postgresql:
        _copy_postgresql(database, path)
    else:
        with database.sqlite() as file:
            file.execute("VACUUM INTO ?", (str(path),))
    with sqlite_file(path) as copy:
        copy.exec_driver_sql("INSERT OR REPLACE INTO installation VALUES ('backup_ms', ?)", (str(now_ms),))
        copy.exec_driver_sql(f"PRAGMA application_id = {int.from_bytes(MARK)}")


def _copy_postgresql(database: Database, path: Path) -> None:
    """With the tables as they are there, which before an upgrade are not today's."""
    from minga.store.copying import copy_tables  # it needs the driver, which is optional

    with database.read() as source, sqlite_file(path) as copy:
        migrate(copy, database.version() or "")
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


def _keep_latest(new: Path, prefix: str, keep: int) -> tuple[str, ...]:
    """The new one stays even if a wrong clock has dated it before the others."""
    dated = re.compile(rf"{re.escape(prefix)}\d{{4}}-\d\d-\d\d-\d{{6}}Z\.sqlite3")
    others = sorted(each for each in new.parent.iterdir() if dated.fullmatch(each.name) and each != new)
    surplus = others[: max(len(others) - (keep - 1), 0)]
    for file in surplus:
        with _writing(file):
            file.unlink(missing_ok=True)
    return tuple(map(str, surplus))


def _remove_abandoned(folder: Path, now_ms: int) -> None:
    """What a power cut left half written."""
    for file in folder.glob(f"{_PARTIAL}*"):
        with suppress(OSError):
            if abs(now_ms - file.stat().st_mtime * 1000) > DAY_MS / 24:
                file.unlink()


def _failed_check() -> InputError:
    return InputError(N_("No backup was made: the database or its copy is damaged. Run: minga doctor --deep"))


def _no_folder(path: Path) -> InputError:
    return NotFoundError(
        N_("There is no folder {path}. If it is on a USB disk, plug that in and mount it."), path=path
    )


@contextmanager
def _writing(file: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, exc.DBAPIError) as error:
        if space.is_full(error):
            raise InputError(
                N_("There is no room for the backup in {path}. Free some space, or choose another disk."),
                path=file.parent,
            ) from None
        if space.is_damage(error):
            raise _failed_check() from None
        raise InputError(
            N_("The backup {file} could not be made: {cause}"), file=file, cause=cause_of(error)
        ) from None
