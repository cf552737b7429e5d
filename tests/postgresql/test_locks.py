"""One cooperative's long transaction holds up no other cooperative's people."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import text

import minga
from tests.notifications.conftest import Post
from tests.service import eventually
from tests.web.pages import Pages

WAITING = text(
    "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database"
    " WHERE datname = current_database() AND NOT granted"
)


def waits_for(site, slug, action):
    """Whether the action had to wait while that cooperative was locked. It is completed either way."""

    def blocked():
        with site.database.read() as connection:
            return connection.scalar(WAITING)

    with ThreadPoolExecutor() as pool:
        with site.database.write([slug]):
            running = pool.submit(action)
            eventually(lambda: running.done() or blocked())
            waited = not running.done()
        running.result()
    return waited


@pytest.mark.parametrize("locked", ["pisac", "tinta"])
@pytest.mark.parametrize("door", ["page", "api", "command"])
def test_a_write_waits_only_for_its_own_cooperative(site, door, locked):
    site.add_coop("pisac")
    pages = Pages(site)
    visitor, api = pages.visitor(), TestClient(pages.app, headers={"Authorization": f"Bearer {site.token()}"})
    add_member = {
        "page": lambda: visitor.submit("/production/members", name="Rosa Quispe", active="on"),
        "api": lambda: api.post("/api/v1/members", json={"name": "Rosa Quispe"}),
        "command": lambda: site.command("member", "add", "tinta", "Rosa Quispe"),
    }[door]
    assert waits_for(site, locked, add_member) is (locked == "tinta")
    assert [member["name"] for member in api.get("/api/v1/members").json()] == ["Rosa Quispe"]


def test_a_command_that_names_a_machine_locks_its_cooperative(site, grader):
    site.add_coop("pisac")

    def renew():
        site.command("machine", "password", grader.path)

    assert [waits_for(site, slug, renew) for slug in ("pisac", "tinta")] == [False, True]


def test_a_devices_topic_is_claimed_with_no_other_writer(site, grader):
    site.add_coop("pisac")
    claim = ("device", "add", grader.path, "--format", "tasmota", "--topic", "tele/mill1/#")
    assert waits_for(site, "pisac", lambda: site.command(*claim))


def test_an_alert_is_sent_while_another_cooperative_is_locked(site, grader):
    post = Post(site)
    inbox = post.add("Rosa")
    post.add("Luis", coop=site.add_coop("pisac"))
    grader.send(30, current_a=30, rpm=0)
    site.now_ms = grader.next_ms
    assert not waits_for(site, "pisac", post.tick)
    assert len(inbox) == 1


def test_no_page_route_or_command_locks_everything_without_saying_so():
    folders = ("web", "api", "cli", "accounts", "production", "maintenance", "notifications")
    files = [file for name in folders for file in (Path(minga.__file__).parent / name).rglob("*.py")]
    assert len(files) > len(folders)
    assert [file.name for file in files if re.search(r"database(\(.*\))?\.write\(\)", file.read_text())] == []
