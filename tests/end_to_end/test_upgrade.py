"""The released 0.1.0, really running, beside today's service: as its agent, and as its past."""

import json
from contextlib import ExitStack, closing
from subprocess import PIPE

import numpy as np
import pytest
from sqlalchemy import select

from benchmarks.chaos.work import write_csv
from minga.analysis.readings import Readings, merge
from minga.clock import DAY_MS, HOUR_MS
from minga.design.loader import ModelSource, load
from minga.simulator import Onset, Simulator
from minga.store import chunks
from minga.store.database import Database, parse_url
from minga.store.schema.alerts import alert_events
from minga.store.schema.derived import cursors
from minga.store.schema.notifications import notices
from tests.mosquitto import Mosquitto
from tests.notifications.receivers import Webhook
from tests.released import released_environment
from tests.service import URL_FILE, Server, eventually, run, start
from tests.site import START_MS, columns

SHELLER = "tinta/sheller"
DAYS, SHIFT_S = 9, 4 * 3600  # more than a reader waits for
FIRST_MS = 1_740_837_600_000  # 2025-03-01, 09:00 in Lima


class Release:
    """Runs the programs of 0.1.0."""

    def __init__(self, folder):
        self.folder = folder
        # Or each of its many commands might compile the whole package again.
        self.environment = released_environment(folder) | {"PYTHONDONTWRITEBYTECODE": ""}

    def run(self, program, *arguments, **variables):
        process = start(
            program, *arguments, environment=self.environment | variables, stdout=PIPE, stderr=PIPE
        )
        try:
            printed, logged = process.communicate(timeout=120)
        finally:
            process.kill()
        assert process.returncode == 0, logged
        return printed, logged


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("released"))


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_the_released_agent_delivers_a_file_and_is_confirmed(site, grader, release, tmp_path, broker):
    sent = columns(START_MS, rpm=994 + np.arange(2000) % 7, current_a=4.4)
    write_csv(file := tmp_path / "shift.csv", sent)
    with ExitStack() as stack:
        mosquitto = stack.enter_context(Mosquitto(tmp_path)) if broker == "mosquitto" else None
        server = stack.enter_context(Server(site.folder, mosquitto))
        url = f"mqtt://{grader.topics.username}:{grader.password}@127.0.0.1:{server.mqtt_port}"
        options = (
            "--broker",
            url,
            "--machine",
            grader.path,
            "--spool",
            tmp_path / "spool",
            "--frame-size",
            300,
        )
        printed, logged = release.run("minga-edge", "replay", file, *options, PYTHONVERBOSE="1")
    assert "confirmed all 2000 readings" in printed
    # Python has named each file that it loaded.
    assert str(release.folder / "edge/minga_edge/uplink.py") in logged
    assert "minga_core" not in logged
    assert (grader.status().readings, grader.status().rejected) == (2000, 0)
    with site.database.read() as connection:
        assert merge(list(chunks.read(connection, grader.installed.id, 0, chunks.AFTER_ALL))).same_as(sent)


def season():
    stall = Onset("stall", FIRST_MS + DAY_MS + HOUR_MS, FIRST_MS + DAY_MS + HOUR_MS + 300_000, develops_s=0)
    bias = Onset("dose-bias", FIRST_MS + (DAYS - 1) * DAY_MS + HOUR_MS, develops_s=0)
    simulator = Simulator(load(ModelSource("pea-sheller")), 3, faults=[stall, bias])
    shifts = [simulator.shift(FIRST_MS + day * DAY_MS, SHIFT_S) for day in range(DAYS)]
    return merge([Readings(shift.times_ms, shift.signals) for shift in shifts])


def seen_through(server, token):
    """What the API says of the machine and its batch."""

    def get(path, **params):
        answer = server.http.get(
            f"/api/v1/{path}", params=params, headers={"Authorization": f"Bearer {token}"}
        )
        return answer.raise_for_status().json()

    return {
        "status": get(f"machines/{SHELLER}"),
        "runs": get(f"machines/{SHELLER}/runs", limit=1000),
        "doses": get(f"machines/{SHELLER}/doses", limit=10_000),
        "alerts": get(f"machines/{SHELLER}/alerts"),
        "old parts": get(f"machines/{SHELLER}/parts/motor-belt")["past"],
        "batch": get("batches/1"),
    }


def cut_to(shape, found):
    """Without the fields that have been added since `shape` was given."""
    if isinstance(shape, dict) and isinstance(found, dict):
        return {key: cut_to(shape[key], found[key]) for key in shape}
    if isinstance(shape, list) and isinstance(found, list) and len(shape) == len(found):
        return [cut_to(*pair) for pair in zip(shape, found, strict=True)]
    return found


def rounded(found):
    """Without the last digits, which depend on the order in which a release adds and multiplies."""
    return json.loads(json.dumps(found), parse_float=lambda text: f"{float(text):.7g}")


@pytest.fixture
def webhook():
    hook = Webhook().start()
    yield hook
    hook.stop()


def work_a_season(release, data, webhook):
    """Use 0.1.0 as a cooperative would. Returns a token, and what its API says at the end."""

    def minga(*arguments):
        return json.loads(release.run("minga", *arguments, "--data", data, "--json")[0])

    write_csv(file := data.with_name("season.csv"), season())
    minga("coop", "add", "tinta", "--timezone", "America/Lima", "--altitude-m", 3000, "--language", "en")
    minga("machine", "add", SHELLER, "--model", "pea-sheller")
    minga("recipient", "add", "tinta", "Workshop", "--url", webhook.url, "--no-digest")
    minga("import", SHELLER, file, "--decimal", ".")
    minga("maintenance", "replace", SHELLER, "motor-belt", "--failed", "--time", "2025-03-04T10:00")
    minga("member", "add", "tinta", "Rosa Quispe", "--code", "007")
    minga("trade", "fee", SHELLER, "12.50", "--per", "hour")
    minga(
        "batch", "add", SHELLER, "--member", "007", "--start", "2025-03-03T09:00", "--end", "2025-03-03T11:00"
    )
    token = minga("token", "add", "tinta")["token"]
    with Server(data, environment=release.environment) as server:
        eventually(lambda: webhook.received, 60)
        eventually(lambda: minga("recipient", "list", "tinta")[0]["waiting"] == 0)
        return token, seen_through(server, token)


@pytest.mark.long
@pytest.mark.timeout(600)
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_season_made_by_the_release_is_the_same_before_and_after_the_upgrade_s_pass(
    request, release, webhook, tmp_path, kind
):
    (data := tmp_path / "data").mkdir()
    url = request.getfixturevalue("postgres").create() if kind == "postgresql" else None
    if url:
        (data / URL_FILE).write_text(url)
    token, old = work_a_season(release, data, webhook)
    told = list(webhook.received)
    assert "recalculating" not in old["status"]  # so it was the release that answered
    assert {"stall", "dose-bias"} <= {alert["rule"] for alert in old["alerts"]}
    assert len(old["runs"]) >= DAYS and 1000 < len(old["doses"]) < 10_000 and len(old["old parts"]) == 1
    assert float(old["batch"]["fee"]) == round(12.5 * old["batch"]["hours"], 2) > 0
    assert "The machine is jammed" in told[0]

    # A web process takes up no pass by itself, so what it shows is what the migration left.
    with Server(data, arguments=("--only", "web")) as server:
        before = seen_through(server, token)
    assert before["status"]["recalculating"] == 0
    doubt = "Its machine's figures are not up to date, so it may change."
    assert cut_to(old, before) == old | {"batch": old["batch"] | {"doubts": [doubt]}}

    with closing(Database(data, parse_url(url) if url else None)) as database:

        def ask(query):
            with database.read() as connection:
                return connection.execute(query).all()

        news = ask(select(alert_events)), ask(select(notices))
        with Server(data) as server:
            eventually(lambda: ask(select(cursors.c.generation)) == [(1,)], 90)
            after = seen_through(server, token)
        assert (ask(select(alert_events)), ask(select(notices))) == news
    assert (after["status"]["recalculating"], after["status"]["analysis_error"]) == (None, None)
    assert rounded(cut_to(old, after)) == rounded(old)
    assert webhook.received == told


@pytest.mark.long
def test_a_slow_senders_totals_are_corrected_by_the_upgrade_and_its_past_tells_nobody(
    release, webhook, tmp_path
):
    def minga(*arguments):
        return json.loads(release.run("minga", *arguments, "--data", data, "--json")[0])

    # Each day: two hours every 2 minutes, with one glitch. Every fourth has 20 minutes of overload.
    data, watts = tmp_path / "data", [400] * 20 + [1500] * 10 + [400] * 15 + [65_535] + [400] * 14 + [0]
    well = [400 if each == 1500 else each for each in watts]
    days = [columns(FIRST_MS + n * DAY_MS, every=120, power_w=well if n % 4 else watts) for n in range(30)]
    write_csv(file := tmp_path / "slow.csv", merge(days))
    minga("coop", "add", "tinta", "--timezone", "America/Lima")
    minga("machine", "add", "tinta/grader", "--model", "maize-grader")
    minga("recipient", "add", "tinta", "Workshop", "--url", webhook.url, "--no-digest")
    minga("import", "tinta/grader", file, "--decimal", ".")
    assert minga("status", "tinta/grader")["run_hours"] == 0

    with Server(data), closing(Database(data)) as database:

        def ask(query):
            with database.read() as connection:
                return connection.execute(query).all()

        eventually(lambda: ask(select(cursors.c.generation)) == [(1,)])
        eventually(lambda: not ask(select(alert_events).where(alert_events.c.routed_ms.is_(None))))
        assert ask(select(notices)) == []
    status = json.loads(run("minga", "status", "tinta/grader", "--data", data, "--json").stdout)
    assert (status["run_hours"], status["energy_kwh"]) == pytest.approx((60, 60 * 0.4 + 8 * 1.1 / 3))
    assert [alert["rule"] for alert in status["alerts"]].count("overload") == 8
