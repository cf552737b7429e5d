"""A pass that derives a machine's history again, as it is kept from one of its steps to the next."""

import zlib

import msgspec
from msgspec import Struct, field
from sqlalchemy import Connection, delete, select

from minga.analysis.marks import RetiredPart
from minga.analysis.state import Finding, State
from minga.store import bulk
from minga.store.schema.derived import replays


class Replay(Struct):
    """It is stored as JSON, so a new field needs a default."""

    fingerprint: str  # of the settings that it uses
    start_ms: int  # the checkpoint that it began from
    start_readings: int
    state: State
    ended: list[Finding] = field(default_factory=list)  # those still open are in the state
    retired: dict[int, RetiredPart | None] = field(default_factory=dict)  # by the id of each `fit` mark


def load(connection: Connection, machine_id: int) -> Replay | None:
    data = connection.scalar(select(replays.c.data).where(replays.c.machine_id == machine_id))
    return msgspec.json.decode(zlib.decompress(data), type=Replay) if data else None


def save(connection: Connection, machine_id: int, replay: Replay) -> None:
    data = zlib.compress(msgspec.json.encode(replay), 1)
    bulk.upsert(connection, replays, [{"machine_id": machine_id, "data": data}])


def remove(connection: Connection, machine_id: int) -> None:
    connection.execute(delete(replays).where(replays.c.machine_id == machine_id))
