"""What each release wrote still opens. Every test works on a copy."""

import json
import shutil
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from minga.accounts import sessions, sign_in
from minga.analysis.readings import merge
from minga.fleet.machines import authenticate_machine, get_machine
from minga.store import chunks
from minga.store.database import FILE_NAME, Database
from minga.store.restoring import restore
from minga_edge.spool import Spool
from tests.edge.stand_ins import payloads, readings
from tests.site import Site

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))
assert RELEASES


class Reopened(Site):
    def __init__(self, source, folder, now_ms):
        folder.mkdir()
        if source.name == FILE_NAME:
            shutil.copy(source, folder)
        else:
            restore(source, folder, now_ms)
        Database(folder).close()
        super().__init__(folder.with_name("site"), folder / FILE_NAME)
        self.now_ms = now_ms

    def add_coop(self, _slug):
        """It has its own."""


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def expected(release):
    return json.loads((release / "expected.json").read_text())


@pytest.fixture(params=[FILE_NAME, "backup.sqlite3"])
def old(request, release, expected, tmp_path):
    with closing(Reopened(release / request.param, tmp_path / "old", expected["now_ms"])) as opened:
        yield opened


def totals(status):
    return status["readings"], status["run_hours"] * 3600, status["parts"][0]["count"]


def test_readings_totals_and_alerts_are_as_they_were_and_can_be_rebuilt(old, expected):
    mill, sheller = expected["mill"], expected["sheller"]
    for _ in ("as stored", "rebuilt"):
        found = totals(old.command("status", mill["path"]))
        assert found == pytest.approx((mill["readings"], mill["running_s"], mill["revolutions"]), rel=1e-5)
        status = old.command("status", sheller["path"])
        assert (status["doses"]["count"], status["rejected"]) == (sheller["doses"], sheller["rejected"])
        assert status["doses"]["mean_g"] == pytest.approx(sheller["mean_g"])
        assert sheller["alert"] in [alert["rule"] for alert in status["alerts"]]
        with old.database.read() as connection:
            machine = get_machine(connection, mill["path"])
            kept = merge(list(chunks.read(connection, machine.id, chunks.BEFORE_ALL, chunks.AFTER_ALL)))
        assert kept.times.tolist() == list(range(mill["kept_from_ms"], mill["last_ms"] + 1, 1000))
        assert kept.columns["current_a"].sum() == pytest.approx(mill["kept_current_a_sum"], abs=1e-6)
        old.command("rebuild")


def test_what_people_entered_and_their_secrets_still_hold(old, expected):
    mill, user, batch = expected["mill"], expected["user"], expected["batch"]
    (found,) = old.command("batch", "list", "tinta", "--first", "2026-05-01", "--last", "2026-05-31")
    assert (found["member"], found["lot"]) == (batch["member"], batch["lot"])
    assert Decimal(found["fee"]) == Decimal(batch["fee"])
    assert old.command("lot", "list", "tinta")[0]["harvested"] == batch["harvested"]
    assert old.command("maintenance", "log", mill["path"])[0]["cost"] == mill["work_cost"]
    assert expected["sheller"]["device_topic"] in old.printed("device", "list", expected["sheller"]["path"])

    sign_in.check_password(old.database, user["username"], user["password"], "127.0.0.1", old.now_ms)
    with old.database.read() as connection:
        assert sessions.session_user(connection, user["session"], old.now_ms).username == user["username"]
        assert authenticate_machine(connection, mill["path"].replace("/", "."), mill["password"])
    pruned = old.api(None).get(
        f"/api/v1/machines/{mill['path']}/series",
        params={"end": mill["kept_from_ms"]},
        headers={"Authorization": f"Bearer {expected['token']}"},
    )
    assert max(pruned.json()["signals"]["current_a"]["high"]) == mill["highest_current_a"]


def test_a_spool_still_sends_what_it_held_and_the_totals_carry_on(old, release, expected, tmp_path):
    mill, held = expected["mill"], expected["spool"]
    with Spool(shutil.copytree(release / "spool", tmp_path / "spool"), mill["path"], 10) as spool:
        assert (spool.stream, spool.backlog) == (held["stream"], len(held["times_ms"]))
        values = [(at, signal, held[signal]) for at in held["times_ms"] for signal in ("current_a", "rpm")]
        assert sorted(readings(spool)) == values
        for payload in payloads(spool):
            old.deliver(f"minga/{mill['path']}/v1/frame", payload)
    more = len(held["times_ms"])
    assert totals(old.command("status", mill["path"])) == pytest.approx(
        (mill["readings"] + more, mill["running_s"] + more, mill["revolutions"] + more * held["rpm"] / 60),
        rel=1e-5,
    )


def test_a_machine_file_still_predicts_the_same(site, release, expected):
    (bearing,) = site.command("design", release / "mill.toml")["parts"]
    assert bearing["design_life_count"] == pytest.approx(expected["mill"]["design_life_count"])
