"""Looking into the database of a running service, without helping it."""

import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Literal, TypeVar

from sqlalchemy import Connection, NullPool, create_engine, exc

from minga.derivation.status import analysis_statuses
from minga.fleet.machines import list_machines
from minga.store import cursors
from minga.store.chunks import AFTER_ALL
from minga.store.cursors import Cursor
from minga.store.database import FILE_NAME

T = TypeVar("T")
Phase = Literal["replaying", "sweeping"]


class Inspector:
    """It analyses nothing, as a reader would. Nor does it stay connected, which would spare SQLite its
    recovery after a kill.
    """

    def __init__(self, data: Path) -> None:
        uri = f"{(data / FILE_NAME).as_uri()}?mode=ro"
        self._engine = create_engine(
            "sqlite://", creator=lambda: sqlite3.connect(uri, timeout=0.2, uri=True), poolclass=NullPool
        )

    def ask(self, question: Callable[[Connection], T]) -> T | None:
        """None if the database cannot be read at present, as on a full disk."""
        try:
            with self._engine.connect() as connection:
                connection.exec_driver_sql("BEGIN")
                return question(connection)
        except exc.OperationalError:
            return None

    def cursor(self, machine_id: int) -> Cursor | None:
        return self.ask(lambda connection: cursors.of(connection, machine_id))

    def has_caught_up(self) -> bool:
        return bool(self.ask(_has_caught_up))


def phase_of(cursor: Cursor | None) -> Phase | None:
    """None unless a pass has saved its first step, and has yet to sweep away the last old row."""
    if cursor and cursor.replayed_ms is not None:
        return "replaying"
    return "sweeping" if cursor and cursor.swept_ms != AFTER_ALL else None


def _has_caught_up(connection: Connection) -> bool:
    if cursors.behind(connection) or cursors.unfinished(connection):
        return False
    return all(
        each.recalculating is None for each in analysis_statuses(connection, list_machines(connection))
    )
