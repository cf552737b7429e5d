"""The alert for a machine whose messages have long been refused. Analysis never sees those."""

from dataclasses import dataclass

from sqlalchemy import Connection

from minga.alerts.records import add_alert, change_alert, find_alerts
from minga.analysis.rules.data import REFUSED_MESSAGES
from minga.analysis.state import Finding
from minga.fleet import refusals
from minga.fleet.machines import Machine, list_machines
from minga.store.schema.alerts import alerts

_UNRESOLVED = (alerts.c.rule == REFUSED_MESSAGES.id) & alerts.c.resolved_ms.is_(None)


@dataclass(frozen=True)
class Change:
    machine: Machine
    opens: bool


def changes_due(connection: Connection, now_ms: int) -> list[Change]:
    """Return the machines whose alert should open or end. It writes nothing."""
    alerted = {alert.machine_id for alert in find_alerts(connection, _UNRESOLVED)}
    machines = [each for each in list_machines(connection) if each.rejected and not each.design_error]
    found, changes = refusals.problems(connection, machines, now_ms), []
    for machine in machines:
        blinding = [problem for problem in found.get(machine.id, []) if problem.blinds]
        is_wanted = machine.setup.rules.enables(REFUSED_MESSAGES.id)
        if machine.id in alerted and not (blinding and is_wanted):
            changes.append(Change(machine, opens=False))
        elif machine.id not in alerted and is_wanted and any(problem.lasts for problem in blinding):
            changes.append(Change(machine, opens=True))
    return changes


def apply(connection: Connection, change: Change, now_ms: int) -> None:
    unresolved = find_alerts(connection, _UNRESOLVED, alerts.c.machine_id == change.machine.id)
    if change.opens and not unresolved:
        finding = Finding(REFUSED_MESSAGES.id, "machine", "", "", "warning", now_ms, None, None)
        add_alert(connection, change.machine.id, finding)
    for alert in () if change.opens else unresolved:
        change_alert(connection, alert, None, resolved_ms=max(now_ms, alert.opened_ms))
