import pytest

from minga.analysis.marks import Mark
from minga.derivation.changes import add_mark, remove_mark
from minga.store.marks import retired_by
from tests.site import START_MS, columns

HOUR_MS = 3_600_000


def mark(machine, *fields, **named):
    with machine.site.database.write() as connection:
        return add_mark(connection, machine.installed, Mark(*fields, **named))


def test_a_back_dated_replacement_restarts_one_parts_life_and_keeps_the_old_ones(site, grader):
    grader.send(3 * 3600 + 1, rpm=1000)
    mark_id = mark(grader, START_MS + 2 * HOUR_MS, "fit", "shaft-bearing-a")
    assert (grader.part("shaft-bearing-a").count, grader.part("shaft-bearing-b").count) == (60_000, 180_000)
    with site.database.write() as connection:
        old = retired_by(connection, mark_id)
        assert (old.run_hours, old.count, old.life_used) == (2, 120_000, pytest.approx(2 / 18_094, rel=1e-3))
        remove_mark(connection, grader.installed, mark_id)
    assert grader.part("shaft-bearing-a").count == 180_000


def test_a_backlog_that_arrives_after_a_replacement_goes_to_the_part_that_did_the_work(site):
    prompt, delayed = site.add(), site.add()
    readings = columns(START_MS, 3 * 3600, rpm=1000)
    prompt.record(readings)
    for machine in (prompt, delayed):
        mark(machine, START_MS + 2 * HOUR_MS - 1000, "fit", "belt")
    for start in range(0, len(readings), 1800):
        delayed.record(readings[start : start + 1800])
    assert delayed.comparable() == prompt.comparable()


def test_a_part_can_begin_already_used(grader):
    mark(grader, START_MS - 1, "fit", "shaft-bearing-a", used_hours=9099)
    grader.send(61, rpm=994.3)
    assert grader.part("shaft-bearing-a").life_used == pytest.approx(0.5, rel=1e-4)


def test_a_fault_that_a_person_resolves_without_curing_it_is_raised_again(grader):
    grader.send(600, rpm=900)
    mark(grader, grader.next_ms - 1, "resolve", "belt-slip/belt/rpm")
    assert grader.alerts() == [("belt-slip", "belt", "resolved")]
    grader.send(600, rpm=900)
    assert grader.alerts() == [("belt-slip", "belt", "resolved"), ("belt-slip", "belt", "open")]


def test_relearning_accepts_the_machine_as_it_now_is(grader):
    grader.send(1200, rpm=994)
    grader.send(1200, rpm=870)  # a larger pulley
    mark(grader, grader.next_ms - 1, "relearn")
    grader.send(3600, rpm=870)
    assert grader.alerts() == [("belt-slip", "belt", "resolved")]
    grader.send(600, rpm=830)
    assert grader.status().alerts[0].expected == 870


def test_a_task_falls_due_when_the_machine_next_runs_and_is_resolved_by_doing_it(site):
    task = '[tasks.oil]\nname = "Oil"\nevery = { hours = 100, age = "30 days" }'
    machine = site.add(text=f'[motor]\npower = "1 hp"\n{task}')
    machine.send(60, power_w=400)
    machine.send(60 * 86_400, every=3600, power_w=0)
    assert machine.alerts() == []
    machine.send(60, power_w=400)
    assert machine.alerts() == [("service-due", "machine", "open")]
    mark(machine, machine.next_ms - 1, "service", "oil")
    machine.send(60, power_w=400)
    assert machine.alerts() == [("service-due", "machine", "resolved")]
