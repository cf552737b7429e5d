"""Storing a file's readings, in whatever order it has them, beside a service that is running.

A reading that is older than some that are stored makes their chunk be written again. So blocks go straight in
only while they follow one another. The rest are sorted on disk, and stored from the oldest on. Analysis
comes last, in one pass.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import TemporaryFile

import numpy as np
from sqlalchemy import Connection

from minga.analysis.readings import Readings, merge
from minga.derivation.analyser import Analyser
from minga.derivation.filing import file_readings, local_time
from minga.errors import InputError
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.ingest.files import phases
from minga.ingest.files.clashes import Clashes
from minga.ingest.files.sorting import Sorter
from minga.store import chunks, retention
from minga.store.chunks import BEFORE_ALL
from minga.store.database import Database

# A writer that waits for SQLite tries again after half the time it has waited, and at least every 0.1 s.
_MAX_PAUSE_S = 0.11


@dataclass(frozen=True)
class FileKind:
    """What sets a file's readings apart from plain samples."""

    by_interval: bool = False  # they are means, and a zero closes the last of them
    by_phase: bool = False  # its total power is the sum of its phases and of those that are stored
    is_list: bool = False  # its times are made up, so another list may have the same


SAMPLES = FileKind()


class ImportWriter:
    """Stopping part-way loses nothing: storing the same readings again adds only what is missing."""

    def __init__(
        self, database: Database, machine: Machine, sorter: Sorter, preview: bool, kind: FileKind
    ) -> None:
        self.new = 0  # instants
        self.pruned = 0  # rows from a time that is no longer kept here
        self.clashes = Clashes(kind.by_interval, ["power_w"] if kind.by_phase else [])
        self._database, self._machine, self._sorter = database, machine, sorter
        self._preview, self._kind = preview, kind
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
            must_wait = self._preview or self._kind.by_phase or self._kind.is_list
            straight = (
                in_order
                and not (must_wait or self._sorter.unstored_rows)
                and len(kept) > 0
                and kept.times[0] > self._last_ms
            )
        self.pruned += len(pruned)
        self._rows += len(kept)
        if len(pruned) and not self._preview:
            self._record(pruned)
        if straight:
            self._compare(kept)
            self._record(kept)
            self._last_ms = int(kept.times[-1])
            self._stored_rows += len(kept)
        self._sorter.add(kept, stored=straight)

    def in_time_order(self) -> Iterator[Readings]:
        """Yield all that was added, merged, a page at a time."""
        return self._with_totals(self._sorter.pages(with_stored=True))

    def finish(self, on_progress: Callable[[float], None]) -> None:
        if self._kind.is_list:
            self._refuse_another_list()
        for page in self._with_totals(self._sorter.pages(clashes=self.clashes)):
            self._stored_rows += len(page)
            new = self._compare(page)
            if self._preview:
                self.new += new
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

    def _compare(self, page: Readings) -> int:
        """Count its clashes with what is stored, and return how many of its instants are not stored."""
        new = len(page)
        for stored in self._stored(int(page.times[0]), int(page.times[-1])):
            new -= int(np.isin(stored.times, page.times).sum())
            self.clashes.between(stored, page)
        return new

    def _refuse_another_list(self) -> None:
        clashes = Clashes()
        for page in self._sorter.pages():
            for stored in self._stored(int(page.times[0]), int(page.times[-1])):
                clashes.between(stored, page)
        if clashes.first:
            message = N_(
                "Other weights are already stored at {time}. If this is a second list of that day, "
                "give the time at which it began as well as the day."
            )
            raise InputError(message, time=local_time(self._machine, clashes.first[0]))

    def _with_totals(self, pages: Iterator[Readings]) -> Iterator[Readings]:
        earlier = merge([])
        for page in pages:
            if not self._kind.by_phase:
                yield page
                continue
            first_ms, last_ms = int(page.times[0]), int(page.times[-1])
            stored = [phases.phases_of(each) for each in self._stored(first_ms - phases.HOLD_MS, last_ms)]
            yield phases.with_total_power(page, [earlier, *stored])
            earlier = merge([earlier, phases.phases_of(page)]).between(last_ms - phases.HOLD_MS, last_ms + 1)

    def _stored(self, first_ms: int, last_ms: int) -> Iterator[Readings]:
        with self._database.read() as connection:
            yield from chunks.read(connection, self._machine.id, first_ms, last_ms + 1)


@contextmanager
def import_writer(
    database: Database, machine: Machine, preview: bool, kind: FileKind = SAMPLES
) -> Iterator[ImportWriter]:
    """It sorts in the data folder, since the system's temporary folder may be memory."""
    folder = database.path.parent
    Analyser(database).catch_up([machine])  # or readings that are not yet filed would be counted as new
    try:
        with TemporaryFile(dir=folder) as scratch:
            yield ImportWriter(database, machine, Sorter(scratch), preview, kind)
    except OSError as error:
        message = N_(
            "The readings cannot be sorted in {folder}: {cause}. Make room, and import the file again."
        )
        raise InputError(message, folder=folder, cause=error.strerror) from None
