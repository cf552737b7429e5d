"""The demo's maintenance. It is booked before the readings, so that they are analysed only once."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from sqlalchemy import Connection

from minga.accounts.tokens import Caller
from minga.clock import DAY_MS, moment, to_ms
from minga.demo.history import SUNDAY
from minga.demo.story import Character
from minga.design.machine import Life
from minga.fleet.machines import Machine
from minga.maintenance.work import WorkDetails, begin_used, record_work, replace_part

MECHANIC = "Mecánico simulado"
AFTER_THE_SHIFT = time(18)
EARLY = 0.9  # tasks are done at this share of their interval


@dataclass(frozen=True)
class _MaintenanceHistory:
    neglected: tuple[str, ...] = ()  # tasks whose last round was missed
    used_hours: dict[str, float] = field(default_factory=dict)  # by part
    slipping_belt: str | None = None  # replaced when the story's slip ends


def _past_of(character: Character) -> _MaintenanceHistory:
    return {
        "desvainadora": _MaintenanceHistory(neglected=("calibrate",), used_hours={"rod-ends": 2100}),
        "clasificadora": _MaintenanceHistory(
            ("tighten-bolts",), {"belt": 2400, "springs": 3050}, slipping_belt="belt"
        ),
        "quebradora": _MaintenanceHistory(used_hours={"slider": 1750}),
        "extractora": _MaintenanceHistory(neglected=("check-belt",)),
    }.get(character.id, _MaintenanceHistory())


def book_maintenance(
    connection: Connection, machine: Machine, character: Character, days: int, now_ms: int
) -> None:
    caller, past = Caller(machine.coop, "technician", MECHANIC), _past_of(character)
    today = moment(now_ms).astimezone(machine.coop.zone).date()

    def at_ms(day: date, hour: time) -> int:
        return to_ms(datetime.combine(day, hour, machine.coop.zone))

    for part, hours in past.used_hours.items():
        fitted = WorkDetails(today - timedelta(days + 500), note="Horas simuladas.")
        begin_used(connection, caller, machine, part, hours, fitted, now_ms)

    rounds: dict[int, list[str]] = {}
    for task_id, task in machine.design.tasks.items():
        if not task.daily and (every := _interval_days(task.every, character.hours_a_day)) < days:
            done = range(every // 2 or 1, days, every)
            for ago in done[1:] if task_id in past.neglected else done:
                rounds.setdefault(ago, []).append(task_id)
    for ago, tasks in sorted(rounds.items(), reverse=True):
        details = WorkDetails(at_ms(today - timedelta(ago), AFTER_THE_SHIFT))
        record_work(connection, caller, machine, tasks, details, now_ms)

    if past.slipping_belt:
        day = today - timedelta(next(each.days_ago for each in character.past if each.fault == "belt-slip"))
        noon_ms = at_ms(day - timedelta(day.weekday() == SUNDAY), time(12))
        details = WorkDetails(
            noon_ms, note="Simulado: la correa patinaba y estaba cristalizada.", cost=Decimal(35)
        )
        replace_part(connection, caller, machine, past.slipping_belt, details, now_ms, failed=True)


def _interval_days(every: Life, hours_a_day: float) -> int:
    by_hours = every.hours and every.hours / hours_a_day
    by_age = every.age_s and every.age_s * 1000 / DAY_MS
    return max(int(EARLY * min((days for days in (by_hours, by_age) if days), default=10_000)), 1)
