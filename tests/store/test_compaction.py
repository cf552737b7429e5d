import threading

import numpy as np
import pytest

from minga.clock import DAY_MS, now_ms
from minga.store import chunks, influx_cursors, retention, space, sqlite
from tests.service import eventually
from tests.site import START_MS, as_json, columns

CHUNKS = 8


@pytest.fixture
def noisy(grader):
    """Full chunks that are ten days old and do not compress, and a full one of today."""
    grader.next_ms = now_ms() - 10 * DAY_MS
    grader.send(rpm=994, noise=np.random.default_rng(0).random(CHUNKS * 3600))
    grader.next_ms = now_ms() - DAY_MS // 2
    grader.send(3600, rpm=994)
    grader.send(100, rpm=994)
    return grader


def kept(rig):
    with rig.site.database.read() as connection:
        return sum(map(len, chunks.read(connection, rig.installed.id, chunks.BEFORE_ALL, chunks.AFTER_ALL)))


@pytest.mark.parametrize(
    ("site", "rewritten"), [("sqlite", True), ("sqlite", False), ("postgresql", True)], indirect=["site"]
)
def test_pruning_gives_the_space_back_and_changes_no_total(site, noisy, rewritten, monkeypatch):
    if not rewritten:  # as a large database is treated while the service has it open
        monkeypatch.setattr(space, "QUICK_BYTES", 0)
    before = noisy.comparable()
    whole = site.command("compact")
    assert (kept(noisy), whole["pruned"]) == (CHUNKS * 3600 + 3700, [])

    done = site.command("compact", "--keep-days", 9)

    assert (kept(noisy), done["pruned"], done["rewritten"]) == (3700, [noisy.path], rewritten)
    assert whole["bytes_after"] - done["bytes_after"] > CHUNKS * 3600 * 5  # random floats have 53 bits
    assert site.url or done["bytes_after"] == site.database.path.stat().st_size
    site.command("rebuild")
    assert noisy.comparable() == before


def test_what_influxdb_lacks_is_kept_until_the_feed_is_given_up(site, noisy):
    with site.database.write() as connection:
        influx_cursors.begin(connection, noisy.installed.id, "http://influx.invalid/minga")
    added_since = site.add()
    added_since.send(3600, rpm=994)
    added_since.send(100, rpm=994)
    done = site.command("compact", "--keep-days", 1)
    assert (done["pruned"], done["waiting_for_influx"]) == ([], [noisy.path, added_since.path])
    site.command("influx", "forget")
    done = site.command("compact", "--keep-days", 1)
    assert (done["pruned"], done["waiting_for_influx"]) == ([noisy.path, added_since.path], [])


def test_without_influxdb_readings_from_a_pruned_time_go_at_the_next_pruning(site, grader):
    grader.send(3600, rpm=994)
    grader.send(100, rpm=994)
    site.command("compact", "--keep-days", 1)
    grader.record(columns(START_MS, 100, rpm=994))
    for arguments, left in ((), {grader.installed.id}), (("--keep-days", 1), set()):
        site.command("compact", *arguments)
        with site.database.read() as connection:
            assert retention.with_stragglers(connection) == left
    assert grader.status().readings == 3700


def test_ingest_outlasts_a_job_that_holds_the_database_beyond_its_patience(site, grader, monkeypatch):
    monkeypatch.setattr(sqlite, "BUSY_S", 0.05)
    site.pipeline._database = site.open_database()
    sending = threading.Thread(target=grader.publish, args=(as_json(columns(START_MS, 5, rpm=994)),))
    with site.database.write():
        sending.start()
        assert "locked" in eventually(lambda: site.pipeline.trouble)
    sending.join()
    assert (grader.status().readings, site.pipeline.trouble) == (5, None)
