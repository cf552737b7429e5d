"""Opening the database, bringing it up to date, and its two kinds of transaction."""

import logging
import random
import secrets
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Final

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    exc,
    make_url,
    select,
)

from minga.clock import now_ms
from minga.errors import ConflictError, InputError, NotFoundError
from minga.i18n import N_, Language, Translator
from minga.store import backup_files, sqlite
from minga.store.failures import cause_of
from minga.store.folder_lock import FolderLock
from minga.store.schema.accounts import installation
from minga.store.status_files import hand_over
from minga.store.versions import migrate, revisions, version_of

__all__ = ["EVERYTHING", "FILE_NAME", "Database", "cause_of", "in_use", "parse_url"]

log = logging.getLogger(__name__)

FILE_NAME = "minga.sqlite3"
UPGRADE_WAIT_S = 10.0  # for others to close a database that needs an upgrade
#: For `Database.write`, in place of some cooperatives: lock the whole installation.
EVERYTHING: Final = None
_SCHEMES = ("postgresql", "postgres", "postgresql+psycopg")
_SNAPSHOT = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"


class _NotUpgradedError(InputError):
    def text(self, language: Language) -> str:
        assert isinstance(self.__cause__, InputError)
        return Translator(language).gettext(self.message, cause=self.__cause__.text(language), **self.fields)


def in_use(place: object) -> InputError:
    return ConflictError(N_("{path} is in use. Stop Minga first."), path=place)


def parse_url(written: str, password: str | None = None) -> URL:
    """A refusal does not quote the URL, which may hold a password."""
    try:
        url = make_url(written.strip())
    except (exc.ArgumentError, ValueError):
        url = None
    if not url or url.drivername not in _SCHEMES or not url.database or written.count("@") > 1:
        raise InputError(
            N_(
                "The database must be given as postgresql://USER@HOST:PORT/NAME, "
                "with its password in MINGA_DATABASE_PASSWORD."
            )
        )
    return url.set(password=url.password or password or None)


class Database:
    """A data folder's SQLite database, or with `url` one in PostgreSQL. Many processes may have it open.

    Opening it makes or upgrades it, after a backup into `backups`. One opened `as_found` is only for reading.
    """

    def __init__(
        self, folder: Path, url: URL | None = None, backups: Path | None = None, as_found: bool = False
    ) -> None:
        self.path = folder / FILE_NAME
        self.backups = backups
        self.on_postgresql = url is not None
        #: For people to read. It has no password.
        self.place = _shown(url) if url else str(self.path)
        #: Tells this opening of the database from all others.
        self.name = f"minga-{secrets.token_hex(8)}"
        self._writing = threading.Lock()
        self._lock: FolderLock | None = None
        self._postgres = _load_postgres() if url else None
        self.engine: Engine = (
            self._postgres.open_engine(url, self.name)
            if self._postgres
            else sqlite.open_engine(self.path, as_found)
        )
        try:
            self._open(as_found)
        except (OSError, exc.DatabaseError) as error:
            self.close()
            raise InputError(
                N_("Cannot open {path}: {cause}"), path=self.place, cause=cause_of(error)
            ) from error
        except InputError:
            self.close()
            raise

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A consistent view, which holds up no writer."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql(_SNAPSHOT if self._postgres else "BEGIN")
            yield connection

    @contextmanager
    def write(self, coops: Collection[str] | None = EVERYTHING, synced: bool = True) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends, or leaves no trace if it raises.

        Name the slugs of the cooperatives whose rows it changes: on PostgreSQL, writers of other cooperatives
        then run beside it. Pass `EVERYTHING` for rows that cooperatives share (users, sessions, devices'
        topics, the list of cooperatives), and no other writer runs meanwhile. SQLite always has one writer.

        One that is not `synced` does not wait for the disk. A power cut may then undo it whole, unless a
        synced one has followed.
        """
        if self._postgres:
            with self.engine.begin() as connection:
                self._postgres.lock(connection, coops)
                if not synced:
                    connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
                yield connection
            return
        with (
            self._writing,
            self.engine.connect() as connection,
            sqlite.syncing(connection, synced),
            connection.begin(),
        ):
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def alone(self) -> Iterator[bool]:
        """Whether no other Minga has it open. If so, on SQLite none can open it until the block ends."""
        if self._postgres:
            with self.read() as connection:
                others = self._postgres.has_others(connection, self.name)
            yield not others
            return
        assert self._lock
        try:
            if not (taken := self._lock.take()):
                self._lock.share()
            yield taken
        finally:
            self._lock.share()

    def give_way(self) -> None:
        """Pause between a long job's transactions. SQLite's writers do not queue: each asks every 0.1 s."""
        if not self._postgres:
            time.sleep(0.12)

    def installation_id(self) -> str:
        with self.read() as connection:
            query = select(installation.c.value).where(installation.c.name == "id")
            return str(connection.execute(query).scalar_one())

    def backup_folder(self) -> Path:
        """Return where backups go. A chosen folder is never made: its disk may not be plugged in."""
        return self.backups or backup_files.make_folder(self.path.with_name("backups"))

    def backup_prefix(self) -> str:
        """Return how its backups' names begin. The id keeps a new database from pushing out a lost one's."""
        return f"minga-{self.installation_id()[:8]}-"

    def version(self) -> str | None:
        if not (self._postgres or self.path.exists()):
            return None
        with self.read() as connection:
            return version_of(connection, self.place)

    def close(self) -> None:
        self.engine.dispose()
        if self._lock:
            self._lock.close()

    def _open(self, as_found: bool) -> None:
        folder = self.path.parent
        if not as_found:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        if not self._postgres and folder.exists():
            self._lock = FolderLock(folder)
            self._lock.share()
        if as_found:
            if self.version() is None:
                raise NotFoundError(N_("There is no database at {path}."), path=self.place)
            return
        if not self._postgres:
            sqlite.use_reserve_if_needed(self.engine, self.path)
        deadline = time.monotonic() + UPGRADE_WAIT_S
        while self.version() != revisions()[-1]:
            if time.monotonic() > deadline:
                raise ConflictError(
                    N_("{path} needs an upgrade, but is in use. Stop Minga first."), path=self.place
                )
            self._upgrade()
        if not self._postgres:
            sqlite.keep_reserve(self.path)

    def _upgrade(self) -> None:
        """Not while others have the file open: they are of an older release, or about to try the same."""
        if self._postgres:
            with self.engine.begin() as connection:
                self._postgres.lock_to_upgrade(connection)
                self._back_up_and_migrate(connection)
            return
        assert self._lock
        if self._lock.take():
            if not self.path.exists():
                self.path.touch(0o600)
                hand_over(self.path, self.path.parent)
            with self.write(EVERYTHING) as connection:
                self._back_up_and_migrate(connection)
        else:
            time.sleep(random.uniform(0.05, 0.3))  # holding nothing, so that one of several wins
        self._lock.share()

    def _back_up_and_migrate(self, connection: Connection) -> None:
        """A further try replaces the backup, so a service that keeps restarting does not fill the disk."""
        if (found := version_of(connection, self.place)) and found != revisions()[-1]:
            try:
                file = self.backup_folder() / f"{self.backup_prefix()}before-upgrade-from-{found}.sqlite3"
                backup_files.write(self.engine, file, now_ms())
            except InputError as error:
                raise _NotUpgradedError(
                    N_(
                        "{path} was not upgraded, because it could not be backed up first. {cause} "
                        "MINGA_BACKUPS names another folder for the backup."
                    ),
                    path=self.place,
                ) from error
            log.warning("Upgrading %s. It is backed up in %s", self.place, file)
        migrate(connection)


def _load_postgres() -> ModuleType:
    try:
        from minga.store import postgres
    except ImportError as error:
        raise InputError(
            N_(
                "PostgreSQL needs a driver ({cause}). "
                "Install it from Minga's source folder with: pip install '.[postgres]'"
            ),
            cause=str(error).partition("\n")[0],
        ) from None
    return postgres


def _shown(url: URL) -> str:
    return URL.create("postgresql", url.username, None, url.host, url.port, url.database).render_as_string()
