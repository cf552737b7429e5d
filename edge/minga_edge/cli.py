"""The minga-edge command."""

import argparse
import logging
import math
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NoReturn
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from minga_core.exports import ExportError
from minga_core.tables import TableError, parse_mapping
from minga_core.times import as_datetime, parse_typed
from minga_core.wire import MAX_COUNT, Topics
from minga_edge import __version__
from minga_edge.commands import CommandError
from minga_edge.commands.calibrate import calibrate
from minga_edge.commands.check import check
from minga_edge.commands.export import export, parse_now
from minga_edge.commands.init import SENSORS, init
from minga_edge.commands.run import run
from minga_edge.config import Broker, Config, ConfigError, Machine, load_machines
from minga_edge.replay import Recording, ReplayError, replay
from minga_edge.spool import SpoolError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {_without_passwords(message)} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        arguments.command(arguments)
    except (CommandError, ConfigError, ExportError, TableError, SpoolError, ReplayError) as error:
        print(f"minga-edge: {_without_passwords(str(error))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("minga-edge: interrupted; run the same command again to carry on", file=sys.stderr)
        return 130
    return 0


def _machines(arguments: argparse.Namespace) -> list[Machine]:
    path = arguments.config.absolute()
    # Every driver's relative paths then start from the file's folder. load_machines reports a missing one.
    with suppress(OSError):
        os.chdir(path.parent)
    return load_machines(path)


def _init(arguments: argparse.Namespace) -> None:
    init(arguments.config, arguments.broker, arguments.machine, arguments.sensor)


def _check(arguments: argparse.Namespace) -> None:
    logging.basicConfig(level=logging.CRITICAL)
    check(_machines(arguments), arguments.seconds)


def _calibrate(arguments: argparse.Namespace) -> None:
    calibrate(_machines(arguments), arguments.machine, arguments.signal, arguments.tare)


def _run(arguments: argparse.Namespace) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    run(_machines(arguments))


def _export(arguments: argparse.Namespace) -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    target = arguments.target.absolute()
    now_ms = parse_now(arguments.now) if arguments.now else None
    export([machine.config for machine in _machines(arguments)], target, now_ms)


def _replay(arguments: argparse.Namespace) -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    mapping = parse_mapping(arguments.map)
    recording = Recording(
        arguments.file,
        mapping,
        arguments.timezone,
        arguments.date_order,
        arguments.decimal,
        arguments.day,
        arguments.source,
    )
    config = Config(arguments.broker, arguments.machine, arguments.spool, frame_size=arguments.frame_size)
    readings = replay(recording, config, arguments.timeout)
    print(f"The service has confirmed all {readings} readings for {config.machine}.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="minga-edge", description="Deliver a machine's readings to Minga.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"minga-edge {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def configured(
        name: str, does: str, command: Callable[[argparse.Namespace], None]
    ) -> Callable[..., object]:
        subparser = commands.add_parser(name, help=does, description=does, allow_abbrev=False)
        subparser.add_argument("config", type=Path, metavar="CONFIG.toml")
        subparser.set_defaults(command=command)
        return subparser.add_argument

    option = configured("init", "write a configuration, asking for what is not given", _init)
    option("--broker", type=_broker, metavar="URL", help="mqtt://HOST:PORT, or mqtts:// for TLS")
    option("--machine", type=_machine, metavar="COOP/MACHINE")
    option("--sensor", action="append", default=[], choices=list(SENSORS), help="repeatable")

    option = configured("check", "show live values, and name what is wrong", _check)
    option(
        "--seconds", type=_seconds, default=6, metavar="S", help="how long to read the sensors (default: 6)"
    )

    option = configured("calibrate", "set a load cell's tare and span", _calibrate)
    option("--machine", type=_machine, metavar="COOP/MACHINE", help="needed if there are several")
    option("--signal", metavar="SIGNAL", help="such as weight_kg.in; needed if there are several")
    option("--tare", action="store_true", help="set only the zero")

    configured("run", "read the sensors until stopped", _run)

    option = configured("export", "copy the waiting readings to a file for `minga import`", _export)
    option("target", type=Path, metavar="FOLDER_OR_FILE")
    option("--now", metavar="TIME", help="the time now, if this computer's clock is wrong")

    send = commands.add_parser("replay", help="send a CSV file with its own times", allow_abbrev=False)
    option = send.add_argument
    option("file", type=Path, metavar="FILE")
    option("--broker", required=True, type=_broker, metavar="URL", help="mqtt://USER:PASSWORD@HOST:PORT")
    option("--machine", required=True, type=_machine, metavar="COOP/MACHINE")
    option("--spool", required=True, type=Path, metavar="DIR", help="where readings wait to be confirmed")
    option("--map", action="append", default=[], metavar="COLUMN=SIGNAL", help="a column by name or number")
    option(
        "--timezone", type=_zone, metavar="ZONE", help="of times with no zone (default: the cooperative's)"
    )
    option("--date-order", choices=("day-first", "month-first"), help="for dates such as 01/02/2026")
    option("--decimal", choices=(",", "."), metavar="MARK", help="',' or '.', for numbers such as 1.234")
    option("--day", type=_day, metavar="DATE", help="for a file with no dates; it may have a starting time")
    option("--source", metavar="NAME", help="which machine or device, if the file has several")
    option(
        "--frame-size", type=_frame_size, default=Config.frame_size, metavar="N", help="most readings a frame"
    )
    option("--timeout", type=_seconds, metavar="S", help="give up after S seconds with no confirmation")
    send.set_defaults(command=_replay)
    return parser


def _broker(text: str) -> Broker:
    try:
        return Broker.from_url(text)
    except ConfigError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _day(text: str) -> datetime:
    with suppress(ValueError):
        if (start := as_datetime(parse_typed(text))).tzinfo is None and 2000 <= start.year < 2100:
            return start
    raise argparse.ArgumentTypeError(f"{text!r} is not a day such as 2026-05-20, or 2026-05-20T14:00")


def _machine(text: str) -> str:
    try:
        Topics(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _zone(text: str) -> ZoneInfo:
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time zone such as America/Lima") from None


def _frame_size(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MAX_COUNT):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to {MAX_COUNT}")
    return int(text)


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < (seconds := float(text)) < math.inf:
            return seconds
    raise argparse.ArgumentTypeError("must be a number of seconds above 0")


def _without_passwords(message: str) -> str:
    """Messages repeat misplaced arguments, and one of those may be the broker's URL."""
    return re.sub(r"(?i)(mqtts?:/+[^:\s]*:)(?!PASSWORD@)\S*@", r"\1***@", message)
