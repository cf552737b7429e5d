"""Who is analysed first when the service is busy."""

from minga.analysis.engine import advance
from minga.analysis.state import State
from minga.derivation.schedule import Schedule
from tests.site import START_MS, columns


def analysed(schedule, rig, state, readings):
    """Take a turn as the worker would, and return the findings that it opened."""
    schedule.begin([rig.installed])
    result = advance(rig.installed.setup, state, readings)
    schedule.analysed(rig.installed.id, rig.installed.setup, state, result.next_finding_ms)
    return result.findings


def is_urgent(schedule, rig, reading):
    schedule.arrived([(rig.installed, reading)])
    return schedule.due() == ([rig.installed], False)


def test_in_a_crowd_a_sudden_stop_goes_first(site):
    *others, jammed = (site.add() for _ in range(20))
    schedule = Schedule()
    for rig in *others, jammed:
        analysed(schedule, rig, State(), columns(START_MS, 60, current_a=4.4, rpm=994))
        schedule.arrived([(rig.installed, columns(START_MS + 60_000, current_a=[4.5], rpm=990))])
    assert schedule.due() == ([rig.installed for rig in others[:16]], True)
    assert is_urgent(schedule, jammed, columns(START_MS + 61_000, current_a=[36], rpm=0))


def test_a_stopped_machine_is_not_urgent_until_it_starts(grader):
    schedule = Schedule()
    analysed(schedule, grader, State(), columns(START_MS, 60, current_a=0.01, rpm=0, temperature_c=20))
    assert not is_urgent(
        schedule, grader, columns(START_MS + 60_000, current_a=[0.03], rpm=0, temperature_c=40)
    )
    assert is_urgent(schedule, grader, columns(START_MS + 61_000, current_a=[4]))


def test_a_motor_that_fails_to_start_is_urgent_at_the_reading_that_opens_its_alert(site):
    rig, schedule, state = site.add("honey-extractor"), Schedule(), State()
    readings = columns(START_MS, current_a=[0] * 5 + [46] * 20, rpm=0)
    analysed(schedule, rig, state, readings[:5])
    found, taken = [], 5
    for row in range(5, len(readings)):
        if is_urgent(schedule, rig, readings[row : row + 1]):
            opened = analysed(schedule, rig, state, readings[taken : row + 1])
            found += [(finding.rule, readings.times[row] - finding.opened_ms) for finding in opened]
            taken = row + 1
    assert found == [("stall", 0)]


def test_a_backlog_waits_until_it_fills_a_chunk(grader):
    schedule = Schedule()
    schedule.arrived([(grader.installed, columns(START_MS, 7200, rpm=994))])
    assert schedule.due()[0] == []
    schedule.arrived([(grader.installed, columns(START_MS + 7_200_000, 7200, rpm=994))])
    assert schedule.due()[0] == [grader.installed]
