"""The short version of `make chaos`."""

import sys

import numpy as np
import pytest

from benchmarks.chaos.agents import Kill
from benchmarks.chaos.outcome import reading_faults, trace
from benchmarks.chaos.trial import run_trial
from tests.site import START_MS, columns


@pytest.mark.skipif(sys.platform != "linux", reason="it fills a disk as only Linux can")
@pytest.mark.timeout(400)
def test_every_kind_of_fault_leaves_what_an_undisturbed_run_leaves():
    trial = run_trial("mosquitto", faults=1, seed=1)
    assert trial.differences == []
    assert len({blow.kind for blow in trial.blows if blow.flowing}) == 15
    assert {"belt-broken", "stall", "dose-bias"} <= trial.rules


def test_the_comparison_sees_a_reading_that_is_lost_changed_or_doubled():
    source = columns(START_MS, rpm=[990, 991, 992])
    changed = columns(START_MS, rpm=[990, np.nextafter(991, 0), 992])
    cases = [(source, 3), (source[:2], 2), (changed, 3), (source, 4)]
    assert [any(reading_faults(*case, source)) for case in cases] == [False, True, True, True]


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
