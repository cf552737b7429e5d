"""Points for what people and the clock change as well as readings: alerts, batches and the present state."""

from collections import Counter
from collections.abc import Iterator

from sqlalchemy import Connection, func, select

from minga.accounts.tokens import Caller
from minga.alerts.records import Alert, list_alerts
from minga.alerts.wording import put_into_words
from minga.clock import DAY_MS, HOUR_MS
from minga.fleet.machines import Machine
from minga.fleet.parts import senses_running
from minga.i18n import LANGUAGES
from minga.integrations.influx import syntax
from minga.integrations.influx.syntax import Point, fields_of, series_of
from minga.maintenance.plan import plan_of
from minga.production.batches import BatchFilter, list_batches
from minga.production.members import Actor
from minga.production.periods import YEARS, Period, day_of
from minga.store import derived
from minga.store.schema.production import batches

_FIGURES = {"throughput": "kg_h", "yield": "yield", "energy": "kwh_kg"}


def alert_points(connection: Connection, machine: Machine) -> list[Point]:
    """Withdrawn alerts and false alarms are left out."""
    return [
        _alert(machine, alert) for alert in list_alerts(connection, [machine.id]) if not alert.false_alarm
    ]


def _alert(machine: Machine, alert: Alert) -> Point:
    values: dict[str, float | str | None] = {
        "id": alert.id,
        "open": alert.state == "open",
        "end_ms": alert.ended_ms or alert.opened_ms,
    }
    for language in LANGUAGES:
        words = put_into_words(alert, machine, language)
        values |= {f"title_{language}": words.title, f"text_{language}": f"{words.detail} {words.remedy}"}
    tags = {name: getattr(alert, name) for name in ("rule", "part", "subject", "severity")}
    return Point(series_of(syntax.ALERTS, machine, **tags), alert.opened_ms, fields_of(values))


def revisions_of(connection: Connection, machine: Machine) -> int:
    """It rises whenever one of the machine's batches is booked or changed."""
    query = select(func.sum(batches.c.revision)).where(batches.c.machine_id == machine.id)
    return int(connection.scalar(query) or 0)


def batch_points(connection: Connection, machine: Machine, from_ms: int) -> Iterator[Point]:
    """Of those that began at or after a time. Members and fees stay in Minga, where roles guard them."""
    period = None
    if from_ms > DAY_MS * 366:
        first = day_of(from_ms, machine.coop)
        period = Period(first, first.replace(YEARS[-1], 1, 1))
    actor = Actor(Caller(machine.coop, "admin", ""))
    listed = list_batches(connection, actor, BatchFilter(period, machine), "en")
    slots: Counter[int] = Counter()
    for each in sorted(listed, key=lambda each: each.batch.number):
        batch, start_ms = each.batch, each.batch_amounts.revision.start_ms
        # Batches of which only the day is known share an instant. A tag for each number would grow for ever.
        slots[start_ms] += 1
        if batch.state == "void" or start_ms < from_ms:
            continue
        quantities = {
            "batches": 1,
            "processed_kg": each.batch_amounts.processed_kg,
            "input_kg": batch.input_kg,
            "product_kg": batch.product_kg,
            "hours": batch.hours,
            "energy_kwh": batch.energy_kwh,
        } | {_FIGURES[figure.id]: figure.value for figure in batch.figures if figure.id in _FIGURES}
        for name, value in quantities.items():
            if value is not None:
                series = series_of(syntax.BATCHES, machine, quantity=name, slot=str(slots[start_ms]))
                yield Point(series, start_ms, fields_of({"value": float(value), "number": batch.number}))


def present_points(connection: Connection, machine: Machine, now_ms: int) -> Iterator[Point]:
    """They stand at the start of today in UTC, and take the place of yesterday's."""
    at_ms = now_ms - now_ms % DAY_MS
    state = derived.load_state(connection, machine.id)
    values: dict[str, float | str | None] = {
        "open_alerts": len(list_alerts(connection, [machine.id], "open")),
        "last_seen_ms": state.last_ms,
        "run_hours": state.run_ms / HOUR_MS if senses_running(state) else None,
        **{f"name_{language}": machine.title(language) for language in LANGUAGES},
    }
    series = series_of(syntax.MACHINES, machine, model=machine.design.id, zone=machine.coop.timezone)
    yield Point(series, at_ms, fields_of(values))

    for signal, (_, value) in state.latest.items():
        series = series_of(syntax.SIGNALS, machine, signal=syntax.field_of(signal))
        yield Point(series, at_ms, fields_of({"value": value}))

    plan = plan_of(connection, machine, now_ms, "en")
    names = {("part", part.id): part.name for part in machine.setup.parts}
    names |= {("task", task_id): task.name for task_id, task in machine.design.tasks.items()}
    for item in (*plan.parts, *plan.tasks):
        if item.used is not None:
            values = {
                "used": item.used,
                "due": item.due.isoformat() if item.due else "",
                "spare": item.spare or "",
                **{f"name_{language}": names[item.kind, item.id].of(language) for language in LANGUAGES},
            }
            series = series_of(syntax.PLAN, machine, kind=item.kind, item=item.id, state=item.state)
            yield Point(series, at_ms, fields_of(values))
