"""Envelopes, batches and arrays, in the shapes that each vendor documents."""

import json

import pytest

from tests.ingest.devices import Fed, connect, mill, reasons, recorded, utc_ms, values

METER = {"current": 7, "voltage": 220, "power": 1200}
MAIN = {"current_a": 7, "voltage_v": 220, "power_w": 1200}
RADIO = {"rxInfo": [{"gatewayId": "01", "rssi": -90, "time": "2026-05-29T14:00:00Z", "channel": 3}]}
RADIO |= {"txInfo": {"frequency": 915200000}, "adr": True, "dr": 5, "fCnt": 10, "fPort": 1, "data": "qg=="}
CHIRPSTACK = {"deduplicationId": "3ac7", "deviceInfo": {"deviceName": "Molino"}} | RADIO

SHAPES = [
    *(({key: METER}, MAIN) for key in ("object", "values", "data", "decoded_payload", "params", "kuchen")),
    (CHIRPSTACK | {"object": METER}, MAIN),
    ({"devEUI": "02", "objectJSON": json.dumps(METER)} | RADIO, MAIN),
    ({"payload": json.dumps(METER)}, MAIN),
    ({"uplink_message": {"decoded_payload": METER}}, MAIN),
    ({"state": {"reported": METER, "desired": {"current": 1}}}, MAIN | {"state.desired.current": 1}),
    ({"Device A": [{"values": METER}]}, MAIN),
    ({"ENERGY": {"Current": 7, "Voltage": 220, "Power": 1200}}, MAIN),
    ({"grid": {"voltage": 220}, "drive": {"current": 7, "power": 1200}}, MAIN),
    ({"out": {"current": {"value": 7000, "unit": "mA"}}}, {"current_a": 7}),
    ({"list": [{"name": name, "value": value} for name, value in METER.items()]}, MAIN),
    ([{"variable": name, "value": value} for name, value in METER.items()], MAIN),
    ({"box": METER | {"temperature": 40, "humidity": 60}}, MAIN | {"temperature_c": 40, "box.humidity": 60}),
    (
        {"linkquality": 90, "power_outage_memory": "restore", "energy": 12.04} | METER,
        MAIN | {"energy_wh": 12040},
    ),
    # Second motors, phases and other things stay apart.
    ({"object": METER | {"blower": {"current": 2}}}, MAIN | {"current_a.blower": 2}),
    ({"object": {"blower": {"current": 2}}}, {"current_a.blower": 2}),
    ({"meter": METER, "fan": {"current": 2}}, MAIN | {"current_a.fan": 2}),
    (
        {"current": 7, "tamiz": {"current": 2, "power": 90}},
        {"current_a": 7, "current_a.tamiz": 2, "power_w.tamiz": 90},
    ),
    ({"left": {"current": 7}, "right": {"current": 2}}, {"current_a.left": 7, "current_a.right": 2}),
    ({"object": {"l1": {"current": 7}, "l2": {"current": 6}}}, {"current_a": 7, "current_a.l2": 6}),
    (
        {
            "all": [
                {"phase": "A", "ts": 1780063200, "current": 7},
                {"phase": "B", "ts": 1780063201, "current": 6},
            ]
        },
        {"current_a": 7, "current_a.l2": 6},
    ),
    ({"object": {"l2": {"current": 6}}}, {"current_a.l2": 6}),
    ({"object": {"battery": {"voltage": 3.6}}}, {"object.battery.voltage": 3.6}),
    ({"current": 7, "oil": {"temperature": 60}}, {"current_a": 7, "temperature_c.oil": 60}),
    ({"temperature": {"current": 20}}, {"temperature.current": 20}),
]


def test_an_envelope_gives_the_main_signals_and_a_second_motor_stays_apart(site):
    for message, expected in SHAPES:
        device = Fed(site, "json")
        device.send("up", message)
        assert (device.values, device.reasons) == (expected, []), message


def test_minga_s_own_topic_takes_an_envelope_too(grader):
    grader.publish({"ts": grader.site.now_ms - 5000, "values": {"current_a": 7, "rpm": {"motor": 1740}}})
    assert values(grader) == {"current_a": 7, "rpm.motor": 1740}


def test_two_senders_behind_one_gateway_never_mix_and_the_machines_own_name_wins(site):
    device = Fed(site, "json")
    for name, amps in [("uno", 1), ("dos", 2), ("dos", 2.5)]:
        device.send("up", {name: {"current": amps}}, after_s=1000)
    assert device.values == {"current_a": 1, "current_a.dos": 2.5}
    assert ["“dos” is kept apart" in reason for reason in device.reasons] == [True]
    for name, amps in [(device.machine.installed.slug, 7), ("uno", 1.5)]:
        device.send("up", {name: {"current": amps}}, after_s=1)
    assert device.values == {"current_a": 7, "current_a.uno": 1.5, "current_a.dos": 2.5}


def test_a_wrapped_current_does_not_displace_another_devices(site):
    plug = Fed(site, "tasmota")
    plug.send("SENSOR", {"ENERGY": {"Current": 7}})
    Fed(site, "json", machine=plug.machine).send("up", {"tamiz": {"current": 2}}, after_s=1)
    assert plug.values == {"current_a": 7, "current_a.tamiz": 2}


@pytest.mark.parametrize("rule", ["current_a.object=current_a:scale=2", "object.current=current_a:scale=2"])
def test_a_map_written_for_the_wrapped_name_still_holds(site, rule):
    device = Fed(site, "json", rule)
    device.send("up", {"object": {"current": 3.5}})
    assert device.values == {"current_a": 7}


def test_a_chirpstack_uplink_that_is_not_decoded_asks_for_a_codec(site):
    device = Fed(site, "json")
    device.send("event/status", {"deduplicationId": "1", "deviceInfo": {}, "margin": 6})
    assert "codec" in device.send("event/up", CHIRPSTACK).refusal
    assert (device.values, device.status().rejected) == ({}, 1)


def test_a_thingsboard_gateways_batch_is_one_reading_for_each_time(site):
    machine, site.now_ms = mill(site), utc_ms(2026, 12, 1, 14, 0, 5)
    connect(machine, "json", "v1/gateway/telemetry")
    site.deliver(*recorded("thingsboard-gateway.mqtt")[0])
    status = machine.status()
    assert (status.readings, list(status.signals), status.run_hours) == (61, ["current_a"], 1)


def test_a_batch_of_any_shape_is_one_reading_for_each_time(site):
    times = [site.now_ms - 1000 * ago for ago in range(599, -1, -1)]
    for batch in [
        {"gateway": "g1", "data": {"samples": [{"time": at, "current": 7, "voltage": 220} for at in times]}},
        [{"ts": at, "values": {"current": 7, "voltage": 220}} for at in times],
        {name: [{"ts": at, "value": METER[name]} for at in times] for name in ("current", "voltage")},
        {"log": [{"ts": at, "name": n, "value": METER[n]} for at in times for n in ("current", "voltage")]},
        {"log": [{"meta": {"ts": at}, "current": 7, "voltage": 220} for at in times]},
        {"log": {str(at): {"current": 7, "voltage": 220} for at in times}},
        {name: [[at, METER[name]] for at in times] for name in ("current", "voltage")},
        {"ts": times, "current": [7] * 600, "voltage": [220] * 600},
    ]:
        device = Fed(site, "json")
        device.send("up", batch)
        assert (device.status().readings, device.values) == (600, {"current_a": 7, "voltage_v": 220})


def test_a_tasmota_total_with_its_tariffs_counts_once(site):
    machine, site.now_ms = mill(site), utc_ms(2026, 12, 1, 13)
    connect(machine, "tasmota", "tele/tt/#")
    for message in recorded("tasmota-tariff-array.mqtt"):
        site.deliver(*message)
        site.now_ms += 300_000
    assert (machine.status().energy_kwh, machine.status().run_hours) == (pytest.approx(1.2), 1)
    assert reasons(machine) == []


@pytest.mark.parametrize(
    ("others", "totals", "kwh"),
    [
        pytest.param(
            {"Today": 0.1, "Power": 9}, [[3.11, 0.056, 0], [3.61, 0.556, 0]], 0.5, id="tariffs set late"
        ),
        pytest.param(
            {"Today": 1, "Power": [9, 9, 9]}, [[50, 20, 30], [53, 21, 32]], 3, id="three phases, tariffs"
        ),
        pytest.param(
            {"Today": [1, 1, 1], "Power": [9, 9, 9]}, [[50, 20, 30], [52, 21, 31]], 4, id="by phase"
        ),
        pytest.param({"Power": [9, 9, 9]}, [[49, 20, 30], [52, 21, 31]], 5, id="phases that come to add up"),
        pytest.param({"Power": [9, 9]}, [[5, 5], [6, 9]], 1, id="two channels"),
    ],
)
def test_an_array_of_totals_is_tariffs_phases_or_channels(site, others, totals, kwh):
    meter = Fed(site, "tasmota")
    for total in totals:
        meter.send("SENSOR", {"ENERGY": {"Total": total} | others}, after_s=36_000)
    assert meter.status().energy_kwh == pytest.approx(kwh)
