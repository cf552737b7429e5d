"""One machine, a tab at a time."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from fastapi import Response
from sqlalchemy import Connection

from minga.clock import DAY_MS, to_ms
from minga.design.report import predict
from minga.errors import InputError
from minga.fleet.exports import MACHINE_TABLES, ExportRequest, machine_sheet
from minga.fleet.history import history_of, runs_of
from minga.fleet.link import agent_troubles, link_status, rejects_of
from minga.i18n import N_
from minga.store import derived
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.store.rollups import ROLLUP_MS
from minga.web.access import Operator, Technician
from minga.web.drawing.axes import time_axis
from minga.web.drawing.charts import control_chart, control_limits, histogram, signal_chart
from minga.web.drawing.drive_train import drive_train
from minga.web.health import MachineHealth, health_of
from minga.web.page import Page
from minga.web.routing import page_router
from minga.web.signals import NormalBand, describe, live_values

router = page_router("/machines/{coop}/{machine}")

POINTS = 240
MAX_CHARTS = 16
DOSES_SHOWN = 100
RUNS_SHOWN = 25
REJECTS_SHOWN = 20
RANGES = {
    "15m": (N_("15 min"), DAY_MS // 96),
    "1h": (N_("1 hour"), DAY_MS // 24),
    "1d": (N_("1 day"), DAY_MS),
    "7d": (N_("1 week"), 7 * DAY_MS),
    "30d": (N_("1 month"), 30 * DAY_MS),
    "1y": (N_("1 year"), 365 * DAY_MS),
}


@dataclass(frozen=True)
class ChartRange:
    start_ms: int
    end_ms: int
    preset: str | None = None

    def shifted(self, lengths: int) -> "ChartRange":
        shift_ms = lengths * (self.end_ms - self.start_ms)
        return ChartRange(max(self.start_ms + shift_ms, 0), max(self.end_ms + shift_ms, 1))


def _health(page: Page, connection: Connection) -> MachineHealth:
    return health_of(connection, page.machine(connection), page.now_ms, page.language)


def _tab(page: Page, name: str, health: MachineHealth, **values: object) -> Response:
    return page.render(
        f"machine/{name}.html", health=health, machine=health.machine, status=health.status, **values
    )


@router.get("")
def overview(page: Operator) -> Response:
    with page.read() as connection:
        health = _health(page, connection)
        heard = link_status(connection, health.machine)
    design = health.machine.design
    return _tab(
        page,
        "overview",
        health,
        values=live_values(health, page.translator),
        link=heard,
        troubles=agent_troubles(heard, page.language),
        train=drive_train(design, page.language),
        weak_points=predict(design, page.coop.altitude_m).warnings,
    )


@router.get("/signals")
def signals(page: Operator) -> Response:
    with page.read() as connection:
        health = _health(page, connection)
        span, known = _span(page, health), describe(health, page.translator)
        shown = [signal for signal in known if signal.id == page.form.raw("signal")] or known[:MAX_CHARTS]
        ids = [signal.id for signal in shown]
        archive = page.service.archive
        history = history_of(connection, health.machine, ids, span.start_ms, span.end_ms, POINTS, archive)
    time = time_axis(span.start_ms, span.end_ms, page.zone, page.language)
    coarse = any(series.coarse for series in history.signals.values())
    gap_ms = history.step_ms + round(health.status.usual_silence_s * 1000) + ROLLUP_MS * coarse
    charts = []
    for signal in shown:
        if (series := history.signals[signal.id]).times_ms:
            aside = [each for each in history.set_aside if each.signal == signal.id]
            spans_ms = [(to_ms(each.start) - history.step_ms + 1, to_ms(each.end)) for each in aside]
            possible = health.machine.setup.ranges.of(signal.id)
            chart = signal_chart(series, signal.band, time, gap_ms, page.figures, spans_ms, possible)
            charts.append((signal, series, chart, sum(each.count for each in aside)))
    others = [signal for signal in known if signal not in shown]
    return _tab(
        page, "signals", health, span=span, ranges=RANGES, charts=charts, others=others, typed=page.when_typed
    )


def _span(page: Page, health: MachineHealth) -> ChartRange:
    """The dates asked for, or else a length of time that ends with the last reading."""
    form = page.form
    if form.has("start") or form.has("end"):
        with form.checking(), form.about("end"):
            span = ChartRange(to_ms(form.moment("start", page.zone)), to_ms(form.moment("end", page.zone)))
            if span.start_ms >= span.end_ms:
                raise InputError(N_("The end must be after the start."))
            return span
    preset = form.raw("range") if form.raw("range") in RANGES else "1d"
    end_ms = to_ms(health.status.last_seen or health.now) + 1
    return ChartRange(end_ms - RANGES[preset][1], end_ms, preset)


@router.get("/parts")
def parts(page: Operator) -> Response:
    with page.read() as connection:
        return _tab(page, "parts", _health(page, connection))


@router.get("/doses")
def doses(page: Operator) -> Response:
    with page.read() as connection:
        health = _health(page, connection)
        latest = derived.latest_doses(connection, health.machine.id, BEFORE_ALL, AFTER_ALL, 10 * DOSES_SHOWN)
    summary = health.status.doses
    shown = [dose for dose in latest if summary and dose.target_g == summary.target_g][:DOSES_SHOWN][::-1]
    if summary is None or not shown:
        return _tab(page, "doses", health, shown=[])
    grams, target_g = [dose.grams for dose in shown], summary.target_g
    band = NormalBand(target_g * (1 - summary.tolerance), target_g * (1 + summary.tolerance), target_g)
    return _tab(
        page,
        "doses",
        health,
        shown=shown,
        band=band,
        limits=control_limits(grams),
        control=control_chart(grams, band, page.figures),
        histogram=histogram(grams, band, page.figures),
    )


@router.get("/history")
def history(page: Operator) -> Response:
    before_ms = page.form.whole("before", most=AFTER_ALL) if page.form.has("before") else AFTER_ALL
    with page.read() as connection:
        health = _health(page, connection)
        runs = runs_of(connection, health.machine, end_ms=before_ms, limit=RUNS_SHOWN + 1)
    older = to_ms(runs[RUNS_SHOWN - 1].start) if len(runs) > RUNS_SHOWN else None

    def around(start: datetime, end: datetime) -> str:
        margin = timedelta(minutes=2)
        first, last = page.when_typed(start - margin), page.when_typed(end + margin)
        return f"/machines/{health.machine.path}/signals?start={first}&end={last}"

    return _tab(page, "history", health, runs=runs[:RUNS_SHOWN], older=older, around=around)


@router.get("/export")
def export_table(page: Operator) -> Response:
    form = page.form
    table = form.choice("table", MACHINE_TABLES) if form.has("table") else "runs"
    ends = (("start", BEFORE_ALL), ("end", AFTER_ALL))
    span = [form.whole(name, most=AFTER_ALL) if form.has(name) else default for name, default in ends]
    with page.turn(), page.read() as connection:
        export_request = ExportRequest(page.machine(connection), page.translator, page.now_ms, *span)
        return page.download(machine_sheet(connection, table, export_request))


@router.get("/design")
def design(page: Operator) -> Response:
    with page.read() as connection:
        health = _health(page, connection)
    prediction = predict(health.machine.design, page.coop.altitude_m)
    names = {each.id: each.name for group in (prediction.parts, prediction.shafts) for each in group}
    return _tab(page, "design", health, prediction=prediction, names=names)


@router.get("/link")
def link(page: Technician) -> Response:
    with page.read() as connection:
        health = _health(page, connection)
        heard = link_status(connection, health.machine)
        rejects = rejects_of(connection, health.machine, REJECTS_SHOWN, page.language)
    return _tab(
        page, "link", health, link=heard, troubles=agent_troubles(heard, page.language), rejects=rejects
    )
