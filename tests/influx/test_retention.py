"""Pruning what InfluxDB has, and living without it."""

from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient

from minga.analysis.marks import Mark
from minga.clock import DAY_MS, now_ms
from minga.derivation.changes import add_mark, follow_settings, remove_mark
from minga.design.loader import ModelSource
from minga.errors import ConflictError
from minga.fleet.machines import save_machine
from minga.integrations.influx.archive import InfluxArchive
from minga.integrations.influx.client import InfluxUnavailableError
from minga.integrations.influx.feed import InfluxFeed
from minga.server import create_app
from minga.service import Service
from minga.store import chunks, retention
from tests.influx.examples import history, shift
from tests.influxdb import PASSWORD, USER
from tests.service import ENVIRONMENT, Server, eventually
from tests.site import START_MS, columns
from tests.store.damage import stop

HORIZON_MS = START_MS + 3_599_000  # of readings a second apart: the end of the first chunk


@pytest.fixture(autouse=True)
def a_month_later(site):
    site.now_ms = START_MS + 30 * DAY_MS


def kept(rig):
    with rig.site.database.read() as connection:
        return sum(map(len, chunks.read(connection, rig.installed.id, chunks.BEFORE_ALL, chunks.AFTER_ALL)))


def redesign(rig, text):
    rig.installed = replace(rig.installed, source=ModelSource("custom.toml", text))
    with rig.site.database.write() as connection:
        save_machine(connection, rig.installed)
        follow_settings(connection, rig.installed)
    rig.site.catch_up()


def test_only_what_is_sealed_fed_and_old_is_pruned(site, grader, bucket):
    grader.send(3600, temperature_c=20)
    bucket.fill(site)
    grader.send(3600, temperature_c=21)
    grader.send(100, temperature_c=21)
    with pytest.raises(InfluxUnavailableError):
        InfluxFeed(site.database, replace(bucket.target, password="no"), site.clock, keep_days=1).tick()
    assert kept(grader) == 7300
    with site.database.write() as connection:
        retention.prune(connection, grader.installed.id, site.now_ms)
    assert kept(grader) == 3700
    bucket.fill(site, keep_days=30)
    assert kept(grader) == 3700
    bucket.fill(site, keep_days=29)
    assert kept(grader) == 100
    assert site.command("influx", "status")[0]["pruned_until"] == "2026-05-28T15:59:59Z"


@pytest.mark.parametrize("site", ["sqlite", "postgresql"], indirect=True)
def test_a_pruned_machine_stays_equal_to_one_that_keeps_everything(site, bucket):
    pruned, whole = site.add("pea-sheller"), site.add("pea-sheller", coop=site.add_coop("other"))
    readings, part = shift(whole, 8400), whole.installed.setup.parts[0].id

    def both(change):
        for rig in pruned, whole:
            change(rig)
        assert pruned.comparable() == whole.comparable()

    def mark(rig, at_ms):
        with site.database.write() as connection:
            add_mark(connection, rig.installed, Mark(at_ms, "fit", part))

    both(lambda rig: rig.record(readings[:3600]))
    both(lambda rig: mark(rig, START_MS + 1_000_000))
    both(lambda rig: (rig.record(readings[3600:3700]), rig.record(readings[3900:])))
    bucket.fill(site, keep_days=1, owns=lambda: {site.coop.id})
    assert kept(pruned) == kept(whole) - 3600

    both(lambda rig: site.command("rebuild", rig.path))
    both(lambda rig: rig.record(readings[3700:3900]))
    both(lambda rig: mark(rig, int(readings.times[3599])))
    both(lambda rig: redesign(rig, 'extends = "pea-sheller"\nname = "Renamed"'))
    apis = {rig: site.api(coop=rig.installed.coop) for rig in (pruned, whole)}
    for route in (
        "runs",
        "doses?limit=1000",
        "series?start=2026-05-28T00:00:00Z&end=2026-05-29T00:00:00Z&points=30",
    ):
        here, there = (api.get(f"/api/v1/machines/{rig.path}/{route}") for rig, api in apis.items())
        assert here.status_code == 200
        assert here.json() == there.json()
    bucket.fill(site)
    assert history(bucket, pruned) == history(bucket, whole)


def test_readings_from_a_pruned_time_reach_influxdb_and_no_total(site, grader, bucket):
    grader.send(3600, rpm=994)
    grader.send(100, rpm=994)
    bucket.fill(site, keep_days=1)
    before = grader.status()
    grader.record(columns(START_MS, 3700, rpm=994))
    grader.record(columns(START_MS - 5000, 5, rpm=994))
    assert grader.status() == before
    bucket.fill(site)
    assert bucket.ask("SELECT count(rpm) FROM minga_readings")[0]["count"] == 3705
    notes = [reject["reason"] for reject in site.command("rejects", grader.path)]
    assert [note.split()[0] for note in notes] == ["5", "3600"]
    assert "2026-05-28 09:59:59, which has been pruned" in notes[0]
    with site.database.read() as connection:
        assert retention.with_stragglers(connection) == set()


def test_work_before_the_horizon_is_neither_recorded_nor_voided(site, grader, bucket):
    grader.send(3600, rpm=994)
    with site.database.write() as connection:
        mark_id = add_mark(connection, grader.installed, Mark(START_MS + 60_000, "fit", "belt"))
    grader.send(100, rpm=994)
    bucket.fill(site, keep_days=1)
    before = grader.status()
    for change, what in (add_mark, Mark(HORIZON_MS - 1, "fit", "belt")), (remove_mark, mark_id):
        with (
            pytest.raises(ConflictError, match="up to 2026-05-28 09:59:59"),
            site.database.write() as connection,
        ):
            change(connection, grader.installed, what)
    site.command("rebuild")
    assert grader.status() == before


def test_an_alert_open_at_the_horizon_ends_when_its_rule_is_turned_off(site, grader, bucket):
    grader.send(3500, current_a=4, rpm=994)
    grader.send(100, current_a=3, rpm=0)
    grader.send(100, current_a=3, rpm=0)
    bucket.fill(site, keep_days=1)
    site.command("rebuild")
    assert [state for rule, _, state in grader.alerts() if rule == "belt-broken"] == ["open"]
    redesign(grader, 'extends = "maize-grader"\n[rules.belt-broken]\nenabled = false')
    assert [state for rule, _, state in grader.alerts() if rule == "belt-broken"] == ["resolved"]


def test_pruned_ranges_are_read_from_influxdb_or_else_from_rollups(site, grader, bucket):
    grader.send(rpm=np.arange(3600), time=5)
    grader.send(rpm=np.arange(3600, 3700), time=5)
    bucket.fill(site, keep_days=1)

    def series(target):
        service = Service(site.database, site.pipeline, site.clock, archive=InfluxArchive(target))
        api = TestClient(create_app(service), headers={"Authorization": f"Bearer {site.token()}"})
        span = {"start": START_MS + 2_400_000, "end": START_MS + 3_700_000, "points": 14}
        return api.get(f"/api/v1/machines/{grader.path}/series", params=span).json()["signals"]

    lows = list(range(2400, 3700, 100))
    exact = series(bucket.target)
    assert exact["time"]["mean"] == [5] * 13
    assert exact["rpm"] == {
        "times_ms": [START_MS + 1000 * low for low in lows],
        "low": lows,
        "mean": [low + 49.5 for low in lows],
        "high": [low + 99 for low in lows],
        "coarse": False,
    }
    rough = series(replace(bucket.target, password="no"))["rpm"]
    assert (rough["low"], rough["high"], rough["coarse"]) == ([1800, 2700, 3600], [2699, 3599, 3699], True)


def test_after_a_restore_the_feed_carries_on_and_influxdb_keeps_the_lost_readings(site, grader, bucket):
    grader.send(100, rpm=994)
    file = site.command("backup")["file"]
    grader.send(50, rpm=994)
    bucket.fill(site)
    stop(site)
    site.command("restore", file)
    grader.send(10, rpm=994)
    bucket.fill(site)
    assert grader.status().readings == 110
    assert bucket.ask("SELECT count(rpm) FROM minga_readings")[0]["count"] == 160


def test_the_service_feeds_prunes_and_reads_back(site, grader, bucket, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "MINGA_INFLUX_USER", USER)
    monkeypatch.setitem(ENVIRONMENT, "MINGA_INFLUX_PASSWORD", PASSWORD)
    readings = columns(now_ms() - 3 * DAY_MS, rpm=np.arange(3700))
    grader.record(readings[:3600])
    grader.record(readings[3600:])
    with Server(site.folder, arguments=("--influx", bucket.url, "--keep-days", 2)) as server:
        eventually(lambda: kept(grader) == 100)
        answer = server.http.get(
            f"/api/v1/machines/{grader.path}/series?points=10000",
            headers={"Authorization": f"Bearer {site.token()}"},
        )
    assert answer.json()["signals"]["rpm"]["mean"] == list(range(3700))
    assert PASSWORD not in server.log.read_text()


def test_an_import_says_which_rows_are_from_a_pruned_time(site, grader, bucket, tmp_path):
    grader.send(3600, rpm=994)
    grader.send(100, rpm=994)
    bucket.fill(site)
    with site.database.write() as connection:
        retention.prune(connection, grader.installed.id, site.now_ms)
    (tmp_path / "old.csv").write_text(f"time,rpm\n{START_MS + 500},990\n{HORIZON_MS + 500},990\n")
    result = site.command("import", grader.path, tmp_path / "old.csv")
    assert (result["readings"], result["skipped"], "pruned" in result["problems"][0]) == (1, 1, True)
