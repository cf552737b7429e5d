"""`minga coop`, `minga machine` and `minga token`."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer
from sqlalchemy import Connection

from minga.accounts import tokens
from minga.cli.arguments import writing
from minga.cli.devices import FORMAT, TOPIC, Channel, Map, sharing_lines
from minga.cli.terminal import (
    CoopId,
    Data,
    Json,
    MachinePath,
    group,
    local,
    open_database,
    report,
    say,
    table,
)
from minga.clock import moment, now_ms
from minga.derivation.changes import follow_settings
from minga.design.loader import find_source
from minga.errors import InputError
from minga.fleet import cooperatives, devices, machines
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.ingest.devices.setup import DeviceRequest, connect_device
from minga.store.database import EVERYTHING

coop_commands = group("Cooperatives.")
machine_commands = group("Machines and their passwords.")
token_commands = group("API tokens.")

Name = Annotated[str | None, typer.Option(help="The name that people see.")]
ZONE = typer.Option(metavar="ZONE", help="Such as America/Lima.")
ALTITUDE = typer.Option(help="Above sea level. Motors give less in thin air.")
MODEL = typer.Option(metavar="MODEL_OR_FILE", help="A built-in model (see: minga models) or a machine file.")


@dataclass(frozen=True)
class CoopEntry:
    coop: str
    name: str
    timezone: str
    altitude_m: float
    language: str


@dataclass(frozen=True)
class MachineEntry:
    machine: str
    name: str
    model: str
    topic: str
    username: str


@dataclass(frozen=True)
class Credentials(MachineEntry):
    password: str


def _coop_entry(coop: Cooperative) -> CoopEntry:
    return CoopEntry(coop.slug, coop.name, coop.timezone, coop.altitude_m, coop.language)


def _machine_entry(connection: Connection, machine: Machine) -> MachineEntry:
    """The topic of a machine with devices is the first one's."""
    name, topics = machine.title(machine.coop.language), machine.topics
    topic = next((device.topic for device in devices.list_devices(connection, machine)), topics.telemetry)
    return MachineEntry(machine.path, name, machine.listable.design.id, topic, topics.username)


def _report_credentials(machine: MachineEntry, password: str, as_json: bool, *remarks: str) -> None:
    entry = Credentials(**vars(machine), password=password)
    lines = (
        f"{entry.machine} ({entry.model})",
        f"  topic     {entry.topic}",
        f"  username  {entry.username}",
        f"  password  {entry.password}",
        "Note the password: it is not shown again.",
        *remarks,
    )
    report(as_json, entry, lambda: say(*lines))


@coop_commands.command("add")
def add_coop(
    coop: CoopId,
    timezone: Annotated[str, ZONE],
    altitude_m: Annotated[float, ALTITUDE] = 0,
    language: Annotated[str, typer.Option(help="es or en.")] = "es",
    name: Name = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Add a cooperative."""
    with open_database(data).write(EVERYTHING) as connection:
        added = cooperatives.add_cooperative(connection, coop, timezone, altitude_m, language, name)
    report(
        as_json,
        _coop_entry(added),
        lambda: say(f"Added {coop}. Next: minga machine add {coop}/NAME --model MODEL"),
    )


@coop_commands.command("set")
def set_coop(
    coop: CoopId,
    timezone: Annotated[str | None, ZONE] = None,
    altitude_m: Annotated[float | None, ALTITUDE] = None,
    language: Annotated[str | None, typer.Option(help="es or en.")] = None,
    name: Name = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Change a cooperative."""
    given: dict[str, Any] = {
        "timezone": timezone,
        "altitude_m": altitude_m,
        "language": language,
        "name": name,
    }
    with writing(data, coop) as connection:
        found = cooperatives.get_cooperative(connection, coop)
        changed = Cooperative(
            **vars(found) | {key: value for key, value in given.items() if value is not None}
        )
        cooperatives.save_cooperative(connection, changed)
        if changed.altitude_m != found.altitude_m:
            for machine in machines.list_machines(connection, changed):
                follow_settings(connection, machine)
    report(as_json, _coop_entry(changed), lambda: say(f"Changed {coop}."))


@coop_commands.command("list")
def list_coops(data: Data = None, as_json: Json = False) -> None:
    """List the cooperatives."""
    with open_database(data).read() as connection:
        entries = [_coop_entry(coop) for coop in cooperatives.list_cooperatives(connection)]
    headings = ("Id", "Name", "Time zone", "Altitude, m", "Language")
    report(as_json, entries, lambda: table(headings, (list(vars(entry).values()) for entry in entries)))


@machine_commands.command("add")
def add_machine(
    path: MachinePath,
    model: Annotated[str, MODEL],
    name: Name = None,
    kind: Annotated[str | None, FORMAT] = None,
    topic: Annotated[str | None, TOPIC] = None,
    field_map: Map = None,
    channel: Channel = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Add a machine, and print its MQTT credentials. A device needs --format and --topic."""
    if (kind is None) != (topic is None) or ((field_map or channel) and kind is None):
        raise InputError(N_("For a device give both options, as in: --format tasmota --topic 'tele/mill1/#'"))
    coop, slug = machines.split_path(path)
    source, remarks = find_source(model), list[str]()
    with open_database(data).write([coop] if kind is None else EVERYTHING) as connection:
        added, password = machines.add_machine(
            connection, cooperatives.get_cooperative(connection, coop), slug, source, name
        )
        if kind is not None and topic is not None:
            device_request = DeviceRequest(kind, topic, field_map or (), channel)
            remarks = sharing_lines(connect_device(connection, added, device_request, vetted=True))
        entry = _machine_entry(connection, added)
    _report_credentials(entry, password, as_json, *remarks)


@machine_commands.command("set")
def set_machine(
    path: MachinePath,
    model: Annotated[str | None, MODEL] = None,
    name: Name = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Change a machine's name or design. Its history is compared again with a new design."""
    with writing(data, path) as connection:
        found = machines.get_machine(connection, path)
        changed = replace(
            found, name=name or found.name, source=find_source(model) if model else found.source
        )
        machines.save_machine(connection, changed)
        if model:
            follow_settings(connection, changed)
        entry = _machine_entry(connection, changed)
    report(as_json, entry, lambda: say(f"Changed {path}."))


@machine_commands.command("password")
def renew_password(path: MachinePath, data: Data = None, as_json: Json = False) -> None:
    """Give a machine a new password. The old one stops working."""
    with writing(data, path) as connection:
        machine = machines.get_machine(connection, path)
        password = machines.renew_password(connection, machine)
        entry = _machine_entry(connection, machine)
    _report_credentials(entry, password, as_json)


@machine_commands.command("list")
def list_machines(
    coop: Annotated[str | None, typer.Argument(metavar="[COOP]")] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List the machines."""
    with open_database(data).read() as connection:
        within = cooperatives.get_cooperative(connection, coop) if coop else None
        entries = [
            _machine_entry(connection, machine) for machine in machines.list_machines(connection, within)
        ]
    headings = ("Machine", "Name", "Model", "Topic", "Username")
    report(as_json, entries, lambda: table(headings, (list(vars(entry).values()) for entry in entries)))


@token_commands.command("add")
def add_token(
    coop: CoopId,
    role: Annotated[str, typer.Option(help="admin, technician or operator.")] = "operator",
    name: Annotated[str, typer.Option(help="Who or what uses it.")] = "API",
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Make a token that sees one cooperative."""
    with writing(data, coop) as connection:
        token = tokens.add_token(
            connection, cooperatives.get_cooperative(connection, coop), role, name, now_ms()
        )
    report(as_json, {"coop": coop, "role": role, "name": name, "token": token}, lambda: say(token))


@token_commands.command("list")
def list_tokens(coop: CoopId, data: Data = None, as_json: Json = False) -> None:
    """List a cooperative's tokens, without their secrets."""
    with open_database(data).read() as connection:
        found = cooperatives.get_cooperative(connection, coop)
        listed = tokens.list_tokens(connection, found)
    entries = [{"id": t.id, "name": t.name, "role": t.role, "created": moment(t.created_ms)} for t in listed]
    rows = ((t.id, t.name, t.role, local(moment(t.created_ms), found.zone)) for t in listed)
    report(as_json, entries, lambda: table(("Id", "Name", "Role", "Created"), rows))


@token_commands.command("revoke")
def revoke_token(
    coop: CoopId,
    token_id: Annotated[int, typer.Argument(metavar="ID")],
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Stop a token working."""
    with writing(data, coop) as connection:
        tokens.revoke_token(connection, cooperatives.get_cooperative(connection, coop), token_id, now_ms())
    report(as_json, {"revoked": token_id}, lambda: say(f"Revoked token {token_id}."))
