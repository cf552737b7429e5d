import pytest

from minga.ingest.formats import FORMATS
from tests.web.pages import words


@pytest.fixture
def address(grader):
    return f"/settings/machines/{grader.path}/devices"


def test_a_plug_set_up_as_the_page_says_is_heard(pages, site, grader, address):
    technician = pages.visitor("technician")
    technician.submit(f"/settings/machines/{grader.path}/connect/password")
    shown = words(technician.submit(address, format="tasmota", map="C1=cycles\n"))
    full_topic = shown.partition("FullTopic ")[2].partition(";")[0]
    assert "MqttUser tinta.m1;" in shown and "PASSWORD" not in shown
    site.deliver(full_topic.replace("%prefix%", "tele") + "SENSOR", {"COUNTER": {"C1": 5}})
    assert "COUNTER.C1 → cycles" in technician.read(address)
    assert "Tasmota" not in words(technician.submit(f"{address}/1/remove")).partition("Add a device")[0]


def test_every_kind_of_device_has_its_instructions(pages, address):
    technician = pages.visitor("technician")
    for kind in FORMATS:
        technician.submit(address, format=kind, topic="v3/a@ttn/devices/d/up" if kind == "ttn" else "")
    assert technician.read(address).count("tinta.m1") == len(FORMATS)


@pytest.mark.parametrize(
    ("field", "text", "cause"), [("topic", "#", "cannot begin"), ("map", "C1", "FIELD=")]
)
def test_a_mistake_is_shown_beside_its_field(pages, address, field, text, cause):
    response = pages.visitor("technician").submit(address, format="json", **{field: text})
    assert response.status_code == 422
    assert cause in response.text.partition(f'id="{field}-help"')[2].partition("</div>")[0]


def test_the_machine_page_says_what_the_agent_reports(pages, site, grader):
    report = {"dropped": 12_000, "clock_set": False, "sensors_failing": ["<b>pzem</b>: no reply"]}
    site.deliver(grader.topics.status, {"online": True, "stream": "s1"} | report)
    shown = pages.visitor("operator").read(f"/machines/{grader.path}")
    assert all(part in shown for part in ("lost: 12,000", "does not know the time", "<b>pzem</b>: no reply"))


def test_a_second_machine_takes_its_channel_of_a_meter_on_the_page(pages, site, address):
    technician, press = pages.visitor("technician"), site.add()
    technician.submit(address, format="shelly", topic="pro/#")
    second = f"/settings/machines/{press.path}/devices"
    shown = words(technician.submit(second, format="shelly", topic="pro/#", channel="3"))
    assert "Channel of the meter 3 Also feeds tinta/m1" in shown
    site.deliver("pro/status/switch:2", {"apower": 500})
    assert press.status().signals["power_w"].value == 500
