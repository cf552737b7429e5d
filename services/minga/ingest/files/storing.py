"""Storing a file's readings, in whatever order it has them, beside a service that is running.

A reading that is older than some that are stored makes their chunk be written again. So blocks go straight in
only while they follow one another. The rest are sorted on disk, and stored from the oldest on. Analysis
comes last, in one pass.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile

import numpy as np
from sqlalchemy import Connection

from minga.analysis.readings import Readings
from minga.derivation.analyser import Analyser
from minga.derivation.filing import file_readings
from minga.errors import InputError
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.ingest.files.sorting import Sorter
from minga.store import chunks, retention
from minga.store.chunks import BEFORE_ALL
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
        """Of the work on what was added so far. Reading a row, storing it and analysing it count the same."""
        return (1 + self._stored_rows / self._rows) / (2 if self._preview else 3) if self._rows else 1.0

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
        for page in self._aside.pages():
            self._stored_rows += len(page)
            if self._preview:
                self.new += self._count_new(page)
            else:
                self._record(page)
            on_progress(self.share_done)
        if not self._preview:
            Analyser(self._database).finish([self._machine], lambda share: on_progress((2 + share) / 3))

    def _record(self, readings: Readings) -> None:
        while len(readings):
            with self._turn() as connection:
                new, readings = file_readings(connection, self._machine, readings)
            self.new += new

    @contextmanager
    def _turn(self) -> Iterator[Connection]:
        """A transaction. SQLite has no queue, so after each the lock is left free for whoever waits."""
        time.sleep(max(self._next_turn_s - time.monotonic(), 0))
        with self._database.write([self._machine.coop.slug]) as connection:
            began_s = time.monotonic()
            yield connection
        ended_s = time.monotonic()
        self._next_turn_s = ended_s + min((ended_s - began_s) / 2, _MAX_PAUSE_S)

    def _count_new(self, page: Readings) -> int:
        """How many of its instants are not stored."""
        with self._database.read() as connection:
            span = int(page.times[0]), int(page.times[-1]) + 1
            stored = chunks.read(connection, self._machine.id, *span)
            return len(page) - sum(int(np.isin(each.times, page.times).sum()) for each in stored)


@contextmanager
def import_writer(database: Database, machine: Machine, preview: bool) -> Iterator[ImportWriter]:
    """It sorts in the data folder, since the system's temporary folder may be memory."""
    folder = database.path.parent
    Analyser(database).catch_up([machine])  # or readings that are not yet filed would be counted as new
    try:
        with TemporaryFile(dir=folder) as scratch:
            yield ImportWriter(database, machine, Sorter(scratch), preview)
    except OSError as error:
        message = N_(
            "The readings cannot be sorted in {folder}: {cause}. Make room, and import the file again."
        )
        raise InputError(message, folder=folder, cause=error.strerror) from None
