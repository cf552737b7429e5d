"""What one machine has for InfluxDB, read in one view of the database."""

from dataclasses import dataclass, field

from sqlalchemy import Connection

from minga.design.machine import Design
from minga.fleet.machines import Machine
from minga.integrations.influx import ledger, records, replay
from minga.integrations.influx.ledger import Difference
from minga.integrations.influx.syntax import reading_lines
from minga.production.ledger import MAX_BATCH_MS, MAX_OPEN_MS
from minga.store import retention
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.store.influx_cursors import FeedCursor

RECORDS_EVERY_MS = 60_000


@dataclass(frozen=True)
class Review:
    """When a machine's records were last compared, and what they were made from. Losing it is harmless."""

    at_ms: int = BEFORE_ALL
    edition: int = -1
    basis: tuple[int, Design] | None = None  # of the batches: their revisions and the design
    changed_ms: int = BEFORE_ALL  # the earliest reading that has been fed since

    def is_due(self, cursor: FeedCursor, now_ms: int) -> bool:
        return cursor.edition != self.edition or abs(now_ms - self.at_ms) >= RECORDS_EVERY_MS


@dataclass
class PendingWrite:
    machine: Machine
    cursor: FeedCursor
    fed_ms: int
    review: Review
    lines: list[str] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)
    straggler_ids: list[int] = field(default_factory=list)
    more: bool = False  # it is full, so another should follow at once

    def add(self, difference: Difference) -> None:
        self.differences.append(difference)
        self.lines += difference.lines


def prepare_write(
    connection: Connection,
    machine: Machine,
    cursor: FeedCursor,
    review: Review,
    analysed_ms: int,
    now_ms: int,
) -> PendingWrite:
    write = PendingWrite(
        machine, cursor, max(cursor.fed_ms, retention.horizon_ms(connection, machine.id)), review
    )
    changed_ms = review.changed_ms

    readings, points, write.more = replay.next_after(connection, machine, write.fed_ms, analysed_ms)
    if len(readings):
        first_ms, write.fed_ms = write.fed_ms + 1, int(readings.times[-1])
        write.lines += reading_lines(machine, readings)
        last_ms = write.fed_ms if write.more else AFTER_ALL  # readings may have been moved back
        write.add(ledger.compare(connection, cursor, "replayed", points, first_ms, last_ms))
        changed_ms = min(changed_ms, int(readings.times[0]))

    write.straggler_ids, stragglers = retention.first_stragglers(connection, machine.id)
    write.lines += reading_lines(machine, stragglers)
    write.more |= bool(write.straggler_ids)

    if not review.is_due(cursor, now_ms):
        write.review = Review(review.at_ms, review.edition, review.basis, changed_ms)
        return write
    basis = records.revisions_of(connection, machine), machine.design
    if (basis, cursor.edition) != (review.basis, review.edition):
        changed_ms = BEFORE_ALL
    if changed_ms != AFTER_ALL:
        from_ms = changed_ms - MAX_BATCH_MS - MAX_OPEN_MS
        batches = records.batch_points(connection, machine, from_ms)
        write.add(ledger.compare(connection, cursor, "batches", batches, from_ms))
    write.add(ledger.compare(connection, cursor, "alerts", records.alert_points(connection, machine)))
    write.add(
        ledger.compare(connection, cursor, "present", records.present_points(connection, machine, now_ms))
    )
    write.review = Review(now_ms, cursor.edition, basis, AFTER_ALL)
    return write
