"""A machine's status: what `minga status --json` prints and the API returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from minga.accounts.machines import Installed
from minga.alerts.records import Alert, list_alerts
from minga.analysis.doses import DoseSummary, summarise_doses
from minga.analysis.drive import LoadSource, load_source
from minga.analysis.state import State
from minga.analysis.totals import energy_wh
from minga.clock import HOUR_MS, maybe_moment, moment
from minga.i18n import Language
from minga.monitoring.alerts import AlertStatus, alert_status
from minga.monitoring.parts import PartStatus, part_status, recent_use, senses_running
from minga.monitoring.verdicts import Verdict, verdicts_of
from minga.monitoring.watching import Watch, watches
from minga.store import derived

RESOLVED_SHOWN = 20


@dataclass(frozen=True)
class Latest:
    time: datetime
    value: float


@dataclass(frozen=True)
class Status:
    """It follows from the readings alone, apart from `rejected`, due dates and silence. Unknown is null."""

    machine: str
    model: str
    readings: int
    rejected: int
    first_seen: datetime | None
    last_seen: datetime | None
    running: bool | None  # at the last reading
    run_hours: float | None
    starts: int | None
    energy_kwh: float | None
    cycles: int | None
    load_from: LoadSource
    signals: dict[str, Latest]
    parts: list[PartStatus]
    doses: DoseSummary | None
    alerts: list[AlertStatus]
    verdicts: list[Verdict]
    not_watched: list[Watch]


def status_of(
    connection: Connection, machine: Installed, now_ms: int, language: Language | None = None
) -> Status:
    resolved = list_alerts(connection, [machine.id], "resolved", RESOLVED_SHOWN)
    return _statuses(connection, [machine], resolved, now_ms, language or machine.coop.language)[0]


def present_statuses(
    connection: Connection, machines: Sequence[Installed], now_ms: int, language: Language
) -> list[Status]:
    """Of any number of machines in a few queries, without their resolved alerts."""
    return _statuses(connection, machines, [], now_ms, language)


def _statuses(
    connection: Connection,
    machines: Sequence[Installed],
    resolved: list[Alert],
    now_ms: int,
    language: Language,
) -> list[Status]:
    states = derived.states_of(connection, [machine.id for machine in machines])
    use = recent_use(connection, states, now_ms)
    alerts: dict[int, list[Alert]] = {machine_id: [] for machine_id in states}
    for alert in (*list_alerts(connection, list(states), "open"), *resolved):
        alerts[alert.machine_id].append(alert)
    return [
        _status(each, states[each.id], use[each.id], alerts[each.id], now_ms, language) for each in machines
    ]


def _status(
    machine: Installed, state: State, hours_a_day: float, alerts: list[Alert], now_ms: int, language: Language
) -> Status:
    sensed = senses_running(state)
    doses = summarise_doses(machine.design.doser, state.dosing)
    watt_hours = energy_wh(state)
    return Status(
        machine=machine.path,
        model=machine.design.id,
        readings=state.readings,
        rejected=machine.rejected,
        first_seen=maybe_moment(state.first_ms),
        last_seen=maybe_moment(state.last_ms),
        running=state.switched_on_ms is not None if sensed else None,
        run_hours=state.run_ms / HOUR_MS if sensed else None,
        starts=state.starts if sensed else None,
        energy_kwh=None if watt_hours is None else watt_hours / 1000,
        cycles=round(state.counters["cycles"].total) if "cycles" in state.counters else None,
        load_from=load_source(state),
        signals={
            signal: Latest(moment(at_ms), value) for signal, (at_ms, value) in sorted(state.held.items())
        },
        parts=[
            part_status(machine, state, part, hours_a_day, now_ms, language) for part in machine.setup.parts
        ],
        doses=doses,
        verdicts=verdicts_of(machine.setup, state, doses, language),
        not_watched=[watch for watch in watches(machine.setup, state, language) if not watch.watched],
        alerts=[alert_status(alert, machine, language) for alert in alerts],
    )
