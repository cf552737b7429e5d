"""The agent's settings, and the TOML file that gives them."""

import codecs
import ssl
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from minga_core.broker import Broker as Broker
from minga_core.broker import ConfigError as ConfigError
from minga_core.wire import Topics
from minga_edge.idling import Idle
from minga_edge.options import Options
from minga_edge.sensors import Sensor, Surroundings, open_sensor

_TOP_KEYS = ("broker", "ca_file", "spool", "spool_limit_mb", "keepalive_s", "trust_clock", "machine")
_IDLE_KEYS = ("heartbeat_s", "idle_current_a", "idle_power_w", "idle_weight_kg")
_MACHINE_KEYS = ("id", "username", "password", "sensor", *_IDLE_KEYS)


@dataclass(frozen=True)
class Config:
    """How one machine's readings reach the service."""

    broker: Broker
    machine: str  # COOP/MACHINE
    spool: Path  # a folder, which several machines may share
    frame_size: int = 5000  # readings, at most
    window: int = 8  # frames sent and not yet confirmed, at most
    flush_s: float = 1.0
    keepalive_s: int = 30
    status_s: float = 30.0
    resend_s: float = 5.0  # the first wait for a confirmation
    reconnect_s: float = 0.5  # the first wait after a lost connection
    spool_limit_mb: float = 500.0
    trust_clock: bool = False  # the computer has a battery-backed clock
    idle: Idle = field(default_factory=Idle)

    def __post_init__(self) -> None:
        Topics(self.machine)


class Machine(NamedTuple):
    config: Config
    sensors: list[Sensor]


def load_machines(path: Path) -> list[Machine]:
    """Check a configuration file and make its sensors, without touching the network or any device."""
    with _within(f"{path}: "):
        top = Options(_read_toml(path), _TOP_KEYS)
        shared = Config(
            _broker(top, path.parent),
            "coop/machine",
            path.parent / top.path("spool", "/var/lib/minga-edge"),
            keepalive_s=round(top.number("keepalive_s", Config.keepalive_s, 5, 3600)),
            spool_limit_mb=top.number("spool_limit_mb", Config.spool_limit_mb, 1, 1e6),
            trust_clock=top.flag("trust_clock"),
        )
        tables, surroundings = top.tables("machine", "machine"), Surroundings(shared.spool)
        machines: list[Machine] = []
        for number, table in enumerate(tables, 1):
            with _within(f"machine {number}: " if len(tables) > 1 else "machine."):
                machine = _machine(Options(table, _MACHINE_KEYS), shared, surroundings)
                if any(other.config.machine == machine.config.machine for other in machines):
                    raise ValueError("id: is used twice; put all of a machine's sensors under one table")
                machines.append(machine)
        return machines


def _machine(given: Options, shared: Config, surroundings: Surroundings) -> Machine:
    broker = replace(
        shared.broker,
        username=given.optional_text("username") or shared.broker.username,
        password=given.optional_text("password") or shared.broker.password,
    )
    idle = Idle(
        given.number("heartbeat_s", Idle.heartbeat_s, 0, 3600),
        given.number("idle_current_a", Idle.current_a, 0, 1000),
        given.number("idle_power_w", Idle.power_w, 0, 1e6),
        given.number("idle_weight_kg", Idle.weight_kg, 0, 1000),
    )
    name = given.text("id", "tinta/grader-1")
    with _within("id: "):
        config = replace(shared, broker=broker, machine=name, idle=idle)
    tables, own = given.tables("sensor", "machine.sensor"), replace(surroundings, machine=name)
    return Machine(config, [_sensor(number, table, own) for number, table in enumerate(tables, 1)])


def _read_toml(path: Path) -> Mapping[str, object]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    encoding = "utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    # Another code page does no harm in a comment. In a value, Options refuses it.
    text = data.decode(encoding, "replace")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = 'text needs straight quotes, as in key = "text"'
        if "\u00a0" in text:
            remedy += ", and pasting has left no-break spaces in the file, so type that line again"
        raise ValueError(f"is not valid TOML: {error}; {remedy}") from None


def _broker(top: Options, folder: Path) -> Broker:
    url = top.text("broker", "mqtt://192.168.1.10:1883")
    with _within("broker: "):
        broker = Broker.from_url(url)
    if (name := top.optional_text("ca_file")) is None:
        return broker
    if not broker.tls:
        raise ValueError("ca_file: has no effect on mqtt://; change broker to mqtts://")
    try:
        ssl.create_default_context(cafile=folder / name)
    except OSError:
        raise ValueError(f"ca_file: {folder / name} is not a readable certificate in PEM form") from None
    return replace(broker, ca_file=folder / name)


def _sensor(number: int, table: Mapping[str, object], surroundings: Surroundings) -> Sensor:
    with _within(f"sensor {number}: "):
        kind = Options(table, list(table)).text("type", "csv")
        return open_sensor(kind, {key: value for key, value in table.items() if key != "type"}, surroundings)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ConfigError(f"{place}{error}") from None
