import shutil
import threading
from contextlib import closing
from pathlib import Path

import pytest

from minga.alerts.silence import check_silence
from minga.clock import DAY_MS
from minga.errors import InputError
from minga.store import backups
from minga.store.database import FILE_NAME, Database
from minga.store.restoring import restore
from tests.notifications.conftest import Post
from tests.site import START_MS, as_json, columns
from tests.store.damage import change, overwrite, spoil_table, stop

both = pytest.mark.parametrize("site", ["sqlite", "postgresql"], indirect=True)


@pytest.fixture
def saved(site, grader, usb):
    """A backup of 3,700 readings, after which 100 more came."""
    grader.send(3600, rpm=994)
    grader.send(100, rpm=994)
    file = Path(site.command("backup", usb)["file"])
    grader.send(100, rpm=994)
    return file


def readings(site):
    return site.command("status", "tinta/m1")["readings"]


def restored(site, file):
    stop(site)
    return site.command("restore", file)


@both
def test_a_backup_made_during_ingest_is_of_one_moment(site, grader, usb, tmp_path):
    grader.send(3500, rpm=994)
    enough = threading.Event()

    def ingest():
        while not enough.wait(0.005):
            grader.send(50, rpm=994)

    (ingesting := threading.Thread(target=ingest)).start()
    try:
        file = Path(site.command("backup", usb)["file"])
    finally:
        enough.set()
        ingesting.join()
    assert (list(usb.iterdir()), file.stat().st_mode & 0o777) == ([file], 0o600)
    restore(file, tmp_path / "new card", START_MS)
    site.folder, site.environment = tmp_path / "new card", {"MINGA_DATABASE": None}
    counted = readings(site)
    assert 3500 <= counted <= grader.status().readings
    assert site.command("rebuild")[0]["readings"] == counted


@both
def test_a_restore_brings_back_every_row_and_sets_the_present_aside(site, grader, usb):
    grader.send(3600, rpm=994, temperature_c=-0.0)
    grader.send(100, rpm=994, temperature_c=-0.0)
    site.command("member", "add", "tinta", "Ñusta")
    site.command("lot", "add", "tinta", "Ñusta", "maíz", "--harvested", "2026-05-20")
    post = Post(site)
    post.add("gone")
    site.command("recipient", "remove", "tinta", 1)
    file, then = site.command("backup", usb / "copy.db")["file"], site.dump()
    grader.send(100, rpm=994)

    done = restored(site, file)
    assert [row.replace("-0.0", "0.0") for row in site.dump()] == [row.replace("-0.0", "0.0") for row in then]
    assert done["made"]
    post.add("new")
    assert site.command("recipient", "list", "tinta")[0]["id"] == 2
    restore(Path(done["set_aside"]), usb / "undone", START_MS)
    site.folder, site.environment = usb / "undone", {"MINGA_DATABASE": None}
    assert readings(site) == 3800


@both
def test_a_restore_is_refused_while_the_database_is_open(site, saved):
    with pytest.raises(InputError, match=r"is in use\. Stop Minga first"):
        site.command("restore", saved)
    assert readings(site) == 3800


def test_the_log_of_a_killed_service_goes_aside_with_its_database(site, saved, tmp_path):
    site.folder = shutil.copytree(site.folder, tmp_path / "after a power cut")
    assert (site.folder / f"{FILE_NAME}-wal").stat().st_size
    aside = site.command("restore", saved)["set_aside"]
    assert readings(site) == 3700
    restored(site, aside)
    assert readings(site) == 3800


@pytest.mark.parametrize("present", ["missing", "garbage", "newer"])
def test_a_restore_needs_nothing_of_the_present_database(site, saved, present):
    stop(site)
    path = site.database.path
    if present == "newer":
        change(path, "UPDATE alembic_version SET version_num = '9999'")
    else:
        overwrite(path, 0, b"garbage" * 1000)
    before = path.read_bytes()
    if present == "missing":
        shutil.rmtree(site.folder)
    aside = site.command("restore", saved)["set_aside"]
    assert readings(site) == 3700
    assert aside is None if present == "missing" else Path(aside).read_bytes() == before


def test_a_bad_backup_is_named_for_what_it_is_and_nothing_changes(site, saved, usb):
    stop(site)
    good, before = saved.read_bytes(), site.database.path.read_bytes()
    in_readings = good.index(change(saved, "SELECT data FROM chunks")[0][0][:40]) + 30
    change(usb / "other", "CREATE TABLE members (name)")
    change(shutil.copy(site.database.path, usb / "newer"), "UPDATE alembic_version SET version_num = '9999'")
    for content, cause in (
        (good[:-1], "damaged or was not copied whole"),
        (good[: len(good) // 2], "damaged or was not copied whole"),
        (before[: len(before) // 2], "damaged or was not copied whole"),
        (good[:in_readings] + bytes([good[in_readings] ^ 1]) + good[in_readings + 1 :], "damaged"),
        (b"", "not a backup"),
        (b"time,rpm\n" * 100, "not a backup"),
        ((usb / "other").read_bytes(), "not a backup"),
        ((usb / "newer").read_bytes(), "newer Minga"),
    ):
        saved.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            site.command("restore", saved)
    for file in usb, usb / "absent":
        with pytest.raises(InputError, match="Cannot open"):
            site.command("restore", file)
    assert site.database.path.read_bytes() == before
    assert sorted(file.name for file in site.folder.iterdir()) == ["last-backup.json", FILE_NAME, "reserve"]


def test_after_a_restore_nobody_is_silent_and_what_waited_is_one_message(site, usb):
    post, graders = Post(site), [site.add() for _ in range(3)]
    inbox = post.add("mechanic")
    for grader in graders:
        grader.send(60, current_a=4, rpm=994)
        grader.send(60, current_a=20, rpm=0)
        site.now_ms = grader.next_ms
        grader.publish(as_json(columns(grader.next_ms, current_a=[20], rpm=0)))
    file = site.command("backup", usb)["file"]
    restored(site, file)
    for _ in range(3):
        post.tick(minutes=60)
    with site.database.write() as connection:
        check_silence(connection, [site.coop.slug], site.now_ms)
    assert len(inbox) == 1
    assert [[rule for rule, _, _ in grader.alerts()] for grader in graders] == [["stall"]] * 3


def test_only_the_latest_backups_of_this_installation_are_kept(site, usb, tmp_path):
    def back_up(database, day, keep=None):
        return Path(backups.back_up(database, usb, START_MS + day * DAY_MS, keep).file)

    with closing(Database(tmp_path / "another")) as another:
        theirs = back_up(another, 0)
    (photo := usb / "photo.jpg").touch()
    (usb / ".minga-partial-of-a-power-cut").touch()
    made = [back_up(site.database, day) for day in (1, 2, 3, 3)]
    with_a_slow_clock = back_up(site.database, -100, keep=3)
    assert set(usb.iterdir()) == {theirs, photo, *made[2:], with_a_slow_clock}


def test_a_place_that_will_not_do_is_refused_and_none_is_made(site, usb, monkeypatch):
    (usb / "taken.db").write_text("mine")
    for arguments, cause in (
        ([usb / "unplugged"], "There is no folder .*unplugged"),
        ([usb / "unplugged/copy.db"], "There is no folder .*unplugged"),
        ([usb / "taken.db"], "already exists"),
        ([usb / "copy.db", "--keep", 2], "--keep needs a folder"),
    ):
        with pytest.raises(InputError, match=cause):
            site.command("backup", *arguments)
    monkeypatch.setenv("MINGA_BACKUPS", str(usb / "unplugged"))
    with pytest.raises(InputError, match="There is no folder"):
        site.command("backup")
    assert [(file.name, file.read_text()) for file in usb.iterdir()] == [("taken.db", "mine")]


def test_a_mistyped_data_folder_is_refused_and_none_is_made(site, usb):
    site.folder, site.environment = usb / "mistyped", {"MINGA_DATABASE": None}
    with pytest.raises(InputError, match="There is no database at"):
        site.command("backup", usb)
    assert list(usb.iterdir()) == []


def test_a_damaged_database_pushes_out_no_good_backup(site, saved, usb):
    stop(site)
    spoil_table(site.database.path, "chunks")
    with pytest.raises(InputError, match=r"damaged\. Run: minga doctor"):
        site.command("backup", usb, "--keep", 1)
    assert list(usb.iterdir()) == [saved]
