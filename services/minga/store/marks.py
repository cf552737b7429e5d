"""Marks as stored, each `fit` with what analysis found of the part that it replaced."""

import msgspec
from msgspec.structs import asdict
from sqlalchemy import Connection, bindparam, delete, insert, select, update

from minga.analysis.marks import Mark, RetiredPart
from minga.store.schema.readings import marks

_FIELDS = [marks.c[name] for name in Mark.__struct_fields__]
_SINCE = (
    select(marks.c.id, *_FIELDS)
    .where(marks.c.machine_id == bindparam("id"), marks.c.at_ms >= bindparam("at"))
    .order_by(marks.c.at_ms, marks.c.id)
)


def add(connection: Connection, machine_id: int, mark: Mark) -> int:
    added = insert(marks).values(machine_id=machine_id, **asdict(mark)).returning(marks.c.id)
    return int(connection.execute(added).scalar_one())


def remove(connection: Connection, machine_id: int, mark_id: int) -> int:
    """Returns the time that it had."""
    removed = delete(marks).where(marks.c.machine_id == machine_id, marks.c.id == mark_id)
    return int(connection.execute(removed.returning(marks.c.at_ms)).scalar_one())


def since(connection: Connection, machine_id: int, at_ms: int) -> list[tuple[int, Mark]]:
    """The ids and marks from a time on, in the order in which they take effect."""
    return [(row[0], Mark(*row[1:])) for row in connection.execute(_SINCE, {"id": machine_id, "at": at_ms})]


def save_retired(connection: Connection, mark_id: int, retired: RetiredPart | None) -> None:
    record = msgspec.json.encode(retired).decode() if retired else None
    connection.execute(update(marks).where(marks.c.id == mark_id).values(retired=record))


def retired_by(connection: Connection, mark_id: int) -> RetiredPart | None:
    record = connection.scalar(select(marks.c.retired).where(marks.c.id == mark_id))
    return msgspec.json.decode(record, type=RetiredPart) if record else None
