"""Going back to a backup. It is checked and made ready in a copy before the present data is touched."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sqlalchemy import URL, Connection, delete, exc, inspect, update

from minga.clock import maybe_moment, moment
from minga.errors import InputError
from minga.i18n import N_
from minga.store import backup_files, backups, failures
from minga.store.database import EVERYTHING, FILE_NAME, Database, in_use
from minga.store.failures import cause_of
from minga.store.folder_lock import FolderLock
from minga.store.schema.accounts import installation
from minga.store.schema.leases import leases
from minga.store.schema.readings import links
from minga.store.sqlite import sqlite_file
from minga.store.status_files import hand_over
from minga.store.versions import migrate, version_of

# The database goes last: SQLite deletes a log that it finds without one, and applies it to any that is there.
_PRESENT = [FILE_NAME + ending for ending in ("-wal", "-shm", "-journal", "")]
_SCRATCH = ".restoring-"


@dataclass(frozen=True)
class RestoreResult:
    database: str
    made: datetime | None  # null if the file was a database and not a backup
    set_aside: str | None  # restoring this file undoes the restore


def restore(file: Path, folder: Path, now_ms: int) -> RestoreResult:
    """Restore into SQLite. The present database is never opened, so it may be damaged, missing or newer."""
    sealed = _recognise(file)
    with _explained(file, folder):
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        with closing(FolderLock(folder)) as lock:
            if not lock.take():
                raise in_use(folder / FILE_NAME)
            for abandoned in folder.glob(f"{_SCRATCH}*"):
                shutil.rmtree(abandoned)
            with _checked_copy(file, sealed, folder) as copy:
                with sqlite_file(copy) as connection:
                    made = _make_ready(connection)
                    connection.execute(delete(leases))  # one process has only the broker's shared session
                aside = _put_in_place(copy, folder, now_ms)
    return RestoreResult(str(folder / FILE_NAME), made, str(aside) if aside else None)


def restore_postgresql(
    file: Path, folder: Path, url: URL, aside_in: Path | None, now_ms: int
) -> RestoreResult:
    sealed, aside = _recognise(file), None
    with closing(Database(folder, url, aside_in)) as target, target.alone() as alone:
        from minga.store import moving, postgres  # they need the driver, which is optional

        if not alone:
            raise in_use(target.place)
        with (
            _explained(file, folder),
            _checked_copy(file, sealed, folder) as copy,
            sqlite_file(copy) as source,
        ):
            made = _make_ready(source)
            with target.write(EVERYTHING) as connection:
                postgres.take_time(connection)
                if moving.holds_data(connection):
                    aside = backups.back_up_before_restore(target, now_ms)
                moving.replace_all(source, connection)
    return RestoreResult(target.place, made, str(aside) if aside else None)


def _recognise(file: Path) -> bool:
    """Whether it is a backup, as opposed to a database such as one that a restore has set aside."""
    try:
        with file.open("rb") as opened:
            header = opened.read(backup_files.HEADER_BYTES)
    except OSError as error:
        raise InputError(N_("Cannot open {path}: {cause}"), path=file, cause=cause_of(error)) from None
    if len(header) < backup_files.HEADER_BYTES or not header.startswith(backup_files.SQLITE):
        raise _not_ours(file)
    return backup_files.is_backup(header)


@contextmanager
def _checked_copy(file: Path, sealed: bool, folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as scratch:
        copy = Path(scratch, FILE_NAME)
        copy.touch(0o600)
        shutil.copyfile(file, copy)
        if not sealed:
            _copy_log(file, copy, folder)
        try:
            if (sealed and not backup_files.is_sealed(copy)) or backup_files.damage_in(copy):
                raise _damaged(file)
        except sqlite3.DatabaseError as error:
            if failures.is_damage(error):
                raise _damaged(file) from None
            raise
        with sqlite_file(copy) as connection:
            if not inspect(connection).has_table(installation.name) or not version_of(connection, file):
                raise _not_ours(file)
        yield copy


def _copy_log(file: Path, copy: Path, folder: Path) -> None:
    """A database's latest commits are in its log. The two agree only if nobody is writing them."""
    if not (log := Path(f"{file}-wal")).exists():
        return
    if not file.parent.samefile(folder):
        with closing(FolderLock(file.parent)) as lock:
            if not lock.take():
                raise in_use(file)
    shutil.copyfile(log, f"{copy}-wal")


def _make_ready(connection: Connection) -> datetime | None:
    """Returns when the backup was made."""
    migrate(connection)
    connection.exec_driver_sql("PRAGMA application_id = 0")
    connection.exec_driver_sql("PRAGMA user_version = 0")
    # A machine that was running at the time of the backup has not gone silent.
    connection.execute(update(links).values(expected_ms=None))
    made = connection.scalar(delete(installation).filter_by(name="backup_ms").returning(installation.c.value))
    return maybe_moment(int(made) if made else None)


def _put_in_place(copy: Path, folder: Path, now_ms: int) -> Path | None:
    """Returns where the present database now is."""
    with closing(sqlite3.connect(copy)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
    with copy.open("r+b") as file:
        os.fsync(file.fileno())
    hand_over(copy, folder)
    aside = None
    if present := [name for name in _PRESENT if os.path.lexists(folder / name)]:
        aside = Path(tempfile.mkdtemp(prefix=f"before-restore-{moment(now_ms):%Y-%m-%d}-", dir=folder))
        hand_over(aside, folder)
        for name in present:
            (folder / name).rename(aside / name)
        backup_files.sync_folder(aside)
        backup_files.sync_folder(folder)
    copy.rename(folder / FILE_NAME)
    backup_files.sync_folder(folder)
    return aside / present[-1] if aside else None


def _not_ours(file: Path) -> InputError:
    return InputError(N_("{file} is not a backup of Minga. Nothing was changed."), file=file)


def _damaged(file: Path) -> InputError:
    return InputError(
        N_("{file} is damaged or was not copied whole. Nothing was changed. Try another backup."), file=file
    )


@contextmanager
def _explained(file: Path, folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, exc.DBAPIError) as error:
        if failures.is_full(error):
            raise InputError(
                N_("There is no room in {path} for the backup beside the present data. Free some space."),
                path=folder,
            ) from None
        raise InputError(
            N_("{file} could not be restored into {path}: {cause}"),
            file=file,
            path=folder,
            cause=cause_of(error),
        ) from None
