"""The hint of when a finding can next open."""

from minga.analysis.engine import advance
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.design.loader import ModelSource, load
from minga.store import codec
from tests.site import START_MS, columns


def test_a_jam_tells_when_its_delay_runs_out_until_its_finding_opens():
    setup, state = Setup(load(ModelSource("maize-grader"))), State()
    readings = columns(START_MS, current_a=[4.4] * 60 + [36] * 5, rpm=[994] * 60 + [0] * 5)
    assert advance(setup, state, readings[:60]).next_finding_ms == []
    results = [advance(setup, state, readings[row : row + 1]) for row in range(60, 65)]
    opens_ms = START_MS + 63_000  # the first bad reading, and the stall rule's 3 s
    assert [result.next_finding_ms for result in results] == [[opens_ms]] * 3 + [[]] * 2
    assert [(finding.rule, finding.opened_ms) for finding in results[3].findings] == [("stall", opens_ms)]


def test_a_state_that_0_1_0_stored_with_its_hints_still_decodes():
    assert codec.decode_state(b'{"readings":3,"due":{"stall/motor/":1780000063000}}') == State(readings=3)
