"""Each machine's link, and the alert for one that stops reporting while it runs.

A machine that was switched off when last heard may stay quiet for months. History that arrives long after
it happened says nothing about the link now.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, select, union, update

from minga.alerts.records import SILENT, add_alert
from minga.analysis.screening.gaps import dies_with_the_machine, usual_silence_ms
from minga.analysis.state import Finding
from minga.fleet.machines import Machine, machines_by_id
from minga.store import bulk, cursors, derived
from minga.store.schema.accounts import cooperatives, machines
from minga.store.schema.alerts import alerts
from minga.store.schema.readings import links
from minga_core.wire import Status

LIVE_MS = 300_000  # a reading no older than this on arrival is live
FIRST_LOOK_MS = 5000  # after a machine was last heard
MAX_JUDGED_AT_ONCE = 100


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


_HEARD_AGAIN = (
    select(alerts.c.id, links.c.heard_ms)
    .select_from(alerts.join(links, links.c.machine_id == alerts.c.machine_id))
    .where(alerts.c.rule == SILENT, alerts.c.resolved_ms.is_(None), links.c.heard_ms > alerts.c.opened_ms)
)


def link_of(connection: Connection, machine_id: int) -> Link:
    query = select(*(links.c[name] for name in Link.__dataclass_fields__)).where(
        links.c.machine_id == machine_id
    )
    return Link(*(connection.execute(query).first() or ()))


def _save(connection: Connection, machine_id: int, **values: object) -> None:
    bulk.upsert(connection, links, [{"machine_id": machine_id} | values])


def heard(connection: Connection, newest_ms: Mapping[int, int], now_ms: int) -> None:
    """Note that readings have arrived, each machine's up to a time. It is judged only once they stop."""
    times = {"heard_ms": now_ms, "expected_ms": now_ms + FIRST_LOOK_MS}
    bulk.upsert(
        connection, links, [{"machine_id": key, "newest_ms": ms} | times for key, ms in newest_ms.items()]
    )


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


def cooperatives_to_check(connection: Connection, now_ms: int) -> set[str]:
    """The slugs of those for which `check_silence` has anything to do."""
    concerned = union(
        select(links.c.machine_id).where(links.c.expected_ms <= now_ms),
        _HEARD_AGAIN.with_only_columns(alerts.c.machine_id),
    )
    return set(
        connection.scalars(
            select(cooperatives.c.slug).join(machines).where(machines.c.id.in_(concerned)).distinct()
        )
    )


def check_silence(connection: Connection, coops: Collection[str], now_ms: int) -> None:
    """Resolve the alerts of machines that are heard again, and judge those that have gone quiet."""
    theirs = links.c.machine_id.in_(
        select(machines.c.id).join(cooperatives).where(cooperatives.c.slug.in_(coops))
    )
    for alert_id, heard_ms in connection.execute(_HEARD_AGAIN.where(theirs)).all():
        connection.execute(update(alerts).where(alerts.c.id == alert_id).values(resolved_ms=heard_ms))
    overdue = select(links).where(theirs, links.c.expected_ms <= now_ms).order_by(links.c.expected_ms)
    quiet = {row.machine_id: row for row in connection.execute(overdue.limit(MAX_JUDGED_AT_ONCE))}
    behind = cursors.behind(connection, quiet)
    for machine in machines_by_id(connection, quiet):
        link = quiet[machine.id]
        if machine.id in behind:  # it is not yet known whether it was left running
            _save(connection, machine.id, expected_ms=now_ms + FIRST_LOOK_MS)
            continue
        deadline_ms = _deadline_ms(connection, machine, link.heard_ms, link.newest_ms)
        if deadline_ms is not None and deadline_ms <= now_ms:
            quiet_s, deadline_ms = (now_ms - link.heard_ms) / 1000, None
            add_alert(
                connection, machine.id, Finding(SILENT, "machine", "", "", "info", now_ms, quiet_s, None)
            )
        _save(connection, machine.id, expected_ms=deadline_ms)


def _deadline_ms(
    connection: Connection, machine: Machine, heard_ms: int, newest_ms: int | None
) -> int | None:
    """When the machine's silence becomes a fault. None if it never does."""
    if machine.design_error:  # analysis reports it
        return None
    setup, state = machine.setup, derived.load_state(connection, machine.id)
    last_ms, limits = state.last_ms or 0, setup.rules.silent
    was_live = heard_ms - last_ms <= LIVE_MS
    misdated = newest_ms is not None and last_ms > max(newest_ms, heard_ms + LIVE_MS)
    if not limits.enabled or not was_live or misdated or state.switched_on_ms is None:
        return None
    if dies_with_the_machine(setup, state):
        return None
    return heard_ms + max(round(limits.delay_s * 1000), 2 * setup.max_gap_ms, usual_silence_ms(setup, state))
