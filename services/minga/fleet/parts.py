"""Each part's life: how much is used, which limit governs, and when it falls due."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

from sqlalchemy import Connection

from minga.analysis.readings import PHASES, base_signal
from minga.analysis.setup import Setup
from minga.analysis.state import State, Usage
from minga.analysis.wear import fitted, wear_now
from minga.clock import DAY_MS, HOUR_MS, moment
from minga.design.lives import Limit, PartLife, first_limit, stated_limits_h
from minga.design.machine import Life
from minga.fleet.machines import Machine
from minga.i18n import Language
from minga.store import derived

RECENT_DAYS = 28
HORIZON_DAYS = 36_500


@dataclass(frozen=True)
class PartStatus:
    """`count` is revolutions for a bearing and passes for a belt, since the part was fitted."""

    id: str
    kind: Literal["bearing", "belt", "wear"]
    name: str
    spare: str | None
    design_life_count: int | None
    design_life_h: float | None
    at_least: bool
    count: int | None
    run_hours: float
    fatigue_used: float | None
    life_used: float
    governed_by: Limit
    remaining_h: float | None
    due: date | None


@dataclass(frozen=True)
class Outlook:
    """What is left of a life: running hours, and the day on which recent use or age will end it."""

    used: dict[Limit, float]  # age as at the last reading
    life_h: float | None  # the running hours that a whole life takes at this pace
    remaining_h: float | None
    age_ends_ms: int | None
    due: date | None
    first: Limit | None  # the limit that gives `due`


def senses_running(state: State) -> bool:
    """Whether any signal so far would show that the machine runs."""
    return any(signal in (*PHASES, "power_w") or base_signal(signal) == "rpm" for signal in state.held)


def recent_hours_a_day(connection: Connection, machine_id: int, state: State, now_ms: int) -> float:
    return recent_use(connection, {machine_id: state}, now_ms)[machine_id]


def recent_use(connection: Connection, states: Mapping[int, State], now_ms: int) -> dict[int, float]:
    """Running hours a day over the last four weeks, or since the first reading (a week at least)."""
    since_ms, hours_a_day = now_ms - RECENT_DAYS * DAY_MS, {}
    for machine_id, run_ms in derived.finished_run_ms(connection, list(states), since_ms).items():
        state = states[machine_id]
        if (run := state.run) and run.end_ms > since_ms:
            run_ms += min(run.run_ms, run.end_ms - since_ms)
        days = (now_ms - (state.first_ms or now_ms)) / DAY_MS
        hours_a_day[machine_id] = run_ms / HOUR_MS / min(max(days, 7), RECENT_DAYS)
    return hours_a_day


def outlook(
    machine: Machine,
    state: State,
    life: Life,
    since: Usage,
    part: PartLife | None,
    hours_a_day: float,
    now_ms: int,
) -> Outlook:
    """Each limit is used up at the pace that it has been so far, or at the design's before the first hour."""
    wear = wear_now(machine.setup, state, state.aged_ms if since.at_ms else 0)
    used = wear.fractions(life, since, part.id if part else "")
    design_h = dict(stated_limits_h(machine.design, life)) | {"fatigue": part.design_life_h if part else None}
    hours = (state.run_ms - since.run_ms) / HOUR_MS
    lives_h = {
        name: hours / share if hours >= 1 and share > 0 else design_h[name] for name, share in used.items()
    }
    by_use = {name: life_h for name, life_h in lives_h.items() if life_h and name != "age"}
    left_h = {name: max(1 - used[name], 0) * life_h for name, life_h in by_use.items()}
    left_h |= {name: 0.0 for name, share in used.items() if share >= 1 and name != "age"}

    days: dict[Limit, float] = {
        name: left / (hours_a_day or 1) for name, left in left_h.items() if hours_a_day or not left
    }
    age_ends_ms = since.at_ms + round(life.age_s * 1000) if life.age_s and since.at_ms else None
    if age_ends_ms is not None:
        days["age"] = (age_ends_ms - now_ms) / DAY_MS
    first = min((name for name in days if days[name] < HORIZON_DAYS), key=days.__getitem__, default=None)
    due = moment(now_ms + round(days[first] * DAY_MS)).astimezone(machine.coop.zone).date() if first else None
    life_h, remaining_h = min(by_use.values(), default=None), min(left_h.values(), default=None)
    return Outlook(used, life_h, remaining_h, age_ends_ms, due, first)


def most_worn(setup: Setup, state: State) -> PartLife | None:
    wear = wear_now(setup, state, state.aged_ms) if state.first_ms else None

    def used(part: PartLife) -> float:
        return max(wear.fractions(part.life, fitted(state, part), part.id).values(), default=0) if wear else 0

    return max(setup.parts, key=used, default=None)


def part_status(
    machine: Machine, state: State, part: PartLife, hours_a_day: float, now_ms: int, language: Language
) -> PartStatus:
    since = fitted(state, part)
    ahead = outlook(machine, state, part.life, since, part, hours_a_day, now_ms)
    life_used = max(ahead.used.values(), default=0.0)
    count = None
    if part.shaft:
        count = round((state.revolutions.get(part.shaft, 0) - since.revolutions) * part.count_per_rev)
    return PartStatus(
        id=part.id,
        kind=part.kind,
        name=part.name.of(language),
        spare=part.spare,
        design_life_count=round(part.design_life_count) if part.design_life_count else None,
        design_life_h=part.design_life_h,
        at_least=part.at_least,
        count=count,
        run_hours=(state.run_ms - since.run_ms) / HOUR_MS,
        fatigue_used=ahead.used.get("fatigue"),
        life_used=life_used,
        governed_by=max(ahead.used, key=ahead.used.__getitem__)
        if life_used
        else first_limit(machine.design, part)[0],
        remaining_h=ahead.remaining_h,
        due=ahead.due,
    )
