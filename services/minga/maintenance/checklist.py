"""Daily tasks: a list to tick on days of use. They never raise an alert."""

from dataclasses import dataclass
from datetime import date, datetime, time

from sqlalchemy import Connection, select

from minga.analysis.state import State
from minga.clock import moment, to_ms
from minga.fleet.machines import Machine
from minga.fleet.parts import senses_running
from minga.i18n import Language
from minga.maintenance.log import standing
from minga.store import derived
from minga.store.chunks import BEFORE_ALL
from minga.store.schema.maintenance import work, work_steps


@dataclass(frozen=True)
class ChecklistItem:
    id: str
    name: str
    done: datetime | None
    by: str | None


@dataclass(frozen=True)
class Checklist:
    """`in_use` is whether the machine ran on the day, and null if it has no sensor that would show it."""

    day: date
    in_use: bool | None
    items: list[ChecklistItem]

    @property
    def expected(self) -> bool:
        """Whether to put it before people: the machine ran, or someone has begun on it."""
        return bool(self.in_use) or any(item.done for item in self.items)


def checklist_of(
    connection: Connection, machine: Machine, state: State, day: date, language: Language
) -> Checklist:
    first_ms, last_ms = (to_ms(datetime.combine(day, at, machine.coop.zone)) for at in (time.min, time.max))
    ticks = (
        select(work_steps.c.subject, work.c.at_ms, work.c.done_by)
        .join(work)
        .where(standing(machine), work_steps.c.kind == "service", work.c.at_ms.between(first_ms, last_ms))
        .order_by(work.c.at_ms, work.c.id)
    )
    done = {task_id: (moment(at_ms), by) for task_id, at_ms, by in connection.execute(ticks)}
    items = [
        ChecklistItem(task_id, task.name.of(language), *done.get(task_id, (None, None)))
        for task_id, task in machine.design.tasks.items()
        if task.daily
    ]
    runs = [state.run, *derived.finished_runs(connection, machine.id, BEFORE_ALL, last_ms + 1, 1)]
    ran = any(run and run.start_ms <= last_ms and run.end_ms >= first_ms for run in runs)
    return Checklist(day, ran if senses_running(state) else None, items)
