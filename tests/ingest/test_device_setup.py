from itertools import product

import pytest
from paho.mqtt.client import topic_matches_sub

from minga.errors import InputError
from minga.fleet.devices import overlap
from minga.ingest.devices.routing import Routes
from tests.ingest.devices import Fed


def add(site, machine, topic, *more):
    return site.command("device", "add", machine.path, "--format", "json", "--topic", topic, *more)


def test_two_filters_overlap_exactly_when_some_topic_matches_both():
    def paths(levels, lengths):
        return ["/".join(each) for length in lengths for each in product(levels, repeat=length)]

    filters = paths("ab+", (1, 2)) + [f"{each}/#" for each in paths("ab+", (1, 2))]
    matching = {f: {t for t in paths("ab", (1, 2, 3)) if topic_matches_sub(f, t)} for f in filters}
    for one, other in product(filters, repeat=2):
        assert overlap(one, other) == bool(matching[one] & matching[other]), (one, other)


@pytest.mark.parametrize(
    ("topic", "rule", "cause"),
    [
        *((topic, "a=b", "cannot begin") for topic in ("#", "+/mill/#", "minga/#", "minga", "$SYS/#")),
        *((topic, "a=b", "not an MQTT topic") for topic in ("", "tele/#/x", "tele/mill+", "a\0b", "x" * 201)),
        ("t", "C1", "not FIELD=SIGNAL"),
        ("t", "C1=7up", "not FIELD=SIGNAL"),
        ("t", "i=current", "Write current_a"),
        ("t", "i=current_a:kg", "not a unit of current_a"),
        ("t", "i=current_a:scale=0", "scale=NUMBER"),
    ],
)
def test_a_wrong_topic_or_map_is_named_and_adds_no_machine(site, topic, rule, cause):
    device = ("--format", "json", "--topic", topic, "--map", rule)
    with pytest.raises(InputError, match=cause):
        site.command("machine", "add", "tinta/mill", "--model", "maize-grader", *device)
    assert site.command("machine", "list") == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [(("--format", "tasmota"), "both options"), (("--format", "zigbee", "--topic", "z"), "tasmota, shelly")],
)
def test_a_device_needs_a_topic_and_a_known_format(site, options, cause):
    with pytest.raises(InputError, match=cause):
        site.command("machine", "add", "tinta/mill", "--model", "maize-grader", *options)


def test_a_topic_is_one_cooperatives_until_its_device_is_removed(site, grader):
    first, stranger = add(site, grader, "tele/mill/#"), site.add(coop=site.add_coop("other"))
    with pytest.raises(InputError, match=f"already feeds {grader.path}"):
        add(site, site.add(), "tele/+/SENSOR")
    with pytest.raises(InputError, match="another cooperative") as refusal:
        add(site, stranger, "tele/#")
    assert "tinta" not in str(refusal.value) and "mill" not in str(refusal.value)
    site.command("device", "remove", grader.path, first["id"])
    add(site, stranger, "tele/#")
    site.deliver("tele/mill/data", {"rpm": 994})
    assert (grader.status().readings, stranger.status().readings) == (0, 1)


@pytest.mark.parametrize(("stated", "run_s"), [("", 900), ('max_gap = "60 s"', 0)])
def test_a_slow_device_widens_the_gap_unless_the_file_states_one(site, stated, run_s):
    plug = Fed(site, "tasmota", machine=site.add(text=f'extends = "maize-grader"\n{stated}'))
    for _ in range(4):
        plug.send("SENSOR", {"ENERGY": {"Current": 4.4}}, after_s=300)
    assert plug.status().run_hours * 3600 == run_s
    site.command("device", "remove", plug.machine.path, plug.id)
    site.command("rebuild")
    assert plug.status().run_hours * 3600 == run_s


def test_a_device_that_was_never_heard_leaves_no_trace(site, grader):
    site.command("device", "remove", grader.path, Fed(site, "ttn", machine=grader).id)
    grader.send(60, rpm=[994] * 30 + [0] * 30)
    grader.send(30, current_a=[0] * 10 + [4.4] * 20)
    assert grader.status().usual_silence_s == 60


def test_the_api_adds_lists_and_removes_a_device_for_its_own_technicians(site, grader):
    url, new = f"/api/v1/machines/{grader.path}/devices", {"format": "tasmota", "topic": "tele/press/#"}
    api = site.api("technician")
    added = api.post(url, json=new | {"map": ["C1=cycles"]})
    site.deliver("tele/press/SENSOR", {"COUNTER": {"C1": 5}})
    assert (added.status_code, api.get(url).json()[0]["signals"]) == (201, {"COUNTER.C1": "cycles"})
    one = f"{url}/{added.json()['id']}"
    for client, code in ((site.api("operator"), 403), (site.api(coop=site.add_coop("other")), 404)):
        answers = client.get(url), client.post(url, json=new), client.delete(one)
        assert [answer.status_code for answer in answers] == [code] * 3
    assert api.post(url, json=new | {"topic": "other/press/#"}).status_code == 409
    assert api.delete(one.replace(grader.path, site.add().path)).status_code == 404
    assert (api.delete(one).status_code, api.delete(one).status_code, api.get(url).json()) == (204, 404, [])


def test_on_a_shared_broker_a_cooperative_can_claim_only_topics_under_its_own_id(site, grader):
    site.pipeline.routes = Routes(shared=True)
    api, url = site.api(), f"/api/v1/machines/{grader.path}/devices"
    codes = [
        api.post(url, json={"format": "json", "topic": topic}).status_code
        for topic in ("tele/#", "tintas/#", "tinta/mill/#")
    ]
    assert codes == [422, 422, 201]
