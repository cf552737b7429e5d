"""A machine's status: what `minga status --json` prints and the API returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import Connection

from minga.alerts.records import Alert, list_alerts
from minga.alerts.views import AlertStatus, alert_status
from minga.analysis.doses import DoseSummary, summarise_doses
from minga.analysis.drive import LoadSource, load_source
from minga.analysis.energy import energy_wh
from minga.analysis.screening.gaps import usual_silence_ms
from minga.analysis.state import State
from minga.clock import HOUR_MS, maybe_moment, moment
from minga.data_problem import DataProblem
from minga.derivation.status import AnalysisStatus, analysis_status, analysis_statuses
from minga.fleet.coverage import RuleCoverage, rule_coverage
from minga.fleet.data_problems import (
    DataProblemStatus,
    ingest_problems,
    screened_problems,
    set_aside_now,
    worded,
)
from minga.fleet.machines import Machine
from minga.fleet.parts import (
    PartStatus,
    most_worn,
    part_status,
    recent_hours_a_day,
    recent_use,
    senses_running,
)
from minga.fleet.verdicts import GoalVerdict, verdicts_of
from minga.i18n import Language
from minga.store import derived

RESOLVED_SHOWN = 20
DAMAGED = "its totals are damaged; the next reading or `minga rebuild` derives them again"


@dataclass(frozen=True)
class LatestValue:
    time: datetime
    value: float


@dataclass(frozen=True)
class MachineStatus:
    """It follows from the readings alone, but for refusals and what needs a clock. Unknown is null."""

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
    signals: dict[str, LatestValue]
    parts: list[PartStatus]
    doses: DoseSummary | None
    alerts: list[AlertStatus]
    verdicts: list[GoalVerdict]
    not_watched: list[RuleCoverage]
    #: While history is being derived again, the share that is done. All else is the old result meanwhile.
    recalculating: float | None
    analysis_error: str | None  # why its latest readings, which are stored, are not analysed
    data_problems: list[DataProblemStatus]
    set_aside: list[str]  # the signals whose latest value was not used as it came
    #: For how long its senders may say nothing while all is well, as learned from their pace.
    usual_silence_s: float


def status_of(
    connection: Connection, machine: Machine, now_ms: int, language: Language | None = None
) -> MachineStatus:
    language = language or machine.coop.language
    analysis = analysis_status(connection, machine)
    machine, state = analysis.machine, derived.load_state(connection, machine.id)
    hours_a_day = recent_hours_a_day(connection, machine.id, state, now_ms)
    alerts = list_alerts(connection, [machine.id], "open")
    alerts += list_alerts(connection, [machine.id], "resolved", RESOLVED_SHOWN)
    doses = summarise_doses(machine.design.doser, state.dosing)
    return replace(
        _brief(analysis, state, alerts, ingest_problems(connection, [machine], now_ms)[machine.id], language),
        parts=[
            part_status(machine, state, part, hours_a_day, now_ms, language) for part in machine.setup.parts
        ],
        doses=doses,
        verdicts=verdicts_of(machine.setup, state, doses, language),
        not_watched=[watch for watch in rule_coverage(machine.setup, state, language) if not watch.watched],
    )


def brief_statuses(
    connection: Connection, machines: Sequence[Machine], now_ms: int, language: Language
) -> list[MachineStatus]:
    """For a list of machines: totals, latest values, open alerts and the most worn part, in a few queries."""
    states = derived.states_of(connection, [machine.id for machine in machines])
    use = recent_use(connection, states, now_ms)
    alerts: dict[int, list[Alert]] = {machine_id: [] for machine_id in states}
    for alert in list_alerts(connection, list(states), "open"):
        alerts[alert.machine_id].append(alert)
    statuses, problems = [], ingest_problems(connection, machines, now_ms)
    for analysis in analysis_statuses(connection, machines):
        machine = analysis.machine
        state = states[machine.id]
        statuses.append(status := _brief(analysis, state, alerts[machine.id], problems[machine.id], language))
        if part := most_worn(machine.setup, state):
            status.parts.append(part_status(machine, state, part, use[machine.id], now_ms, language))
    return statuses


def _brief(
    analysis: AnalysisStatus,
    state: State,
    alerts: list[Alert],
    problems: list[DataProblem],
    language: Language,
) -> MachineStatus:
    machine, sensed = analysis.machine, senses_running(state)
    watt_hours = energy_wh(state)
    return MachineStatus(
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
            signal: LatestValue(moment(at_ms), value)
            for signal, (at_ms, value) in sorted(state.latest.items())
        },
        parts=[],
        doses=None,
        verdicts=[],
        not_watched=[],
        recalculating=analysis.recalculating,
        analysis_error=analysis.error or (DAMAGED if isinstance(state, derived.StandInState) else None),
        data_problems=worded(problems + screened_problems(machine.setup, state), language),
        set_aside=sorted(set_aside_now(state)),
        usual_silence_s=usual_silence_ms(machine.setup, state) / 1000,
        alerts=[alert_status(alert, machine, language) for alert in alerts],
    )
