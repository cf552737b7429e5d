"""The committed dashboards, and their queries against a real InfluxDB that the demo has fed."""

import json
import re
from pathlib import Path

import pytest
from msgspec.structs import replace

from dashboards.generate import write_dashboards
from minga.clock import DAY_MS, now_ms
from minga.demo.history import record_history
from minga.demo.maintenance import book_maintenance
from minga.demo.production import book_production
from minga.demo.story import load_story
from minga.design.loader import ModelSource, builtin_models, load
from minga.fleet.cooperatives import add_cooperative
from minga.fleet.machines import add_machine
from minga.integrations.grafana.dashboards import generate
from tests.influx.examples import backlog_of

COMMITTED = Path(__file__).parents[2] / "dashboards"
SOURCE = {"type": "influxdb", "uid": "minga-influxdb"}
DAYS = 5  # the demo leaves its last three days for members to claim, and one of the others may be a Sunday


def texts(root):
    return {
        path.relative_to(root).as_posix(): path.read_text("utf-8") for path in sorted(root.glob("*/*.json"))
    }


def committed():
    return {name: json.loads(text) for name, text in texts(COMMITTED).items()}


def test_the_committed_dashboards_are_current(tmp_path):
    write_dashboards(tmp_path)
    assert texts(tmp_path) == texts(COMMITTED), "run: python dashboards/generate.py"


def test_everything_names_the_one_data_source_and_each_dashboard_has_its_own_uid():
    boards = committed()
    assert len({board["uid"] for board in boards.values()}) == len(boards) == 2 * (4 + len(builtin_models()))
    for board in boards.values():
        targets = [target for panel in board["panels"] for target in panel["targets"]]
        users = [*board["panels"], *targets, *board["templating"]["list"], *board["annotations"]["list"]]
        assert all(user["datasource"] == SOURCE for user in users)
        assert len(board["uid"]) <= 40


def test_thresholds_come_from_the_machine_file():
    text = (
        '[motor]\npower = "1 kW"\nrated_current = "5 A"\nworking_current = "4 A"\n[doser]\ntarget = "500 g"'
    )
    boards = generate("en", [load(ModelSource(f"Mi bomba 'ñ' {'x' * 40}.toml", text))])
    board = list(boards.values())[-1]
    limits = {
        panel["title"]: [
            step["value"] for step in panel["fieldConfig"]["defaults"]["thresholds"]["steps"][1:]
        ]
        for panel in board["panels"]
    }
    assert (limits["Current"], limits["Dose"], limits["Speed"]) == ([4, 5], [490, 510], [])
    assert re.fullmatch(r"[\w-]{1,40}", board["uid"], re.ASCII)
    assert "\"model\" = 'Mi bomba \\'ñ\\' xxx" in board["templating"]["list"][1]["query"]


def record_demo(site):
    """The demo's story, shortened, with a machine of each model that it leaves out."""
    story, site.now_ms = load_story(), now_ms()
    left_out = set(builtin_models()) - {character.model for character in story.machines}
    cast = [*story.machines, *(replace(story.machines[0], id=model, model=model) for model in left_out)]
    with site.database.write() as connection:
        coop = add_cooperative(connection, story.coop, story.timezone, story.altitude_m)
        for character in cast:
            past = tuple(replace(each, days_ago=2) for each in character.past)
            character = replace(character, hours_a_day=1.5 if past else 1, past=past)
            machine, _ = add_machine(connection, coop, character.id, ModelSource(character.model))
            book_maintenance(connection, machine, character, DAYS, site.now_ms)
            record_history(connection, machine, character, DAYS, site.now_ms)
        book_production(connection, coop, DAYS, site.now_ms)


def filled(query, chosen, start_ms):
    """As Grafana fills in variables."""

    def value(found):
        values = chosen[found[1]]
        return values[0] if found[2] == "raw" else f"({'|'.join(map(re.escape, values))})"

    query = re.sub(r"\$\{(\w+):(raw|regex)\}", value, query).replace("$__interval", "1h")
    return query.replace("$timeFilter", f"time >= {start_ms}ms and time <= {now_ms()}ms")


def test_every_query_returns_data_from_the_demo(site, bucket):
    record_demo(site)
    bucket.fill(site)
    assert backlog_of(site) == (0, 0)
    answers, empty, annotated = {}, [], set()

    def has_data(query):
        if query not in answers:
            own = ("time", "machine")
            answers[query] = any(
                v is not None for row in bucket.ask(query) for k, v in row.items() if k not in own
            )
        return answers[query]

    for name, board in committed().items():
        start_ms = now_ms() - int(board["time"]["from"].removeprefix("now-").removesuffix("d")) * DAY_MS
        chosen = {}
        for variable in board["templating"]["list"]:
            values = [row["value"] for row in bucket.ask(filled(variable["query"], chosen, start_ms))]
            assert values, (name, variable["name"])
            chosen[variable["name"]] = values if variable["includeAll"] else values[:1]
        for panel in board["panels"]:
            repeat = panel.get("repeat")
            for choice in [chosen | {repeat: [each]} for each in chosen[repeat]] if repeat else [chosen]:
                queries = [filled(target["query"], choice, start_ms) for target in panel["targets"]]
                empty += [(name, panel["title"], query) for query in queries if not has_data(query)]
        for annotation in board["annotations"]["list"]:
            if has_data(filled(annotation["target"]["query"], chosen, start_ms)):
                annotated.add(annotation["name"])
    assert not empty, "\n".join(map(str, empty))
    assert annotated == {"Critical alerts", "Other alerts", "Alertas críticas", "Otras alertas"}

    [panel] = [
        each
        for each in committed()["en/overview.json"]["panels"]
        if each["title"] == "Running hours each day"
    ]
    chosen = {"coop": ["demo"], "machine": ["clasificadora"], "zone": ["America/Lima"]}
    days = bucket.ask(filled(panel["targets"][0]["query"], chosen, now_ms() - 7 * DAY_MS))
    assert {day["time"] % DAY_MS for day in days} == {5 * 3_600_000}
    hours = site.command("status", "demo/clasificadora")["run_hours"]
    assert sum(day["spread"] or 0 for day in days) == pytest.approx(hours, rel=0.02)
