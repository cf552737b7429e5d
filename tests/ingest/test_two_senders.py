"""Two senders that give one machine the same signal are never interleaved."""

import json
import threading

import pytest

from minga.ingest.messages import Message
from tests.ingest.devices import connect, reasons, values
from tests.site import START_S

HOUR = 3600


def publish(site, messages, login=None):
    """Send (topic, payload) pairs as history, and wait for the last."""
    site.start()
    done = threading.Semaphore(0)
    for topic, payload in messages:
        body = payload if isinstance(payload, str) else json.dumps(payload)
        site.pipeline.submit(
            Message(topic, body.encode(), site.now_ms, lambda _: done.release(), sender=login)
        )
    assert all(done.acquire(timeout=60) for _ in messages)


def watts(second):
    """The machine runs from the first hour to the third."""
    return 480 if HOUR <= second < 3 * HOUR else 0


def used_wh(second):
    return 480 * min(max(second - HOUR, 0), 2 * HOUR) / HOUR


def tasmota(name, second, power, wh=0):
    return f"tele/{name}/SENSOR", {"Time": START_S + second, "ENERGY": {"Power": power, "Total": wh / 1000}}


def totals(machine):
    status = machine.status()
    return round(status.run_hours, 2), status.starts, round(status.energy_kwh, 2)


def problems(machine):
    return [(problem.kind, problem.blinds) for problem in machine.status().data_problems]


SHAPES = {
    "chirpstack": ("json", lambda n, t, w: (
        f"gw/device/{len(n)}/event/up", {"time": t, "deviceInfo": {"deviceName": n}, "object": {"power": w}},
    )),
    "zigbee": ("json", lambda n, t, w: (f"gw/{n}", {"last_seen": t * 1000, "linkquality": 80, "power": w})),
    "one topic": ("json", lambda n, t, w: ("gw/up", {"time": t, "device": n, "power": w})),
    "a batch": ("json", lambda n, t, w: ("gw/up", {"node": n, "data": [{"ts": t, "power": w}]})),
    "tasmota": ("tasmota", lambda n, t, w: (f"gw/{n}/SENSOR", {"Time": t, "ENERGY": {"Power": w}})),
    "shelly": ("shelly", lambda n, t, w: (
        f"gw/{n}/events/rpc",
        {"method": "NotifyStatus", "params": {"ts": t, "pm1:0": {"apower": w, "current": w / 110}}},
    )),
    "line protocol": ("influx", lambda n, t, w: ("gw/up", f"meter,device={n} power={w} {t}")),
    "senml": ("senml", lambda n, t, w: ("gw/up", [{"bn": f"{n}:", "n": "power", "t": t, "v": w}])),
}  # fmt: skip


def beside_a_fridge(shape, name, seconds):
    return [
        message
        for second in seconds
        for message in (
            shape(name, START_S + second, watts(second)),
            shape("fridge", START_S + second + 100, 500),
        )
    ]


@pytest.mark.parametrize("case", SHAPES)
def test_of_two_senders_under_one_filter_the_first_is_kept_and_the_guess_is_shown(site, grader, case):
    kind, shape = SHAPES[case]
    connect(grader, kind, "gw/#")
    publish(site, beside_a_fridge(shape, "plug", range(0, 4 * HOUR, 300)))
    assert (totals(grader), problems(grader)) == ((2, 1, 0.96), [("two-senders", True)])
    text = grader.status().data_problems[0].text
    assert text.index("plug") < text.index("fridge") < text.index("gw/#") and "fridge" in reasons(grader)[0]


def test_the_sender_named_like_the_machine_is_kept_even_while_it_is_quiet(site, grader):
    _, shape = SHAPES["zigbee"]
    connect(grader, "json", "gw/#")
    publish(site, [shape("fridge", START_S - 200, 0), *beside_a_fridge(shape, "M1", range(0, 4 * HOUR, 300))])
    assert (totals(grader), problems(grader)) == ((2, 1, 0.96), [("two-senders", False)])
    publish(
        site, [shape(name, START_S + t, 500) for t in (5 * HOUR, 7 * HOUR) for name in ("fridge", "pump")]
    )
    assert (totals(grader), problems(grader)) == ((2, 1, 0.96), [("two-senders", True)])


def test_choosing_a_channel_as_the_remedy_says_ends_the_problem(site, grader):
    _, shape = SHAPES["chirpstack"]
    device = connect(grader, "json", "gw/#")
    publish(site, beside_a_fridge(shape, "plug", [0]))
    assert problems(grader) == [("two-senders", True)]
    site.command("device", "remove", grader.path, device["id"])
    connect(grader, "json", "gw/#", "--channel", "fridge")
    publish(site, beside_a_fridge(shape, "plug", [300, 600]))
    assert (values(grader), problems(grader)) == ({"power_w": 500}, [])


def test_an_old_plug_left_on_is_kept_apart_even_when_it_speaks_first_after_a_power_cut(site, grader):
    _, idle = (connect(grader, "tasmota", f"tele/{name}/#") for name in ("new", "old"))
    pairs = [
        (tasmota("new", t, watts(t), 5000 + used_wh(t)), tasmota("old", t + 100, 0, 700))
        for t in (*range(0, 4 * HOUR, 300), 9 * HOUR)
    ]
    publish(
        site, [each for pair in pairs[:-1] for each in pair] + [tasmota("old", 8 * HOUR, 0, 700), *pairs[-1]]
    )
    assert (totals(grader), problems(grader)) == ((2, 1, 0.96), [("two-senders", True)])
    assert grader.status().readings == len(pairs)
    site.command("device", "remove", grader.path, idle["id"])
    assert problems(grader) == []


@pytest.mark.parametrize(
    ("filters", "overlap_s"),
    [(["tele/#"], 0), (["tele/m1/#", "tele/new/#"], 0), (["tele/m1/#", "tele/new/#"], 900)],
)
def test_a_replacement_takes_over_in_mid_run_without_the_old_counter(site, grader, filters, overlap_s):
    for each in filters:
        connect(grader, "tasmota", each)
    name = "old" if len(filters) == 1 else "m1"
    old = [tasmota(name, t, watts(t), 5000 + used_wh(t)) for t in range(0, 2 * HOUR, 300)]
    new = [tasmota("new", t, watts(t), 5100 + used_wh(t)) for t in range(2 * HOUR - overlap_s, 4 * HOUR, 300)]
    publish(site, sorted(old + new, key=lambda each: each[1]["Time"]))
    hours, starts, kwh = totals(grader)
    assert (hours, starts, problems(grader), grader.status().readings) == (2, 1, [], 48)
    assert 0.92 <= kwh <= 0.96  # no counter saw the five minutes between the two


def test_a_sender_that_was_only_quiet_gets_its_place_back(site, grader):
    connect(grader, "tasmota", "tele/#")
    turns = [("plug", 0, 1), ("fridge", 2 * HOUR, 90), ("plug", 3 * HOUR, 2), ("fridge", 6 * HOUR, 90)]
    publish(site, [tasmota(*turn) for turn in turns])
    assert (values(grader)["power_w"], problems(grader)) == (2, [("two-senders", True)])


def test_a_second_envelope_is_a_problem_too(site, grader):
    connect(grader, "json", "gw/up")
    publish(site, [("gw/up", {"Device A": {"power": 480}}), ("gw/up", {"Device B": {"power": 90}})])
    assert (values(grader)["power_w"], problems(grader)) == (480, [("two-senders", True)])


def test_one_sender_with_several_topics_or_message_ids_is_no_problem(site):
    for kind, filters, messages in [
        ("esphome", ["a/#"], [("a/sensor/current/state", "4"), ("a/sensor/power/state", "480")]),
        ("shelly", ["b/#"], [("b/relay/0/energy", "6"), ("b/relay/0/power", "480")]),
        ("json", ["c/#"], [("c/x", {"power": 4}), ("c/x/state", {"power": 5}), ("c/x/power", "480")]),
        ("json", ["d/#"], [("d/up", {"id": "f1", "power": 400}), ("d/up", {"id": "f2", "power": 480})]),
        ("json", ["e/#"], [("e/scale", {"weight": 4}), ("e/meter", {"power": 480})]),
        ("tasmota", ["tele/f/#", "stat/f/#"], [
            ("tele/f/SENSOR", {"ENERGY": {"Power": 400}}), ("stat/f/STATUS8", {"ENERGY": {"Power": 480}}),
        ]),
    ]:  # fmt: skip
        machine = site.add()
        for each in filters:
            connect(machine, kind, each)
        publish(site, messages)
        assert (values(machine)["power_w"], reasons(machine), problems(machine)) == (480, [], []), filters


def test_a_value_repeated_for_a_shelly_never_beats_one_reported_at_the_same_instant(site):
    machines = site.add(), site.add()
    for machine in machines:
        connect(machine, "shelly", "pro/#")
    changes = [
        {"ts": START_S + t, f"em1:{line}": {"current": watts(t) / 110, "act_power": watts(t)}}
        for t in range(0, 4 * HOUR, 300)
        for line in (0, 1)
    ]
    publish(site, [("pro/events/rpc", {"method": "NotifyStatus", "params": each}) for each in changes])
    assert [(totals(each), problems(each)) for each in machines] == [((2, 1, 0.96), [])] * 2


def test_a_machine_starved_by_its_meters_login_says_so_until_the_login_is_changed(site):
    first, second = site.add(), site.add()
    device, _ = (connect(each, "shelly", "pro/#") for each in (first, second))
    reports = [("pro/status/em1:1", {"current": amps}) for amps in range(1, 6)]
    publish(site, reports[:1], login=first.path)
    site.command("device", "remove", first.path, device["id"])
    site.now_ms += 10_000
    publish(site, reports[1:4], login=first.path)
    assert problems(second) == [("refused-messages", True)]
    assert "tinta.m1" in second.status().data_problems[0].text
    site.now_ms += 10_000
    publish(site, reports[4:], login=second.path)
    assert (values(second), problems(second)) == ({"current_a": 5}, [])


@pytest.mark.parametrize("options", [[], ["--map", "last_seen=time"]])
def test_zigbee2mqtts_last_seen_dates_a_reading(site, grader, options):
    connect(grader, "json", "zigbee2mqtt/plug", *options)
    for seen in ("2026-05-28T14:00:00.000Z", "2026-05-28T09:01:00-05:00", (START_S + 120) * 1000):
        site.deliver("zigbee2mqtt/plug", {"last_seen": seen, "power": 480})
    status = grader.status()
    assert (status.first_seen.timestamp(), status.last_seen.timestamp()) == (START_S, START_S + 120)
    assert (status.readings, values(grader)) == (3, {"power_w": 480})
