"""Panels and dashboards, and Grafana's JSON for them. The data source is named by its UID throughout."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from minga.i18n import Translator
from minga.integrations.grafana.queries import Query, select
from minga.integrations.influx import syntax

Json = dict[str, Any]

DATA_SOURCE_UID = "minga-influxdb"
SCHEMA_VERSION = 39
WIDTH = 24
GOOD, WARNING, CRITICAL = "green", "orange", "red"


@dataclass(frozen=True)
class Thresholds:
    """The colour of the lowest values, then each value at which the colour changes."""

    base: str
    steps: Sequence[tuple[float, str]] = ()


@dataclass(frozen=True)
class Panel:
    kind: Literal["lines", "points", "bars", "stat", "gauges", "table"]
    title: str
    queries: Sequence[Query]
    unit: str = "none"
    thresholds: Thresholds | None = None
    width: int = 12
    description: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)  # of a table, by column
    units: Mapping[str, str] = field(default_factory=dict)  # likewise
    dashed: str = ""  # the alias of a series that is not measured
    repeat: str = ""  # a variable, for one panel to each of its values
    counts: bool = False  # no point in the range means none, and not unknown
    dated: bool = True  # a table shows each row's time


@dataclass(frozen=True)
class Variable:
    name: str
    label: str
    query: str
    many: bool = False


@dataclass(frozen=True)
class Dashboard:
    name: str  # of its file
    uid: str
    title: str
    since: str
    variables: Sequence[Variable]
    panels: Sequence[Panel]
    annotated: bool = False


def to_json(dashboard: Dashboard, reader: Translator) -> Json:
    tag = f"minga-{reader.language}"
    return {
        "uid": dashboard.uid,
        "title": dashboard.title,
        "tags": ["minga", tag],
        "schemaVersion": SCHEMA_VERSION,
        "timezone": "browser",
        "graphTooltip": 1,
        "time": {"from": f"now-{dashboard.since}", "to": "now"},
        "refresh": "1m",
        "links": [
            {"type": "dashboards", "title": "Minga", "tags": [tag], "asDropdown": True, "keepTime": True}
        ],
        "templating": {"list": [_variable(each) for each in dashboard.variables]},
        "annotations": {"list": list(_annotations(reader)) if dashboard.annotated else []},
        "panels": list(_placed(dashboard.panels)),
    }


def _source() -> Json:
    return {"type": "influxdb", "uid": DATA_SOURCE_UID}


def _variable(variable: Variable) -> Json:
    return {
        "type": "query",
        "name": variable.name,
        "label": variable.label,
        "datasource": _source(),
        "query": variable.query,
        "refresh": 1,
        "sort": 1,
        "multi": variable.many,
        "includeAll": variable.many,
        "current": {"text": "All", "value": "$__all"} if variable.many else {},
    }


def _annotations(reader: Translator) -> Iterator[Json]:
    title, text = f"title_{reader.language}", f"text_{reader.language}"
    kinds = (
        (reader.gettext("Critical alerts"), CRITICAL, "\"severity\" = 'critical'"),
        (reader.gettext("Other alerts"), WARNING, "\"severity\" != 'critical'"),
    )
    for name, colour, condition in kinds:
        asked = {
            "query": select(f'"{title}", "{text}", "end_ms"', syntax.ALERTS, condition),
            "titleColumn": title,
            "textColumn": text,
            "timeEndColumn": "end_ms",
        }
        target = asked | {"refId": "Anno", "rawQuery": True, "fromAnnotations": True}
        yield {"name": name, "datasource": _source(), "enable": True, "iconColor": colour, "target": target}


def _placed(panels: Sequence[Panel]) -> Iterator[Json]:
    x = y = tallest = 0
    for number, panel in enumerate(panels, 1):
        if x + panel.width > WIDTH:
            x, y, tallest = 0, y + tallest, 0
        height = 4 if panel.kind == "stat" else 9
        yield {"id": number, "gridPos": {"x": x, "y": y, "w": panel.width, "h": height}} | _panel(panel)
        x, tallest = x + panel.width, max(tallest, height)


def _panel(panel: Panel) -> Json:
    limits = panel.thresholds or Thresholds("text" if panel.kind == "stat" else "blue")
    steps = [{"color": colour, "value": float(f"{value:.5g}")} for value, colour in sorted(limits.steps)]
    defaults: Json = {
        "unit": panel.unit,
        "thresholds": {"mode": "absolute", "steps": [{"color": limits.base, "value": None}, *steps]},
    }
    overrides: list[Json] = []
    shown: Json = {
        "title": panel.title,
        "description": panel.description,
        "datasource": _source(),
        "targets": [_target(place, query) for place, query in enumerate(panel.queries)],
        "fieldConfig": {"defaults": defaults, "overrides": overrides},
    }
    if panel.repeat:
        shown |= {"repeat": panel.repeat, "repeatDirection": "h", "maxPerRow": 3}
    if panel.kind == "table":
        overrides += [_override(name, "displayName", heading) for name, heading in panel.headings.items()]
        overrides += [_override(name, "unit", unit) for name, unit in panel.units.items()]
        overrides += [] if panel.dated else [_override("Time", "custom.hidden", True)]
        return shown | {"type": "table", "options": {"showHeader": True}}
    if panel.kind in ("stat", "gauges"):
        options: Json = {"reduceOptions": {"calcs": ["lastNotNull"], "values": False}}
        defaults["color"] = {"mode": "thresholds"}
        if panel.kind == "stat":
            defaults["noValue"] = "0" if panel.counts else "–"
            return shown | {"type": "stat", "options": options | {"graphMode": "none"}}
        defaults |= {"min": 0} | ({"max": 1} if panel.thresholds else {})
        return shown | {
            "type": "bargauge",
            "options": options | {"orientation": "horizontal", "displayMode": "basic"},
        }

    defaults["color"] = {"mode": "palette-classic"}
    defaults["custom"] = {
        "drawStyle": "line" if panel.kind == "lines" else panel.kind,
        "fillOpacity": 80 if panel.kind == "bars" else 0,
        "stacking": {"mode": "normal" if panel.kind == "bars" else "none"},
        "spanNulls": 120_000,
        "thresholdsStyle": {"mode": "dashed" if panel.thresholds else "off"},
    }
    if steps:
        defaults["custom"]["axisSoftMax"] = steps[-1]["value"]
    if panel.dashed:
        overrides.append(_override(panel.dashed, "custom.lineStyle", {"fill": "dash", "dash": [10, 10]}))
    return shown | {"type": "timeseries", "options": {"tooltip": {"mode": "multi"}}}


def _target(place: int, query: Query) -> Json:
    return {
        "refId": chr(ord("A") + place) if place < 26 else f"Q{place}",
        "datasource": _source(),
        "rawQuery": True,
        "query": query.text,
        "alias": query.alias,
        "resultFormat": query.shape,
    }


def _override(name: str, setting: str, value: object) -> Json:
    return {"matcher": {"id": "byName", "options": name}, "properties": [{"id": setting, "value": value}]}
