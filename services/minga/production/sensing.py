"""Which of a machine's detected work belongs to which booked batch, and which to nobody yet.

A batch owns a span of time, not a detection, so it keeps its claim however detections move. Each slice has
at most one owner, so nothing is counted twice.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import groupby

from sqlalchemy import Connection

from minga.analysis.state import Slice
from minga.clock import DAY_MS, HOUR_MS, moment
from minga.fleet.machines import Machine
from minga.production import ledger
from minga.production.amounts import plain
from minga.production.ledger import MeasuredAmounts, StoredBatch
from minga.store import derived, slices

CRUMB_SLICES = 3  # this few, left over beside a batch, are its own: the tap came a little late or early
JOG_MS = 30_000  # a shorter run that moved nothing is no batch
MIN_AMOUNT = 0.05  # less is a scale's noise
READ_ACROSS_MS = 4 * DAY_MS  # a gap between batches that is cheaper to read through than to ask again
READ_AT_ONCE_MS = 31 * DAY_MS


@dataclass(frozen=True)
class DetectedBatch:
    """Work that the readings show and that is in no booked batch. Claim it by its `start` and `end`."""

    machine: str
    start: datetime
    end: datetime
    ongoing: bool
    hours: float | None
    amounts: dict[str, Decimal]
    doubtful_kg: float


def _instant(piece: Slice) -> int:
    """A load counts when it is lifted off."""
    return piece.start_ms if piece.run_ms else piece.end_ms - 1


def measure(pieces: Sequence[Slice]) -> MeasuredAmounts:
    sums: dict[str, float] = {}
    for piece in pieces:
        for name, value in piece.amounts.items():
            sums[name] = sums.get(name, 0.0) + value
    return MeasuredAmounts(
        sum(piece.run_ms for piece in pieces),
        round(sum(piece.energy_wh for piece in pieces), 3),
        round(sum(piece.doubtful_kg for piece in pieces), 2),
        {name: plain(Decimal(f"{total:.2f}")) for name, total in sums.items() if total >= MIN_AMOUNT},
    )


class DetectedWork:
    """A machine's slices over a span, each with its owner."""

    def __init__(
        self,
        connection: Connection,
        machine: Machine,
        start_ms: int,
        end_ms: int,
        instead: StoredBatch | None = None,
    ) -> None:
        """`instead` is a batch as it is about to be revised."""
        self._machine = machine
        start_ms, end_ms = start_ms - HOUR_MS, end_ms + HOUR_MS
        self._slices = slices.between(connection, machine.id, start_ms, end_ms)
        self.open = derived.load_state(connection, machine.id).batching.open
        if self.open and start_ms <= self.open.start_ms < end_ms:
            self._slices.append(self.open)
        self._instants = [_instant(piece) for piece in self._slices]
        self._owners: list[int | None] = [None] * len(self._slices)
        stored = ledger.around(connection, machine, start_ms, end_ms) if self._slices else []
        if instead:
            stored = [instead, *(each for each in stored if each.id != instead.id)]
        for each in sorted(stored, key=lambda each: (each.revision.follows, each.id)):
            for row in self._rows(*each.revision.window or (0, 0)):
                self._owners[row] = self._owners[row] or each.id
        self._sweep_crumbs()
        self._owned: dict[int | None, list[Slice]] = {}
        for owner, piece in zip(self._owners, self._slices, strict=True):
            self._owned.setdefault(owner, []).append(piece)

    def of(self, stored: StoredBatch) -> MeasuredAmounts | None:
        """What the readings now give a batch. None if there are none of its span."""
        if stored.id in self._owned or self._rows(*stored.revision.window or (0, 0)):
            return measure(self._owned.get(stored.id, []))
        return None

    def within(self, start_ms: int, end_ms: int) -> list[tuple[Slice, int | None]]:
        return [(self._slices[row], self._owners[row]) for row in self._rows(start_ms, end_ms)]

    def unclaimed(self, start_ms: int, end_ms: int) -> list[DetectedBatch]:
        """Oldest first."""
        found = []
        for rows in self._groups():
            pieces = [self._slices[row] for row in rows]
            if (
                self._owners[rows[0]]
                or self._instants[rows[-1]] < start_ms
                or self._instants[rows[0]] >= end_ms
            ):
                continue
            measured = measure(pieces)
            if measured.run_ms >= JOG_MS or measured.amounts or measured.doubtful_kg:
                span = moment(pieces[0].start_ms), moment(pieces[-1].end_ms)
                hours, ongoing = measured.run_ms / HOUR_MS or None, pieces[-1] is self.open
                found.append(
                    DetectedBatch(
                        self._machine.path, *span, ongoing, hours, measured.amounts, measured.doubtful_kg
                    )
                )
        return found

    def _rows(self, start_ms: int, end_ms: int) -> range:
        return range(bisect_left(self._instants, start_ms), bisect_left(self._instants, end_ms))

    def _groups(self) -> list[list[int]]:
        """Consecutive slices of one detection and one owner."""
        parts = self._parts()
        return [list(group) for _, group in groupby(range(len(parts)), parts.__getitem__)]

    def _parts(self) -> list[tuple[int, int | None]]:
        return [(piece.batch_ms, owner) for piece, owner in zip(self._slices, self._owners, strict=True)]

    def _sweep_crumbs(self) -> None:
        parts = self._parts()
        sizes = Counter(parts)
        for rows in self._groups():
            batch_ms, owner = parts[rows[0]]
            if owner or len(rows) > CRUMB_SLICES:
                continue
            beside = [parts[row] for row in (rows[0] - 1, rows[-1] + 1) if 0 <= row < len(parts)]
            if takers := [part[1] for part in beside if part[0] == batch_ms and sizes[part] > len(rows)]:
                self._owners[rows[0] : rows[-1] + 1] = [takers[0]] * len(rows)


def live_measures(
    connection: Connection, machine: Machine, stored: Sequence[StoredBatch]
) -> Iterator[tuple[int, MeasuredAmounts | None]]:
    """By id, for those of a machine's batches that follow its readings. Only times near them are read."""
    stretches: list[list[StoredBatch]] = []
    spans: list[tuple[int, int]] = []
    for each in sorted(stored, key=lambda each: each.revision.start_ms):
        if not (each.revision.follows and each.revision.window):
            continue
        start_ms, end_ms = each.revision.window
        if spans and start_ms <= min(spans[-1][1] + READ_ACROSS_MS, spans[-1][0] + READ_AT_ONCE_MS):
            stretches[-1].append(each)
            spans[-1] = spans[-1][0], max(spans[-1][1], end_ms)
        else:
            stretches.append([each])
            spans.append((start_ms, end_ms))
    for stretch, span_ms in zip(stretches, spans, strict=True):
        sensed = DetectedWork(connection, machine, *span_ms)
        yield from ((each.id, sensed.of(each)) for each in stretch)


def detected_batches(
    connection: Connection, machines: Sequence[Machine], start_ms: int, end_ms: int
) -> list[DetectedBatch]:
    """List the batches that the readings show, newest first."""
    found = [
        each
        for machine in machines
        for each in DetectedWork(
            connection, machine, start_ms - ledger.MAX_OPEN_MS, end_ms + ledger.MAX_OPEN_MS
        ).unclaimed(start_ms, end_ms)
    ]
    return sorted(found, key=lambda each: each.start, reverse=True)
