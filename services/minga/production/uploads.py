"""Files sent from the pages, kept from their preview until they have been imported."""

from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, delete, insert, select, update

from minga.clock import DAY_MS
from minga.errors import NotFoundError
from minga.fleet.cooperatives import Cooperative
from minga.i18n import N_
from minga.store.schema.production import uploads

Kind = Literal["batches", "members", "readings"]
MAX_KEPT = 10
STALLED_MS = 120_000


@dataclass(frozen=True)
class StoredUpload:
    """`progress` is None unless it is being imported or has been. `outcome` is for the person to read."""

    id: int
    kind: Kind
    name: str
    touched_ms: int
    progress: float | None
    outcome: str | None

    def is_running(self, now_ms: int) -> bool:
        """Say whether it is being imported. One that has stalled was cut short by a restart."""
        return (
            self.progress is not None and self.outcome is None and abs(now_ms - self.touched_ms) < STALLED_MS
        )


def add_upload(
    connection: Connection, coop: Cooperative, kind: Kind, name: str, content: bytes, now_ms: int
) -> int:
    c = uploads.c
    values = {"coop_id": coop.id, "kind": kind, "name": name, "touched_ms": now_ms, "content": content}
    upload_id: int = connection.execute(insert(uploads).returning(c.id), values).scalar_one()
    newest = select(c.id).where(c.coop_id == coop.id).order_by(c.id.desc()).limit(MAX_KEPT)
    expired = c.id.not_in(newest) | (c.touched_ms < now_ms - DAY_MS)
    connection.execute(delete(uploads).where(c.coop_id == coop.id, expired))
    return upload_id


def get_upload(connection: Connection, coop: Cooperative, upload_id: int) -> StoredUpload:
    columns = (uploads.c[name] for name in StoredUpload.__dataclass_fields__)
    row = connection.execute(
        select(*columns).where(uploads.c.id == upload_id, uploads.c.coop_id == coop.id)
    ).first()
    if row is None:
        raise NotFoundError(N_("That file is no longer here. Send it again."))
    return StoredUpload(*row)


def content_of(connection: Connection, upload: StoredUpload) -> bytes:
    return bytes(connection.execute(select(uploads.c.content).where(uploads.c.id == upload.id)).scalar_one())


def note_progress(
    connection: Connection,
    upload: StoredUpload,
    progress: float | None,
    now_ms: int,
    outcome: str | None = None,
) -> None:
    """Record how far an import has got. With an outcome, the file itself is dropped."""
    values: dict[str, object] = {"progress": progress, "touched_ms": now_ms}
    if outcome is not None:
        values |= {"outcome": outcome, "content": b""}
    connection.execute(update(uploads).where(uploads.c.id == upload.id), values)
