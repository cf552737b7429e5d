"""A machine's off-the-shelf devices, and what to type into each."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import Response

from minga.fleet.devices import MAX_TOPIC_LENGTH, remove_device
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.ingest.devices.field_map import MAX_RULE_LENGTH, MAX_RULES, check_spelling, parse_map
from minga.ingest.devices.setup import (
    MAX_CHANNEL_LENGTH,
    DeviceEntry,
    DeviceRequest,
    checked_channel,
    connect_device,
    device_entries,
    prefix_of,
)
from minga.ingest.formats import FORMATS
from minga.web.access import Technician
from minga.web.areas.connect import ON_THIS_COMPUTER, broker_url, held_password, settings_path
from minga.web.page import Page
from minga.web.routing import page_router

router = page_router("/settings/machines/{coop}/{machine}/devices")

# The topic that is given to a device when none is typed, after COOP/MACHINE/NAME.
_ENDINGS = {"tasmota": "/#", "shelly": "/#", "esphome": "/#", "hiveeyes": "/#"}


@dataclass(frozen=True)
class DeviceView:
    entry: DeviceEntry
    title: str
    prefix: str  # what its topics begin with
    full_topic: str  # Tasmota's form of that


def _shown(entry: DeviceEntry) -> DeviceView:
    prefix = prefix_of(entry.topic)
    levels = ["%prefix%" if level in ("tele", "+") else level for level in prefix.split("/")]
    full_topic = "/".join(levels if "%prefix%" in levels else [*levels, "%prefix%"])
    return DeviceView(entry, FORMATS[entry.format].title, prefix, f"{full_topic}/")


@router.get("")
def list_devices(page: Technician) -> Response:
    with page.read() as connection:
        machine = page.machine(connection)
        entries, password = device_entries(connection, machine), held_password(page, connection, machine)
    broker = urlsplit(broker_url(page))
    return page.render(
        "settings/devices.html",
        machine=machine,
        devices=[_shown(entry) for entry in entries],
        formats=[(kind, each.title) for kind, each in FORMATS.items()],
        host=broker.hostname,
        port=broker.port or (8883 if broker.scheme == "mqtts" else 1883),
        only_here=broker.hostname in ON_THIS_COMPUTER,
        password=password,
        shared=page.service.pipeline.routes.shared,
    )


@router.post("")
def add_device(page: Technician) -> Response:
    form, shared = page.form, page.service.pipeline.routes.shared
    with page.read() as connection:
        machine = page.machine(connection)
    with form.checking():
        kind = form.choice("format", FORMATS)
        topic = form.text("topic", MAX_TOPIC_LENGTH, required=kind == "ttn")
        rules = form.text("map", MAX_RULES * MAX_RULE_LENGTH, required=False).splitlines()
        channel = form.text("channel", MAX_CHANNEL_LENGTH, required=False)
        with form.about("channel"):
            checked_channel(channel, kind)
        with form.about("map"):
            check_spelling(parse_map(rule for rule in rules if rule.strip()))
        with page.write_shared() as connection, form.about("topic"):
            topic = topic or _new_topic(machine, kind, device_entries(connection, machine))
            device_request = DeviceRequest(kind, topic, rules, channel)
            connect_device(connection, machine, device_request, vetted=False, shared_broker=shared)
        return _back(page, machine, N_("The device is added. Now type its settings into it."))
    return list_devices(page)


@router.post("/{device_id}/remove")
def remove(page: Technician, device_id: int) -> Response:
    with page.write_shared() as connection:
        machine = page.machine(connection)
        remove_device(connection, machine, device_id, page.now_ms)
    return _back(page, machine, N_("The device is removed."))


def _new_topic(machine: Machine, kind: str, present: list[DeviceEntry]) -> str:
    taken = {entry.topic for entry in present}
    topics = (f"{machine.path}/{kind}{n}{_ENDINGS.get(kind, '')}" for n in range(1, len(taken) + 2))
    return next(topic for topic in topics if topic not in taken)


def _back(page: Page, machine: Machine, notice: str) -> Response:
    return page.redirect(f"{settings_path(machine)}/devices", notice)
