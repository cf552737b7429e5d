from datetime import date

import pytest

from tests.site import START_MS

DAY_MS = 86_400_000
ONE_BEARING = """
[motor]
power = "1 kW"
speed = "1500 rpm"
voltage = "220 V"
rated_current = "5 A"
no_load_current = "3 A"
working_power = "500 W"
efficiency = "100 %"

[bearings.only]
shaft = "motor"
rating = "14 kN"
radial_load = "2 kN"
load_share = "100 %"
"""
L10_H = 3811.1  # (14 / 2)^3 million revolutions at 1,500 rpm


def test_an_hour_of_the_grader_gives_the_data_sheets_revolutions_and_passes(grader):
    grader.send(3601, rpm=994.3)
    bearing, belt = grader.part("shaft-bearing-a"), grader.part("belt")
    assert bearing.count == 59_658
    assert bearing.design_life_h == pytest.approx(18_198, abs=1)
    assert bearing.fatigue_used == bearing.life_used == pytest.approx(1 / 18_198, rel=1e-3)
    assert (bearing.governed_by, round(bearing.remaining_h)) == ("fatigue", 18_197)
    assert belt.count == pytest.approx(27_736, abs=2)
    assert (belt.governed_by, belt.at_least) == ("hours", True)


def test_with_current_alone_shafts_turn_at_their_design_speed(grader):
    grader.send(3601, current_a=4.4)
    assert grader.part("shaft-bearing-a").count == pytest.approx(994.29 * 60, abs=1)
    assert grader.status().load_from == "current"


def test_one_speed_sensor_counts_every_belt_stage(site):
    peeler = site.add("peanut-peeler")
    peeler.send(3601, rpm=49.716)
    passes = [part.count for part in peeler.status().parts if part.kind == "belt"]
    assert passes == pytest.approx([14_844, 2_376], rel=2e-3)


@pytest.mark.parametrize(
    ("signals", "times_design"),
    [
        ({}, 1),
        ({"power_w": 500}, 1),
        ({"power_w": 1000}, 8),  # twice the load, cubed
        ({"power_w": 250}, 1 / 8),
        ({"current_a": 5}, 8),
        ({"current_a": 3.1}, 1),  # too light for current to tell, so the design load stands
    ],
)
def test_damage_follows_the_measured_load(site, signals, times_design):
    machine = site.add(text=ONE_BEARING)
    machine.send(7201, rpm=1500, **signals)
    part = machine.part("only")
    assert part.fatigue_used == pytest.approx(2 * times_design / L10_H, rel=0.01)
    assert part.remaining_h == pytest.approx(L10_H / times_design - 2, rel=0.01)


def test_an_impossible_speed_wears_nothing(grader):
    grader.send(rpm=[994, 1e12, 994])
    assert grader.part("shaft-bearing-a").count == 33  # two seconds at the last true speed


@pytest.mark.parametrize(
    ("life", "limit", "used"),
    [
        ('hours = 4, age = "1 year"', "hours", 0.25),
        ('hours = 4000, age = "2 h"', "age", 0.5),
        ("hours = 4000, cycles = 80", "cycles", 0.1),
        ('hours = 4000, mass = "1000 kg"', "kg", 0.256),  # 8 fills of 32 kg
    ],
)
def test_the_limit_that_is_most_used_governs(site, life, limit, used):
    machine = site.add(text=f'extends = "maize-grader"\n[parts.brush]\nlife = {{ {life} }}')
    machine.send(3601, rpm=994, cycles=[second // 450 for second in range(3601)])
    part = machine.part("brush")
    assert (part.governed_by, part.life_used) == (limit, pytest.approx(used))


def test_the_due_date_follows_recent_use(site):
    machine = site.add(text='extends = "maize-grader"\n[parts.brush]\nlife = { hours = 100 }')
    for _ in range(10):
        machine.send(7200, every=30, rpm=994)
        machine.send(1, rpm=0)
        machine.wait(86_400 - 7201)
    site.now_ms = START_MS + 10 * DAY_MS
    assert machine.part("brush").due == date(2026, 7, 17)  # 80 h left at 2 h a day, from 7 June
    site.now_ms += 100 * DAY_MS
    assert machine.part("brush").due is None


def test_a_part_near_the_end_of_its_life_raises_one_alert(site):
    machine = site.add(text='extends = "maize-grader"\n[parts.brush]\nlife = { hours = 1 }')
    for _ in range(4):
        machine.send(1800, rpm=994)
    (alert,) = machine.status().alerts
    assert (alert.rule, alert.part, alert.opened.isoformat()) == (
        "part-life",
        "brush",
        "2026-05-28T14:54:00+00:00",
    )
