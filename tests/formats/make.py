"""Makes this version's fixtures, from simulated data: python -m tests.formats.make [--unreleased]

A released version's folder is never made again. `expected.json` is worked out from the inputs here, and is
never read back from Minga.
"""

import json
import shutil
import sys
import tempfile
import tomllib
from contextlib import closing
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np

from minga.accounts import sessions, sign_in, users
from minga.accounts.tokens import Caller
from minga.clock import DAY_MS
from minga.errors import InputError
from minga.integrations.influx.feed import InfluxFeed
from minga.integrations.influx.target import Target
from minga.maintenance.feeds import add_feed
from minga.notifications.delivery import DeliveryResult
from minga.notifications.worker import Notifier
from minga.production.uploads import add_upload
from minga.store import backups, compaction, retention
from minga.store.database import FILE_NAME, Database
from minga.store.schema import metadata
from minga_edge.spool import Spool
from tests.edge.stand_ins import block
from tests.influx.examples import answering
from tests.influxdb import catch_up
from tests.site import START_MS, Site, columns

HERE = Path(__file__).parent
PASSWORD = "a simulated password"
SECONDS, PRUNED = 7300, 3600  # a pruned chunk, a sealed one and a tail
DOSES_G = [250, 262, 247, 255, 244, 251]
HARVESTED = date(2026, 5, 20)
MILL = """\
# A made-up machine, written as a user would.
name = { es = "Molino simulado", en = "Simulated mill" }
hours_per_year = 600

[motor]
power = "3 hp"
speed = "1200 rpm"
rated_current = { assumed = "9,5 A", note = "the nameplate is unreadable" }

[shafts.rotor]
coupled_to = "motor"

[bearings.rotor-bearing]
shaft = "rotor"
rating = "20 kN"
radial_load = "2000 N"

[tasks.grease]
name = "Engrasar"
every.hours = 100
"""


def readings_and_alerts(site, expected):
    mill, sheller = site.add(text=MILL), site.add("pea-sheller")
    current_a = [round(6 + second % 7 / 100, 2) for second in range(SECONDS)]
    mill.send(current_a=current_a, rpm=1200)
    site.command(
        "maintenance", "record", mill.path, "grease", "--time", "2026-05-28T10:30", "--cost", "12.50"
    )
    sheller.send(300, current_a=4.6, voltage_v=115, rpm=79.5)
    sheller.send(every=20, current_a=4.6, rpm=79.5, dose_g=DOSES_G)
    sheller.send(60, current_a=0, rpm=0)
    sheller.send(300, current_a=4.6, voltage_v=115, rpm=79.5)
    sheller.send(30, current_a=20, voltage_v=110, rpm=0)
    site.now_ms = START_MS + DAY_MS
    sheller.publish({"temperature_c": 21, "boot": "a", "seq": 1})
    sheller.publish(b"not telemetry")
    site.command("device", "add", sheller.path, "--format", "tasmota", "--topic", "tele/plug/#")
    expected["mill"] = {
        "path": mill.path,
        "password": mill.password,
        "readings": SECONDS,
        "running_s": SECONDS - 1,
        "revolutions": (SECONDS - 1) * 1200 / 60,
        "design_life_count": 1e6 * (20_000 / 2000) ** 3,
        "kept_from_ms": START_MS + PRUNED * 1000,
        "last_ms": START_MS + (SECONDS - 1) * 1000,
        "kept_current_a_sum": round(sum(current_a[PRUNED:]), 2),
        "highest_current_a": max(current_a),
        "work_cost": "12.50",
    }
    expected["sheller"] = {
        "path": sheller.path,
        "doses": len(DOSES_G),
        "mean_g": np.mean(DOSES_G),
        "rejected": 1,
        "alert": "stall",
        "device_topic": "tele/plug/#",
    }
    return mill, sheller


def production(site, sheller, expected):
    site.command("trade", "set", "tinta", "--currency", "PEN")
    site.command("trade", "fee", sheller.path, "0.25", "--per", "kg", "--weighed", "input")
    site.command("member", "add", "tinta", "Socia simulada Ñ", "--code", "S1")
    lot = site.command("lot", "add", "tinta", "S1", "arveja", "--harvested", HARVESTED)["code"]
    booking = "pods=40 kg", "grain=18 kg", "--member", "S1", "--lot", lot, "--start", "2026-05-27T09:00"
    site.command("batch", "add", sheller.path, *booking, "--minutes", 60)
    stop = "--start", "2026-05-27T10:00", "--minutes", 20, "--reason", "jam"
    site.command("downtime", "add", sheller.path, *stop)
    expected["batch"] = {
        "member": "Socia simulada Ñ",
        "lot": lot,
        "harvested": HARVESTED.isoformat(),
        "fee": str(40 * Decimal("0.25")),
    }


def people(site, sheller, expected):
    caller = Caller(site.coop, "admin", "simulated")
    with site.database.write() as connection:
        user = users.add_user(connection, "simulated", "Simulated", PASSWORD, site.now_ms)
        users.set_role(connection, user, site.coop, "admin")
        session = sessions.start_session(connection, user, site.now_ms)
        add_feed(connection, caller, "Simulated", "es", "", site.now_ms)
        add_upload(connection, site.coop, "members", "socios.csv", b"Nombre\nSimulado\n", site.now_ms)
    try:
        sign_in.check_password(site.database, "simulated", "a wrong one", "127.0.0.1", site.now_ms)
    except InputError:
        expected["user"] = {"username": "simulated", "password": PASSWORD, "session": session}
    expected["token"] = site.token()
    hook = "--url", "json://127.0.0.1/unused", "--machine", sheller.installed.slug
    site.command("recipient", "add", "tinta", "Simulated", *hook)
    notifier = Notifier(site.database, site.clock, lambda *_: DeliveryResult())
    notifier.tick()
    notifier.wait(30)


def feed_and_prune(site, mill):
    def influxdb(_request, body):
        return (400, {"error": "field type conflict"}) if "temperature_c=" in body else (204, "")

    with answering(influxdb) as url:
        catch_up(InfluxFeed(site.database, Target(url, "simulated"), site.clock))
    with site.database.write() as connection:
        retention.prune(connection, mill.installed.id, START_MS + PRUNED * 1000)
    mill.record(columns(START_MS + 500, rpm=[1200]))


def spool(folder, mill, expected):
    """Two frames, and a piece that is not yet in one."""
    times = [START_MS + 1000 * (SECONDS + second) for second in range(25)]
    with Spool(folder, mill.path, 10) as kept:
        kept.append(block(times[:20], rpm=[1200] * 20, current_a=[6.25] * 20))
        kept.seal()
        kept.append(block(times[20:], rpm=[1200] * 5, current_a=[6.25] * 5))
        expected["spool"] = {"stream": kept.stream, "times_ms": times, "rpm": 1200, "current_a": 6.25}


def make(folder, scratch):
    Database(scratch / "empty").close()
    with closing(Site(scratch / "data", scratch / "empty" / FILE_NAME)) as site:
        expected = {"about": "All of this is simulated. See tests/formats/make.py."}
        mill, sheller = readings_and_alerts(site, expected)
        production(site, sheller, expected)
        people(site, sheller, expected)
        feed_and_prune(site, mill)
        filled = {row.split()[0] for row in site.dump()}
        # Only PostgreSQL has workers and leases.
        assert not (empty := metadata.tables.keys() - filled - {"workers", "leases"}), f"no rows in {empty}"
        compaction.compact(site.database)
        backups.back_up(site.database, folder / "backup.sqlite3", site.now_ms)
        shutil.copy(site.database.path, folder)
    spool(folder / "spool", mill, expected)
    (folder / "mill.toml").write_text(MILL)
    expected["now_ms"] = site.now_ms
    (folder / "expected.json").write_text(json.dumps(expected, indent=2, ensure_ascii=False) + "\n")


if __name__ == "__main__":
    version = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text())["project"]["version"]
    if (HERE / version).exists() and sys.argv[1:] != ["--unreleased"]:
        sys.exit(f"There are fixtures of {version}. Raise the version, or pass --unreleased if that is so.")
    with tempfile.TemporaryDirectory() as scratch:
        (made := Path(scratch, version)).mkdir()
        make(made, Path(scratch))
        shutil.rmtree(HERE / version, ignore_errors=True)
        shutil.copytree(made, HERE / version)
