"""Ingest workers on PostgreSQL share out the cooperatives, and take over from one that has gone quiet."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from sqlalchemy import ColumnElement, Connection, delete, exc, exists, func, insert, select, update

from minga.ingest.messages import Message
from minga.store.database import Database, cause_of
from minga.store.schema.accounts import cooperatives, machines
from minga.store.schema.leases import IS_ALIVE, NOW_MS, leases, workers
from minga.store.schema.readings import links

log = logging.getLogger(__name__)

LEASE_S = 10.0
RENEW_S = 1.0
#: In place of a cooperative's id. Its holder checks for silence, notifies, and keeps the shared session.
CHORES = 0


@dataclass(eq=False)
class Lease:
    """It lapses here a little before it does in the database, and is then never good again."""

    coop_id: int
    slug: str
    until_s: float  # by the monotonic clock
    lost: bool = False
    leaving: bool = False  # for another worker, once its messages are committed

    @property
    def good(self) -> bool:
        if time.monotonic() >= self.until_s:
            self.lost = True
        return not self.lost


@dataclass(slots=True)
class LeasedMessage(Message):
    """One that the broker will give to our successor, unless we acknowledge it."""

    lease: Lease = field(kw_only=True)


@dataclass(frozen=True)
class Census:
    workers: int
    unowned: int  # cooperatives


def census(connection: Connection) -> Census:
    alive = select(workers.c.name).where(IS_ALIVE)
    owned = select(leases.c.coop_id).where(leases.c.worker.in_(alive))
    unowned = select(func.count()).where(cooperatives.c.id.not_in(owned))
    return Census(len(connection.scalars(alive).all()), connection.execute(unowned).scalar_one())


def has_deaf_workers(connection: Connection, until_ms: int) -> bool:
    """Whether `allow_for_deaf_workers` would change anything."""
    return bool(connection.scalar(select(exists().where(_unheard_before(until_ms)))))


def allow_for_deaf_workers(connection: Connection, until_ms: int) -> None:
    """A machine is not silent while nobody listens for its cooperative."""
    connection.execute(update(links).where(_unheard_before(until_ms)).values(expected_ms=until_ms))


def _unheard_before(until_ms: int) -> ColumnElement[bool]:
    listening = select(workers.c.name).where(IS_ALIVE, workers.c.listening)
    heard = select(leases.c.coop_id).where(leases.c.worker.in_(listening))
    unheard = links.c.machine_id.in_(select(machines.c.id).where(machines.c.coop_id.not_in(heard)))
    return unheard & (links.c.expected_ms < until_ms)


def fair_share(name: str, held: Mapping[str, int], total: int) -> int:
    """What does not divide evenly stays with those who hold the most, so that as little as possible moves."""
    rank = sorted(held, key=lambda each: (-held[each], each)).index(name)
    return total // len(held) + (rank < total % len(held))


class Leases:
    """This process's. Its thread renews them, takes free ones up to a fair share, and sheds the rest."""

    def __init__(self, database: Database, seconds: float = LEASE_S) -> None:
        self._database, self._name, self._seconds = database, database.name, seconds
        self._held: dict[int, Lease] = {}
        self._handed_over: frozenset[str] = frozenset()
        self._stopping = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="leases", daemon=True)
        #: A worker that cannot work leaves its cooperatives to the others.
        self.working: Callable[[], bool] = lambda: True
        self.listening: Callable[[], bool] = lambda: True
        self.in_use: Callable[[Lease], bool] = lambda lease: False
        #: The cooperatives that the shared session has handed over to their own.
        self.with_own_session: frozenset[str] = frozenset()
        self.trouble: str | None = "joining the ingest workers"

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def held(self) -> list[Lease]:
        return [lease for lease in self._held.values() if lease.good]

    def owns(self, coop_id: int) -> bool:
        lease = self._held.get(coop_id)
        return lease is not None and lease.good and not lease.leaving

    def cooperatives(self) -> set[int]:
        """The ids of ours."""
        return set(filter(self.owns, self._held)) - {CHORES}

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """The others take over at once."""
        self._stopping = True
        self._wake.set()
        if self.alive:
            self._thread.join()

    def note_own_session(self, slug: str) -> None:
        self._handed_over |= {slug}
        self._wake.set()

    def secure(self, connection: Connection, needed: Collection[Lease]) -> bool:
        """Whether these are still ours. If so, nobody can take them until the transaction has ended."""
        if not needed:
            return True
        ours = select(leases.c.coop_id).where(
            leases.c.worker == self._name, leases.c.coop_id.in_([lease.coop_id for lease in needed])
        )
        secured = set(connection.scalars(ours.with_for_update(read=True)))
        for lease in needed:
            if lease.coop_id not in secured:
                lease.lost = True
        return all(lease.good for lease in needed)

    def renew(self) -> None:
        from minga.store import postgres  # its driver is optional

        until_s = time.monotonic() + 0.9 * self._seconds
        with self._database.engine.begin() as connection:
            postgres.lock_leases(connection)
            self._report(connection)
            gone = delete(workers).where(~IS_ALIVE, workers.c.name != self._name).returning(workers.c.name)
            for name in connection.scalars(gone).all():
                log.warning("The ingest worker %s has stopped answering. Others take over.", name)
                postgres.disconnect(connection, name)
            slugs = {CHORES: ""} | dict(connection.execute(select(*cooperatives.c["id", "slug"])).all())
            ours, surplus = self._share_out(connection, slugs)
            with_own_session = self._save_handovers(connection, slugs)
        kept = {lease.coop_id: lease for lease in self.held if lease.coop_id in ours}
        renewed = {coop_id: kept.get(coop_id) or Lease(coop_id, slugs[coop_id], until_s) for coop_id in ours}
        for lease in self._held.values():
            if lease.coop_id not in kept:
                lease.lost = True
        for lease in renewed.values():
            lease.until_s, lease.leaving = until_s, lease.coop_id in surplus
        self.with_own_session, self._held, self.trouble = with_own_session, renewed, None

    def leave(self) -> None:
        for lease in self._held.values():
            lease.lost = True
        with self._database.engine.begin() as connection:
            connection.execute(delete(workers).where(workers.c.name == self._name))

    def _run(self) -> None:
        while not self._stopping and self.working():
            self._try(self.renew)
            self._wake.wait(RENEW_S)
            self._wake.clear()
        self._try(self.leave)

    def _try(self, step: Callable[[], None]) -> None:
        try:
            step()
        except exc.OperationalError as error:
            if self.trouble is None:
                log.error(
                    "Cannot renew the leases (%s). They lapse in %.0f s.", cause_of(error), self._seconds
                )
            self.trouble = f"cannot renew the leases: {cause_of(error)}"

    def _report(self, connection: Connection) -> None:
        values = {"expires_ms": NOW_MS + round(self._seconds * 1000), "listening": self.listening()}
        if not connection.execute(
            update(workers).where(workers.c.name == self._name).values(values)
        ).rowcount:
            connection.execute(insert(workers).values(values | {"name": self._name}))

    def _share_out(self, connection: Connection, slugs: Mapping[int, str]) -> tuple[list[int], list[int]]:
        """What is ours, and which of that is to go to others."""
        holders: dict[int, str | None] = dict(
            connection.execute(select(*leases.c["coop_id", "worker"])).all()
        )
        if new := [{"coop_id": coop_id, "own_session": False} for coop_id in slugs if coop_id not in holders]:
            connection.execute(insert(leases), new)
        coops = sorted(slugs.keys() - {CHORES})
        counts = Counter(holders.get(coop_id) for coop_id in coops)
        held = {name: counts[name] for name in connection.scalars(select(workers.c.name))}
        share = fair_share(self._name, held, len(coops))

        ours = [coop_id for coop_id in coops if holders.get(coop_id) == self._name]
        free = [coop_id for coop_id in coops if holders.get(coop_id) not in held]
        taken, surplus = free[: max(share - len(ours), 0)], ours[share:]
        if holders.get(CHORES) == self._name:
            ours.append(CHORES)
        elif holders.get(CHORES) not in held:
            taken.append(CHORES)
        released = [coop_id for coop_id in surplus if self._is_let_go(coop_id)]
        for changed, worker in ((taken, self._name), (released, None)):
            if changed:
                connection.execute(update(leases).where(leases.c.coop_id.in_(changed)).values(worker=worker))
        return [coop_id for coop_id in ours + taken if coop_id not in released], surplus

    def _is_let_go(self, coop_id: int) -> bool:
        lease = self._held.get(coop_id)
        return lease is None or (lease.leaving and not self.in_use(lease))

    def _save_handovers(self, connection: Connection, slugs: Mapping[int, str]) -> frozenset[str]:
        noted = self._handed_over - self.with_own_session
        if new := [coop_id for coop_id, slug in slugs.items() if slug in noted]:
            connection.execute(update(leases).where(leases.c.coop_id.in_(new)).values(own_session=True))
        saved = connection.scalars(select(leases.c.coop_id).where(leases.c.own_session))
        return frozenset(slugs[coop_id] for coop_id in saved if coop_id in slugs)
