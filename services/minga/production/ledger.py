"""Batches as people entered them. Every change is a new revision, and the earlier ones are kept."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import msgspec
from msgspec import Struct, field
from sqlalchemy import BigInteger, ColumnElement, Connection, func, insert, literal, select, update

from minga.clock import HOUR_MS
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine
from minga.production.trade import Fee, Trade, WeightUnits
from minga.store.schema.production import batch_revisions, batches

MAX_OPEN_MS = 12 * HOUR_MS  # a batch that nobody finishes takes readings for no longer
MAX_BATCH_MS = 7 * 24 * HOUR_MS

Source = Literal["typed", "started", "claimed", "imported"]
BatchState = Literal["open", "unfinished", "done", "void"]


class MeasuredAmounts(Struct, frozen=True, omit_defaults=True):
    """What the sensors gave for a span of time."""

    run_ms: int = 0
    energy_wh: float = 0.0
    doubtful_kg: float = 0.0
    amounts: dict[str, Decimal] = field(default_factory=dict)


class Terms(Struct, frozen=True):
    """What was in force when a batch was booked."""

    currency: str
    weights: WeightUnits
    fee: Fee | None
    litre_kg: Decimal | None


class BatchRevision(Struct, frozen=True, omit_defaults=True):
    """One revision of a batch. `measured` stands unless it `follows` readings that there still are."""

    source: Source
    start_ms: int
    end_ms: int | None = None
    timed: bool = True  # false when only its day is known
    state: BatchState = "done"
    member_id: int | None = None
    lot_id: int | None = None
    minutes: Decimal | None = None
    amounts: dict[str, Decimal] = field(default_factory=dict)
    note: str = ""
    measured: MeasuredAmounts | None = None
    follows: bool = True

    @property
    def window(self) -> tuple[int, int] | None:
        """The span whose readings are this batch's."""
        end_ms = self.start_ms + MAX_OPEN_MS if self.state == "open" else self.end_ms
        return (self.start_ms, end_ms) if end_ms and self.timed and self.state != "void" else None


@dataclass(frozen=True)
class StoredBatch:
    id: int
    number: int
    machine_id: int
    revision_number: int
    terms: Terms
    revision: BatchRevision


@dataclass(frozen=True)
class NewBatch:
    """A batch to be added. `key` identifies the request that makes it."""

    machine_id: int
    terms: Terms
    revision: BatchRevision
    key: str


@dataclass(frozen=True)
class Signature:
    """Who made a revision, when and why."""

    author: str
    at_ms: int
    reason: str = ""


def terms_of(trade: Trade, machine: Machine) -> Terms:
    litre_kg = machine.design.records.litre_kg
    density = Decimal(f"{litre_kg:.6g}") if litre_kg else None
    return Terms(trade.currency, trade.weights, trade.fees.get(machine.slug), density)


def find(
    connection: Connection, coop: Cooperative, *conditions: ColumnElement[bool], limit: int | None = None
) -> list[StoredBatch]:
    """Return the batches that meet the conditions, newest first."""
    c = batches.c
    query = select(c.id, c.number, c.machine_id, c.revision, c.terms, c.entry)
    query = query.where(c.coop_id == coop.id, *conditions).order_by(c.start_ms.desc(), c.number.desc())
    decode = msgspec.json.decode
    return [
        StoredBatch(
            row_id,
            number,
            machine_id,
            revision_number,
            decode(terms, type=Terms),
            decode(revision, type=BatchRevision),
        )
        for row_id, number, machine_id, revision_number, terms, revision in connection.execute(
            query.limit(limit)
        )
    ]


def around(connection: Connection, machine: Machine, start_ms: int, end_ms: int) -> list[StoredBatch]:
    """A machine's batches that could reach into a span."""
    near = batches.c.start_ms.between(start_ms - MAX_BATCH_MS, end_ms)
    return find(connection, machine.coop, batches.c.machine_id == machine.id, near)


def request_key(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:32]


def with_key(connection: Connection, coop: Cooperative, key: str) -> StoredBatch | None:
    return next(iter(find(connection, coop, batches.c.request_key == key)), None)


def keys_among(connection: Connection, coop: Cooperative, keys: Collection[str]) -> set[str]:
    """Return the request keys that already have a batch."""
    c = batches.c
    return set(connection.scalars(select(c.request_key).where(c.coop_id == coop.id, c.request_key.in_(keys))))


def starts_of(connection: Connection, coop: Cooperative) -> list[tuple[int, int, int]]:
    """The number, machine and start of every batch."""
    c = batches.c
    query = select(c.number, c.machine_id, c.start_ms).where(c.coop_id == coop.id)
    return [(number, machine_id, start_ms) for number, machine_id, start_ms in connection.execute(query)]


def add(connection: Connection, coop: Cooperative, drafts: Sequence[NewBatch], signature: Signature) -> range:
    """The new batches' numbers."""
    c = batches.c
    last = connection.scalar(select(func.max(c.number)).where(c.coop_id == coop.id)) or 0
    rows = [
        {"coop_id": coop.id, "number": number, "machine_id": draft.machine_id, "request_key": draft.key}
        | _columns(draft.revision, draft.terms, 1)
        for number, draft in enumerate(drafts, last + 1)
    ]
    if rows:
        connection.execute(insert(batches), rows)
        _keep(connection, (c.coop_id == coop.id) & (c.number > last), signature)
    return range(last + 1, last + 1 + len(rows))


def revise(
    connection: Connection, stored: StoredBatch, revision: BatchRevision, signature: Signature
) -> None:
    """Store a batch's next revision, unless it changes nothing."""
    if revision != stored.revision:
        values = _columns(revision, stored.terms, stored.revision_number + 1)
        connection.execute(update(batches).where(batches.c.id == stored.id), values)
        _keep(connection, batches.c.id == stored.id, signature)


def revisions(connection: Connection, stored: StoredBatch) -> list[tuple[Signature, BatchRevision]]:
    """Oldest first."""
    c = batch_revisions.c
    query = select(c.author, c.at_ms, c.reason, c.entry).where(c.batch_id == stored.id).order_by(c.revision)
    return [
        (Signature(author, at_ms, reason), msgspec.json.decode(revision, type=BatchRevision))
        for author, at_ms, reason, revision in connection.execute(query)
    ]


def _columns(revision: BatchRevision, terms: Terms, revision_number: int) -> dict[str, object]:
    searched = {"member_id": revision.member_id, "lot_id": revision.lot_id, "start_ms": revision.start_ms}
    return searched | {"revision": revision_number, "terms": _json(terms), "entry": _json(revision)}


def _keep(connection: Connection, which: ColumnElement[bool], by: Signature) -> None:
    """Copy batches as they now are into their history."""
    c, signed = batches.c, (literal(by.author), literal(by.at_ms, BigInteger), literal(by.reason))
    latest = select(c.id, c.revision, c.entry, *signed).where(which)
    names = ["batch_id", "revision", "entry", "author", "at_ms", "reason"]
    connection.execute(insert(batch_revisions).from_select(names, latest))


def _json(value: Struct) -> str:
    return msgspec.json.encode(value).decode()
