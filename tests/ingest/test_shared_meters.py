"""One topic whose messages hold the readings of several machines."""

import pytest

from minga.errors import InputError
from tests.ingest.devices import connect, reasons, values

FIRST, SECOND = {"current_a": 7, "power_w": 1200}, {"current_a": 3, "power_w": 500}
SUPPLY = {"voltage_v": 220}
ONE, TWO = {"current": 7, "power": 1200}, {"current": 3, "power": 500}


def rpc(**components):
    return {"method": "NotifyStatus", "params": components}


def maps(*rules):
    return [word for rule in rules for word in ("--map", rule)]


def pair(site):
    one, two = site.add(), site.add()
    return one, two, one.installed.slug, two.installed.slug


PRO_EM = rpc(**{"em1:0": {"current": 7, "act_power": 1200}, "em1:1": {"current": 3, "act_power": 500}})
PRO_3EM = {"a_current": 7, "a_act_power": 1200, "b_current": 3, "b_act_power": 500, "total_act_power": 1700}
TASMOTA = {"ENERGY": {"Total": 9.5, "Current": [7, 3], "Power": [1200, 500], "Voltage": 220}}
LETTERED = {"current_a": 7, "power_a": 1200, "current_b": 3, "power_b": 500, "power_ab": 1700, "voltage": 220}
NUMBERED = {
    "current_l1": 7,
    "power_l1": 1200,
    "current_l2": 3,
    "power_l2": 500,
    "power": 1700,
    "voltage": 220,
}
GATEWAY = {
    "Device A": [{"values": ONE}],
    "Device B": [{"values": TWO}],
    "Device C": [{"values": {"current": 1}}],
}

CASES = {
    "shelly, in the order of adding": ("shelly", "events/rpc", PRO_EM, [], [], {}),
    "shelly, by a map of fields": ("shelly", "events/rpc", PRO_EM, [], maps("em1:1.current=current_a"), {}),
    "shelly, by a map of signals": (
        "shelly", "events/rpc", PRO_EM, maps("current_a.ch2=ignore"), maps("current_a.ch2=current_a"), {},
    ),
    "shelly, a machine on each phase": ("shelly", "status/em:0", PRO_3EM, [], [], {}),
    "tasmota, whose total is of both": ("tasmota", "SENSOR", TASMOTA, [], [], SUPPLY),
    "zigbee, letters": ("json", "meter", LETTERED, [], maps("current_b=current_a"), SUPPLY),
    "zigbee, numbers": ("json", "meter", NUMBERED, ["--channel", "1"], ["--channel", "2"], SUPPLY),
    "zigbee, maps": ("json", "meter", NUMBERED, maps("power_l1=power_w"), maps("power_l2=power_w"), SUPPLY),
    "gateway, names": ("json", "up", GATEWAY, ["--channel", "Device A"], ["--channel", "device b"], {}),
    "array, numbers": ("json", "up", {"ct": [ONE, TWO]}, ["--channel", "1"], ["--channel", "2"], {}),
    "array, maps": (
        "json", "up", {"ct": [ONE, TWO]}, maps("ct.0.current=current_a"), maps("ct.1.current=current_a"), {},
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_each_machine_gets_its_own_channel_and_keeps_it_when_the_other_goes(site, case):
    kind, ending, message, *options, common = CASES[case]
    machines = site.add(), site.add()
    added = [connect(each, kind, "two/#", *more) for each, more in zip(machines, options, strict=True)]
    site.deliver(f"two/{ending}", message)
    assert [values(each) for each in machines] == [FIRST | common, SECOND | common]
    assert added[1]["shared_with"] == [machines[0].path]

    site.command("device", "remove", machines[0].path, added[0]["id"])
    site.now_ms += 10_000
    site.deliver(f"two/{ending}", message)
    assert (values(machines[1]), machines[1].status().readings) == (SECOND | common, 2)
    assert reasons(machines[0]) + reasons(machines[1]) == []


def test_a_machine_is_found_by_its_own_name_wherever_a_gateway_puts_it(site):
    for number, messages in enumerate(
        [
            lambda a, b: [
                ("up", {a: [{"ts": site.now_ms, "values": ONE}], b: [{"ts": site.now_ms, "values": TWO}]})
            ],
            lambda a, b: [("up", {a.upper(): ONE}), ("up", {b: TWO}), ("up", {"stranger": {"current": 1}})],
            lambda a, b: [
                ("up", {f"{n}_{key}": v for n, its in ((a, ONE), (b, TWO)) for key, v in its.items()})
            ],
            lambda a, b: [("up", {"device": a} | ONE), ("up", {"info": {"deviceName": b}, "object": TWO})],
            lambda a, b: [("up", {"meters": [{"name": a} | ONE, {"name": b} | TWO]})],
            lambda a, b: [(a, ONE), (b, TWO)],
        ]
    ):
        one, two, *slugs = pair(site)
        for machine in (one, two):
            connect(machine, "json", f"gw{number}/#")
        for ending, message in messages(*slugs):
            site.deliver(f"gw{number}/{ending}", message)
        assert (values(one), values(two), reasons(one), reasons(two)) == (FIRST, SECOND, [], []), number


def test_a_message_that_names_neither_machine_is_given_to_neither_and_says_what_to_do(site):
    machines = site.add(), site.add()
    for machine in machines:
        connect(machine, "json", "gw/up")
    site.deliver("gw/up", GATEWAY)
    for machine in machines:
        assert values(machine) == {} and "give as its channel" in reasons(machine)[0]


def test_a_filter_within_another_takes_its_topics_from_it(site):
    one, two = site.add(), site.add()
    connect(one, "json", "zigbee2mqtt/#")
    connect(two, "json", "zigbee2mqtt/plug2")
    for ending, message in [("plug1", ONE), ("plug2", TWO), ("bridge/info", {"config": {"power": 5}})]:
        site.deliver(f"zigbee2mqtt/{ending}", message)
    assert (values(one), values(two)) == (FIRST, SECOND)


def test_a_line_that_a_map_ignores_is_not_given_to_that_machine(site):
    one, two = site.add(), site.add()
    connect(two, "shelly", "pro/#", *maps("em1:0.current=ignore"))
    connect(one, "shelly", "pro/#", *maps("em1:1.current=ignore"))
    site.deliver("pro/events/rpc", PRO_EM)
    assert (values(one), values(two)) == (FIRST, SECOND)


def test_a_further_line_of_a_shared_meter_can_be_a_machines_second_motor(site):
    one, two = site.add(), site.add("peanut-peeler")
    connect(one, "shelly", "pro/#")
    connect(two, "shelly", "pro/#", *maps("switch:1.current=current_a", "switch:2.current=current_a.blower"))
    lines = {
        f"switch:{n}": {"current": a, "apower": w} for n, (a, w) in enumerate([(7, 1200), (3, 500), (1, 90)])
    }
    site.deliver("pro/events/rpc", rpc(**lines))
    assert (values(one), values(two)) == (FIRST, SECOND | {"current_a.blower": 1, "power_w.blower": 90})


def test_two_lines_of_a_meter_on_one_machine_stay_apart(site, grader):
    for line in (1, 0):
        connect(grader, "shelly", f"em/status/em1:{line}")
    for line, amps in ((1, 3), (0, 7)):
        site.deliver(f"em/status/em1:{line}", {"current": amps})
    assert values(grader) == {"current_a": 7, "current_a.ch2": 3}


def test_a_meter_is_not_shared_with_another_cooperative_nor_a_channel_with_another_machine(site, grader):
    new = {"format": "shelly", "topic": "two/#", "channel": "2"}
    assert site.api().post(f"/api/v1/machines/{grader.path}/devices", json=new).json()["channel"] == "2"
    for machine, kind, options, cause in [
        (site.add(coop=site.add_coop("other")), "shelly", ["--channel", "1"], "another cooperative"),
        (site.add(), "shelly", ["--channel", "2"], f"already feeds {grader.path}"),
        (site.add(), "shelly", ["--channel", "0"], "first channel is 1"),
        (site.add(), "json", [], "the format shelly"),
        (grader, "shelly", ["--channel", "1"], "already feeds"),
    ]:
        with pytest.raises(InputError, match=cause):
            connect(machine, kind, "two/#", *options)
