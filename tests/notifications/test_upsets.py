"""The notifier when it has nothing to do, when the disk is full, and when the clock is stepped."""

import sqlite3

import pytest
from sqlalchemy import event, exc

from minga.notifications.worker import Notifier
from tests.notifications.test_outbox import DAY_MIN, WELL, act, fail, lima, slip
from tests.statements import statements_to

YEAR_MIN = 365 * DAY_MIN
STEPS_MIN = [180, -180, 5 * YEAR_MIN, -5 * YEAR_MIN, -56 * YEAR_MIN]


def test_an_idle_notifier_takes_no_write_lock_and_asks_no_more_for_more_machines(site, post, grader):
    def asked_in_ten_seconds():
        post.tick(31)
        post.tick()
        with site.database.write(), statements_to(site.database) as statements:  # a writer would block
            for _ in range(10):
                post.tick(1 / 60)
        return len(statements)

    post.add("mechanic", escalate_after_min=30, digest=True)
    fail(post, grader)
    with_one = asked_in_ten_seconds()
    for _ in range(3):
        fail(post, site.add())
    assert asked_in_ten_seconds() == with_one


def test_a_message_that_cannot_be_marked_on_a_full_disk_is_not_repeated(site, post, grader):
    inbox, full = post.add("mechanic"), []

    @event.listens_for(site.database.engine, "before_cursor_execute")
    def refuse(_connection, _cursor, statement, *_):
        if full and statement.startswith("INSERT"):  # rows can still be changed in place
            raise exc.OperationalError(statement, None, sqlite3.OperationalError("database or disk is full"))

    def send(destination, message):
        full.extend([True] * (not inbox))
        return post.send(destination, message)

    post.notifier = Notifier(site.database, site.clock, send)
    fail(post, grader)
    for _ in range(3):
        with pytest.raises(exc.OperationalError):
            post.tick(10)
    full.clear()
    post.tick(10)
    post.tick(10)
    assert len(inbox) == 1
    assert site.command("recipient", "list", "tinta")[0]["waiting"] == 0
    fail(post, grader)
    assert len(inbox) == 2


@pytest.mark.parametrize("step_min", STEPS_MIN)
def test_an_emergency_escalates_once_whichever_way_the_clock_is_stepped(post, grader, step_min):
    mechanic, manager = post.add("mechanic"), post.add("manager", severity="none", escalate_after_min=30)
    fail(post, grader)
    for minutes in (step_min, 31, 31):
        post.tick(minutes)
    assert (len(mechanic), len(manager)) == (1, 1)
    for minutes in (-step_min, 31, step_min, 31):
        post.tick(minutes)
    assert (len(mechanic), len(manager)) == (1, 1)


def test_a_small_correction_of_the_clock_does_not_escalate(post, grader):
    manager = post.add("manager", severity="none", escalate_after_min=30)
    fail(post, grader)
    post.tick(-1)
    assert manager == []


def test_an_escalation_made_in_a_false_future_does_not_stop_the_next(site, post, grader):
    manager = post.add("manager", severity="none", escalate_after_min=30)
    fail(post, grader)
    post.tick(YEAR_MIN)
    post.tick(-YEAR_MIN)
    act(site, "snooze", until="2026-05-28T12:00")
    site.now_ms = lima("2026-05-28T12:00")
    post.tick()
    post.tick(29)
    assert len(manager) == 1
    post.tick(1)
    assert len(manager) == 2


def test_warnings_keep_their_spacing_after_a_message_in_a_false_future(site, post, grader):
    inbox = post.add("mechanic")
    post.down.add("mechanic")
    slip(post, grader)
    post.down.clear()
    post.tick(YEAR_MIN)
    post.tick(-YEAR_MIN)
    for expected in (2, 2):
        act(site, "snooze", until=site.now_ms + 60_000)
        post.tick(1)
        assert len(inbox) == expected
    post.tick(4)
    assert len(inbox) == 3


def test_digests_go_on_after_one_was_sent_in_a_false_future(site, post, grader):
    inbox = post.add("manager", digest=True)
    post.live(grader, 1800, **WELL)
    for minutes in (5 * YEAR_MIN, 1, -5 * YEAR_MIN, 1):
        post.tick(minutes)
    assert len(inbox) == 1
    post.live(grader, 1800, **WELL)
    site.now_ms = lima("2026-06-01T07:00")
    for _ in range(3):
        post.tick(1)
    assert len(inbox) == 2
    assert ("25 May 2026 to 31 May 2026" in inbox[1], ": 1.0 h" in inbox[1]) == (True, True)


def test_a_start_in_1970_neither_sends_a_digest_nor_repeats_one(site, post, grader):
    inbox = post.add("manager", digest=True)
    post.live(grader, 1800, **WELL)
    for at_ms in (lima("2026-06-01T07:00"), 0, lima("2026-06-02T07:00")):
        site.now_ms = at_ms
        post.tick()
        post.tick(1)
        assert len(inbox) == 1
