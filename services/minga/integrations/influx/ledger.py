"""Which derived points InfluxDB may hold as valid, so that only changes are sent and none lingers."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import msgspec
from sqlalchemy import Connection, delete, insert, select

from minga.clock import HOUR_MS
from minga.integrations.influx.syntax import Point, withdrawal
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.store.influx_cursors import FeedCursor
from minga.store.schema.influx import influx_points

Kind = Literal["replayed", "alerts", "batches", "present"]
#: An hour's points: for each series, by ms into the hour, a checksum of what was sent.
_Page = dict[str, dict[int, int]]
_UNSURE = -1

_c = influx_points.c


@dataclass
class Difference:
    """The lines that make InfluxDB right, and the ledger's pages while they are under way and afterwards.

    A write that seems to fail may have been stored, so the ledger must know of a point before it leaves.
    """

    machine_id: int
    kind: Kind
    lines: list[str] = field(default_factory=list)
    under_way: dict[int, _Page] = field(default_factory=dict)
    arrived: dict[int, _Page] = field(default_factory=dict)

    def note_leaving(self, connection: Connection) -> None:
        self._save(connection, self.under_way)

    def note_arrival(self, connection: Connection) -> None:
        self._save(connection, self.arrived)

    def _save(self, connection: Connection, pages: dict[int, _Page]) -> None:
        own = {"machine_id": self.machine_id, "kind": self.kind}
        hours = list(pages)
        for first in range(0, len(hours), 1000):
            among = _c.hour_ms.in_(hours[first : first + 1000])
            connection.execute(delete(influx_points).filter_by(**own).where(among))
        rows = [
            own | {"hour_ms": hour_ms, "data": zlib.compress(msgspec.msgpack.encode(page))}
            for hour_ms, page in pages.items()
            if page
        ]
        if rows:
            connection.execute(insert(influx_points), rows)


def compare(
    connection: Connection,
    cursor: FeedCursor,
    kind: Kind,
    points: Iterable[Point],
    first_ms: int = BEFORE_ALL,
    last_ms: int = AFTER_ALL,
) -> Difference:
    """`points` are all of this kind that are true from `first_ms` to `last_ms`, both included."""
    rows = connection.execute(
        select(_c.hour_ms, _c.data).where(
            _c.machine_id == cursor.machine_id,
            _c.kind == kind,
            _c.hour_ms.between(first_ms - HOUR_MS + 1, last_ms),
        )
    )
    known = {hour_ms: msgspec.msgpack.decode(zlib.decompress(data), type=_Page) for hour_ms, data in rows}
    by_hour: dict[int, dict[tuple[str, int], str]] = defaultdict(dict)
    for point in points:
        into_ms = point.at_ms % HOUR_MS
        by_hour[point.at_ms - into_ms][point.series, into_ms] = point.line

    difference = Difference(cursor.machine_id, kind)
    for hour_ms in sorted(known.keys() | by_hour.keys()):
        sent = {
            (series, ms): mark for series, each in known.get(hour_ms, {}).items() for ms, mark in each.items()
        }
        true = by_hour[hour_ms]
        if kind == "replayed":  # The cursor says what is new, and checksums would outweigh the readings.
            sums, changed = dict.fromkeys(true, _UNSURE), list(true)
        else:
            sums = {key: zlib.crc32(line.encode(), cursor.edition) for key, line in true.items()}
            changed = [key for key in true if sent.get(key) != sums[key]]
        gone = [key for key in sent if key not in true and first_ms <= hour_ms + key[1] <= last_ms]
        if changed or gone:
            difference.lines += [withdrawal(series, hour_ms + ms) for series, ms in gone]
            difference.lines += [true[key] for key in changed]
            difference.under_way[hour_ms] = _page(sent | dict.fromkeys([*changed, *gone], _UNSURE))
            for key in gone:
                del sent[key]
            if (arrived := _page(sent | sums)) != difference.under_way[hour_ms]:
                difference.arrived[hour_ms] = arrived
    return difference


def _page(sums: dict[tuple[str, int], int]) -> _Page:
    page: _Page = {}
    for (series, into_ms), checksum in sums.items():
        page.setdefault(series, {})[into_ms] = checksum
    return page
