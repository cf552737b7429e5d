"""How a machine and each of its parts are doing, in a word."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import Connection

from minga.alerts.views import AlertStatus
from minga.analysis.rules.data import DATA_PROBLEM, REFUSED_MESSAGES
from minga.clock import moment
from minga.derivation.status import NOT_ANALYSED, RECALCULATING, analysis_status, analysis_statuses
from minga.fleet.coverage import any_rule_sees
from minga.fleet.data_problems import DataProblemStatus
from minga.fleet.machines import Machine
from minga.fleet.parts import PartStatus
from minga.fleet.status import MachineStatus, brief_statuses, status_of
from minga.i18n import N_, Language, Translator

Tone = Literal["critical", "warning", "info", "unknown", "ok"]
WORST_FIRST: tuple[Tone, ...] = ("critical", "warning", "info", "unknown", "ok")
IDLE_HEARTBEAT_S = 600  # a machine that is switched off may report this seldom


@dataclass(frozen=True)
class Badge:
    tone: Tone
    label: str


_BY_SEVERITY = {
    "critical": Badge("critical", N_("Urgent")),
    "warning": Badge("warning", N_("Needs attention")),
    "info": Badge("info", N_("Notice")),
}
_NOT_ANALYSED = Badge("warning", N_("Not being analysed"))
_ABOUT_DATA = (DATA_PROBLEM.id, REFUSED_MESSAGES.id)
_BLIND = Badge("warning", N_("Cannot be judged"))
_DOUBTFUL = Badge("info", N_("Check the data"))
_NOT_WATCHED = Badge("unknown", N_("Not watched"))
_NO_READINGS = Badge("unknown", N_("No readings yet"))


@dataclass(frozen=True)
class MachineHealth:
    machine: Machine  # with the design that its status was derived with
    status: MachineStatus
    now: datetime

    @property
    def open_alerts(self) -> list[AlertStatus]:
        found = (alert for alert in self.status.alerts if alert.resolved is None)
        return sorted(found, key=lambda alert: WORST_FIRST.index(alert.severity))

    @property
    def faults(self) -> list[AlertStatus]:
        return [alert for alert in self.open_alerts if alert.severity != "info"]

    @property
    def notices(self) -> list[AlertStatus]:
        return [alert for alert in self.open_alerts if alert.severity == "info"]

    @property
    def past_alerts(self) -> list[AlertStatus]:
        return [alert for alert in self.status.alerts if alert.resolved is not None]

    @property
    def verdict(self) -> Badge:
        if self.status.analysis_error and not self.faults:
            return _NOT_ANALYSED
        if self.is_blind and not self.faults:
            return _BLIND
        if alerts := self.open_alerts:
            return _BY_SEVERITY[alerts[0].severity]
        return _DOUBTFUL if self.status.data_problems else self._without_alerts

    @property
    def problems(self) -> list[DataProblemStatus]:
        """Without the server's clock, of which every page already warns."""
        return [problem for problem in self.status.data_problems if problem.kind != "clock-behind"]

    @property
    def named_faults(self) -> list[AlertStatus]:
        """For a card, which gives the problems with the data in their own words."""
        return [alert for alert in self.faults if not (self.is_blind and alert.rule in _ABOUT_DATA)]

    @property
    def is_blind(self) -> bool:
        return any(problem.blinds for problem in self.status.data_problems)

    @property
    def _without_alerts(self) -> Badge:
        """It is well only if some rule has looked."""
        if not self.status.readings:
            return _NO_READINGS
        is_watched = self.status.running is not None or any_rule_sees(self.machine.setup, self.status.signals)
        return Badge("ok", N_("No alerts")) if is_watched and not self.is_blind else _NOT_WATCHED

    def doubts(self, reader: Translator) -> list[tuple[Tone, str]]:
        """Why the figures are not the whole result, if they are not."""
        found: list[tuple[Tone, str]] = []
        if cause := self.status.analysis_error:
            found.append(("warning", reader.gettext(NOT_ANALYSED, cause=cause)))
        elif (share := self.status.recalculating) is not None:
            found.append(("info", reader.gettext(RECALCULATING, percent=int(100 * share))))
        return found + [("warning", each.text) for each in self.status.data_problems if each.blinds]

    @property
    def rank(self) -> tuple[int, int, float]:
        worn = max((part.life_used for part in self.status.parts), default=0)
        return WORST_FIRST.index(self.verdict.tone), -len(self.faults), -round(worn, 2)

    @property
    def running(self) -> bool:
        """Now, as opposed to when it was last heard."""
        return bool(self.status.running) and self.is_current(self.status.last_seen)

    @property
    def activity(self) -> str:
        if not self.is_current(self.status.last_seen):
            return N_("Not reporting")
        if self.status.running is None or (self.is_blind and not self.status.running):
            return N_("Reporting")
        return N_("Running") if self.status.running else N_("Stopped")

    @property
    def parts(self) -> list[PartStatus]:
        return sorted(self.status.parts, key=lambda part: -part.life_used)

    def is_current(self, time: datetime | None) -> bool:
        held_s = max(self.status.usual_silence_s, 0 if self.status.running else IDLE_HEARTBEAT_S)
        return time is not None and self.now - time <= timedelta(seconds=held_s)

    def of_part(self, part_id: str) -> Badge:
        if alert := next((alert for alert in self.open_alerts if alert.part == part_id), None):
            return _BY_SEVERITY[alert.severity]
        used = next((part.life_used for part in self.status.parts if part.id == part_id), 0)
        if used >= self.machine.design.rules.part_life.used:
            return _BY_SEVERITY["warning"]
        return self._without_alerts


def health_of(connection: Connection, machine: Machine, now_ms: int, language: Language) -> MachineHealth:
    status = status_of(connection, machine, now_ms, language)
    return MachineHealth(analysis_status(connection, machine).machine, status, moment(now_ms))


def healths_of(
    connection: Connection, machines: Sequence[Machine], now_ms: int, language: Language
) -> list[MachineHealth]:
    """With only what a list of machines shows."""
    shown = [each.machine for each in analysis_statuses(connection, machines)]
    statuses = brief_statuses(connection, machines, now_ms, language)
    return [
        MachineHealth(machine, status, moment(now_ms))
        for machine, status in zip(shown, statuses, strict=True)
    ]
