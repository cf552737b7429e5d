"""Points that InfluxDB refused for good, set aside whole with the reason."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, delete, func, insert, select

from minga.clock import HOUR_MS, moment
from minga.fleet.machines import Machine
from minga.integrations.influx.client import RefusedLine
from minga.integrations.influx.syntax import time_of
from minga.store.schema.influx import influx_refusals

_c = influx_refusals.c


@dataclass(frozen=True)
class RefusedHour:
    """A machine's refused points of one hour."""

    machine: str
    hour: datetime
    points: int
    refused: datetime
    reason: str


def set_aside(connection: Connection, machine_id: int, refusals: Iterable[RefusedLine], now_ms: int) -> None:
    """A line that is refused again is kept once."""
    by_hour = defaultdict(list)
    for refusal in refusals:
        by_hour[time_of(refusal.line) // HOUR_MS * HOUR_MS].append(refusal)
    for hour_ms, found in by_hour.items():
        key = {"machine_id": machine_id, "hour_ms": hour_ms}
        earlier = connection.scalar(delete(influx_refusals).filter_by(**key).returning(_c.data))
        latest = dict.fromkeys(each.line for each in found)
        lines = [*(line for line in _unpack(earlier) if line not in latest), *latest]
        values = {"refused_ms": now_ms, "reason": found[-1].reason, "points": len(lines)}
        connection.execute(
            insert(influx_refusals), key | values | {"data": zlib.compress("\n".join(lines).encode())}
        )


def counts(connection: Connection) -> dict[int, int]:
    """By machine."""
    rows = connection.execute(select(_c.machine_id, func.sum(_c.points)).group_by(_c.machine_id))
    return {machine_id: int(points) for machine_id, points in rows}


def listed(connection: Connection, machine: Machine) -> list[RefusedHour]:
    query = select(_c.hour_ms, _c.points, _c.refused_ms, _c.reason).filter_by(machine_id=machine.id)
    return [
        RefusedHour(machine.path, moment(hour_ms), points, moment(refused_ms), reason)
        for hour_ms, points, refused_ms, reason in connection.execute(query.order_by(_c.hour_ms))
    ]


def lines_of(connection: Connection, machine: Machine) -> Iterator[str]:
    for data in connection.scalars(select(_c.data).filter_by(machine_id=machine.id).order_by(_c.hour_ms)):
        yield from _unpack(data)


def forget_after(connection: Connection, machine_id: int, horizon_ms: int) -> None:
    """Those that can be made again. Of pruned readings they are the only copy."""
    connection.execute(
        delete(influx_refusals).filter_by(machine_id=machine_id).where(_c.hour_ms > horizon_ms)
    )


def _unpack(data: bytes | None) -> list[str]:
    return zlib.decompress(data).decode().split("\n") if data else []
