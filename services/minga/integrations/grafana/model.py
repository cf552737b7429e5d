"""The dashboard of one machine model, built from its machine file."""

import hashlib
import math
import re
from collections.abc import Iterator

from minga.analysis.setup import Setup
from minga.design import motor
from minga.design.machine import Design
from minga.i18n import Translator
from minga.integrations.grafana.cooperative import HOURS, SHARE, life_thresholds, open_alerts, plan_table
from minga.integrations.grafana.layout import CRITICAL, GOOD, WARNING, Dashboard, Panel, Thresholds, Variable
from minga.integrations.grafana.queries import PRESENT, Query, daily, over_time, select, tag_values
from minga.integrations.influx.syntax import (
    DOSES,
    EXPECTED,
    LIFE,
    LOAD,
    MACHINES,
    READINGS,
    SIGNALS,
    TOTALS,
    identifier,
)

MAX_UID_LENGTH = 40
DESIGN = "blue"


def model_dashboard(design: Design, reader: Translator) -> Dashboard:
    _, setup = reader.gettext, Setup(design)
    variables = [
        Variable("coop", _("Cooperative"), tag_values("coop")),
        Variable("machine", _("Machine"), tag_values("machine", model=design.id)),
        Variable("signal", _("Signals"), tag_values("signal", SIGNALS), many=True),
        Variable("zone", _("Time zone"), tag_values("zone")),
    ]
    seen = Query(select('max("last_seen_ms")', MACHINES, when=PRESENT))
    hours = Query(select('max("run_hours")', MACHINES, when=PRESENT))
    worked = daily(select('spread("value")', TOTALS, quantity="run_hours"))
    any_signal = over_time(select('mean("${signal:raw}")', READINGS), "$signal")
    panels = [
        Panel("stat", _("Last reading"), [seen], "dateTimeFromNow", width=8),
        Panel("stat", _("Running hours"), [hours], HOURS, width=8),
        open_alerts(reader, 8),
        *_drive(setup, reader),
        *_dosing(design, reader),
        Panel("bars", _("Running hours each day"), [worked], HOURS),
        *_wear(setup, reader),
        Panel("lines", "$signal", [any_signal], width=24, repeat="signal"),
    ]
    name = _name(design.id, MAX_UID_LENGTH - len("minga-es-"))
    title = design.name.of(reader.language)
    return Dashboard(name, f"minga-{reader.language}-{name}", title, "7d", variables, panels, annotated=True)


def _name(model: str, longest: int) -> str:
    name = f"model-{model}"
    plain = re.sub(r"[^a-zA-Z0-9_-]", "-", name)
    if plain == name and len(name) <= longest:
        return name
    return f"{plain[: longest - 9]}-{hashlib.sha256(model.encode()).hexdigest()[:8]}"


def _drive(setup: Setup, reader: Translator) -> Iterator[Panel]:
    _, design = reader.gettext, setup.design
    measured, expected = _("Measured"), _("Expected")

    def compared(title: str, signal: str, unit: str, limits: Thresholds | None, description: str) -> Panel:
        queries = [
            over_time(select(f"mean({identifier(signal)})", READINGS), measured),
            over_time(select('mean("value")', EXPECTED, signal=signal), expected),
        ]
        return Panel("lines", title, queries, unit, limits, description=description, dashed=expected)

    rpm, rules = setup.running_rpm[design.working_shaft], design.rules
    speeds = [
        (rpm * setup.programmes[0] * (1 - rules.belt_slip.design), GOOD),
        (design.max_speed_rpm or rpm * setup.programmes[-1] * (1 + rules.overspeed.margin), CRITICAL),
    ]
    about = _("The lines mark the least and the greatest working speed.")
    yield compared(_("Speed"), "rpm", "rotrpm", _known(WARNING, speeds), about)

    about = _("The lines mark the design's working point and the motor's rating at sea level.")
    amps = [(setup.working_current_a, DESIGN), (setup.rated_current_a, CRITICAL)]
    yield compared(_("Current"), "current_a", "amp", _known(GOOD, amps), about)
    watts = [(setup.working_input_w, DESIGN), (float(motor.input_power_at(design.motor, 1.0)), CRITICAL)]
    yield compared(_("Power"), "power_w", "watt", _known(GOOD, watts), about)
    loads = [(design.motor.working_load, DESIGN), (1, CRITICAL)]
    load = over_time(select('mean("value")', LOAD), _("Motor load"))
    yield Panel("lines", _("Motor load"), [load], SHARE, _known(GOOD, loads), description=about)

    for name, auxiliary in design.auxiliaries.items():
        amps = [(auxiliary.working_current_a, DESIGN), (auxiliary.rated_current_a, CRITICAL)]
        query = over_time(select(f"mean({identifier(f'current_a.{name}')})", READINGS), measured)
        title = f"{_('Current')} · {auxiliary.name.of(reader.language)}"
        yield Panel("lines", title, [query], "amp", _known(GOOD, amps), description=about)


def _dosing(design: Design, reader: Translator) -> Iterator[Panel]:
    if doser := design.doser:
        _ = reader.gettext
        limits = [
            (doser.target_g * (1 - doser.tolerance), GOOD),
            (doser.target_g * (1 + doser.tolerance), WARNING),
        ]
        queries = [
            over_time(select('mean("grams")', DOSES), _("Measured")),
            over_time(select('mean("target_g")', DOSES), _("Dose set point")),
        ]
        about = _("The lines mark the design's tolerance, at the design's set point.")
        yield Panel("points", _("Dose"), queries, "suffix: g", Thresholds(WARNING, limits), description=about)


def _wear(setup: Setup, reader: Translator) -> Iterator[Panel]:
    _ = reader.gettext
    queries = [
        over_time(select('max("value")', LIFE, part=part.id), part.name.of(reader.language), fill="none")
        for part in setup.parts
    ]
    if queries:
        yield Panel("lines", _("Life used"), queries, SHARE, life_thresholds(setup.rules.part_life.used))
        yield plan_table(reader, _("Parts"), "part")
    if any(not task.daily for task in setup.design.tasks.values()):
        yield plan_table(reader, _("Tasks"), "task")


def _known(base: str, steps: list[tuple[float, str]]) -> Thresholds | None:
    """A file need not state a speed or a rated current."""
    stated = [step for step in steps if math.isfinite(step[0])]
    return Thresholds(base, stated) if stated else None
