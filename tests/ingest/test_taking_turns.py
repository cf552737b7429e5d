"""A busy pipeline: messages are queued before it starts, so their order of commit shows its choices."""

import json
import tracemalloc

import numpy as np
import pytest

from minga.ingest.mailboxes import Mailboxes
from minga.ingest.messages import Message
from minga_core import wire
from tests.service import eventually
from tests.site import START_MS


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
