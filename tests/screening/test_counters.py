"""A counter belongs to its meter, and a change of sensor moves no total."""

import numpy as np
import pytest
from pytest import approx

from minga.clock import moment
from tests.ingest.devices import Fed

DAY_S = 86_400


def an_hour_on(plug, total_kwh):
    for step in range(7):
        energy = {"Total": total_kwh + 0.2 * step, "Power": 1200 * (step < 6), "Current": 7 * (step < 6)}
        plug.site.now_ms += 600_000
        plug.send("SENSOR", {"Time": f"{moment(plug.site.now_ms):%Y-%m-%dT%H:%M:%SZ}", "ENERGY": energy})


@pytest.mark.parametrize("spare_kwh", [900, 55, 41.5, 12, 0.4])
def test_what_a_spare_meter_counted_elsewhere_is_not_this_machines(site, mill, spare_kwh):
    old = Fed(site, "tasmota", machine=mill.rig, root="tele/old")
    an_hour_on(old, 40)
    site.command("device", "remove", mill.path, old.id)
    site.now_ms += DAY_S * 1000
    an_hour_on(Fed(site, "tasmota", machine=mill.rig, root="tele/spare"), spare_kwh)
    assert (mill.totals, mill.problems) == (approx((2, 2.4, 2)), [])
    site.command("rebuild")
    assert mill.totals == approx((2, 2.4, 2))


def hour(start_s, total_wh):
    return [(start_s + at, 1200 * (at < 3600), total_wh + at / 3) for at in range(0, 3601, 60)]


@pytest.mark.parametrize("spare_wh", [900_000, 12_000])
def test_a_meter_that_is_swapped_without_a_word_is_noticed(mill, spare_wh):
    mill.publishes("power_w,energy_wh", hour(0, 40_000) + hour(DAY_S, spare_wh))
    assert (mill.totals, mill.problems) == (approx((2, 2.4, 2)), [("counter-jump", "energy_wh")])


def test_a_gain_that_nobody_saw_is_booked_with_a_note(mill):
    mill.publishes("power_w,energy_wh", hour(0, 40_000) + hour(DAY_S, 46_200))
    assert (mill.totals[1], mill.problems) == (approx(7.4), [("counter-unseen", "energy_wh")])


def test_a_counter_that_jumps_after_months_at_rest_books_nothing(mill):
    idle = [(at, 0, 41_200) for at in range(4200, 100 * DAY_S, 1800)]
    mill.imports("power_w,energy_wh", hour(0, 40_000) + idle + hour(100 * DAY_S, 7_041_200))
    assert mill.totals[1] == approx(2.4)


def test_energy_goes_on_from_power_when_the_counter_is_taken_away(mill):
    mill.publishes("power_w,energy_wh", hour(0, 40_000))
    mill.publishes("power_w", [row[:2] for row in hour(7200, 0)])
    assert mill.totals[1] == approx(2.4)


def test_a_counter_in_kwh_gives_way_to_the_power(mill):
    mill.publishes("power_w,energy_wh", [(at, 1200, 40 + at / 3000) for at in range(0, 7201, 60)])
    assert (mill.totals[1], mill.problems) == (approx(2.4), [("counter-short", "energy_wh")])


@pytest.mark.parametrize("step_wh", [10, 100, 1000])
def test_a_coarse_counter_is_not_counted_twice(mill, step_wh):
    mill.publishes(
        "power_w,energy_wh", [(at, 1200, at / 3 // step_wh * step_wh) for at in range(0, 18_001, 30)]
    )
    assert (mill.totals[1], mill.problems) == (approx(6, abs=0.1), [])


def test_a_sieve_keeps_its_wear_when_a_scale_is_added_and_goes_on_when_it_is_removed(site):
    grader = site.add(text='extends = "maize-grader"\n[parts.mesh]\nlife = { mass = "1000000 kg" }')
    rate_kg_h = grader.installed.design.process.throughput_kg_h

    def kg():
        return grader.part("mesh").life_used * 1e6

    grader.send(800 * 3600, every=60, current_a=4.4)
    assert kg() == approx(800 * rate_kg_h, rel=1e-3)
    before = kg()
    grader.send(601, current_a=4.4, weight_kg=np.linspace(0, 20, 601))
    assert kg() - before == approx(20 + rate_kg_h / 60)
    grader.send(100 * 3600, every=60, current_a=4.4)
    assert 96 <= (kg() - before) / rate_kg_h <= 100.5  # it takes up to four hours to miss the scale


def test_cycles_that_wear_a_part_go_on_when_doses_take_the_counters_place(site):
    sheller = site.add(text='extends = "pea-sheller"\n[parts.gate]\nlife = { cycles = 10000 }')
    sheller.send(1001, cycles=np.arange(1001))
    sheller.send(100, dose_g=500)
    assert sheller.part("gate").life_used == approx(0.11, abs=0.0002)


@pytest.mark.parametrize(
    ("signal", "working", "times", "kwh", "kind"),
    [
        ("power_w", 1200, 60, 4.8, "counter-high"),
        ("power_w", 1200, 3, 14.4, "counter-high"),
        ("current_a", 7, 0.001, 0.0048, "counter-off"),
        ("current_a", 0, 1, 4.8, "counter-at-rest"),
    ],
)
def test_a_counter_that_disagrees_with_the_other_signals_is_never_believed_in_silence(
    mill, signal, working, times, kwh, kind
):
    mill.publishes(
        f"{signal},energy_wh", [(at, working, 9000 + times * at / 3) for at in range(0, 14_401, 30)]
    )
    assert (mill.totals[1], mill.problems) == (approx(kwh), [(kind, "energy_wh")])


def test_a_bench_reading_of_zero_does_not_make_the_real_meters_total_a_gain(mill):
    mill.publishes("power_w,energy_wh", [(-2 * DAY_S, 0, 0), *hour(0, 52_000)])
    assert mill.totals[1] == approx(1.2)


def test_cycles_far_beyond_the_design_are_refused_or_told(site):
    jumping, strokes = site.add(), site.add()
    jumping.send(every=60, current_a=0, cycles=[40, 40, 5040, 5041])
    strokes.send(6 * 3600, every=60, current_a=4.4, cycles=990 * np.arange(360))
    assert (jumping.status().cycles, jumping.status().data_problems[0].kind) == (1, "counter-jump")
    assert [problem.kind for problem in strokes.status().data_problems] == ["counter-fast"]
