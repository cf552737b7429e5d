"""A server whose clock goes back loses and mixes nothing."""

import csv
import io
import json
import struct
from datetime import datetime

import pytest
from typer.testing import CliRunner

from minga.cli.commands import app
from minga.clock import DAY_MS, HOUR_MS, now_ms, to_ms
from minga.ingest.timekeeping.problems import problems
from minga_core import wire
from tests.influxdb import catch_up
from tests.ingest.computer import MINUTE_MS, Computer, last_ms
from tests.ingest.devices import Fed, reasons, wall
from tests.notifications.conftest import Post
from tests.service import Server, eventually
from tests.site import START_MS
from tests.web.pages import Pages

WORKING = {"rpm": 994, "current_a": 4.4, "power_w": 1200}
STOPPED = {"rpm": 0, "current_a": 0, "power_w": 0}
JAMMED = {"rpm": 0, "current_a": 25}
OFF_MS = 3 * HOUR_MS
YEAR_MS = 365 * DAY_MS


@pytest.fixture
def pi(site):
    return Computer(site)


def shift(pi, machine):
    """One start, and a minute at 1.2 kW."""
    return pi.run(machine, 20, **STOPPED) + pi.run(machine, 60, **WORKING) + pi.run(machine, 20, **STOPPED)


def cut(pi, behind_ms=30 * MINUTE_MS):
    """Three hours later the server is back, with its clock behind the reading of 20 s before the cut."""
    pi.reboot(OFF_MS, pi.site.clock() - 20_000 - behind_ms)


def stored(machine):
    """The times of all its readings."""
    span = {"start": "2026-01-01", "end": "2028-01-01"}
    answer = machine.site.api().get(f"/api/v1/machines/{machine.path}/exports/readings.csv", params=span)
    return [to_ms(datetime.fromisoformat(row[0])) for row in list(csv.reader(io.StringIO(answer.text)))[1:]]


def assert_shifts(machine, count):
    status = machine.status()
    assert (status.starts, status.run_hours * 60) == (count, pytest.approx(count))
    assert status.energy_kwh == pytest.approx(0.02 * count)


def behind_s(site):
    return site.api(None).get("/healthz").json()["clock_behind_s"]


def kinds(site, machine):
    with site.database.read() as connection:
        found = problems(connection, [machine.installed], site.clock())
    return [problem.kind for problem in found.get(machine.installed.id, [])]


@pytest.mark.parametrize("behind_ms", [MINUTE_MS, 30 * MINUTE_MS, 2 * YEAR_MS, START_MS], ids=str)
def test_undated_readings_follow_the_earlier_ones_and_are_dated_again(site, pi, grader, behind_ms):
    before = shift(pi, grader)
    cut(pi, behind_ms)
    after = shift(pi, grader)
    estimated = stored(grader)
    assert estimated[:5] == before
    assert [each - estimated[5] for each in estimated[5:]] == [each - after[0] for each in after]
    assert (behind_s(site), kinds(site, grader)) == (behind_ms / 1000, ["clock-behind"])
    assert_shifts(grader, 2)

    pi.set_clock()
    assert before + after + shift(pi, grader) == stored(grader)
    assert (behind_s(site), kinds(site, grader), reasons(grader)) == (None, [], [])
    assert_shifts(grader, 3)


@pytest.mark.parametrize("off_ms", [5000, 100_000])
def test_a_short_cut_is_corrected_too_and_a_restart_of_the_service_forgets_nothing(pi, grader, off_ms):
    true = shift(pi, grader)
    pi.reboot(off_ms, START_MS - HOUR_MS)
    true += shift(pi, grader)
    pi.restart_service()
    true += shift(pi, grader)
    pi.site.pipeline.stop()
    pi.error_ms = 0
    pi.restart_service()
    assert true + shift(pi, grader) == stored(grader)
    assert_shifts(grader, 4)


def test_a_clock_that_steps_back_under_the_service_misdates_nothing(site, pi, grader):
    true = shift(pi, grader)
    pi.set_clock(-HOUR_MS)
    true += shift(pi, grader)
    assert (stored(grader), behind_s(site)) == (true, 3600)
    pi.set_clock()
    assert (true + shift(pi, grader), None) == (stored(grader), behind_s(site))


def test_after_a_second_cut_the_first_spell_keeps_its_place_and_says_so(site, pi, grader):
    first = shift(pi, grader)
    cut(pi)
    shift(pi, grader)
    cut(pi, 2 * HOUR_MS)
    last = shift(pi, grader)
    assert_shifts(grader, 3)
    pi.set_clock()
    times = stored(grader)
    assert (times[:5], times[9] - times[5], times[10:]) == (first, 80_000, last)
    assert kinds(site, grader) == ["dates-estimated"]
    assert_shifts(grader, 3)


def test_one_senders_future_date_does_not_make_the_server_think_itself_behind(site, pi, grader):
    grader.publish({"time": pi.true_ms + 4 * MINUTE_MS, "rpm": 0})
    grader.next_ms = pi.true_ms + 20 * HOUR_MS
    grader.send(5, rpm=0)
    pi.reboot(10_000)
    assert (behind_s(site), site.clock()) == (None, pi.true_ms)


@pytest.mark.parametrize("behind_ms", [30 * MINUTE_MS, START_MS], ids=str)
def test_senders_that_know_the_time_are_believed_and_stay_where_they_are(site, pi, grader, behind_ms):
    plug, agent = Fed(site, "tasmota"), site.add()

    def report():
        pi.send(f"{plug.root}/SENSOR", {"Time": wall(pi.true_ms, 1), "ENERGY": {"Current": 4.4}})
        pi.send(grader.topics.telemetry, {"time": pi.true_ms, "temperature_c": 20})
        frame = wire.encode_frame(
            wire.Frame("a" * 16, 1, pi.true_ms, bytes(4), ("rpm",), struct.pack("<d", 994))
        )
        pi.send(agent.topics.frame, frame)
        return [pi.true_ms] * 3

    report()
    pi.reboot(3 * DAY_MS, START_MS - behind_ms)
    true = report()
    undated = shift(pi, grader)
    assert [plug.last_ms, last_ms(grader), last_ms(agent)] == true
    pi.set_clock()
    assert (stored(plug.machine), stored(agent)) == ([START_MS, true[0]],) * 2
    assert stored(grader) == [START_MS, *undated]
    assert plug.reasons + reasons(grader) + reasons(agent) == []


def test_a_date_that_proves_to_be_from_the_future_is_corrected_with_the_rest(site, pi, grader):
    shift(pi, grader)
    cut(pi)
    plug, sent_ms = Fed(site, "tasmota"), pi.true_ms
    pi.send(f"{plug.root}/SENSOR", {"Time": wall(sent_ms, 1), "ENERGY": {"Current": 4.4}})
    pi.set_clock()
    assert stored(plug.machine) == [sent_ms]


def test_a_gateway_that_shares_the_servers_clock_follows_it(site, pi):
    gateway, true = Fed(site, "json"), []
    for change in (lambda: cut(pi), pi.set_clock, lambda: None):
        for _ in range(3):
            true.append(pi.true_ms)
            pi.send(f"{gateway.root}/data", {"time": pi.clock_ms(), "rpm": 994})
            pi.wait(20)
        change()
    assert stored(gateway.machine) == true


def test_a_stall_while_the_clock_is_behind_is_critical_and_is_told_once(site, pi, grader):
    post = Post(site)
    inbox = post.add("mechanic")
    shift(pi, grader)
    cut(pi)
    jammed = pi.run(grader, 40, every=4, **JAMMED)
    shift(pi, grader)
    post.tick()
    (before,) = [alert for alert in grader.status().alerts if alert.rule == "stall"]
    assert (before.severity, len(inbox)) == ("critical", 1)

    pi.set_clock()
    post.tick()
    (after,) = [alert for alert in grader.status().alerts if alert.rule == "stall"]
    assert (after.state, len(inbox)) == (before.state, 1)
    assert jammed[0] <= to_ms(after.opened) <= jammed[-1]


def test_a_clock_that_is_not_set_for_long_keeps_few_copies_and_a_repair_moves_with_them(site, pi, grader):
    true = shift(pi, grader)
    cut(pi)
    true += pi.run(grader, 110, every=1, **STOPPED)
    repaired_ms = pi.true_ms
    work = site.api().post(f"/api/v1/machines/{grader.path}/parts/belt/replace", json={"failed": False})
    assert work.is_success, work.text
    pi.restart_service()
    true += shift(pi, grader)
    assert sum(row.startswith("provisional ") for row in site.dump()) < 10
    pi.set_clock()
    assert stored(grader) == true
    (entry,) = site.api().get("/api/v1/maintenance/work").json()
    assert to_ms(datetime.fromisoformat(entry["time"])) == repaired_ms
    assert grader.part("belt").run_hours * 60 == pytest.approx(1)


def test_a_batch_open_across_the_cut_is_marked_to_check_and_later_ones_move(site, pi, grader):
    api = site.api()

    def start():
        return api.post(f"/api/v1/machines/{grader.path}/batches/start", json={}).json()["number"]

    def batch(number, finish=False):
        path = f"/api/v1/batches/{number}"
        return (api.post(f"{path}/finish", json={}) if finish else api.get(path)).json()

    across = start()
    shift(pi, grader)
    cut(pi)
    api = site.api()
    shift(pi, grader)
    assert "restarted with a wrong clock" in batch(across, finish=True)["doubts"][0]
    pi.wait(600)
    started_ms, later = pi.true_ms, start()
    shift(pi, grader)
    batch(later, finish=True)

    pi.set_clock()
    assert [(round(b["hours"] * 60, 6), len(b["doubts"])) for b in map(batch, (across, later))] == [
        (2, 1),
        (1, 0),
    ]
    assert to_ms(datetime.fromisoformat(batch(later)["start"])) == started_ms


def test_healthz_and_the_pages_say_by_how_much_the_clock_is_behind(site, pi, grader):
    shift(pi, grader)
    cut(pi)
    health = site.api(None).get("/healthz")
    assert (health.status_code, "behind by 30 min" in health.json()["clock_trouble"]) == (200, True)
    visitor = Pages(site).visitor()
    assert "clock is behind by 30 min" in visitor.read("/")
    assert "está atrasado 30 min" in visitor.read("/alerts?_language=es")
    pi.set_clock()
    assert "30 min" not in visitor.read("/")


@pytest.mark.parametrize(
    ("ahead_ms", "restarts", "ntp"),
    [(5 * HOUR_MS, True, True), (5 * HOUR_MS, False, False), (YEAR_MS, True, False)],
)
def test_readings_from_a_clock_that_was_ahead_come_back(site, pi, grader, ahead_ms, restarts, ntp):
    true = shift(pi, grader)
    pi.wait(600)
    pi.set_clock(ahead_ms)
    true += shift(pi, grader)
    if restarts:
        pi.reboot(45_000)  # with the last reading's 20 s, as long as is allowed for a restart
        true += shift(pi, grader)
    pi.set_clock(ntp=ntp)
    true += shift(pi, grader)
    assert (stored(grader), behind_s(site)) == (true, None)
    assert_shifts(grader, len(true) // 5)
    pi.reboot(MINUTE_MS)
    assert site.clock() == pi.true_ms


def test_commands_tell_of_it_and_the_real_service_acts_on_a_persons_word(site, pi, grader):
    """The readings were dated a day ahead, just after some that were dated rightly."""
    pi.reboot(0, now_ms() - 200_000)
    right = [each + pi.error_ms for each in shift(pi, grader)]
    pi.reboot(0, pi.clock_ms() + DAY_MS + 80_000)
    shift(pi, grader)
    site.pipeline.stop()
    assert "behind by 24 h" in site.command("clock")["text"]
    doctor = CliRunner().invoke(app, ["doctor", "--data", str(site.folder), "--json"], env=site.environment)
    findings = json.loads(doctor.stdout)["findings"]
    assert any("behind by 24 h" in each["text"] and each["state"] == "problem" for each in findings)

    assert site.command("clock", "--confirm")["confirmed"]
    with Server(site.folder) as server:
        eventually(lambda: last_ms(grader) <= now_ms())
        assert server.http.get("/healthz").json()["clock_behind_s"] is None
    pi.reboot(0, now_ms())
    times = stored(grader)
    assert (times[:5], times[9] - times[5], site.command("clock")["behind_s"]) == (right, 80_000, None)
    assert_shifts(grader, 2)


def test_a_batch_that_a_command_finishes_before_the_service_is_back_is_marked_too(site, pi, grader):
    pi.reboot(0, now_ms() + 30 * MINUTE_MS)
    number = site.api().post(f"/api/v1/machines/{grader.path}/batches/start", json={}).json()["number"]
    shift(pi, grader)
    site.pipeline.stop()
    batch = site.command("batch", "finish", "tinta", number)
    assert batch["hours"] * 60 == pytest.approx(1)
    assert "restarted with a wrong clock" in batch["doubts"][0]


def test_a_device_that_seemed_slow_shows_that_the_server_was_ahead(site, pi):
    device = Fed(site, "json")
    pi.reboot(0, pi.true_ms + DAY_MS)
    for step in range(8):
        if step == 6:
            pi.reboot(45_000)
        pi.send(f"{device.root}/data", {"time": pi.true_ms, "rpm": 994})
        pi.wait(20)
    eventually(lambda: behind_s(site) is None)
    pi.settle()
    assert device.last_ms == pi.true_ms - 21_000


def test_a_clock_that_ntp_puts_back_a_little_is_waited_for(site, pi, grader):
    pi.reboot(0, pi.true_ms + 30_000)
    shift(pi, grader)
    before = stored(grader)
    pi.set_clock(ntp=True)
    shift(pi, grader)
    assert (stored(grader)[:5], len(stored(grader)), behind_s(site)) == (before, 10, None)
    pi.wait(3600)
    assert site.clock() == pi.true_ms


def test_a_long_spell_is_moved_in_steps_that_outlast_a_restart(site, pi, grader):
    """A logger with no clock sends its seconds since boot, five hours of them at a time."""
    shift(pi, grader)
    cut(pi)
    for hours in range(0, 20, 5):
        pi.wait(5 * 3600)
        seconds = range(hours * 3600, (hours + 5) * 3600)
        pi.send(grader.topics.telemetry, [{"time": 1000 + each} | WORKING for each in seconds])
    pi.wait(4)
    ended_ms, before = pi.run(grader, 40, every=4, **JAMMED)[-1], grader.status()
    alert_ids = [alert["id"] for alert in site.api().get("/api/v1/alerts").json()]
    assert ("stall", "open") in [(alert.rule, alert.state) for alert in before.alerts]
    pi.error_ms = 0
    for _ in range(2):
        pi.restart_service()
        assert grader.status().run_hours <= before.run_hours
    pi.settle()
    site.pipeline.analysis.analyser.finish([grader.installed])
    after = grader.status()
    assert (after.readings, after.starts, to_ms(after.last_seen)) == (72_015, 2, ended_ms)
    assert after.run_hours == before.run_hours == pytest.approx(20 + 1 / 60, abs=40 / 3600)
    pi.run(grader, 20, every=4, **JAMMED)
    assert [alert["id"] for alert in site.api().get("/api/v1/alerts").json()] == alert_ids


@pytest.mark.parametrize("was_ahead", [False, True])
def test_influxdb_ends_with_each_reading_once_at_its_true_time(site, pi, grader, bucket, was_ahead):
    feed, true = bucket.feed(site), shift(pi, grader)
    pi.set_clock(5 * HOUR_MS) if was_ahead else cut(pi)
    true += shift(pi, grader)
    catch_up(feed)
    pi.set_clock()
    catch_up(feed)
    assert [row["time"] for row in bucket.ask("SELECT rpm FROM minga_readings")] == true
    assert {row["time"] for row in bucket.ask("SELECT value FROM minga_totals WHERE valid = 1")} <= set(true)
