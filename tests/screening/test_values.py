"""Values that cannot be true, and meters that contradict themselves."""

import pytest
from pytest import approx

from tests.ingest.devices import Fed
from tests.screening.conftest import MILL

YEAR_S = 365 * 86_400
MINUTES = range(0, 3600, 60)


def text_of(mill):
    (problem,) = mill.status["data_problems"]
    return problem["text"]


@pytest.mark.parametrize(
    ("spike", "kind"), [(65_535, "error-code"), (48_211, "impossible"), (-9999, "error-code")]
)
def test_one_spike_adds_no_energy_and_leaves_a_note_for_a_day(mill, spike, kind):
    mill.imports("power_w", [(at, spike if at == 1800 else 1200) for at in MINUTES] + [(3600, 0)])
    assert (mill.totals, mill.problems) == (approx((1, 1.2, 1)), [(kind, "power_w")])
    assert not mill.status["data_problems"][0]["blinds"]
    mill.publishes("power_w", [(100_000, 0)])
    assert mill.problems == []


def test_locked_rotor_current_is_believed(mill):
    mill.publishes("current_a", [(at, 7 if at < 60 else 75) for at in range(80)])
    assert (mill.rules, mill.problems) == (["stall"], [])


def test_an_unplugged_probe_is_not_a_cold_machine(sender):
    mill = sender(MILL + '[rules.temperature]\nbelow = "5 °C"\nabove = "80 °C"')
    celsius = {at: 85 if at == 0 else -127 if 600 <= at < 2400 else 45 for at in MINUTES}
    mill.imports("current_a,temperature_c", [(at, 7, value) for at, value in celsius.items()])
    assert (mill.rules, mill.problems) == ([], [("error-code", "temperature_c")])
    assert "unplugged" in text_of(mill)


def test_a_machine_that_really_warms_through_85_degrees_is_believed(sender):
    mill = sender(MILL + '[rules.temperature]\nabove = "80 °C"')
    mill.publishes("current_a,temperature_c", [(at, 7, min(60 + at / 60, 85)) for at in MINUTES])
    assert (mill.rules, mill.problems) == (["temperature"], [])


@pytest.mark.parametrize("way_in", ["imports", "publishes"])
@pytest.mark.parametrize("dates_s", [[-5.7 * YEAR_S], [-20 * YEAR_S, -YEAR_S, 60 - YEAR_S], [0.5 * YEAR_S]])
def test_lone_dates_age_nothing(mill, way_in, dates_s):
    send = getattr(mill, way_in)
    send("current_a", [(at, 7) for at in MINUTES])
    send("current_a", [(at, 7) for at in dates_s])
    assert mill.rules == []
    assert max(part["life_used"] for part in mill.status["parts"]) < 0.01
    assert mill.problems == ([("lone-date", None)] if dates_s[0] < 0 else [])


def test_a_lone_date_adds_no_start_and_costs_a_slow_sender_no_period(mill):
    mill.imports("current_a", [(-6 * YEAR_S, 7), *((at, 7) for at in range(0, 3601, 300))])
    assert mill.totals == (1, None, 1)


def test_a_machine_that_really_stood_for_a_year_has_aged(mill):
    mill.publishes("current_a", [(start + at, 7) for start in (-YEAR_S, 0) for at in range(0, 600, 60)])
    assert (mill.rules, mill.problems) == (["service-due"], [])


@pytest.mark.parametrize(
    ("signal", "working", "idle", "words"),
    [
        ("current_a", 7010, 0, "look like mA"),
        ("current_a", 7010, 35, "look like mA"),
        ("current_a", 701, 0, "100 times too large"),
        ("power_w", 1_200_000, 0, "look like mW"),
    ],
)
def test_a_wrong_unit_raises_no_fault_and_is_named(mill, signal, working, idle, words):
    mill.publishes(signal, [(at, working if at < 600 else idle) for at in range(0, 900, 2)])
    status = mill.status
    assert (mill.rules, mill.problems) == ([], [("wrong-unit", signal)])
    assert words in text_of(mill)
    assert max(part["life_used"] for part in status["parts"]) < 1e-4
    assert "overload" in [rule["rule"] for rule in status["not_watched"]]
    assert status["signals"][signal]["value"] == idle
    mill.publishes(signal, [(at, working / (100 if working < 1000 else 1000)) for at in range(900, 920, 2)])
    assert mill.problems == []


def test_kilowatts_are_not_taken_for_standby(sender):
    alone, with_current = sender(), sender()
    alone.publishes("power_w", [(at, 1.2 + at % 7 / 1000) for at in MINUTES])
    with_current.publishes("power_w,current_a", [(at, 1.2, 7 + at % 7 / 100) for at in MINUTES])
    assert alone.problems == with_current.problems == [("wrong-unit", "power_w")]
    assert "kW" in text_of(alone)


def test_zero_volts_while_current_flows_is_a_voltage_that_is_not_measured(mill):
    mill.publishes("current_a,voltage_v", [(at, 0, 0) for at in range(-600, 0, 10)])
    assert mill.problems == []
    mill.publishes("current_a,voltage_v", [(at, 7, 0) for at in range(0, 3600, 10)])
    assert (mill.rules, mill.problems) == ([], [("no-voltage", "voltage_v")])
    assert "supply-voltage" in [rule["rule"] for rule in mill.status["not_watched"]]


def shelly_em(mill, watts, seconds):
    meter = Fed(mill.site, "shelly", machine=mill.rig, root="shellies/shellyem-000001")
    for _ in range(0, seconds + 1, 60):
        for index, each in enumerate(watts):
            meter.send(f"emeter/{index}/power", str(each))
            if len(watts) > 1:
                meter.send(f"emeter/{index}/current", "3.1")
            meter.send(f"emeter/{index}/total", "0.0")
        mill.site.now_ms += 60_000


def test_a_reversed_clamp_still_shows_the_work(mill):
    shelly_em(mill, [-1200], 1800)
    assert (mill.totals, mill.problems) == (approx((0.5, 0.6, 1), rel=0.01), [("reversed", "power_w")])
    assert mill.status["running"]
    assert "Turn the clamp round" in text_of(mill)


def test_one_reversed_clamp_of_three_is_named_and_its_power_is_added(mill):
    shelly_em(mill, [400, -400, 400], 600)
    assert (mill.totals, mill.problems) == (approx((1 / 6, 0.2, 1), rel=0.01), [("reversed", "power_w.l2")])


def test_a_clamp_that_is_turned_round_keeps_the_energy_so_far(mill):
    mill.publishes("power_w,energy_wh", [(at, -1200, 0) for at in MINUTES])
    mill.publishes("power_w,energy_wh", [(3600 + at, 1200, at / 3) for at in [*MINUTES, 3600]])
    assert (mill.totals, mill.problems) == (approx((2, 2.4, 1), rel=0.01), [])


def test_a_drive_that_brakes_has_no_reversed_clamp(mill):
    mill.publishes("power_w", enumerate([1200] * 60 + [-300] * 10 + [0] * 10))
    assert mill.problems == []


@pytest.mark.parametrize(("frozen", "after"), [("power", {"current": 0}), ("current", {"power": 0})])
def test_a_figure_that_freezes_when_the_machine_stops_counts_for_nothing(mill, frozen, after):
    plug = Fed(mill.site, "json", machine=mill.rig)
    for step in range(31):
        running = {"current": 7.0, "energy": 12 + 0.04 * min(step, 5), "power": 1200}
        plug.send("state", running | (after if step >= 5 else {}), after_s=120)
    assert mill.totals == approx((1 / 6, 0.2, 1))
    assert mill.problems == [("frozen", {"power": "power_w", "current": "current_a"}[frozen])]
    assert mill.status["running"] is False


def test_a_current_that_reads_nothing_does_not_stop_a_lively_power(mill):
    mill.publishes("power_w,current_a", [(at, 1200 + at % 7, 0) for at in [*MINUTES, 3600]])
    assert (mill.totals, mill.problems) == (approx((1, 1.2, 1), rel=0.01), [("reads-nothing", "current_a")])


def test_signals_that_minga_does_not_know_are_a_problem(mill):
    mill.publishes("motor_amps_x", [(at, 7) for at in MINUTES])
    assert mill.problems == [("unknown-signals", None)]


def shifts(days=2):
    """Each minute from 7:00 to 13:00, and whether it is in the work from 8:00 to 12:00."""
    return [(day * 86_400 + at, 3600 <= at < 18_000) for day in range(days) for at in range(0, 21_600, 60)]


@pytest.mark.parametrize(
    ("gone", "left", "working"), [("current_a", "voltage_v", 7), ("power_w", "current_a", 1200)]
)
def test_a_signal_that_stops_while_others_go_on_is_missed_until_it_is_given_up(
    site, mill, gone, left, working
):
    def others(rows):
        return [(at, 220 if left == "voltage_v" else 7 * on) for at, on in rows]

    mill.publishes(gone, [(at, working * on) for at, on in shifts(1)])
    mill.publishes(left, others(shifts(2)))
    assert (mill.problems, mill.status["data_problems"][0]["blinds"]) == ([("missing", gone)], True)
    assert len(mill.rules) == 1
    site.api().post(f"/api/v1/machines/{mill.path}/relearn", json={}).raise_for_status()
    mill.publishes(left, others(shifts(3)[720:]))
    assert mill.problems == []


def test_a_plug_that_is_off_at_night_beside_a_thermometer_is_not_missed(mill):
    mill.publishes("power_w", [(at, 1200 * on) for at, on in shifts(3)])
    mill.publishes("temperature_c", [(at, 20) for at in range(30, 200_000, 120)])
    assert mill.problems == []


def test_a_speed_that_keeps_its_last_value_at_rest_counts_for_nothing(mill):
    mill.publishes("current_a,rpm", [(at, 7 * on, 2600 + at % 7 * on) for at, on in shifts()[60:]])
    assert (mill.totals[0], mill.problems) == (approx(8, abs=0.05), [("frozen", "rpm")])


def test_kilowatts_with_one_decimal_are_known_by_their_runs(mill):
    mill.publishes("power_w", [(at, 1.2 * on) for at, on in shifts()])
    assert mill.problems == [("wrong-unit", "power_w")]


def test_a_negative_filler_is_no_reversed_clamp(mill):
    mill.publishes("power_w", [(at, -999 if at % 3000 == 0 else 1200 * on) for at, on in shifts()])
    assert (mill.totals, mill.problems) == (approx((8, 9.6, 2), rel=0.01), [("error-code", "power_w")])


def test_a_boots_worth_of_readings_from_years_before_ages_nothing(mill):
    mill.publishes(
        "current_a", [(at - 3 * YEAR_S, 0) for at in range(0, 300, 10)] + [(at, 7) for at in MINUTES]
    )
    assert (mill.rules, mill.problems) == ([], [("lone-date", None)])


def test_a_problem_that_comes_back_at_each_stop_is_one_alert(mill):
    rows = [(at, 7, 2600) if at % 21_600 < 7200 else (at, 0, 30_000) for at in range(0, 86_400, 60)]
    mill.publishes("current_a,rpm", rows)
    assert mill.rules == ["data-problem"]


def test_a_slow_heartbeat_at_rest_beside_a_frozen_speed_is_no_missing_meter(mill):
    work = [(at, 7 + at % 7 / 100, 2600 + at % 9) for at in range(0, 3600, 5)]
    night = [(at, 0, 2600) for at in range(3600, 40_000, 600)]
    mill.publishes("current_a,rpm", [(at, 0, 0) for at in range(-3000, 0, 600)] + work + night)
    assert (mill.rules, mill.problems) == ([], [("frozen", "rpm")])
    assert mill.totals[0] < 1.2
