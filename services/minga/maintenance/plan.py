"""What falls due on a machine, and when. Calendar limits go by the clock, whatever the readings do."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal

from sqlalchemy import Connection, func, select

from minga.analysis.state import State, Usage
from minga.analysis.wear import fitted, serviced
from minga.clock import DAY_MS, maybe_moment, moment
from minga.derivation.status import analysis_status
from minga.design.lives import Limit, PartLife
from minga.design.machine import Life
from minga.fleet.machines import Machine
from minga.fleet.parts import outlook, recent_hours_a_day, senses_running
from minga.i18n import Language
from minga.maintenance.checklist import Checklist, checklist_of
from minga.maintenance.log import standing
from minga.store import derived
from minga.store.schema.maintenance import work, work_steps

Standing = Literal["due", "soon", "ok", "unknown"]
URGENT_FIRST: tuple[Standing, ...] = ("due", "soon", "ok", "unknown")

SOON_USED = 0.9
NEAR_USED, NEAR_DAYS = 0.7, 7


@dataclass(frozen=True)
class Interval:
    """The first one reached counts."""

    hours: float | None
    days: float | None
    cycles: float | None
    kg: float | None


@dataclass(frozen=True)
class PlanItem:
    """A task to do or a part to change. It is `unknown` while nothing measures any of its limits."""

    id: str
    kind: Literal["task", "part"]
    name: str
    every: Interval
    state: Standing
    used: float | None
    governed_by: Limit | None
    remaining_h: float | None
    due: date | None
    last_done: datetime | None  # for a part, when it was fitted
    spare: str | None

    @property
    def urgency(self) -> tuple[int, date, float]:
        return URGENT_FIRST.index(self.state), self.due or date.max, -(self.used or 0)


@dataclass(frozen=True)
class Plan:
    machine: str
    name: str
    hours_a_day: float  # the recent use from which dates are projected
    tasks: list[PlanItem]
    parts: list[PlanItem]
    checklist: Checklist
    recalculating: float | None  # as in the machine's status
    analysis_error: str | None

    @property
    def pressing(self) -> list[PlanItem]:
        found = (item for item in (*self.tasks, *self.parts) if item.state in ("due", "soon"))
        return sorted(found, key=lambda item: item.urgency)


def plan_of(
    connection: Connection, machine: Machine, now_ms: int, language: Language, day: date | None = None
) -> Plan:
    """The most urgent first. The checklist is that of `day`, by default today."""
    analysis, machine = analysis_status(connection, machine), machine.listable
    state = derived.load_state(connection, machine.id)
    hours_a_day = recent_hours_a_day(connection, machine.id, state, now_ms)
    judge = _Planner(machine, state, hours_a_day, now_ms)
    done = _last_done(connection, machine)
    tasks = [
        judge.item(
            task_id,
            task.name.of(language),
            task.every,
            serviced(state, task_id),
            done.get(("service", task_id)),
        )
        for task_id, task in machine.design.tasks.items()
        if not task.daily
    ]
    parts = [
        judge.item(
            part.id, part.name.of(language), part.life, fitted(state, part), done.get(("fit", part.id)), part
        )
        for part in machine.setup.parts
    ]
    return Plan(
        machine.path,
        machine.title(language),
        hours_a_day,
        sorted(tasks, key=lambda item: item.urgency),
        sorted(parts, key=lambda item: item.urgency),
        checklist_of(connection, machine, state, day or judge.today, language),
        analysis.recalculating,
        analysis.error,
    )


@dataclass(frozen=True)
class _Planner:
    machine: Machine
    state: State
    hours_a_day: float
    now_ms: int

    @property
    def today(self) -> date:
        return moment(self.now_ms).astimezone(self.machine.coop.zone).date()

    def item(
        self,
        item_id: str,
        name: str,
        life: Life,
        since: Usage,
        done_ms: int | None,
        part: PartLife | None = None,
    ) -> PlanItem:
        ahead = outlook(self.machine, self.state, life, since, part, self.hours_a_day, self.now_ms)
        shares: dict[Limit, float] = {
            limit: share
            for limit, share in ahead.used.items()
            if limit != "age" and (share or senses_running(self.state))
        }
        if life.age_s and since.at_ms:
            shares["age"] = max(self.now_ms - since.at_ms, 0) / 1000 / life.age_s
        most = max(shares, key=shares.__getitem__, default=None)
        used = shares[most] if most else None
        soon = min(self.machine.design.rules.part_life.used, SOON_USED) if part else SOON_USED
        return PlanItem(
            id=item_id,
            kind="part" if part else "task",
            name=name,
            every=Interval(life.hours, life.age_s and life.age_s * 1000 / DAY_MS, life.cycles, life.kg),
            state=self._standing(used, ahead.due, soon),
            used=used,
            governed_by=most if (used or 0) >= 1 else ahead.first or most,
            remaining_h=ahead.remaining_h if shares.keys() - {"age"} else None,
            due=ahead.due,
            last_done=maybe_moment(done_ms),
            spare=part.spare if part else None,
        )

    def _standing(self, used: float | None, due: date | None, soon: float) -> Standing:
        if used is None:
            return "unknown"
        if used >= 1:
            return "due"
        near = used >= NEAR_USED and due is not None and due <= self.today + timedelta(NEAR_DAYS)
        return "soon" if near or used >= soon else "ok"


def _last_done(connection: Connection, machine: Machine) -> dict[tuple[str, str], int]:
    step = work_steps.c.kind, work_steps.c.subject
    counts = standing(machine) & work.c.kind.in_(("planned", "replacement", "already-used"))
    query = select(*step, func.max(work.c.at_ms)).join(work).where(counts).group_by(*step)
    return {(kind, subject): at_ms for kind, subject, at_ms in connection.execute(query)}
