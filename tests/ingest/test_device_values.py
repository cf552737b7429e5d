import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from minga.ingest.formats import FORMATS
from minga.ingest.formats.naming import guess
from minga.store import derived, slices
from tests.ingest.devices import EXAMPLES, Fed, uplink


@pytest.mark.parametrize(
    ("name", "signal", "scale"),
    [
        ("Current", "current_a", 1),
        ("current_mA", "current_a", 0.001),
        ("motor_current", "current_a", 1),
        ("pzem004t_voltage", "voltage_v", 1),
        ("phase_a_current", "current_a", 1),
        ("current_l2", "current_a.l2", 1),
        ("power_l1", "power_w.l1", 1),
        ("blower_current", "current_a.blower", 1),
        ("activePower", "power_w", 1),
        ("total_energy_kWh", "energy_wh", 1000),
        ("motor_speed", "rpm.motor", 1),
        ("drum_rpm", "rpm.drum", 1),
        ("weight_g", "weight_kg", 0.001),
        ("temp2", "temperature_c.2", 1),
        ("energy", "energy", 1),
        ("total_current", "total_current", 1),
        ("apparent_power", "apparent_power", 1),
        ("power_factor", "power_factor", 1),
        ("wind_speed", "wind_speed", 1),
        ("belt_speed", "belt_speed", 1),
        ("current_temperature", "current_temperature", 1),
        ("1st", "other.1st", 1),
        ("WiFi Signal", "", 1),
    ],
)
def test_a_name_is_taken_for_a_signal_only_where_it_is_plain(name, signal, scale):
    assert guess(name, None, frozenset()) == (signal, (scale, 0))


def test_a_stated_unit_that_does_not_fit_stops_the_guess(site):
    device = Fed(site, "senml")
    device.send("pack", [{"n": "speed", "u": "m/s", "v": 2}, {"n": "rpm", "u": "Hz", "v": 16}])
    assert device.values == {"speed": 2, "other.rpm": 16}


def test_two_fields_never_share_a_guessed_signal(site):
    device = Fed(site, "esphome")
    for name, amps in [("ct1_current", "4.4"), ("pzem_current", "0.2"), ("ct1_current", "4.5")]:
        device.send(f"sensor/{name}/state", amps, after_s=1)
    assert device.values == {"current_a": 4.5, "pzem_current": 0.2}


def test_a_map_scales_shifts_converts_ignores_and_finds_the_time(site):
    rules = ("ch[1].i=current_a:mA", "raw=weight_kg:scale=0,01:offset=-2:lb", "volts=ignore", "meta.at=time")
    device = Fed(site, "json", *rules)
    message = {"ch": [{"i": 9}, {"i": 4400}], "raw": 1200, "volts": 3, "current": 1}
    device.send("data", message | {"meta": {"at": site.now_ms - 7000}})
    assert device.values == {"current_a": 4.4, "weight_kg": 4.5359237, "ch.0.i": 9, "current": 1}
    assert device.last_ms == site.now_ms - 7000


@pytest.mark.parametrize("rule", ["current_a=current_a.blower", "Current=current_a.blower"])
def test_a_plug_on_the_blower_says_nothing_of_the_main_motor(site, rule):
    main = Fed(site, "shelly", model="peanut-peeler")
    blower = Fed(site, "tasmota", rule, machine=main.machine)
    main.send("status/switch:0", {"apower": 0, "current": 0})
    blower.send("SENSOR", {"ENERGY": {"Total": 1.5, "Power": 380, "Current": 4.1}}, after_s=1)
    blown = {"current_a.blower": 4.1, "power_w.blower": 380, "energy_wh.blower": 1500}
    assert (main.values, main.status().running) == ({"power_w": 0, "current_a": 0} | blown, False)


@pytest.mark.parametrize(
    ("rule", "counts", "cycles"),
    [
        pytest.param("C1=cycles", [5200, 5210, 0, 4, 9], 19, id="restart"),
        pytest.param("C1=cycles", [4294967290, 4294967295, 3], 8, id="32 bits"),
        pytest.param("COUNTER.C1=cycles:delta", [10, 10, 0, 7], 27, id="deltas"),
        pytest.param("c1=cycles:scale=0.5", [100, 120], 10, id="two pulses a stroke"),
    ],
)
def test_a_mapped_counter_counts_each_cycle_once_though_every_message_comes_twice(site, rule, counts, cycles):
    press = Fed(site, "tasmota", rule)
    for count in counts:
        message = {"Time": site.now_ms // 1000, "COUNTER": {"C1": count}}
        press.send("SENSOR", message)
        press.send("SENSOR", message, after_s=300)
    assert (press.status().cycles, press.status().rejected) == (cycles, 0)


def test_a_float32_total_loses_no_more_than_its_last_digit(site):
    press = Fed(site, "esphome")
    # 2^24 to 2^24 + 7, as a 32-bit float rounds them
    for total in (16777216, 16777216, 16777218, 16777220, 16777220, 16777220, 16777222, 16777224):
        press.send("sensor/strokes/state", f"{total}.00", after_s=10)
    assert press.status().cycles == pytest.approx(7, abs=1)


def test_the_totals_of_a_3em_that_arrive_one_by_one_book_only_what_was_used(site):
    meter = Fed(site, "shelly", root="shellies/shellyem3-AB12")
    for used in (0, 10):
        for line, total in enumerate((3000, 2500, 4100)):
            meter.send(f"emeter/{line}/total", str(total + used), after_s=1)
    assert meter.status().energy_kwh == pytest.approx(0.030)


def notify(plug, after_s, **status):
    params = {"ts": plug.site.now_ms / 1000 + after_s, "switch:0": status}
    plug.send("events/rpc", {"method": "NotifyStatus", "params": params}, after_s)


def test_what_a_shelly_leaves_out_of_a_notification_is_unchanged(site):
    plug = Fed(site, "shelly")
    notify(plug, 0, apower=360, current=4.4)
    for minute in range(1, 31):
        notify(plug, 60, aenergy={"total": 6 * minute})
    notify(plug, 60, apower=0)
    notify(plug, 60, aenergy={"total": 186})
    assert (plug.status().run_hours * 60, plug.status().running) == (pytest.approx(31), False)


def test_a_shelly_that_has_been_away_is_not_taken_to_be_as_it_was(site):
    plug = Fed(site, "shelly")
    notify(plug, 0, apower=360)
    plug.send("online", "true", after_s=30)
    notify(plug, 30, aenergy={"total": 6})
    assert plug.status().signals["power_w"].time < plug.status().last_seen


def test_a_change_that_a_shelly_tells_on_both_topics_is_one_reading(site):
    plug = Fed(site, "shelly")
    for watts in (360, 380):
        notify(plug, 10, apower=watts)
        plug.send("status/switch:0", {"id": 0, "apower": watts}, after_s=0.05)
    assert plug.status().readings == 2


def test_an_uplink_heard_twice_counts_once_but_a_frame_counter_may_start_again(site):
    doser = Fed(site, "ttn", model="pea-sheller")
    for time, counter in [("14:15:00", {}), ("14:15:02", {}), ("14:16:00", {"f_cnt": 1}), ("16:00:00", {})]:
        doser.send("up", uplink({"dose": 250}, f"2026-05-28T{time}Z", **counter))
    assert doser.status().doses.count == 3


def test_a_numbered_message_with_no_time_counts_once(site):
    device = Fed(site, "json", "batch_kg=total_kg:delta")
    for seq in (41, 41, 42):
        device.send("data", {"boot": "b7", "seq": seq, "batch_kg": 25.0}, after_s=1)
    assert device.values == {"total_kg": 50}


def test_a_dose_that_is_told_again_on_connecting_is_not_another_dose(site):
    doser = Fed(site, "esphome", model="pea-sheller")
    dose = ("sensor/dose/state", "250")
    for message in (dose, ("status", "online"), dose, dose):
        doser.send(*message, after_s=3)
    assert doser.status().doses.count == 2


@pytest.mark.parametrize(
    "nothing", ["nan", "NaN", "None", "null", "unavailable", "UNKNOWN", "-inf", "", " \n"]
)
def test_no_value_in_any_spelling_is_neither_a_zero_nor_a_refusal(site, nothing):
    device = Fed(site, "esphome")
    device.send("sensor/current/state", "7")
    device.send("sensor/current/state", nothing, after_s=1)
    device.send("sensor/current/state", "7.3", after_s=1)
    assert (device.status().readings, device.values, device.reasons) == (2, {"current_a": 7.3}, [])


def test_a_load_cell_at_its_limit_gives_no_weight(site):
    scale = Fed(site, "json", "raw=weight_kg:scale=0.0001")
    for raw in (301200, 301180, 8388607):
        scale.send("data", {"raw": raw}, after_s=1)
    tasmota = Fed(site, "tasmota")
    tasmota.send("SENSOR", {"HX711": {"Weight": 412.7, "AbsRaw": 8388607}})
    assert (scale.values, tasmota.values) == ({"weight_kg": 30.118}, {})
    assert "at its limit" in scale.reasons[0] and "at its limit" in tasmota.reasons[0]


@pytest.mark.parametrize(("restarts", "booked", "doubtful"), [(False, 40, 0), (True, 0, 40)])
def test_a_load_that_vanishes_as_the_scale_restarts_is_flagged_and_not_booked(
    site, restarts, booked, doubtful
):
    machine = site.add(text='extends = "maize-grader"\n[records]\ndetect = "loads"')
    scale = Fed(site, "tasmota", machine=machine)
    for step, kg in enumerate([0] * 4 + [40] * 4 + [0] * 10):
        if restarts and step == 8:
            scale.send("INFO1", {"Info1": {"Module": "Generic"}}, after_s=1)
        scale.send("SENSOR", {"HX711": {"Weight": kg}}, after_s=10)
    with site.database.read() as connection:
        (load,) = slices.between(connection, machine.installed.id, 0, site.now_ms)
    assert (sum(load.amounts.values()), load.doubtful_kg) == (booked, doubtful)
    assert any("its zero" in reason for reason in scale.reasons) == restarts


@pytest.mark.parametrize(
    ("kind", "suffix", "payload", "reason"),
    [
        ("tasmota", "SENSOR", b'{"ENERGY": {"Current": 4', "not JSON"),
        ("tasmota", "SENSOR", b"[1]", "not a JSON object"),
        ("shelly", "relay/0/power", b"\xff\xfe\x01", "not a number"),
        ("esphome", "sensor/speed/state", b"-25536", "impossible"),
        ("senml", "pack", b'{"n": "rpm", "v": 1}', "JSON array"),
        ("senml", "pack", b'[{"n": "rpm", "v": 1, "enc_": 1}]', "must be understood"),
        ("senml", "pack", b'[{"bver": 11, "n": "rpm", "v": 1}]', "version 11"),
        ("influx", "lines", b"rpm 994", "not line protocol"),
        ("ttn", "up", uplink(None).encode(), "payload formatter"),
        ("json", "data", b"[1, 2]", "JSON object"),
    ],
)
def test_an_unusable_message_is_refused_with_its_cause(site, kind, suffix, payload, reason):
    device = Fed(site, kind)
    device.send(suffix, payload)
    assert (device.status().rejected, reason in device.reasons[0]) == (1, True)


def test_no_damage_to_a_message_is_a_fault_in_minga(site):
    devices = {kind: Fed(site, kind) for kind in FORMATS}
    messages = [(kind, *message) for kind, _, each, _ in EXAMPLES.values() for message in each]
    inserts = [b"", b"\xff", b"\\ud800", b"1e999", b"-", b"[", b'"', b"null", b"9" * 30, b"\n", b"{}"]

    @settings(max_examples=150)
    @given(st.sampled_from(messages), st.floats(0, 1), st.integers(0, 6), st.sampled_from(inserts))
    def check(message, where, cut, insert):
        kind, topic, payload = message
        at = int(where * len(payload))
        damaged = payload[:at].encode() + insert + payload[at + cut :].encode()
        assert "could not process" not in (devices[kind].send(topic, damaged, after_s=1).refusal or "")

    check()


def test_a_machine_takes_no_more_than_256_signals_but_always_the_known_ones(site):
    device = Fed(site, "json")
    for batch in range(3):
        device.send("data", json.dumps({f"x{batch}y{n}": n for n in range(100)}), after_s=1)
    device.machine.publish({"one_more": 1, "rpm": 994, "x0y0": 5})
    with site.database.read() as connection:
        held = derived.load_state(connection, device.machine.installed.id).held
    assert (len(held), held["rpm"][1], held["x0y0"][1]) == (257, 994, 5)
    assert "256 signals" in device.reasons[0] and "one_more" in device.reasons[0]
