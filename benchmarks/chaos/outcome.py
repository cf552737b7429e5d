"""What a database holds at the end of a run, and how two of them differ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import zip_longest

import numpy as np
from sqlalchemy import Connection, Table, func, select

from benchmarks.chaos.agents import Kill
from minga.alerts.records import SILENT, Alert, list_alerts
from minga.analysis.readings import Readings, merge
from minga.fleet.machines import Machine
from minga.fleet.status import MachineStatus, status_of
from minga.production.sensing import DetectedBatch, detected_batches
from minga.store import chunks, slices
from minga.store.generations import is_current
from minga.store.schema.alerts import alerts
from minga.store.schema.derived import doses, replays, runs
from minga.store.schema.notifications import notices
from minga.store.schema.production import slices as slice_rows
from minga.store.schema.readings import marks


@dataclass(frozen=True)
class Derived:
    """Each is compared exactly, to the last bit of every number."""

    status: Sequence[object]  # totals, latest values, doses and verdicts
    wear: Sequence[object]
    repairs: Sequence[object]  # with what each old part had done
    runs: Sequence[object]
    doses: Sequence[object]
    production: Sequence[object]  # minute by minute
    batches: Sequence[DetectedBatch]
    alerts: Sequence[Alert]


def stored_readings(connection: Connection, machine: Machine) -> tuple[Readings, int]:
    """Also how many rows they take, which is more if an instant is stored twice."""
    pages = list(chunks.read(connection, machine.id, 0, chunks.AFTER_ALL))
    return merge(pages), sum(map(len, pages))


def derived_from(connection: Connection, machine: Machine, now_ms: int) -> Derived:
    def rows(table: Table) -> list[object]:
        columns = [column for column in table.c if column.name != "generation"]
        query = select(*columns).where(table.c.machine_id == machine.id, is_current(table))
        query = query.order_by(*table.primary_key)
        return list(connection.execute(query))

    status = status_of(connection, machine, now_ms)
    # A frame that was refused for the service's wrong clock counts as rejected, and is accepted later.
    names = [each.name for each in fields(MachineStatus) if each.name not in ("rejected", "parts", "alerts")]
    repairs = select(*marks.c["at_ms", "kind", "subject", "retired"]).where(marks.c.machine_id == machine.id)
    raised = [alert for alert in list_alerts(connection, [machine.id]) if alert.rule != SILENT]
    return Derived(
        [(name, getattr(status, name)) for name in names],
        status.parts,
        connection.execute(repairs.order_by(marks.c.at_ms, marks.c.id)).all(),
        rows(runs),
        rows(doses),
        slices.between(connection, machine.id, 0, now_ms),
        detected_batches(connection, [machine], 0, now_ms),
        [replace(alert, id=0, explained_by=None) for alert in raised],
    )


def differences(found: Derived, expected: Derived) -> Iterator[str]:
    for name in (each.name for each in fields(Derived)):
        pairs = zip_longest(getattr(found, name), getattr(expected, name))
        if first := next((pair for pair in pairs if pair[0] != pair[1]), None):
            yield f"{name}: {first[0]} where the undisturbed run has {first[1]}"


def leftovers(connection: Connection) -> Iterator[str]:
    """Rows that no reader sees, and that the passes should have taken away."""
    for table in runs, doses, slice_rows:
        every = select(func.count()).select_from(table)
        stored, current = (
            connection.execute(q).scalar_one() for q in (every, every.where(is_current(table)))
        )
        if stored != current:
            yield f"{stored - current} hidden rows remain in {table.name}"
    if connection.execute(select(replays.c.machine_id)).first():
        yield "the record of a pass remains"


def repeats(connection: Connection) -> Iterator[str]:
    """Alerts that are stored twice, even as withdrawn, or whose opening someone is told of twice."""
    episode = alerts.c["machine_id", "rule", "part", "subject", "opened_ms"]
    for row in connection.execute(select(*episode).group_by(*episode).having(func.count() > 1)):
        yield f"the alert {row} has more than one row"
    told = notices.c["alert_id", "recipient_id"]
    openings = select(*told).where(notices.c.reason == "opened").group_by(*told)
    for alert_id, recipient_id in connection.execute(openings.having(func.count() > 1)):
        yield f"recipient {recipient_id} was told more than once that alert {alert_id} had opened"


def reading_faults(stored: Readings, rows: int, source: Readings) -> Iterator[str]:
    if rows != len(stored) or not stored.same_as(source):
        lost, extra = (np.setdiff1d(a.times, b.times).size for a, b in ((source, stored), (stored, source)))
        yield f"readings differ from the source: {lost} lost, {extra} made up, {rows - len(stored)} doubled"


@dataclass(frozen=True)
class Traced:
    """What became of the live agent's numbered samples."""

    taken: int
    lost: list[tuple[int, Kill]]  # how many, at each SIGKILL
    faults: list[str]


def trace(stored: Sequence[float], taken: int, kills: Sequence[Kill]) -> Traced:
    """`stored` is in order of time. Only the last samples of a killed process may be missing."""
    missing = set(range(1, taken + 1)).difference(stored)
    lost = []
    for kill in kills:
        last_kept = max(set(kill.at_risk) - missing, default=0)
        tail = {number for number in kill.at_risk if number > last_kept}
        lost.append((len(tail), kill))
        missing -= tail
    faults = [f"{len(missing)} live samples were lost, from number {min(missing)}"] if missing else []
    if disorder := int((np.diff(stored) <= 0).sum()):
        faults.append(f"live samples are doubled or out of order in {disorder} places")
    return Traced(taken, lost, faults)
