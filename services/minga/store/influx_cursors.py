"""How far InfluxDB has been fed with each machine's readings and what follows from them."""

from dataclasses import dataclass

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    case,
    delete,
    func,
    insert,
    literal,
    select,
    update,
)

from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.store.schema.influx import influx_cursors, influx_removals
from minga.store.schema.readings import chunks

_c = influx_cursors.c


@dataclass(frozen=True)
class FeedCursor:
    machine_id: int
    target: str
    edition: int
    fed_ms: int
    turn: int
    rewinds: int


@dataclass(frozen=True)
class Removal:
    id: int
    machine_id: int
    first_ms: int
    last_ms: int


_ALL = select(*(_c[name] for name in FeedCursor.__dataclass_fields__))


def every(connection: Connection) -> dict[int, FeedCursor]:
    return {row.machine_id: FeedCursor(*row) for row in connection.execute(_ALL)}


def of(connection: Connection, machine_id: int) -> FeedCursor | None:
    row = connection.execute(_ALL.where(_c.machine_id == machine_id)).first()
    return FeedCursor(*row) if row else None


def any_fed(connection: Connection) -> bool:
    return connection.scalar(select(_c.machine_id).limit(1)) is not None


def owed_after_ms(connection: Connection, machine_id: int) -> int:
    """InfluxDB waits for the readings after this time. Once any machine is fed, it waits for all of them."""
    if cursor := of(connection, machine_id):
        return cursor.fed_ms
    return BEFORE_ALL if any_fed(connection) else AFTER_ALL


def begin(connection: Connection, machine_id: int, target: str) -> None:
    """Start from nothing. A write that is under way no longer counts."""
    start = {"target": target, "fed_ms": BEFORE_ALL, "rewound_ms": AFTER_ALL}
    again = update(influx_cursors).where(_c.machine_id == machine_id)
    if not connection.execute(again.values(edition=_c.edition + 1, turn=_c.turn + 1, **start)).rowcount:
        connection.execute(
            insert(influx_cursors).values(machine_id=machine_id, edition=0, turn=0, rewinds=0, **start)
        )


def rewind(connection: Connection, machine_id: int, from_ms: int) -> None:
    """What was fed from a moment on may have changed. Readings that come in order never call for this."""
    moved = {name: _least(_c[name], max(from_ms - 1, BEFORE_ALL)) for name in ("fed_ms", "rewound_ms")}
    connection.execute(
        update(influx_cursors).where(_c.machine_id == machine_id).values(rewinds=_c.rewinds + 1, **moved)
    )


def note_removal(connection: Connection, machine_id: int, first_ms: int, last_ms: int) -> None:
    """Readings have been taken out of a span. Feeding it again would leave InfluxDB's copies of them."""
    if first_ms <= last_ms and of(connection, machine_id):
        span = {"first_ms": first_ms, "last_ms": last_ms}
        connection.execute(insert(influx_removals).values(machine_id=machine_id, **span))


def removals(connection: Connection) -> dict[int, list[Removal]]:
    """By machine."""
    found: dict[int, list[Removal]] = {}
    for row in connection.execute(select(influx_removals)):
        found.setdefault(row.machine_id, []).append(Removal(*row))
    return found


def end_removal(connection: Connection, removal: Removal) -> None:
    """InfluxDB has emptied the span, so it needs again whatever is still in it."""
    connection.execute(delete(influx_removals).where(influx_removals.c.id == removal.id))
    rewind(connection, removal.machine_id, removal.first_ms)


def claim(connection: Connection, seen: FeedCursor) -> bool:
    """Take the next turn. False if another feed has taken one since the cursor was read."""
    same = (_c.machine_id == seen.machine_id) & (_c.turn == seen.turn)
    return bool(connection.execute(update(influx_cursors).where(same).values(turn=seen.turn + 1)).rowcount)


def advance(connection: Connection, seen: FeedCursor, fed_ms: int) -> bool:
    """End the claimed turn. A rewind made meanwhile stands, yet what came before it need not go again."""
    same = (_c.machine_id == seen.machine_id) & (_c.turn == seen.turn + 1)
    reached = case((_c.rewinds == seen.rewinds, _time(fed_ms)), else_=_least(_c.rewound_ms, fed_ms))
    values = {"fed_ms": reached, "rewound_ms": AFTER_ALL, "turn": seen.turn + 2}
    return bool(connection.execute(update(influx_cursors).where(same).values(**values)).rowcount)


def behind_ms(connection: Connection) -> dict[int, int]:
    """For each machine with readings that are not yet fed, the time that they span."""
    unfed = (chunks.c.machine_id == _c.machine_id) & (chunks.c.end_ms > _c.fed_ms)
    first = select(chunks.c.start_ms).where(unfed).order_by(chunks.c.end_ms).limit(1).scalar_subquery()
    last = select(func.max(chunks.c.end_ms)).where(unfed).scalar_subquery()
    rows = connection.execute(select(_c.machine_id, _c.fed_ms, first, last))
    return {key: end - max(start, fed) for key, fed, start, end in rows if end is not None}


def _time(at_ms: int) -> ColumnElement[int]:
    return literal(at_ms, BigInteger)


def _least(column: ColumnElement[int], at_ms: int) -> ColumnElement[int]:
    return case((column < _time(at_ms), column), else_=_time(at_ms))
