"""Each machine's link, and the alert for one that stops reporting while it runs.

A machine that was switched off when last heard may stay quiet for months. History that arrives long after
it happened says nothing about the link now.
"""

from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, insert, select, update

from minga.alerts.records import SILENT, add_alert
from minga.analysis.state import Finding, State
from minga.fleet.machines import Machine
from minga.store.schema.alerts import alerts
from minga.store.schema.readings import links
from minga_core.wire import Status

LIVE_MS = 300_000  # a reading no older than this on arrival is live


@dataclass(frozen=True)
class Link:
    heard_ms: int | None = None  # when readings last arrived
    agent_ms: int | None = None  # when the agent last gave its status
    online: bool | None = None
    backlog: int | None = None
    version: str | None = None
    dropped: int | None = None
    thinned: int | None = None
    clock_set: bool | None = None
    sensors_failing: str | None = None  # one a line


_UPDATE = update(links).where(links.c.machine_id == bindparam("id"))


def link_of(connection: Connection, machine_id: int) -> Link:
    query = select(*(links.c[name] for name in Link.__dataclass_fields__)).where(
        links.c.machine_id == machine_id
    )
    return Link(*(connection.execute(query).first() or ()))


def _save(connection: Connection, machine_id: int, **values: object) -> None:
    if not connection.execute(_UPDATE, values | {"id": machine_id}).rowcount:
        connection.execute(insert(links), values | {"machine_id": machine_id})


def heard(
    connection: Connection, machine: Machine, state: State, now_ms: int, newest_ms: int | None = None
) -> None:
    """Readings up to `newest_ms` have arrived, and analysis has reached `state`."""
    limits = machine.setup.rules.silent
    live = state.last_ms is not None and now_ms - state.last_ms <= LIVE_MS
    if newest_ms is not None and (state.last_ms or 0) > max(newest_ms, now_ms + LIVE_MS):
        live = False  # the state is that of a reading misdated into the future
    expected_ms = None
    if limits.enabled and live and state.switched_on_ms is not None:
        expected_ms = now_ms + max(round(limits.delay_s * 1000), 2 * machine.setup.max_gap_ms)
    _save(connection, machine.id, heard_ms=now_ms, expected_ms=expected_ms)


def agent_reported(connection: Connection, machine: Machine, status: Status, now_ms: int) -> None:
    values: dict[str, object] = {"agent_ms": now_ms, "online": status.online}
    if status.online or status.clean:  # a last will was written at connection, so its figures are stale
        values |= {"backlog": status.backlog, "version": status.version}
        values |= {"dropped": status.dropped, "thinned": status.thinned, "clock_set": status.clock_set}
        values["sensors_failing"] = "\n".join(status.sensors_failing)
    if status.clean and not status.online:
        values["expected_ms"] = None
    _save(connection, machine.id, **values)


def allow_for_downtime(connection: Connection, until_ms: int) -> None:
    """The service was not listening, so nobody is silent before they have had time to reconnect."""
    connection.execute(update(links).where(links.c.expected_ms < until_ms).values(expected_ms=until_ms))


def check_silence(connection: Connection, now_ms: int) -> None:
    open_alerts = select(alerts.c.id, links.c.heard_ms).join(links, links.c.machine_id == alerts.c.machine_id)
    for alert_id, heard_ms in connection.execute(
        open_alerts.where(
            alerts.c.rule == SILENT, alerts.c.resolved_ms.is_(None), links.c.heard_ms > alerts.c.opened_ms
        )
    ).all():
        connection.execute(update(alerts).where(alerts.c.id == alert_id).values(resolved_ms=heard_ms))
    overdue = select(links.c.machine_id, links.c.heard_ms).where(links.c.expected_ms <= now_ms)
    for machine_id, heard_ms in connection.execute(overdue).all():
        quiet_s = (now_ms - heard_ms) / 1000
        add_alert(connection, machine_id, Finding(SILENT, "machine", "", "", "info", now_ms, quiet_s, None))
        _save(connection, machine_id, expected_ms=None)
