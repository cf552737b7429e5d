"""The parts that have filled one place in a machine, against the life that the design gives them."""

from dataclasses import dataclass
from datetime import datetime
from statistics import fmean

from sqlalchemy import Connection, select

from minga.analysis.wear import fitted
from minga.clock import HOUR_MS, maybe_moment, moment
from minga.design.lives import Limit, PartLife, first_limit
from minga.errors import NotFoundError
from minga.fleet.machines import Machine
from minga.i18n import N_, Language
from minga.maintenance.log import of_part
from minga.maintenance.plan import PlanItem, plan_of
from minga.store import derived, marks
from minga.store.schema.maintenance import work, work_steps
from minga.text import clean


@dataclass(frozen=True)
class PastLife:
    """The figures are null for a part that was taken out before Minga knew anything of it."""

    work_id: int
    fitted: datetime | None
    removed: datetime
    failed: bool
    run_hours: float | None
    count: int | None
    life_used: float | None
    by: str
    note: str


@dataclass(frozen=True)
class PartHistory:
    """`expected_h` is the running hours to the first limit, `expected_by`, at the design's use."""

    machine: str
    current: PlanItem
    run_hours: float
    expected_h: float | None
    expected_by: Limit
    past: list[PastLife]  # newest first
    failures: int
    mean_life_used_at_failure: float | None
    recalculating: float | None  # as in the machine's status
    analysis_error: str | None


def get_part(machine: Machine, part_id: str) -> PartLife:
    for part in machine.setup.parts:
        if part.id == part_id:
            return part
    raise NotFoundError(
        N_("{path} has no part “{part}”. Its parts: {known}."),
        path=machine.path,
        part=clean(part_id, one_line=True),
        known=", ".join(part.id for part in machine.setup.parts) or "–",
    )


def part_history(
    connection: Connection, machine: Machine, part_id: str, now_ms: int, language: Language
) -> PartHistory:
    part = get_part(machine, part_id)
    state = derived.load_state(connection, machine.id)
    past = _past_lives(connection, machine, part_id)
    at_failure = [life.life_used for life in past if life.failed and life.life_used is not None]
    limit, hours = first_limit(machine.design, part)
    plan = plan_of(connection, machine, now_ms, language)
    return PartHistory(
        machine=machine.path,
        current=next(it for it in plan.parts if it.id == part_id),
        run_hours=(state.run_ms - fitted(state, part).run_ms) / HOUR_MS,
        expected_h=hours,
        expected_by=limit,
        past=past,
        failures=sum(life.failed for life in past),
        mean_life_used_at_failure=fmean(at_failure) if at_failure else None,
        recalculating=plan.recalculating,
        analysis_error=plan.analysis_error,
    )


def _past_lives(connection: Connection, machine: Machine, part_id: str) -> list[PastLife]:
    replacements = (
        select(work, work_steps.c.mark_id)
        .join(work_steps)
        .where(of_part(machine, part_id, "replacement"), work_steps.c.kind == "fit")
        .order_by(work.c.at_ms.desc(), work.c.id.desc())
    )
    lives = []
    for row in connection.execute(replacements).all():
        old = marks.retired_by(connection, row.mark_id)
        lives.append(
            PastLife(
                work_id=row.id,
                fitted=maybe_moment(old.fitted_ms if old else None),
                removed=moment(row.at_ms),
                failed=row.failed,
                run_hours=old.run_hours if old else None,
                count=old.count if old else None,
                life_used=old.life_used if old else None,
                by=row.done_by,
                note=row.note,
            )
        )
    return lives
