"""How far each machine's analysis has come, and what it still has to do."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from sqlalchemy import Connection, bindparam, exists, or_, select

from minga.store import bulk
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.store.schema.accounts import machines
from minga.store.schema.derived import cursors, failures
from minga.store.schema.readings import arrivals, extents


@dataclass(frozen=True)
class Cursor:
    machine_id: int
    #: It rises with every change to what analysis reads or writes. A step is saved only if it has not.
    revision: int = 0
    fingerprint: str = ""  # of the settings that the state was derived with
    analysed_ms: int = BEFORE_ALL  # the last reading in the state
    until_ms: int = BEFORE_ALL  # the last reading or mark in the state
    stale_ms: int | None = None  # history is to be derived again from this time
    stale_count: int = 0  # how often that has been asked for
    replayed_ms: int | None = None  # how far the pass that is under way has come
    generation: int = 0
    swept_ms: int = AFTER_ALL  # rows of earlier generations that closed after this are out of date

    @property
    def has_state(self) -> bool:
        return self.until_ms != BEFORE_ALL

    @property
    def recalculating(self) -> bool:
        return self.stale_ms is not None or self.replayed_ms is not None

    def changed_from(self, at_ms: int) -> "Cursor":
        """The cursor after readings or marks have changed from a time on.

        A pass that is under way is not sent back, or a trickle of late readings could keep it from ending.
        All that it has missed is left for one further pass.
        """
        passed_ms = self.until_ms if self.replayed_ms is None else self.replayed_ms
        if at_ms > passed_ms or not self.has_state:
            return self
        stale_ms = at_ms if self.stale_ms is None else min(at_ms, self.stale_ms)
        return replace(self, stale_ms=stale_ms, stale_count=self.stale_count + 1)


_c = cursors.c
_SOME = select(cursors).where(_c.machine_id.in_(bindparam("ids", expanding=True)))
_IS_BEHIND = or_(
    exists().where(arrivals.c.machine_id == machines.c.id),
    extents.c.end_ms > _c.analysed_ms,
    exists().where(failures.c.machine_id == machines.c.id),
)
_BEHIND = select(machines.c.id).outerjoin(cursors).outerjoin(extents).where(_IS_BEHIND)
_UNFINISHED = select(cursors).where(
    _c.stale_ms.is_not(None) | _c.replayed_ms.is_not(None) | (_c.swept_ms != AFTER_ALL)
)


def of_each(connection: Connection, machine_ids: Collection[int]) -> dict[int, Cursor]:
    found = {row[0]: Cursor(*row) for row in connection.execute(_SOME, {"ids": list(machine_ids)})}
    return {machine_id: found.get(machine_id) or Cursor(machine_id) for machine_id in machine_ids}


def of(connection: Connection, machine_id: int) -> Cursor:
    return of_each(connection, [machine_id])[machine_id]


def save(connection: Connection, changed: Collection[Cursor]) -> None:
    """Each gets the next revision."""
    bulk.upsert(connection, cursors, [vars(each) | {"revision": each.revision + 1} for each in changed])


def behind(connection: Connection, machine_ids: Collection[int] | None = None) -> set[int]:
    """The machines, of all or of those given, that have readings to analyse or whose analysis is stuck."""
    query = _BEHIND if machine_ids is None else _BEHIND.where(machines.c.id.in_(machine_ids))
    return set(connection.scalars(query))


def machine_ids(connection: Connection, coop_ids: Collection[int] | None) -> set[int]:
    """Those that have a cursor, in all cooperatives or in those given."""
    query = select(_c.machine_id)
    if coop_ids is not None:
        query = query.join(machines).where(machines.c.coop_id.in_(coop_ids))
    return set(connection.scalars(query))


def unfinished(connection: Connection) -> list[Cursor]:
    """Those with history to derive again, or old rows to sweep away."""
    return [Cursor(*row) for row in connection.execute(_UNFINISHED)]
