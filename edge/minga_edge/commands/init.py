"""minga-edge init: a first configuration file."""

import getpass
import json
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from minga_core.wire import Topics
from minga_edge.commands import CommandError, ask
from minga_edge.config import Broker


def _meter(profile: str, remark: str) -> str:
    return (
        f'type = "modbus"\nprofile = "{profile}"\n'
        'port = "/dev/ttyUSB0"  # a name from /dev/serial/by-id/ stays the same across boots\n'
        f"address = 1\n# off_when_silent = true  # if the machine's switch also cuts the {remark}'s power\n"
    )


SENSORS = {
    **{profile: _meter(profile, "meter") for profile in ("pzem-004t", "sdm120", "sdm630")},
    **{profile: _meter(profile, "drive") for profile in ("delta-vfd-b", "invt-gd10")},
    "pulse": 'type = "pulse"\npin = 17  # GPIO 17 is pin 11 of the header\n'
    'signal = "rpm"\npulses_per_turn = 1\n',
    "hx711": 'type = "hx711"  # then run `minga-edge calibrate`\n'
    'signal = "weight_kg"\n# dose_target_g = 250  # on the hopper of a doser\n',
    "ads1115": 'type = "ads1115"\nchannel = "0-1"\n'
    "amps_per_volt = 50  # a clamp marked 50A/1V\nmains_hz = 60\n",
    "scale": 'type = "scale"\nport = "/dev/ttyUSB1"\nbaud = 9600\n'
    'signal = "weight_kg"\n# protocol = "mt-sics"\n',
    "lines": 'type = "lines"\nport = "/dev/ttyACM0"\nbaud = 9600\n'
    '# map = { peso = "weight_kg" }\n# scale = { peso = 0.001 }\n',
}


def init(path: Path, broker: Broker | None, machine: str | None, sensors: Sequence[str]) -> None:
    """Asks for what it was not given."""
    if path.exists():
        raise CommandError(f"{path} exists, and is left as it is; edit it, or give another name")
    try:
        broker = broker or Broker.from_url(ask("The service's address, such as mqtt://192.168.1.10: "))
    except ValueError as error:
        raise CommandError(f"the address {error}") from None
    machine = machine or ask("The machine, such as tinta/grader-1: ")
    try:
        username = Topics(machine).username
    except ValueError as error:
        raise CommandError(str(error)) from None
    if broker.password is None:
        question = "The password that `minga machine add` printed: "
        broker = replace(broker, password=getpass.getpass(question) if sys.stdin.isatty() else ask(question))
    if not f"{broker.username}{broker.password}".isprintable():
        raise CommandError("the username or password has an invisible character; type it again")
    sensors = sensors or ask(f"Its sensors, from {', '.join(SENSORS)}: ").lower().replace(",", " ").split()
    if not sensors or not SENSORS.keys() >= set(sensors):
        raise CommandError(f"choose one or more sensors from {', '.join(SENSORS)}")
    lines = [
        "# Relative paths start from this file's folder. It holds a password, so keep it private.",
        f'broker = "{"mqtts" if broker.tls else "mqtt"}://{broker}"',
        *(['# ca_file = "ca.pem"  # for a private certificate'] if broker.tls else []),
        'spool = "spool"',
        "# trust_clock = true  # if this computer has a battery-backed clock, set to the right time",
        f'\n[[machine]]\nid = "{machine}"',
        *([f"username = {_quoted(broker.username)}"] if broker.username not in (None, username) else []),
        f"password = {_quoted(broker.password)}\n",
        *(f"[[machine.sensor]]\n{SENSORS[sensor]}" for sensor in sensors),
    ]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write("\n".join(lines).encode())
    except OSError as error:
        raise CommandError(f"{path}: cannot be written: {error.strerror}") from None
    print(f"Wrote {path}. Correct its ports and pins, then run: minga-edge check {path}")


def _quoted(text: str | None) -> str:
    return json.dumps((text or "").strip(), ensure_ascii=False)
