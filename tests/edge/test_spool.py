import random
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from minga_core.tables import TableError
from minga_core.wire import Frame, decode_frame, encode_frame
from minga_edge.idling import Idle
from minga_edge.polling import Taken
from minga_edge.recorder import Recorder
from minga_edge.spool import Spool, SpoolError
from minga_edge.timekeeper import Timekeeper
from minga_edge.window import Window
from tests.edge.stand_ins import MACHINE, Computer, block, payloads, readings


@pytest.fixture
def spool(tmp_path):
    with Spool(tmp_path, MACHINE, 5000) as spool:
        yield spool


def test_readings_outlive_a_restart_and_leave_as_large_frames(tmp_path):
    with Spool(tmp_path, MACHINE, 20) as spool:
        for second in range(30):
            spool.append(block([second * 1000], **{"rpm" if second % 2 else "cycles": [second]}))
        stream = spool.stream
    with Spool(tmp_path, MACHINE, 20) as spool:
        assert (spool.stream, spool.backlog) == (stream, 30)
        assert [decode_frame(payload).count for payload in payloads(spool)] == [20, 10]
        assert sorted(readings(spool)) == [(n * 1000, "rpm" if n % 2 else "cycles", n) for n in range(30)]


def test_a_new_spool_is_a_new_stream(tmp_path, spool):
    with Spool(tmp_path / "new card", MACHINE, 10) as other:
        assert other.stream != spool.stream


def test_a_frame_number_is_never_used_twice(spool):
    for seq in (1, 2):
        spool.append(block([0], rpm=[1]))
        assert [decode_frame(payload).seq for payload in payloads(spool)] == [seq]
        spool.settle([seq], {})
    assert spool.backlog == 0


def test_a_clock_jump_of_years_keeps_both_times(spool):
    spool.append(block([1780000000000, 5000, 4000], rpm=[1, 2, 3]))
    assert readings(spool) == [(1780000000000, "rpm", 1), (5000, "rpm", 2), (4000, "rpm", 3)]


def test_wide_readings_still_make_small_frames(spool):
    columns = {f"s{n}": [n + row / 7 for row in range(300)] for n in range(150)}
    spool.add_file("wide", [block(range(300), **columns)])
    assert max(map(len, payloads(spool))) < 256_000
    assert len(readings(spool)) == 150 * 300


def test_a_file_that_fails_half_way_leaves_nothing(spool):
    def blocks():
        yield block([0], rpm=[1])
        raise TableError("unplugged")

    with pytest.raises(TableError):
        spool.add_file("digest", blocks())
    assert (spool.backlog, readings(spool)) == (0, [])


def test_a_spool_has_one_user_at_a_time(tmp_path, spool):
    with pytest.raises(SpoolError, match="in use by another"):
        Spool(tmp_path, MACHINE, 10)


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "tinta.grader-1.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(SpoolError, match=r"format 99.*upgrade"):
        Spool(tmp_path, MACHINE, 10)
    assert path.read_bytes() == before


def test_a_damaged_piece_does_not_hold_up_the_rest(tmp_path):
    with Spool(tmp_path, MACHINE, 10) as spool:
        spool.append(block([1], rpm=[1]))
        spool.append(block([2], rpm=[2]))
    with closing(sqlite3.connect(spool.path)) as db, db:
        db.execute("UPDATE pieces SET payload = x'00' WHERE id = 1")
    with Spool(tmp_path, MACHINE, 10) as spool:
        assert (readings(spool), spool.backlog) == ([(2, "rpm", 2)], 1)
        assert "damaged" in spool.refusals()[0].reason


@pytest.mark.parametrize(("taken", "lost"), [(3000, 0), (20_100, 100)])
def test_readings_wait_in_memory_while_the_disk_is_full_and_any_loss_is_counted(spool, caplog, taken, lost):
    recorder = Recorder(MACHINE, spool, Timekeeper(spool, Computer("a", 0)), Idle())
    spool._db.execute("PRAGMA max_page_count = 1")
    for row in range(taken):
        recorder.take(Taken(row, {"rpm": row / 7}, dated=True))
    recorder.flush()
    assert (spool.backlog, "disk is full" in caplog.text) == (0, True)
    spool._db.execute("PRAGMA max_page_count = 10000")
    recorder.flush()
    assert readings(spool) == [(row, "rpm", row / 7) for row in range(lost, taken)]
    assert spool.dropped == lost


def fill(spool, hours, first=0):
    noise = random.Random(first)
    for hour in range(first, first + hours):
        times = range(hour * 3_600_000, (hour + 1) * 3_600_000, 1000)
        spool.append(block(times, current_a=[4 + noise.random() / 10 for _ in times]))


def test_at_the_cap_the_oldest_readings_are_thinned_before_any_is_dropped(tmp_path):
    with Spool(tmp_path, MACHINE, 3600, limit_bytes=300_000) as spool:
        fill(spool, 12)
        times = [at for at, _, _ in readings(spool)]
        assert (spool.dropped, spool.thinned + len(times), spool.backlog) == (0, 12 * 3600, len(times))
    assert times[:3] == [0, 20_000, 40_000]
    assert times[-3600:] == list(range(11 * 3_600_000, 12 * 3_600_000, 1000))


def test_past_that_the_oldest_are_dropped_and_the_counts_outlast_a_restart(tmp_path):
    with Spool(tmp_path, MACHINE, 3600, limit_bytes=120_000) as spool:
        fill(spool, 60)
    with Spool(tmp_path, MACHINE, 3600) as spool:
        times = [at for at, _, _ in readings(spool)]
        assert spool.dropped + spool.thinned + len(times) == 60 * 3600
    assert (times[0] > 0, times[-1]) == (True, 60 * 3_600_000 - 1000)
    assert spool.path.stat().st_size < 120_000 + 3 * 65_536


def test_a_nearly_full_disk_acts_as_the_cap(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=10**6))
    with Spool(tmp_path, MACHINE, 3600, limit_bytes=10**9) as spool:
        fill(spool, 50)
    assert (spool.thinned > 0, spool.path.stat().st_size < 1_300_000) == (True, True)


def test_a_spool_of_the_first_format_keeps_its_stream_and_frames(tmp_path):
    frame = encode_frame(Frame("old", 4, 1780000000000, bytes(4), ("rpm",), bytes(8)))
    with closing(sqlite3.connect(tmp_path / "tinta.grader-1.sqlite")) as db, db:
        db.executescript("""
            CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT); INSERT INTO meta VALUES ('stream', 'old');
            CREATE TABLE pieces (id INTEGER PRIMARY KEY, count INTEGER, payload BLOB);
            CREATE TABLE frames (seq INTEGER PRIMARY KEY AUTOINCREMENT, count, first_ms, refused, payload);
            PRAGMA user_version = 1;""")
        db.execute("INSERT INTO frames VALUES (4, 1, 0, NULL, ?)", (frame,))
    with Spool(tmp_path, MACHINE, 10) as spool:
        assert (spool.stream, list(payloads(spool))) == ("old", [frame])


def test_the_wait_for_a_silent_service_doubles_up_to_five_minutes():
    window, sent_at = Window(8, 5), []
    for second in range(1000):
        window.expire(second)
        while window.has_room:
            window.sent(window.cursor + 1, second)
            sent_at.append(second)
    assert sent_at == [0, 5, 15, 35, 75, 155, 315, 615, 915]
