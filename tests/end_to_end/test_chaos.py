"""The short version of `make chaos`."""

import sys

import numpy as np
import pytest
from sqlalchemy import insert, select

from benchmarks.chaos.agents import Kill
from benchmarks.chaos.outcome import leftovers, reading_faults, repeats, trace
from benchmarks.chaos.trial import run_trial
from minga.store.schema.alerts import alerts
from minga.store.schema.derived import runs
from minga.store.schema.notifications import notices
from tests.notifications.conftest import Post
from tests.site import START_MS, columns


@pytest.mark.skipif(sys.platform != "linux", reason="it fills a disk as only Linux can")
@pytest.mark.long
@pytest.mark.timeout(600)
def test_every_kind_of_fault_leaves_what_an_undisturbed_run_leaves():
    trial = run_trial("mosquitto", faults=1, seed=1)
    assert trial.differences == []
    assert len({blow.kind for blow in trial.blows if blow.flowing}) >= 15
    assert len({blow.kind for blow in trial.blows}) == 15 + 6
    assert trial.kills_in_a_pass.total() >= 6
    assert {"belt-broken", "stall", "dose-bias"} <= trial.rules


def test_the_comparison_sees_a_reading_that_is_lost_changed_or_doubled():
    source = columns(START_MS, rpm=[990, 991, 992])
    changed = columns(START_MS, rpm=[990, np.nextafter(991, 0), 992])
    cases = [(source, 3), (source[:2], 2), (changed, 3), (source, 4)]
    assert [any(reading_faults(*case, source)) for case in cases] == [False, True, True, True]


@pytest.mark.parametrize(
    ("table", "changed", "complaint"),
    [
        (runs, {"generation": 1}, "1 hidden rows remain in runs"),
        (alerts, {"id": 99, "withdrawn": True}, "has more than one row"),
        (notices, {"id": 99}, "told more than once"),
    ],
)
def test_the_comparison_sees_a_row_too_many(site, grader, table, changed, complaint):
    post = Post(site)
    post.add("mechanic")
    grader.send(current_a=[4.2] * 120 + [0] * 600, rpm=[994] * 60 + [0] * 660)
    post.tick()
    with site.database.write() as connection:
        assert [*leftovers(connection), *repeats(connection)] == []
        connection.execute(insert(table).values(connection.execute(select(table)).one()._asdict() | changed))
        (found,) = [*leftovers(connection), *repeats(connection)]
    assert complaint in found


@pytest.mark.parametrize(
    ("stored", "is_sound"),
    [
        ([1, 2, 3, 6], True),
        ([1, 2, 5, 6], False),  # a hole
        ([1, 6], False),  # more than was in memory
        ([1, 2, 3, 4, 5], False),  # with no kill
        ([1, 2, 2, 3, 6], False),
        ([1, 2, 6, 3], False),
    ],
)
def test_only_the_last_live_samples_before_a_kill_may_be_missing(stored, is_sound):
    assert (not trace(stored, 6, [Kill(range(3, 6), False)]).faults) == is_sound
