"""Storing a file's readings, in whatever order it has them, beside a service that is running.

A reading that is older than some that are stored makes those be analysed again. So blocks go straight in
only while they follow one another. The rest are sorted on disk, and stored from the oldest on.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile

import numpy as np
from sqlalchemy import Connection

from minga.analysis.readings import Readings, merge
from minga.derivation.recording import record, record_late
from minga.errors import InputError
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.ingest.files.sorting import Sorter
from minga.store import chunks, derived, retention
from minga.store.chunks import BEFORE_ALL, CHUNK_READINGS
from minga.store.database import Database

# A writer that waits for SQLite tries again after half the time it has waited, and at least every 0.1 s.
_MAX_PAUSE_S = 0.11


class ImportWriter:
    """Stopping part-way loses nothing: storing the same readings again adds only what is missing."""

    def __init__(self, database: Database, machine: Machine, aside: Sorter, preview: bool) -> None:
        self.new = 0  # instants
        self.pruned = 0  # rows from a time that is no longer kept here
        self._database, self._machine, self._aside, self._preview = database, machine, aside, preview
        self._last_ms, self._rows, self._stored_rows = BEFORE_ALL, 0, 0
        self._next_turn_s = 0.0

    @property
    def share_done(self) -> float:
        """Of the work on what was added so far. Reading a row is taken as half of it."""
        return (1 + self._stored_rows / self._rows) / 2 if self._rows else 1.0

    def add(self, readings: Readings, in_order: bool) -> None:
        """Take merged readings. `in_order` tells whether the file had them so."""
        with self._database.read() as connection:
            pruned = readings.between(BEFORE_ALL, retention.horizon_ms(connection, self._machine.id) + 1)
            kept = readings[len(pruned) :]
            straight = (
                in_order
                and not (self._preview or self._aside.rows)
                and len(kept) > 0
                and kept.times[0] > self._last_ms
                and not self._redone(connection, kept)
            )
        self.pruned += len(pruned)
        self._rows += len(kept)
        if len(pruned) and not self._preview:
            self._record(pruned)
        if straight:
            self._record(kept)
            self._last_ms = int(kept.times[-1])
            self._stored_rows += len(kept)
        else:
            self._aside.add(kept)

    def finish(self, on_progress: Callable[[float], None]) -> None:
        pages = self._counted(self._aside.pages())
        for page in pages:
            with self._database.read() as connection:
                new, changes = self._compared(connection, page)
                redone = self._redone(connection, page)
            if self._preview:
                self.new += new
            elif changes and redone:
                # As many rows as are analysed again go into one commit, which keeps the whole linear.
                with self._turn() as connection:
                    batch = _at_least(redone, page, pages)
                    self.new += record_late(connection, self._machine, int(page.times[0]), batch)
            elif changes:
                self._record(page)
            on_progress(self.share_done)

    def _counted(self, pages: Iterator[Readings]) -> Iterator[Readings]:
        for page in pages:
            self._stored_rows += len(page)
            yield page

    def _record(self, readings: Readings) -> None:
        with self._turn() as connection:
            self.new += record(connection, self._machine, readings)[1]

    @contextmanager
    def _turn(self) -> Iterator[Connection]:
        """A transaction. SQLite has no queue, so after each the lock is left free for whoever waits."""
        time.sleep(max(self._next_turn_s - time.monotonic(), 0))
        with self._database.write([self._machine.coop.slug]) as connection:
            began_s = time.monotonic()
            yield connection
        ended_s = time.monotonic()
        self._next_turn_s = ended_s + min((ended_s - began_s) / 2, _MAX_PAUSE_S)

    def _redone(self, connection: Connection, readings: Readings) -> int:
        """How many stored readings these would have analysed again, or 0 if that is too few to matter."""
        _, checkpoint = chunks.last_sealed(connection, self._machine.id, int(readings.times[0]))
        later = derived.load_progress(connection, self._machine.id).state.readings - checkpoint.readings
        return later if later > max(len(readings), CHUNK_READINGS) else 0

    def _compared(self, connection: Connection, page: Readings) -> tuple[int, bool]:
        """How many of its instants are not stored, and whether storing it would change anything."""
        new, changes = len(page), False
        for stored in chunks.read(connection, self._machine.id, int(page.times[0]), int(page.times[-1]) + 1):
            within = page.between(int(stored.times[0]), int(stored.times[-1]) + 1)
            new -= int(np.isin(within.times, stored.times).sum())
            changes = changes or not merge([stored, within]).same_as(merge([stored]))
        return new, changes or new > 0


@contextmanager
def import_writer(database: Database, machine: Machine, preview: bool) -> Iterator[ImportWriter]:
    """It sorts in the data folder, since the system's temporary folder may be memory."""
    folder = database.path.parent
    try:
        with TemporaryFile(dir=folder) as scratch:
            yield ImportWriter(database, machine, Sorter(scratch), preview)
    except OSError as error:
        message = N_(
            "The readings cannot be sorted in {folder}: {cause}. Make room, and import the file again."
        )
        raise InputError(message, folder=folder, cause=error.strerror) from None


def _at_least(rows: int, first: Readings, others: Iterator[Readings]) -> Iterator[Readings]:
    page: Readings | None = first
    while page is not None:
        yield page
        rows -= len(page)
        page = next(others, None) if rows > 0 else None
