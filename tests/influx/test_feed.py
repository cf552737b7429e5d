"""The feed, into a real InfluxDB."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from sqlalchemy import select, update

from minga.accounts.tokens import Caller
from minga.alerts.lifecycle import mark_false_alarm
from minga.analysis.marks import Mark
from minga.clock import DAY_MS, now_ms
from minga.derivation.changes import add_mark, follow_settings
from minga.design.loader import ModelSource
from minga.fleet.machines import save_machine
from minga.integrations.influx.client import Client, InfluxUnavailableError
from minga.integrations.influx.feed import InfluxFeed
from minga.production import booking
from minga.production.members import Actor
from minga.store.schema.readings import chunks
from tests.influx.examples import backlog_of, history, shift
from tests.influxdb import catch_up
from tests.service import eventually
from tests.site import START_MS, as_json, columns

HOUR_MS = 3_600_000
PUMP = """
[motor]
power = "1 kW"
rated_current = "5 A"
[parts.seal]
name = "Seal"
life = { hours = "10 h" }
"""


def during_next_write(monkeypatch, happen):
    """Something happens after InfluxDB has stored a write, and before the feed has noted that."""
    write = Client.write

    def interrupted(*arguments):
        monkeypatch.setattr(Client, "write", write)
        refusals = write(*arguments)
        happen()
        return refusals

    monkeypatch.setattr(Client, "write", interrupted)


def test_influxdb_stopped_during_ingest_ends_with_every_point(site, grader, bucket, monkeypatch, caplog):
    monkeypatch.setattr("minga.integrations.influx.feed.TICK_S", 0.05)
    monkeypatch.setattr("minga.integrations.influx.feed.MAX_WAIT_S", 0.1)
    sent = columns(START_MS, rpm=np.arange(4500) / 4)
    feed = bucket.feed(site)
    grader.publish(as_json(sent[:500]))
    feed.start()
    try:
        eventually(lambda: site.command("influx", "status")[0]["fed_until"])
        bucket.influxdb.server.stop()
        try:
            for part in sent[1000:2000], sent[500:1000], sent[2000:4000]:
                assert grader.publish(as_json(part)).accepted == len(part)
            eventually(lambda: feed.trouble)
            assert backlog_of(site).seconds_behind == pytest.approx(3500, abs=1)
        finally:
            bucket.influxdb.server.start()
        grader.publish(as_json(sent[4000:]))
        eventually(lambda: backlog_of(site) == (0, 0) and not feed.trouble)
    finally:
        feed.stop()
    stored = bucket.ask("SELECT rpm FROM minga_readings")
    assert stored == [{"time": START_MS + 1000 * n, "rpm": n / 4} for n in range(4500)]
    assert caplog.text.count("The feed waits") == 1


@pytest.mark.parametrize("site", ["sqlite", "postgresql"], indirect=True)
def test_late_readings_leave_what_readings_in_order_would(site, bucket):
    in_order, shuffled = site.add("pea-sheller"), site.add("pea-sheller")
    whole = shift(in_order, 7800)
    weighed = replace(whole, columns={k: v for k, v in whole.columns.items() if k != "dose_g"})
    in_order.record(whole)
    feed = bucket.feed(site)
    # Until the reported doses come, doses are found in the weight, at other instants.
    for part in weighed[3007:3800], weighed[11:1500], whole[3700:], whole[:3700]:
        shuffled.record(part)
        catch_up(feed)
    expected = history(bucket, in_order)
    assert history(bucket, shuffled) == expected
    assert len(expected["readings"]) == len(whole)
    assert len(expected["doses"]) == in_order.status().doses.count > 0
    assert bucket.ask("SELECT valid FROM minga_doses WHERE valid = 0")


def test_derived_series_have_the_values_worked_out_by_hand(site, bucket):
    pump = site.add(text=PUMP)
    pump.send(2 * 3600 + 10, every=10, power_w=1000 / 0.75, current_a=5)
    bucket.fill(site)
    assert [row["value"] for row in bucket.valid("life")] == pytest.approx([0, 0.1, 0.2])
    assert bucket.valid("totals", "quantity = 'run_hours'")[30]["value"] == 0.5
    assert bucket.valid("totals", "quantity = 'energy_kwh'")[-1]["value"] == pytest.approx(2 / 0.75)
    # By default a motor works at 75 % of its rating, and is 75 % efficient at the full rating.
    loads, expected = bucket.valid("load"), bucket.valid("expected", "signal = 'power_w'")
    assert len(loads) == len(expected) == 120
    assert loads[0]["value"] == pytest.approx(1)
    assert expected[0]["value"] == pytest.approx(1000, rel=0.03)


def test_a_back_dated_repair_and_a_changed_design_correct_the_past(site, bucket):
    pump = site.add(text=PUMP)
    pump.send(3 * 3600 + 30, every=30, current_a=4)
    bucket.fill(site)
    with site.database.write() as connection:
        add_mark(connection, pump.installed, Mark(START_MS + 3 * HOUR_MS // 2, "fit", "seal"))
    bucket.fill(site)
    assert [row["value"] for row in bucket.valid("life")] == pytest.approx([0, 0.1, 0.05, 0.15])

    changed = replace(pump.installed, source=ModelSource("custom.toml", PUMP.replace("seal", "gasket")))
    with site.database.write() as connection:
        save_machine(connection, changed)
        follow_settings(connection, changed)
    site.catch_up()
    site.now_ms += DAY_MS
    bucket.fill(site)
    assert [row["part"] for row in bucket.valid("life")] == ["gasket"] * 4
    assert [(row["item"], row["used"]) for row in bucket.valid("plan")] == [("gasket", pytest.approx(0.3))]


def test_an_alert_follows_its_row_and_a_false_alarm_is_withdrawn(site, grader, bucket):
    feed = bucket.feed(site)

    def alerts():
        site.now_ms += 60_000
        catch_up(feed)
        return bucket.valid("alerts", "rule = 'belt-broken'")

    grader.send(60, current_a=4, rpm=994)
    grader.send(60, current_a=3, rpm=0)
    [opened] = alerts()
    assert opened["open"] == 1
    assert "correa" in opened["title_es"].lower() or "faja" in opened["title_es"].lower()
    grader.send(300, current_a=4, rpm=994)
    [ended] = alerts()
    assert ended["open"] == 0
    assert START_MS + 120_000 <= ended["end_ms"] <= grader.next_ms
    with site.database.write() as connection:
        mark_false_alarm(connection, Caller(site.coop, "admin", "A"), int(ended["id"]), "", site.now_ms)
    assert alerts() == []


def test_batches_of_one_day_all_count_until_one_is_void(site, grader, bucket):
    actor, feed = Actor(Caller(site.coop, "admin", "A")), bucket.feed(site)
    [fed_in] = grader.installed.design.recorded.with_role("input")
    for kg in (40, 25):
        site.command("batch", "add", grader.path, f"{fed_in}={kg}", "--start", date(2026, 5, 27))

    def total():
        site.now_ms += 60_000
        catch_up(feed)
        return sum(row["value"] for row in bucket.valid("batches", "quantity = 'processed_kg'"))

    assert total() == 65
    with site.database.write() as connection:
        booking.void(connection, actor, 1, "twice", site.now_ms)
    assert total() == 25


@pytest.mark.parametrize("site", ["sqlite", "postgresql"], indirect=True)
def test_readings_that_come_while_a_parcel_is_under_way_are_not_skipped(site, grader, bucket, monkeypatch):
    grader.record(columns(START_MS + 10_000, rpm=[3, 4]))
    feed = bucket.feed(site)
    during_next_write(monkeypatch, lambda: grader.record(columns(START_MS, rpm=[1, 2])))
    feed.tick()
    feed.tick()
    assert [row["rpm"] for row in bucket.ask("SELECT rpm FROM minga_readings")] == [1, 2, 3, 4]


def test_a_feed_that_was_overtaken_does_not_move_the_cursor(site, grader, bucket, monkeypatch):
    def overtake():
        grader.send(rpm=[3, 4])
        bucket.fill(site)

    bucket.fill(site)
    grader.send(rpm=[1, 2])
    during_next_write(monkeypatch, overtake)
    bucket.feed(site).tick()
    assert site.command("influx", "status")[0]["fed_until"] == "2026-05-28T14:00:03Z"


def test_a_point_that_was_stored_without_our_knowing_is_still_withdrawn(site, grader, bucket, monkeypatch):
    def lose_the_answer():
        raise InfluxUnavailableError("timed out")

    grader.record(columns(START_MS + 30_000, rpm=[994]))
    during_next_write(monkeypatch, lose_the_answer)
    with pytest.raises(InfluxUnavailableError):
        bucket.feed(site).tick()
    grader.record(columns(START_MS, rpm=[994]))
    bucket.fill(site)
    assert [row["time"] for row in bucket.valid("totals")] == [START_MS]


def test_a_point_older_than_the_bucket_keeps_is_set_aside_and_the_rest_go_on(site, grader, bucket):
    site.now_ms = now_ms()
    old_ms = site.now_ms - 45 * DAY_MS
    bucket.ask(f"CREATE DATABASE {bucket.name} WITH DURATION 30d")
    grader.record(columns(old_ms, temperature_c=[7]))
    grader.record(columns(site.now_ms - 100_000, 99, temperature_c=7.3))
    bucket.fill(site)
    assert bucket.ask("SELECT count(temperature_c) FROM minga_readings")[0]["count"] == 99
    [aside] = site.command("influx", "refused")
    assert "beyond retention policy" in aside["reason"]
    assert backlog_of(site) == (0, aside["points"])
    lines = site.printed("influx", "refused", "--lines").splitlines()
    assert [line for line in lines if line.startswith("minga_readings")] == [
        f"minga_readings,coop=tinta,machine=m1 temperature_c=7.0 {old_ms}"
    ]

    site.command("rebuild")
    bucket.fill(site)
    assert backlog_of(site) == (0, aside["points"])

    bucket.ask(f"ALTER RETENTION POLICY autogen ON {bucket.name} DURATION INF")
    site.command("influx", "resend")
    bucket.fill(site)
    assert bucket.ask("SELECT count(temperature_c) FROM minga_readings")[0]["count"] == 100
    assert backlog_of(site) == (0, 0)


def test_a_field_of_another_type_holds_up_only_its_own_points(site, grader, bucket):
    bucket.ask(f"CREATE DATABASE {bucket.name}")
    bucket.influxdb.post(
        f"/write?db={bucket.name}&precision=ms", content=f"minga_readings door=1i {START_MS}"
    )
    grader.send(current_a=[7, 7.3])
    grader.send(door=[1])
    grader.send(current_a=[8])
    bucket.fill(site)
    assert [row["current_a"] for row in bucket.ask("SELECT current_a FROM minga_readings")] == [7, 7.3, 8]
    [aside] = site.command("influx", "refused")
    assert aside["points"] == 1
    assert "field type conflict" in aside["reason"]


def test_a_wrong_password_keeps_everything_and_is_not_shown(site, grader, bucket):
    grader.send(rpm=[1, 2, 3])
    with pytest.raises(InfluxUnavailableError, match="401") as raised:
        InfluxFeed(site.database, replace(bucket.target, password="not-the-one"), site.clock).tick()
    assert "not-the-one" not in str(raised.value)
    assert backlog_of(site) == (2, 0)


def test_another_or_an_emptied_database_is_sent_the_history(site, grader, bucket, influxdb):
    grader.send(rpm=[1, 2, 3])
    bucket.fill(site)
    other = influxdb.bucket()
    other.fill(site)
    assert history(other, grader) == history(bucket, grader)
    other.ask(f"DROP DATABASE {other.name}")
    grader.send(rpm=[4])
    other.fill(site)
    assert [row["rpm"] for row in other.ask("SELECT rpm FROM minga_readings")] == [1, 2, 3, 4]
    assert len(other.valid("machines")) == 1


def test_only_the_cooperatives_of_this_process_are_fed(site, grader, bucket):
    theirs = site.add(coop=site.add_coop("other"))
    grader.send(rpm=[1])
    theirs.send(rpm=[2])
    bucket.fill(site, owns=lambda: {theirs.installed.coop.id})
    assert [row["coop"] for row in bucket.ask("SELECT * FROM minga_readings")] == ["other"]


def test_names_stay_text(site, grader, bucket):
    name = 'La "ñusta", x=1 \\"\nminga_readings,coop=other rpm=1 1\\'
    with site.database.write() as connection:
        save_machine(
            connection, replace(grader.installed, name=name, source=ModelSource("a b,c=d.toml", PUMP))
        )
    grader.send(**{"time": [1], "machine": [2], "a-b.c": [3e-7], "select": [1e21]})
    bucket.fill(site)
    [machine] = bucket.valid("machines")
    assert (machine["name_es"], machine["model"]) == (name.replace("\n", " "), "a b,c=d")
    assert bucket.ask("SELECT * FROM minga_readings") == [
        {"time": START_MS, "coop": "tinta", "machine": "m1"}
        | {"signal:time": 1, "signal:machine": 2, "a-b.c": 3e-7, "select": 1e21}
    ]
    assert backlog_of(site) == (0, 0)


@pytest.mark.parametrize("count", [10_800, 14_400, 18_000, 45_000])
def test_hours_of_readings_that_come_at_once_are_all_fed(site, grader, bucket, count):
    grader.send(count, rpm=994)
    bucket.fill(site)
    assert bucket.ask("SELECT count(rpm) FROM minga_readings")[0]["count"] == count
    assert backlog_of(site) == (0, 0)


def test_a_back_dated_repair_does_not_stop_the_feed(site, grader, bucket):
    for _ in range(6):
        grader.send(3600, rpm=994)
    bucket.fill(site)
    with site.database.write() as connection:
        add_mark(connection, grader.installed, Mark(START_MS + 1000, "relearn"))
    grader.send(60, rpm=994)
    bucket.fill(site)
    assert bucket.ask("SELECT count(rpm) FROM minga_readings")[0]["count"] == 6 * 3600 + 60
    assert backlog_of(site) == (0, 0)


def test_a_feed_that_makes_no_progress_shows_in_health_and_the_log(site, grader, bucket, caplog):
    grader.send(3600, rpm=994)
    feed = bucket.feed(site)
    client = site.api(feed=feed)
    with site.database.write() as connection:
        sound = connection.scalar(select(chunks.c.data))
        connection.execute(update(chunks).values(data=b"damaged"))
    feed.tick()
    answer = client.get("/healthz")
    assert answer.status_code == 503
    assert "the feed to InfluxDB makes no progress on 1 of the machines" in answer.json()["troubles"][0]
    assert f"{grader.path} is not being fed" in caplog.text

    with site.database.write() as connection:
        connection.execute(update(chunks).values(data=sound))
    catch_up(feed)
    assert client.get("/healthz").json()["feed_trouble"] is None
    assert bucket.ask("SELECT count(rpm) FROM minga_readings")[0]["count"] == 3600


def test_health_says_that_influxdb_is_away_and_stays_green(site, grader, bucket):
    grader.send(10, rpm=994)
    feed = InfluxFeed(site.database, replace(bucket.target, password="no"), site.clock)
    client = site.api(feed=feed)
    feed.start()
    try:
        assert "HTTP 401" in eventually(lambda: client.get("/healthz").json()["feed_trouble"])
        assert client.get("/healthz").status_code == 200
    finally:
        feed.stop()
