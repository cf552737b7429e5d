"""`minga device`."""

from typing import Annotated

import typer

from minga.cli.terminal import Data, Json, MachinePath, group, local, open_database, report, say, table
from minga.clock import now_ms
from minga.fleet import devices
from minga.fleet.machines import get_machine
from minga.ingest.devices.setup import DeviceEntry, DeviceRequest, connect_device, device_entries
from minga.ingest.formats import FORMATS
from minga.store.database import EVERYTHING

commands = group("Off-the-shelf devices that feed a machine on their own topics.")

FORMAT = typer.Option("--format", metavar="FORMAT", help=f"What the device speaks: {', '.join(FORMATS)}.")
TOPIC = typer.Option(metavar="TOPIC_FILTER", help="The device's topics, such as 'tele/mill1/#'.")
Map = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="FIELD=SIGNAL",
        help="Rename a field. After the signal may come :UNIT, :scale=N, :offset=N and :delta.",
    ),
]
Channel = Annotated[
    str | None,
    typer.Option(
        metavar="NUMBER_OR_NAME",
        help="On a meter or gateway that feeds several machines: this one's number, from 1, or its name.",
    ),
]


def sharing_lines(device: DeviceEntry) -> list[str]:
    """What to tell of a new device that feeds other machines too, or is one channel of a meter."""
    lines = []
    if device.channel:
        lines.append(f"It reads channel {device.channel}. To read another, add it again with --channel.")
    if device.shared_with:
        lines.append(f"Its topics also feed {', '.join(device.shared_with)}. Any of their logins will do.")
    return lines


@commands.command("add")
def add_device(
    path: MachinePath,
    kind: Annotated[str, FORMAT],
    topic: Annotated[str, TOPIC],
    field_map: Map = None,
    channel: Channel = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Feed a machine from a device, which signs in with the machine's username and password."""
    with open_database(data).write(EVERYTHING) as connection:
        machine = get_machine(connection, path)
        added = connect_device(
            connection, machine, DeviceRequest(kind, topic, field_map or (), channel), vetted=True
        )
    lines = (
        f"Device {added.id} feeds {path} from {added.topic}",
        f"It signs in as {machine.topics.username}, with the machine's password.",
        *sharing_lines(added),
    )
    report(as_json, added, lambda: say(*lines))


@commands.command("list")
def list_devices(path: MachinePath, data: Data = None, as_json: Json = False) -> None:
    """List a machine's devices, and the signal that each of their fields became."""
    with open_database(data).read() as connection:
        machine = get_machine(connection, path)
        entries = device_entries(connection, machine)
    rows = (
        (
            each.id,
            each.format,
            f"{each.topic}\nchannel {each.channel}" if each.channel else each.topic,
            "\n".join(each.map) or None,
            local(each.heard, machine.coop.zone),
            f"{each.clock_ahead_s / 3600:+,.2f} h" if each.clock_ahead_s else None,
            "\n".join(f"{field} → {signal}" for field, signal in each.signals.items()) or None,
        )
        for each in entries
    )
    headings = ("Id", "Format", "Topic", "Map", "Heard", "Clock", "Signals")
    report(as_json, entries, lambda: table(headings, rows))


@commands.command("remove")
def remove_device(
    path: MachinePath,
    device_id: Annotated[int, typer.Argument(metavar="ID")],
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Stop reading a device. Its readings stay."""
    with open_database(data).write(EVERYTHING) as connection:
        devices.remove_device(connection, get_machine(connection, path), device_id, now_ms())
    report(as_json, {"removed": device_id}, lambda: say(f"Removed device {device_id}."))
