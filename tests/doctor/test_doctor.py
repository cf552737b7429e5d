"""Each check, on an installation that is broken in that way."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from minga.cli.commands import app
from minga.clock import DAY_MS
from minga.doctor.examination import Installation, examine
from minga.integrations.influx.client import RefusedLine
from minga.integrations.influx.refusals import set_aside
from minga.store import backups, influx_cursors
from minga.store.database import FILE_NAME, parse_url
from tests.notifications.conftest import Post
from tests.servers import free_port
from tests.service import ENVIRONMENT, Server, eventually
from tests.site import START_MS, Site
from tests.store.damage import change, of_the_first_schema, overwrite, spoil_table, stop

IDLE = {"service": "warning", "backup": "warning"}  # as in every test that runs no service


@pytest.fixture
def site(tmp_path, empty_sqlite):
    with closing(Site(tmp_path / "data", empty_sqlite)) as opened:
        opened.folder.chmod(0o700)
        yield opened


@pytest.fixture(autouse=True)
def working(grader):
    grader.send(3600, rpm=994)
    grader.send(100, rpm=994)


def faults(site, deep=False, **where):
    found = examine(Installation(site.folder, **where), site.now_ms, "en", deep)
    assert found.ok == all(each.state != "problem" for each in found.findings)
    return {each.check: each for each in found.findings if each.state != "ok"}


def only(site, check, state="problem", **options):
    """What is said of the one thing that is wrong."""
    found = faults(site, **options)
    assert {name: each.state for name, each in found.items()} == IDLE | {check: state}
    return f"{found[check].text} {found[check].remedy}"


def doctor(folder, *arguments, **environment):
    return CliRunner().invoke(app, ["doctor", "--data", str(folder), *arguments], env=environment)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if not file.name.endswith("-shm")}


def test_a_sound_installation_passes_and_nothing_is_changed(site, tmp_path):
    killed = shutil.copytree(site.folder, tmp_path / "with its log")
    stop(site)
    for folder in killed, site.folder:
        before = contents(folder)
        result = doctor(folder, "--deep", "--json")
        answer = json.loads(result.stdout)
        assert (result.exit_code, answer["ok"], contents(folder)) == (0, True, before)
        assert {each["check"]: each["state"] for each in answer["findings"] if each["remedy"]} == IDLE


def test_a_mistyped_folder_is_a_problem_in_the_users_language_and_is_not_made(tmp_path):
    result = doctor(tmp_path / "mistyped", LC_ALL="es_PE.UTF-8")
    assert (result.exit_code, (tmp_path / "mistyped").exists()) == (1, False)
    assert "PROBLEMA  No se puede leer la carpeta de datos" in result.stdout


def test_a_database_that_others_can_read(site):
    site.folder.chmod(0o755)
    site.database.path.chmod(0o644)
    assert f"chmod 700 {site.folder}" in only(site, "folder", "warning")


def test_a_database_that_the_services_user_cannot_write(site):
    if os.geteuid() == 0:
        os.chown(site.folder, 12345, 12345)
    else:
        site.database.path.chmod(0o400)
    assert ("chown" if os.geteuid() == 0 else "cannot be written") in only(site, "folder")


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda path: overwrite(path, 0, b"garbage" * 100), "not a database Stop Minga, and go back"),
        (lambda path: os.truncate(path, 50_000), "Stop Minga, and go back"),
        (lambda path: spoil_table(path, "doses"), "Stop Minga, and go back"),
        (lambda path: change(path, "DROP TABLE rejects"), "no such table"),
        (lambda path: change(path, "UPDATE alembic_version SET version_num = '9999'"), "Install the newer"),
        (Path.unlink, "There is no database"),
    ],
)
def test_a_database_that_cannot_be_used(site, harm, said):
    file = backups.back_up(site.database, None, site.now_ms).file
    stop(site)
    harm(site.database.path)
    advice = only(site, "database")
    assert said in advice
    assert "go back" not in advice or advice.endswith(f"minga restore {file}")


def test_an_old_database_is_not_upgraded_by_looking(site, tmp_path):
    site.folder = tmp_path / "old"
    site.folder.mkdir(0o700)
    of_the_first_schema(site.folder)
    assert "schema 0001" in only(site, "database", "warning")
    assert list(contents(site.folder)) == [FILE_NAME]


def test_damaged_readings_are_placed_in_time_and_old_ones_need_a_deep_look(site, monkeypatch):
    change(site.database.path, "UPDATE chunks SET data = substr(data, 1, 20) WHERE start_ms = ?", START_MS)
    assert "tinta/m1 between 28 May 2026, 14:00 UTC and 28 May 2026, 14:59 UTC" in only(site, "readings")
    monkeypatch.setattr("minga.doctor.machines.NEWEST_CHUNKS", 1)
    assert faults(site).keys() == IDLE.keys()
    only(site, "readings", deep=True)


def test_damaged_summaries(site):
    change(site.database.path, "UPDATE rollups SET data = substr(data, 1, 20)")
    assert "long-term charts of tinta/m1" in only(site, "readings", deep=True)


def test_totals_that_are_outdated_or_unreadable(site):
    change(site.database.path, "UPDATE cooperatives SET altitude_m = 3500")
    assert only(site, "derived", "warning").endswith("minga rebuild tinta/m1")
    site.command("rebuild", "tinta/m1")
    assert faults(site).keys() == IDLE.keys()
    change(site.database.path, "UPDATE states SET state = x'00'")
    assert "cannot be read" in only(site, "derived")


def test_a_design_that_no_longer_loads_is_mended_as_advised(site):
    change(site.database.path, "UPDATE machines SET model = 'withdrawn-model'")
    advice = only(site, "design")
    assert "withdrawn-model" in advice and "minga machine set tinta/m1 --model" in advice
    site.command("machine", "set", "tinta/m1", "--model", "maize-grader")
    assert faults(site).keys() == IDLE.keys()


@pytest.mark.parametrize(
    ("now_ms", "state"), [(60_000, "problem"), (START_MS - DAY_MS, "problem"), (START_MS, "warning")]
)
def test_a_clock_that_is_unset_or_behind_the_readings(site, now_ms, state):
    site.now_ms = now_ms
    assert "has readings from 28 May 2026, 15:01 UTC" in only(site, "clock", state)


def test_a_machine_that_was_never_heard_and_messages_that_were_refused(site, grader):
    new = site.add()
    assert "tinta/m2 has never sent" in only(site, "heard", "warning")
    new.send(5, rpm=994)
    for topic, command in (grader.topics.telemetry, "rejects tinta/m1"), ("minga/x/y/telemetry", "rejects"):
        site.deliver(topic, b"{")
        assert only(site, "rejects", "warning").endswith(command)
        site.now_ms += DAY_MS
    assert faults(site).keys() == IDLE.keys()


def test_alerts_that_cannot_be_delivered(site, grader):
    post = Post(site)
    post.add("mechanic")
    post.down.add("mechanic")
    post.live(grader, 60, current_a=4, rpm=994)
    post.live(grader, 60, current_a=20, rpm=0)
    assert "to mechanic did not arrive" in only(site, "notifications")
    post.down.clear()
    post.tick(minutes=10)
    assert faults(site).keys() == IDLE.keys()


def test_influxdb_that_is_behind_or_refuses(site, grader):
    with site.database.write() as connection:
        influx_cursors.begin(connection, grader.installed.id, "http://influx.invalid/minga")
    assert "lacks 1.0 hours" in only(site, "influx", "warning")
    with site.database.write() as connection:
        set_aside(connection, grader.installed.id, [RefusedLine("m x=1 5", "too old")], site.now_ms)
    assert "minga influx refused" in only(site, "influx", "warning")


def test_a_backup_that_is_absent_beside_the_data_deleted_or_old(site):
    assert "No backup has been made" in only(site, "backup", "warning")
    file = Path(backups.back_up(site.database, None, site.now_ms).file)
    assert "same disk" in only(site, "backup", "warning")
    file.unlink()
    assert "no longer there" in only(site, "backup", "warning")
    file.parent.rmdir()  # as when its disk has been taken to a safe place
    assert "backup" not in faults(site)
    site.now_ms += 8 * DAY_MS
    assert "is old" in only(site, "backup", "warning")


def test_postgresql_is_examined_too_and_its_password_is_not_shown(site, postgres, tmp_path):
    with closing(Site(tmp_path / "server", postgres)) as server:
        server.add().send(10, rpm=994)
        url = parse_url(server.url)
        assert faults(site, deep=True, database=url).keys() == IDLE.keys()
        advice = only(site, "database", database=url.set(password="a-wrong-one"))
    assert "PostgreSQL is running" in advice and "a-wrong-one" not in advice


def test_a_full_or_read_only_disk_is_found_takes_no_backup_and_can_be_backed_up(site, tmp_path):
    """On a small disk that only the child process can see."""
    own_mounts = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*own_mounts, "true"], capture_output=True).returncode:
        pytest.skip("this system gives a process no mounts of its own")
    stop(site)
    (tmp_path / "small").mkdir()
    mounting = ["sh", "-c", 'mount -t tmpfs -o size=1m small "$0" && exec "$@"', tmp_path / "small"]
    command = [*own_mounts, *mounting, sys.executable, "-m", "tests.doctor.full_disk", site.folder]
    done = subprocess.run([*command, tmp_path / "small"], capture_output=True, text=True, env=ENVIRONMENT)
    assert done.returncode == 0, done.stderr


def test_a_service_without_its_broker_and_then_one_that_was_killed(site):
    broker = f"127.0.0.1:{free_port()}"
    server = Server(site.folder, arguments=("--broker", f"mqtt://{broker}")).start(wait=False)
    try:
        eventually(lambda: server.health() == 503)
        found = faults(site)
        assert f"{broker} does not answer" in found["broker"].text
        assert "is in trouble" in found["service"].text and "broker" in found["service"].text
    finally:
        server.kill()
    assert f"does not answer at {server.url}" in faults(site)["service"].text


def test_a_problem_with_a_machines_readings(site, grader):
    grader.send(10, current_a=4400)
    assert "look like mA" in only(site, "data")
