"""From samples to the spool."""

import logging
import math
import threading
from array import array
from collections import deque
from itertools import islice, takewhile

from minga_core.tables import Block
from minga_edge.idling import Idle, IdleFilter, Rows
from minga_edge.polling import Taken
from minga_edge.spool import Spool, SpoolError
from minga_edge.timekeeper import Timekeeper

log = logging.getLogger(__name__)

_MAX_HELD = 20_000  # readings in memory while the disk cannot be written
_BATCH = 2000


class Recorder:
    """The sensors' threads call `take`; another thread calls `flush` every second."""

    def __init__(self, machine: str, spool: Spool, keeper: Timekeeper, idle: Idle) -> None:
        self._machine = machine
        self._spool = spool
        self._keeper = keeper
        self._filter = IdleFilter(idle)
        self._fresh: deque[Taken] = deque()
        self._unwritten: deque[Taken] = deque()
        self._flushing = threading.Lock()
        self._disk_failed = False
        self._said_full = False
        self.lost = 0  # readings that the spool has yet to count as dropped

    def take(self, taken: Taken) -> None:
        self._fresh.append(taken)
        if len(self._fresh) > _MAX_HELD:
            self.flush()

    def flush(self) -> None:
        """Write what has been taken. If the disk refuses, it waits in memory for the next time."""
        with self._flushing:
            self._gather()
            losses = self._spool.dropped + self._spool.thinned + self.lost
            try:
                self._write()
            except SpoolError as error:
                if not self._disk_failed:
                    log.error("%s: %s; holding up to %d readings in memory", self._machine, error, _MAX_HELD)
                self._disk_failed = True
                while len(self._unwritten) > _MAX_HELD:
                    self._unwritten.popleft()
                    self.lost += 1
                return
            if self._disk_failed:
                log.warning("%s: the spool works again", self._machine)
            self._disk_failed = False
            if self._spool.dropped + self._spool.thinned > losses and not self._said_full:
                log.warning("%s: the spool is full, and its oldest readings make way", self._machine)
                self._said_full = True

    @property
    def unsaved(self) -> int:
        return len(self._fresh) + len(self._unwritten) + self.lost

    def _gather(self) -> None:
        rows: Rows = {}
        for _ in range(len(self._fresh)):
            taken = self._fresh.popleft()
            if taken.dated:
                self._unwritten.append(taken)
            else:
                rows.setdefault(taken.at_ms, {}).update(taken.values)
        kept = sorted(self._filter.keep(rows).items())
        self._unwritten.extend(Taken(at_ms, values, dated=False) for at_ms, values in kept)

    def _write(self) -> None:
        while self._unwritten:
            rows = _leading(self._unwritten)
            write = self._spool.append if rows[0].dated else self._keeper.record
            write(_as_block(rows))
            for _ in rows:
                self._unwritten.popleft()
        if self.lost:
            self._spool.count_lost(self.lost)
            log.warning("%s: %d readings were lost while the disk failed", self._machine, self.lost)
            self.lost = 0
        self._keeper.look()


def _leading(rows: deque[Taken]) -> list[Taken]:
    """The first rows that are timed alike."""
    return list(takewhile(lambda row: row.dated == rows[0].dated, islice(rows, _BATCH)))


def _as_block(rows: list[Taken]) -> Block:
    names = dict.fromkeys(name for row in rows for name in row.values)
    columns = {name: array("d", [row.values.get(name, math.nan) for row in rows]) for name in names}
    return Block(array("q", [row.at_ms for row in rows]), columns)
