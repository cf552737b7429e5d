"""The dashboards of a whole cooperative: overview, production, maintenance and alerts."""

from minga.i18n import Translator
from minga.integrations.grafana.layout import CRITICAL, GOOD, WARNING, Dashboard, Panel, Thresholds, Variable
from minga.integrations.grafana.queries import PRESENT, Query, by_machine, daily, rows, select, tag_values
from minga.integrations.influx.syntax import ALERTS, BATCHES, LIFE, LOAD, MACHINES, PLAN, TOTALS
from minga.maintenance.plan import SOON_USED

HOURS, KWH, KG, SHARE = "suffix: h", "kwatth", "masskg", "percentunit"


def cooperative_dashboards(reader: Translator) -> list[Dashboard]:
    _ = reader.gettext
    variables = [
        Variable("coop", _("Cooperative"), tag_values("coop")),
        Variable("machine", _("Machine"), tag_values("machine"), many=True),
        Variable("zone", _("Time zone"), tag_values("zone")),
    ]
    boards = (
        ("overview", _("Cooperative overview"), "7d", _overview(reader)),
        ("production", _("Production"), "30d", _production(reader)),
        ("maintenance", _("Maintenance"), "90d", _maintenance(reader)),
        ("alerts", _("Alerts"), "30d", _alerts(reader)),
    )
    return [
        Dashboard(name, f"minga-{reader.language}-{name}", title, since, variables, panels)
        for name, title, since, panels in boards
    ]


def open_alerts(reader: Translator, width: int) -> Panel:
    counted = Query(select('sum("open_alerts")', MACHINES, when=PRESENT))
    any_at_all = Thresholds(GOOD, [(1, WARNING)])
    return Panel("stat", reader.gettext("Open alerts"), [counted], thresholds=any_at_all, width=width)


def plan_table(reader: Translator, title: str, kind: str) -> Panel:
    _, name = reader.gettext, f"name_{reader.language}"
    headings = {"machine": _("Machine"), name: _("Name"), "used": _("Life used"), "due": _("Due date")}
    headings |= {"spare": _("Spare part")} if kind == "part" else {}
    query = rows(select(_columns(headings), PLAN, when=PRESENT, kind=kind))
    return Panel("table", title, [query], headings=headings, units={"used": SHARE}, dated=False)


def life_thresholds(used: float = SOON_USED) -> Thresholds:
    return Thresholds(GOOD, [(used, WARNING), (1, CRITICAL)] if used < 1 else [(used, WARNING)])


def _overview(reader: Translator) -> list[Panel]:
    _, name = reader.gettext, f"name_{reader.language}"
    headings = {
        "machine": _("Machine"),
        name: _("Name"),
        "last_seen_ms": _("Last reading"),
        "run_hours": _("Running hours"),
        "open_alerts": _("Open alerts"),
    }
    machines = rows(select(_columns(headings), MACHINES, when=PRESENT))
    units = {"last_seen_ms": "dateTimeFromNow", "run_hours": HOURS}
    load = select('mean("value")', LOAD)
    return [
        Panel(
            "stat", _("Machines"), [Query(select('count("open_alerts")', MACHINES, when=PRESENT))], width=6
        ),
        open_alerts(reader, 6),
        Panel("stat", _("Batches"), [Query(_of_batches("batches"))], width=6),
        Panel("stat", _("Mass processed"), [Query(_of_batches("processed_kg"))], KG, width=6),
        Panel("table", _("Machines"), [machines], width=24, headings=headings, units=units, dated=False),
        Panel("bars", _("Running hours each day"), [_gained("run_hours")], HOURS),
        Panel("bars", _("Energy each day"), [_gained("energy_kwh")], KWH),
        Panel("gauges", _("Mean motor load"), [by_machine(load)], SHARE, Thresholds(GOOD, [(1, CRITICAL)])),
        _most_worn(reader),
    ]


def _production(reader: Translator) -> list[Panel]:
    _ = reader.gettext
    each = _("The mean of the day's batches.")
    return [
        Panel("stat", _("Batches"), [Query(_of_batches("batches"))], width=6),
        Panel("stat", _("Mass processed"), [Query(_of_batches("processed_kg"))], KG, width=6),
        Panel("stat", _("Product"), [Query(_of_batches("product_kg"))], KG, width=6),
        Panel("stat", _("Running hours"), [Query(_of_batches("hours"))], HOURS, width=6),
        Panel("bars", _("Mass processed each day"), [daily(_of_batches("processed_kg"))], KG),
        Panel("bars", _("Batches each day"), [daily(_of_batches("batches"))]),
        Panel("points", _("Throughput"), [_of_a_day("kg_h")], "suffix: kg/h", width=8, description=each),
        Panel("points", _("Yield"), [_of_a_day("yield")], SHARE, width=8, description=each),
        Panel(
            "points", _("Energy per kilo"), [_of_a_day("kwh_kg")], "suffix: kWh/kg", width=8, description=each
        ),
    ]


def _maintenance(reader: Translator) -> list[Panel]:
    _ = reader.gettext
    tasks = by_machine(select('max("used")', PLAN, when=PRESENT, kind="task"))
    history = daily(select('max("value")', LIFE))
    return [
        _most_worn(reader),
        Panel("gauges", _("The task nearest to being due"), [tasks], SHARE, life_thresholds()),
        plan_table(reader, _("Parts"), "part"),
        plan_table(reader, _("Tasks"), "task"),
        Panel("lines", _("The most worn part, day by day"), [history], SHARE, life_thresholds(), width=24),
    ]


def _alerts(reader: Translator) -> list[Panel]:
    _, language = reader.gettext, reader.language
    headings = {
        "machine": _("Machine"),
        f"title_{language}": _("Alert"),
        f"text_{language}": _("What was found"),
        "open": _("Still open"),
    }
    counted = select('count("id")', ALERTS)
    critical = Query(select('count("id")', ALERTS, severity="critical"))
    listed = rows(select(_columns(headings), ALERTS))
    return [
        open_alerts(reader, 8),
        Panel("stat", _("Alerts raised"), [Query(counted)], width=8, counts=True),
        Panel(
            "stat",
            _("Critical alerts"),
            [critical],
            thresholds=Thresholds(GOOD, [(1, CRITICAL)]),
            width=8,
            counts=True,
        ),
        Panel("bars", _("Alerts each day"), [daily(counted)]),
        Panel("gauges", _("Alerts by machine"), [by_machine(counted)]),
        Panel("table", _("Alerts raised"), [listed], width=24, headings=headings, units={"open": "bool"}),
    ]


def _most_worn(reader: Translator) -> Panel:
    worn = by_machine(select('max("used")', PLAN, when=PRESENT, kind="part"))
    return Panel(
        "gauges", reader.gettext("Life used of the most worn part"), [worn], SHARE, life_thresholds()
    )


def _gained(quantity: str) -> Query:
    return daily(select('spread("value")', TOTALS, quantity=quantity))


def _of_batches(quantity: str) -> str:
    return select('sum("value")', BATCHES, quantity=quantity)


def _of_a_day(quantity: str) -> Query:
    return daily(select('mean("value")', BATCHES, quantity=quantity))


def _columns(headings: dict[str, str]) -> str:
    return ", ".join(f'"{name}"' for name in headings)
