"""The real service on a disk that is really full."""

import shutil
import sys
import time

import pytest

from benchmarks.chaos.dial import Dial
from benchmarks.chaos.disk import Disk
from benchmarks.chaos.processes import Service
from minga.clock import now_ms
from minga.web.page import SESSION
from minga_core.wire import Frame, decode_ack, encode_frame
from tests.service import Device, eventually
from tests.site import START_MS, as_json, columns
from tests.web.pages import Pages

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it fills a disk as only Linux can")

FRAME = encode_frame(Frame("s", 1, START_MS - 1000, bytes(4), ("rpm",), bytes(8)))


@pytest.fixture
def disk(tmp_path):
    with Disk(tmp_path / "disk", "16m") as disk:
        yield disk


@pytest.fixture
def service(site, grader, disk, tmp_path):
    if site.url:
        pytest.skip("it fills the disk under SQLite")
    site.now_ms, pages = now_ms(), Pages(site)
    token, session = site.token(), pages.session(pages.user("rosa"))
    site.database.close()
    with Service(
        shutil.copytree(site.folder, disk.folder / "data"), Dial(tmp_path / "clock"), disk
    ) as service:
        service.http.headers["Authorization"] = f"Bearer {token}"
        service.http.cookies.set(SESSION, session)
        yield service


def assert_it_confirms_nothing_says_so_and_resumes(service, disk, grader):
    machine, later = f"/api/v1/machines/{grader.path}", as_json(columns(START_MS, 60, rpm=994))
    eventually(service.health)
    with Device(service.mqtt_port, grader.topics.username, grader.password) as device:
        assert device.subscribe(grader.topics.ack)
        sent = device.client.publish(grader.topics.frame, FRAME, qos=1)
        eventually(
            lambda: service.health().status_code == 503 and service.said("Cannot write to the database")
        )
        time.sleep(1.2)  # it tries again every second
        assert "cannot write to the database" in service.health().text
        refused = service.http.post(f"{machine}/telemetry", json=later)
        assert (refused.status_code, "Retry-After" in refused.headers) == (503, True)
        assert "cannot write to the database" in refused.text
        assert service.http.get(machine).json()["readings"] == 0
        for page in ("/", f"/machines/{grader.path}"):
            shown = service.http.get(page)
            assert (shown.status_code, f"/machines/{grader.path}" in shown.text) == (200, True)
        assert (sent.is_published(), device.received) == (False, [])

        disk.free()
        assert decode_ack(eventually(lambda: device.received)[0].payload).seqs == [1]
        eventually(sent.is_published)
    service.wait_until_healthy()
    assert service.http.post(f"{machine}/telemetry", json=later).json()["accepted"] == 60
    assert service.http.get(machine).json()["readings"] == 61
    assert service.said("can be written again")
    assert not service.said("Traceback")


def test_a_service_whose_disk_fills_confirms_nothing_says_so_and_resumes(service, disk, grader):
    service.start()
    service.wait_until_healthy()
    disk.fill()
    assert_it_confirms_nothing_says_so_and_resumes(service, disk, grader)


def test_so_does_one_that_is_started_on_a_full_disk(service, disk, grader):
    if not disk.mounted:
        pytest.skip("it needs to mount a tmpfs")
    disk.fill()
    service.start()
    assert_it_confirms_nothing_says_so_and_resumes(service, disk, grader)
