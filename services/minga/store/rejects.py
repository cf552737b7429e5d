"""Messages that could not be used, in whole or in part, kept with the reason for the installer."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, insert, select, update

from minga.i18n import Language, Translator
from minga.store.schema.accounts import machines
from minga.store.schema.readings import links, rejects
from minga_core.reasons import Reason

KEPT = 200  # for each machine
KEPT_BYTES = 16_384  # of each payload
MAX_TOPIC_LENGTH = 300
MAX_REASON_LENGTH = 1000


@dataclass(frozen=True)
class Reject:
    arrived_ms: int
    topic: str
    reason: Reason
    payload: bytes
    refused: bool  # false when the rest of the message was kept
    right_topic: str | None = None  # where the topic is what was wrong

    def reason_in(self, language: Language) -> str:
        return _printable(Translator(language).reason(self.reason))


@dataclass(frozen=True)
class Refusal:
    """When and where a message was refused, without the message."""

    id: int
    machine_id: int
    arrived_ms: int
    topic: str
    right_topic: str | None
    heard_ms: int | None  # when readings had last arrived, at that time
    last_heard_ms: int | None  # and when they have by now


_c = rejects.c
_WHOLE = select(_c.id, _c.arrived_ms, _c.topic, _c.reason, _c.wording, _c.payload, _c.refused, _c.right_topic)


def keep(connection: Connection, machine_id: int | None, found: list[Reject]) -> None:
    if not found:
        return
    count = sum(reject.refused for reject in found) if machine_id is not None else 0
    last_heard = select(links.c.heard_ms).where(links.c.machine_id == machine_id)
    shared = {"machine_id": machine_id, "heard_ms": connection.scalar(last_heard) if count else None}
    connection.execute(insert(rejects), [_row(reject) | shared for reject in found[-KEPT:]])
    # Counted apart, so that a flood of notes on usable messages pushes out no refused one.
    for refused in {reject.refused for reject in found}:
        alike = (_c.machine_id == machine_id) & (_c.refused == refused)
        oldest = select(_c.id).where(alike).order_by(_c.id.desc()).offset(KEPT).limit(1)
        connection.execute(delete(rejects).where(alike, _c.id <= oldest.scalar_subquery()))
    if count:
        counted = update(machines).where(machines.c.id == machine_id)
        connection.execute(counted.values(rejected=machines.c.rejected + count))


def latest(connection: Connection, machine_id: int | None, limit: int) -> list[Reject]:
    """A machine's rejects, or with None those whose topic named no machine; newest first."""
    rows = connection.execute(_WHOLE.where(_c.machine_id == machine_id).order_by(_c.id.desc()).limit(limit))
    return [_reject(row) for row in rows]


def by_id(connection: Connection, ids: Collection[int]) -> dict[int, Reject]:
    return {row.id: _reject(row) for row in connection.execute(_WHOLE.where(_c.id.in_(ids)))}


def refusals(connection: Connection, machine_ids: Collection[int], within_ms: int) -> list[Refusal]:
    """Those since each machine's last readings, or at most `within_ms` before them; oldest first."""
    recent = links.c.heard_ms.is_(None) | (_c.arrived_ms > links.c.heard_ms - within_ms)
    rows = connection.execute(
        select(_c.id, _c.machine_id, _c.arrived_ms, _c.topic, _c.right_topic, _c.heard_ms, links.c.heard_ms)
        .select_from(rejects.outerjoin(links, links.c.machine_id == _c.machine_id))
        .where(_c.machine_id.in_(machine_ids), _c.refused, recent)
        .order_by(_c.id)
    )
    return [Refusal(*row) for row in rows]


def _row(reject: Reject) -> dict[str, object]:
    return vars(reject) | {
        "topic": _printable(reject.topic[:MAX_TOPIC_LENGTH]),
        "payload": reject.payload[:KEPT_BYTES],
        "reason": _printable(reject.reason),
        "wording": json.dumps(_packed(reject.reason)),
    }


def _reject(row: Any) -> Reject:
    """A row from 0.1.0 has only its English."""
    reason = _unpacked(json.loads(row.wording)) if row.wording else Reason("{cause}", cause=row.reason)
    return Reject(row.arrived_ms, row.topic, reason, row.payload, row.refused, row.right_topic)


def _packed(value: object) -> object:
    if isinstance(value, Reason):
        return [value.template, {name: _packed(field) for name, field in value.fields.items()}]
    return _printable(str(value))


def _unpacked(packed: list[Any]) -> Reason:
    template, fields = packed
    return Reason(template, **{k: _unpacked(v) if isinstance(v, list) else v for k, v in fields.items()})


def _printable(text: str) -> str:
    text = text[:MAX_REASON_LENGTH]
    return text if text.isprintable() else "".join(char if char.isprintable() else "?" for char in text)
