"""Stops with their reasons, and overall equipment effectiveness over working time."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sqlalchemy import ColumnElement, Connection, insert, select, update

from minga.accounts.tokens import Caller
from minga.clock import DAY_MS, HOUR_MS, moment, to_ms
from minga.errors import ConflictError, InputError, NotFoundError
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.production.figures import BatchAmounts, design_rate_kg_h, ratio
from minga.production.periods import Period, check_year
from minga.store.schema.accounts import machines
from minga.store.schema.production import downtime
from minga.text import clean_cell

Reason = Literal["breakdown", "power", "jam", "setup", "waiting", "other", "planned"]
REASONS: dict[Reason, str] = {
    "breakdown": N_("Breakdown"),
    "power": N_("Power cut"),
    "jam": N_("Jam or blockage"),
    "setup": N_("Cleaning or adjustment"),
    "waiting": N_("Waiting for product or people"),
    "other": N_("Another reason"),
    "planned": N_("Break or planned stop"),
}
MAX_MINUTES = 24 * 60
_MAX_STOP_MS = MAX_MINUTES * 60_000


@dataclass(frozen=True)
class Stop:
    id: int
    machine: str
    start: datetime
    minutes: float
    reason: Reason
    note: str
    author: str

    @property
    def span_ms(self) -> tuple[int, int]:
        return to_ms(self.start), to_ms(self.start) + round(self.minutes * 60_000)


@dataclass(frozen=True)
class Effectiveness:
    """`oee` takes quality as 1 where no defects were recorded."""

    working_hours: float
    run_hours: float
    availability: float
    performance: float | None
    quality: float | None
    oee: float | None


def add_stop(
    connection: Connection,
    caller: Caller,
    machine: Machine,
    start: datetime,
    minutes: float,
    reason: Reason,
    note: str,
    now_ms: int,
) -> Stop:
    """The same stop sent again is kept once."""
    caller.require("operator")
    check_year(start.year)
    if not 0 < minutes <= MAX_MINUTES:
        raise InputError(N_("A stop lasts up to 1440 minutes. Record the working time lost on each day."))
    start_ms = to_ms(start if start.tzinfo else start.replace(tzinfo=machine.coop.zone))
    end_ms = start_ms + math.ceil(minutes * 60_000)
    if start_ms > now_ms + DAY_MS:
        raise InputError(N_("That date has not come yet."))
    c = downtime.c
    during = (
        c.machine_id == machine.id,
        c.start_ms.between(start_ms - _MAX_STOP_MS, end_ms - 1),
        c.end_ms > start_ms,
    )
    if not _stops(connection, caller, *during):
        row = {"start_ms": start_ms, "end_ms": end_ms, "reason": reason, "note": clean_cell(note, 500)}
        connection.execute(insert(downtime).values(machine_id=machine.id, author=caller.name, **row))
    stop = _stops(connection, caller, *during)[0]
    if (stop.span_ms, stop.reason) != ((start_ms, end_ms), reason):
        raise ConflictError(N_("Another stop is already recorded at that time."))
    return stop


def withdraw_stop(connection: Connection, caller: Caller, stop_id: int) -> None:
    """Withdraw a stop. Its row stays, with who withdrew it."""
    caller.require("operator")
    ours = (
        select(downtime.c.id)
        .join(machines)
        .where(machines.c.coop_id == caller.coop.id, downtime.c.id == stop_id)
    )
    if not 0 < stop_id < 2**31 or connection.scalar(ours) is None:
        raise NotFoundError(N_("There is no stop {id}."), id=stop_id)
    standing = (downtime.c.id == stop_id) & downtime.c.withdrawn_by.is_(None)
    connection.execute(update(downtime).where(standing).values(withdrawn_by=caller.name))


def list_stops(connection: Connection, caller: Caller, period: Period) -> list[Stop]:
    """List stops, newest first."""
    start_ms, end_ms = period.span_ms(caller.coop)
    return _stops(connection, caller, downtime.c.start_ms >= start_ms, downtime.c.start_ms < end_ms)


def _stops(connection: Connection, caller: Caller, *conditions: ColumnElement[bool]) -> list[Stop]:
    query = (
        select(downtime, machines.c.slug)
        .join(machines)
        .where(machines.c.coop_id == caller.coop.id, downtime.c.withdrawn_by.is_(None), *conditions)
        .order_by(downtime.c.start_ms.desc())
    )
    return [
        Stop(
            r.id,
            f"{caller.coop.slug}/{r.slug}",
            moment(r.start_ms),
            (r.end_ms - r.start_ms) / 60_000,
            r.reason,
            r.note,
            r.author,
        )
        for r in connection.execute(query)
    ]


def effectiveness(
    machine: Machine, works: Sequence[BatchAmounts], stops: Sequence[Stop]
) -> Effectiveness | None:
    """Working time is the batches, start to end, and the unplanned stops outside them: never the calendar."""
    spans = sorted((*stop.span_ms, stop.reason == "planned") for stop in stops)
    working_ms = sum(end - start for start, end, planned in spans if not planned) + 0.0
    timed = [(work, float(work.ms)) for work in works if work.ms]
    runs = []
    for work, run_ms in timed:
        first, last = work.revision.window or (0, 0)
        near = spans[bisect_left(spans, (first - _MAX_STOP_MS,)) : bisect_left(spans, (last,))]
        stopped_ms = sum(max(min(end, last) - max(start, first), 0) for start, end, _ in near)
        available_ms = max(last - first - stopped_ms, 0)
        if run_ms == last - first:  # by the clock alone, so its stops are still in it
            run_ms = available_ms
        working_ms += run_ms if work.revision.state == "unfinished" else max(available_ms, run_ms)
        runs.append((work, run_ms / HOUR_MS))
    if not (run_hours := sum(hours for _, hours in runs)):
        return None
    process, rate = machine.setup.process, design_rate_kg_h(machine.design)
    speed = ratio([(_fed_kg(work, process.yield_fraction), hours) for work, hours in runs])
    performance = min(speed / rate, 1.0) if rate and speed is not None else None
    spoiled = ratio([(_defects_kg(work), work.processed_kg) for work in works])
    quality = None if spoiled is None else max(1 - spoiled, 0.0)
    availability = run_hours * HOUR_MS / working_ms
    oee = None if performance is None else availability * performance * (1.0 if quality is None else quality)
    return Effectiveness(working_ms / HOUR_MS, run_hours, availability, performance, quality, oee)


def _fed_kg(work: BatchAmounts, design_yield: float | None) -> float | None:
    """Where only the product was weighed, the input that it takes at the design yield."""
    if work.processed_kg is not None:
        return float(work.processed_kg)
    product_kg = work.kg("product")
    return float(product_kg) / design_yield if product_kg and design_yield else None


def _defects_kg(work: BatchAmounts) -> float | None:
    records = work.records
    known = [
        share * float(work.kg(records.amounts[name].of) or 0)
        for name in records.with_role("defect")
        if (share := work.share(name)) is not None
    ]
    return sum(known) if known else None
