"""Slow and irregular senders."""

from itertools import accumulate

import pytest
from pytest import approx

from tests.ingest.devices import Fed
from tests.screening.conftest import MILL


def hour(period_s, start_s=0):
    return [(start_s + at, 1200 + at % 7) for at in range(0, 3600, period_s)] + [(start_s + 3600, 0)]


@pytest.mark.parametrize("period_s", [61, 300, 900, 3600])
def test_a_slow_sender_counts_from_its_first_reading(mill, period_s):
    mill.imports("power_w", hour(period_s))
    assert (mill.totals, mill.problems) == (approx((1, 1.2, 1), rel=0.01), [])


def test_a_slow_senders_lost_message_costs_nothing(mill):
    mill.publishes("power_w", [row for row in hour(300) if row[0] != 1800])
    assert mill.totals == approx((1, 1.2, 1), rel=0.01)


def test_three_times_the_rated_current_every_two_minutes_is_an_overload(mill):
    mill.publishes("current_a", [(at, 30 + at % 7 / 100) for at in range(0, 86_400, 120)])
    assert (mill.rules, mill.problems) == (["overload"], [])


def test_rows_that_come_only_on_change_hold_until_the_next(mill):
    mill.imports(
        "power_w", [(-900, 0), (0, 1200), (700, 1212), (1900, 1195), (2600, 1204), (3600, 0), (4030, 0)]
    )
    assert (mill.totals, mill.problems) == (approx((1, 1.2, 1), rel=0.01), [])


def test_a_burst_of_changes_at_each_start_does_not_pass_for_a_quick_sender(mill):
    run = [(0, 3000), (1, 2000), (2, 1500), (3, 1300), (4, 1200), (1200, 0)]
    mill.publishes("power_w", [(-600, 0)] + [(n * 1800 + at, watts) for n in range(9) for at, watts in run])
    assert mill.totals == approx((3, 3.6, 9), rel=0.01)


def test_a_counter_shows_that_a_silent_plug_kept_its_load(mill):
    plug = Fed(mill.site, "json", machine=mill.rig)
    plug.send("state", {"current": 7.0, "energy": 12.0, "power": 1200, "voltage": 221})
    plug.send("state", {"current": 0, "energy": 12.12, "power": 0, "voltage": 221}, after_s=360)
    assert mill.totals == approx((0.1, 0.12, 1))


@pytest.mark.parametrize(("gained_wh", "hours"), [(2400, 2), (600, 0.5), (0, 0)])
def test_a_counter_shows_how_much_of_a_long_silence_was_work(mill, gained_wh, hours):
    before = [(at, 1200, 500 + at / 3) for at in range(0, 601, 10)]
    mill.publishes("power_w,energy_wh", [*before, (7800, 0, 700 + gained_wh)])
    assert mill.totals[:2] == approx((1 / 6 + hours, 0.2 + gained_wh / 1000))


@pytest.mark.parametrize("device", [False, True])
def test_the_pauses_of_a_plug_wired_after_the_switch_are_not_work(mill, device):
    if device:
        Fed(mill.site, "tasmota", machine=mill.rig)  # whose readings usually hold for 11 minutes
    mill.publishes("power_w", [(spin * 420 + at, 1200) for spin in range(20) for at in range(0, 241, 10)])
    assert (mill.totals, mill.problems) == (approx((4 / 3, 1.6, 20)), [("no-stops", None)])


def test_a_pulse_meter_that_tells_its_stop_five_minutes_late_adds_few_turns(site, sender):
    for others in ((), ("temperature_c",)):
        mill = sender()
        Fed(site, "esphome", machine=mill.rig)
        run = [(at, 2600 + at % 9) for at in range(0, 601, 5)] + [(900, 0)]
        mill.publishes("rpm", [(n * 1500 + at, rpm) for n in range(6) for at, rpm in run])
        for signal in others:
            mill.publishes(signal, [(at + 0.5, 21) for at in range(0, 9000, 10)])
        bearing = next(part for part in mill.status["parts"] if part["id"] == "bearing")
        assert bearing["count"] == approx(60 * 2604, rel=0.05)


@pytest.mark.parametrize("period_s", [1, 300])
def test_a_night_of_silence_after_600_w_counts_for_nothing(mill, period_s):
    mill.publishes("power_w", [(at, 600) for at in range(0, 1801, period_s)] + [(50_000, 0)])
    assert mill.totals == approx((0.5, 0.3, 1))


def test_a_stated_max_gap_wins_and_the_hours_that_it_costs_are_told(sender):
    mill = sender(f'max_gap = "60 s"\n{MILL}')
    mill.imports("power_w", hour(61))
    assert (mill.totals[0], mill.problems) == (approx(0, abs=0.001), [("gaps", None)])


def test_a_sender_too_slow_to_follow_is_a_problem(mill):
    mill.publishes("power_w", [(at, 1200) for at in range(0, 40_000, 7200)])
    assert mill.problems == [("gaps", None)]


def test_a_link_that_keeps_breaking_is_a_problem_until_it_holds(mill):
    idle = [(at, 0) for at in range(-60, 0, 5)]
    mill.publishes("power_w", idle + [(at, 1200) for at in range(0, 4800, 5) if at % 1200 < 800])
    assert (mill.problems, mill.totals[2]) == ([("gaps", None)], 1)
    mill.publishes("power_w", [(at, 1200) for at in range(4800, 7200, 5)])
    assert mill.problems == []


def test_a_slow_sender_is_not_called_silent_between_its_readings(mill):
    mill.publishes("power_w", hour(600)[:-1])
    assert mill.status["usual_silence_s"] == 1500


def test_a_slow_log_that_follows_a_quick_sender_loses_one_period_at_most(mill):
    mill.publishes("power_w", hour(1))
    mill.imports("power_w", hour(900, start_s=86_400))
    assert 1.75 <= mill.totals[0] <= 2


def test_a_sensor_that_becomes_unavailable_ends_the_run_unless_it_is_soon_back(mill, tmp_path):
    states = {
        "12:45": 0,
        "13:00": 1200,
        "13:20": "unavailable",
        "13:21": 1200,
        "14:00": "unavailable",
        "16:00": 0,
    }
    rows = (f"sensor.mill_power,{state},2026-05-01T{at}:00.000Z\n" for at, state in states.items())
    (file := tmp_path / "history.csv").write_text("entity_id,state,last_changed\n" + "".join(rows))
    assert "unavailable" in mill.site.command("import", mill.path, file)["notes"][-1]
    assert mill.totals == approx((1, 1.2, 1))


def test_one_long_break_within_a_run_leaves_a_note(mill):
    idle = [(at, 0) for at in range(-300, 0, 30)]
    mill.publishes("power_w", idle + [row for row in hour(30) if not 300 < row[0] < 3300])
    assert (mill.totals[0], mill.problems) == (approx(1 / 6), [("lost-time", None)])
    assert "50 min" in mill.status["data_problems"][0]["text"]


def test_a_dying_senders_runs_may_be_two_readings_long(mill):
    starts = accumulate(1300 + 170 * (n * 7 % 11) for n in range(30))
    mill.publishes("power_w", [(start + at, 1200) for start in starts for at in (0, 300)])
    assert mill.totals[0] == approx(30 * 450 / 3600, abs=30 * 150 / 3600)  # each run lasted 5 to 10 minutes
    assert mill.problems == [("no-stops", None)]


def test_an_inrush_that_is_the_only_message_of_a_run_is_not_held(mill):
    mill.publishes("power_w", [(-900, 0), (0, 9000), (7200, 0)])
    assert (mill.totals[1], mill.problems) == (0, [("gaps", None)])
