"""Making the database smaller, in steps between which a running service carries on."""

from dataclasses import dataclass

from sqlalchemy import Connection, select

from minga.store import influx_cursors, retention, space
from minga.store.database import Database
from minga.store.schema.accounts import cooperatives, machines
from minga.store.schema.derived import checkpoints


@dataclass(frozen=True)
class CompactionResult:
    bytes_before: int
    bytes_after: int
    rewritten: bool
    pruned: list[str]  # the machines that lost readings
    waiting_for_influx: list[str]  # those whose old readings stay until InfluxDB has them


def compact(database: Database, prune_before_ms: int | None = None) -> CompactionResult:
    before, pruned, waiting = space.size_of(database), [], []
    if prune_before_ms is not None:
        with database.read() as connection:
            query = select(machines.c.id, cooperatives.c.slug, machines.c.slug).join(cooperatives)
            found = connection.execute(query.order_by(machines.c.id)).all()
        for machine_id, coop, slug in found:
            if _prune(database, machine_id, coop, prune_before_ms):
                pruned.append(f"{coop}/{slug}")
            with database.read() as connection:
                if _waits_for_influx(connection, machine_id, prune_before_ms):
                    waiting.append(f"{coop}/{slug}")
    rewritten = space.give_back(database)
    return CompactionResult(before, space.size_of(database), rewritten, pruned, waiting)


def _prune(database: Database, machine_id: int, coop: str, before_ms: int) -> bool:
    pruned = False
    while True:
        with database.write([coop]) as connection:
            if not retention.prune(connection, machine_id, before_ms):
                retention.prune_stragglers(connection, machine_id, before_ms)
                return pruned
        pruned = True
        database.give_way()


def _waits_for_influx(connection: Connection, machine_id: int, before_ms: int) -> bool:
    c = checkpoints.c
    owed = c.at_ms.between(influx_cursors.owed_after_ms(connection, machine_id) + 1, before_ms - 1)
    query = select(c.at_ms).where(c.machine_id == machine_id, owed)
    return connection.scalar(query.limit(1)) is not None
