"""The options that every command takes, and its two ways of printing."""

import getpass
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated

import msgspec
import platformdirs
import typer
from sqlalchemy import URL, Connection

from minga.fleet.machines import Machine, get_machine, list_machines
from minga.i18n import Language
from minga.store.database import Database, parse_url

Data = Annotated[
    Path | None,
    typer.Option("--data", envvar="MINGA_DATA", help="The data folder. Default: this user's.", metavar="DIR"),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
InLanguage = Annotated[Language | None, typer.Option("--language", help="The language of names and alerts.")]
CoopId = Annotated[str, typer.Argument(metavar="COOP")]
MachinePath = Annotated[str, typer.Argument(metavar="COOP/MACHINE")]
AnyMachine = Annotated[str | None, typer.Argument(metavar="[COOP/MACHINE]")]


def group(description: str) -> typer.Typer:
    return typer.Typer(help=description, no_args_is_help=True, rich_markup_mode=None)


def data_folder(data: Path | None) -> Path:
    return data.expanduser() if data else platformdirs.user_data_path("minga")


def backups_folder() -> Path | None:
    chosen = os.environ.get("MINGA_BACKUPS")
    return Path(chosen).expanduser() if chosen else None


def database_url(given: str | None = None) -> URL | None:
    """None for the data folder's SQLite."""
    url = given or os.environ.get("MINGA_DATABASE")
    return parse_url(url, os.environ.get("MINGA_DATABASE_PASSWORD")) if url else None


def open_database(data: Path | None, url: str | None = None) -> Database:
    return Database(data_folder(data), database_url(url), backups_folder())


def chosen_machines(connection: Connection, path: str | None) -> list[Machine]:
    return [get_machine(connection, path)] if path else list_machines(connection)


def user_language() -> Language:
    setting = next(
        (os.environ[name] for name in ("LC_ALL", "LC_MESSAGES", "LANG") if os.environ.get(name)), ""
    )
    return "es" if setting.startswith("es") else "en"


def say(*lines: object) -> None:
    for line in lines:
        print(_printable(line), flush=True)


def report(as_json: bool, result: object, show: Callable[[], None]) -> None:
    if as_json:
        sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(result), indent=2) + b"\n")
    else:
        show()


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], empty: str = "None.") -> None:
    from rich import box  # here, as the service prints no tables
    from rich.console import Console
    from rich.table import Column, Table

    grid = Table(
        *(Column(heading, overflow="fold") for heading in headings), box=box.SIMPLE_HEAD, pad_edge=False
    )
    for row in rows:
        grid.add_row(*("–" if cell is None else _printable(cell) for cell in row))
    width = None if sys.stdout.isatty() else 160
    Console(markup=False, emoji=False, highlight=False, width=width).print(grid if grid.row_count else empty)


def local(value: datetime | None, zone: tzinfo) -> str | None:
    return None if value is None else f"{value.astimezone(zone):%Y-%m-%d %H:%M:%S}"


def figure(value: float | None, pattern: str = ",.0f") -> str | None:
    return None if value is None else format(value, pattern)


def _printable(value: object) -> str:
    """Text from devices and users must not drive the terminal."""
    return "".join(char if char.isprintable() or char in "\n\xa0" else "?" for char in str(value))


def login_name() -> str:
    """Who is recorded as having run a command."""
    try:
        return getpass.getuser().strip() or "command line"
    except (KeyError, OSError):  # a container's user may have no name
        return "command line"
