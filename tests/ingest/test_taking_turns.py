"""A busy pipeline: messages are queued before it starts, so their order of commit shows its choices."""

import json
import tracemalloc

import numpy as np
import pytest

from minga.analysis.calm import calm_of
from minga.analysis.engine import advance
from minga.analysis.state import State
from minga.ingest.mailboxes import Mailboxes
from minga.ingest.messages import Message
from minga_core import wire
from tests.service import eventually
from tests.site import START_MS, columns


def submit(site, machine, done, second=0, **signals):
    payload = json.dumps({"time": START_MS + second * 1000} | signals).encode()
    site.pipeline.submit(
        Message(machine.topics.telemetry, payload, site.now_ms, lambda _: done.append(machine))
    )


def test_a_flood_from_one_machine_does_not_hold_up_another_and_loses_nothing(site):
    noisy, quiet, done = site.add(), site.add(), []
    for second in range(10_000):
        submit(site, noisy, done, second, rpm=994)
    submit(site, quiet, done, rpm=994)
    assert (site.pipeline.has_room_for(noisy.path), site.pipeline.has_room_for(quiet.path)) == (False, True)
    site.pipeline.start()
    eventually(lambda: len(done) == 10_001)
    assert done.index(quiet) < 2500
    assert (noisy.status().readings, noisy.status().run_hours * 3600) == (10_000, pytest.approx(9999))


def test_in_a_crowd_a_sudden_stop_and_the_reading_that_opens_its_alert_go_first(site, monkeypatch):
    monkeypatch.setattr("minga.ingest.mailboxes.BATCH_MACHINES", 2)
    blocker, *others, jammed = (site.add() for _ in range(6))
    jammed.send(60, current_a=4.4, rpm=994)
    jammed.publish({"time": START_MS + 60_000, "current_a": 4.4, "rpm": 994})

    def place_of(second, **signals):
        done = []
        with site.database.write():
            submit(site, blocker, [], second, rpm=994)
            eventually(lambda: site.pipeline._batch)
            for machine in others:
                submit(site, machine, done, second, rpm=994)
            submit(site, jammed, done, second, **signals)
        eventually(lambda: len(done) == 5)
        return done.index(jammed)

    assert place_of(61, current_a=4.5, rpm=990) == 4
    assert [place_of(second, current_a=36, rpm=0) for second in range(62, 68)] == [0, 4, 4, 0, 4, 4]
    assert jammed.alerts() == [("stall", "motor", "open")]


def test_a_stopped_machine_is_calm_until_it_starts(grader):
    state, setup = State(), grader.installed.setup
    advance(setup, state, columns(START_MS, 60, current_a=0.01, rpm=0, temperature_c=20))
    calm = calm_of(setup, state)
    assert not calm.is_broken_by(START_MS + 60_000, {"current_a": 0.03, "rpm": 0, "temperature_c": 40})
    assert calm.is_broken_by(START_MS + 60_000, {"current_a": 4})


def test_a_motor_that_fails_to_start_is_never_calm_at_the_reading_that_opens_its_alert(site):
    state, setup = State(), site.add("honey-extractor").installed.setup
    readings = columns(START_MS, current_a=[0] * 5 + [46] * 20, rpm=0)
    advance(setup, state, readings[:5])
    found, taken = [], 5
    for row in range(5, len(readings)):
        if calm_of(setup, state).is_broken_by(readings.times[row], {"current_a": 46, "rpm": 0}):
            opened = advance(setup, state, readings[taken : row + 1]).findings
            found += [(finding.rule, readings.times[row] - finding.opened_ms) for finding in opened]
            taken = row + 1
    assert found == [("stall", 0)]


def barred(mailboxes, count, at_ms, machine="tinta/m1", **more):
    messages = [Message("topic", bytes(99_000), at_ms, **more) for _ in range(count)]
    for message in messages:
        mailboxes.put(machine, message)
        mailboxes.take()
    return sum(message.throttled for message in messages)


def test_a_machine_may_send_a_million_messages_at_once_and_then_200_a_second():
    """Each of these counts as 100."""
    mailboxes = Mailboxes()
    assert barred(mailboxes, 10_003, 0) == 3
    assert barred(mailboxes, 5, 0, "tinta/m2") == 0
    assert barred(mailboxes, 25, 10_000) == 5
    assert barred(mailboxes, 1, -3_600_000) == 1
    assert barred(mailboxes, 25, -3_590_000) == 5


def test_a_sender_that_can_be_made_to_wait_is_never_refused_for_its_rate():
    mailboxes = Mailboxes()
    assert barred(mailboxes, 10_010, 0, sender="tinta/m1") == 0
    assert [mailboxes.has_room_for("tinta/m1", at_ms) for at_ms in (4000, 6000)] == [False, True]


def test_a_message_over_the_rate_is_counted_and_explained_and_a_frame_stays_with_its_agent(site, grader):
    grader.publish({"rpm": 1})
    site.pipeline._mailboxes._allowances[grader.path].left = 0
    assert "200 a second" in grader.publish({"rpm": 2}).refusal
    site.deliver(grader.topics.frame, zeros(0, 10, ("rpm",)))
    assert (grader.status().readings, grader.status().rejected, site.replies) == (1, 2, [])


def zeros(seq, count, signals):
    offsets = (np.arange(count, dtype="<u4") * 10).tobytes()
    at_ms = START_MS + seq * count * 10
    return wire.encode_frame(wire.Frame("s", seq, at_ms, offsets, signals, bytes(8 * count * len(signals))))


def test_small_frames_that_inflate_to_much_are_not_all_held_at_once(site, grader):
    signals, done = tuple(f"s{index}" for index in range(100)), []
    for seq in range(16):
        site.pipeline.submit(
            Message(grader.topics.frame, zeros(seq, 10_000, signals), site.now_ms, done.append)
        )
    tracemalloc.start()
    try:
        site.pipeline.start()
        eventually(lambda: len(done) == 16)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert grader.status().readings == 160_000
    assert peak < 16 * 8_000_000 * 0.75


def test_a_page_that_never_ends_does_not_stop_the_pipeline(site, grader):
    with site.pipeline.right_of_way.taken():
        assert [grader.publish({"rpm": 994}).accepted for _ in range(3)] == [1, 1, 1]
