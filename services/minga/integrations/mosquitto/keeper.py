"""Keeping Mosquitto's files as the database has them, whichever process changed it."""

import logging
import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from sqlalchemy import exc

from minga.errors import InputError
from minga.i18n import N_
from minga.integrations.mosquitto.access import ServiceAccount, current_access
from minga.store.database import Database

log = logging.getLogger(__name__)

TICK_S = 1.0


class AccessKeeper:
    """Writes `passwords` and `acl` in a folder. Several processes may keep the same one."""

    def __init__(self, database: Database, folder: Path, service: ServiceAccount) -> None:
        self._database, self._folder, self._service = database, folder, service
        self._failure: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mosquitto-access", daemon=True)

    @property
    def trouble(self) -> str | None:
        return self._failure if self._thread.is_alive() else "Mosquitto's passwords are not being kept"

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def write(self) -> None:
        with self._database.read() as connection:
            access = current_access(connection, self._service)
        try:
            self._folder.mkdir(mode=0o750, parents=True, exist_ok=True)
            # Rights come first: Mosquitto acknowledges and drops the messages of a user who has none.
            _replace(self._folder / "acl", access.acl.encode())
            _replace(self._folder / "passwords", access.passwords.encode())
        except OSError as error:
            raise InputError(
                N_("Cannot write Mosquitto's passwords in {path}: {cause}"),
                path=self._folder,
                cause=error.strerror,
            ) from None

    def _run(self) -> None:
        while not self._stopping.wait(TICK_S):
            failure = None
            try:
                self.write()
            except InputError as error:
                failure = str(error)
            except exc.SQLAlchemyError as error:
                failure = f"Mosquitto's passwords are waiting for the database ({type(error).__name__})"
            if failure and failure != self._failure:
                log.error("%s", failure)
            self._failure = failure


def _replace(path: Path, content: bytes) -> None:
    """A reader finds the old file or the new one, whole. One that is already right is left alone."""
    with suppress(FileNotFoundError):
        if path.read_bytes() == content:
            return
    descriptor, name = tempfile.mkstemp(prefix=f".{path.name}-", dir=path.parent)
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        draft.chmod(0o640)  # Mosquitto's user reads it through Minga's group
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
