"""Tables written to files, and `minga machine export`."""

from pathlib import Path
from typing import Annotated

import typer

from minga.cli.arguments import reading
from minga.cli.terminal import Data, InLanguage, Json, MachinePath, report, say
from minga.clock import now_ms
from minga.errors import InputError
from minga.fleet.cooperatives import Cooperative
from minga.fleet.exports import ExportRequest, MachineTable, machine_sheet
from minga.fleet.machines import get_machine
from minga.i18n import N_, Language, Translator
from minga.sheets import FORMATS, Sheet, export
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.typed_times import time_given

NewFile = Annotated[Path, typer.Argument(metavar="FILE", help="Ending in .csv or .xlsx.")]
Time = Annotated[str | None, typer.Option(metavar="TIME", help="Such as 2026-05-28 or 2026-05-28T14:00.")]


def save(sheet: Sheet, file: Path, coop: Cooperative, language: Language, as_json: bool) -> None:
    """An existing file is never replaced."""
    kind = next((kind for kind in FORMATS if file.suffix.lower() == f".{kind}"), None)
    if kind is None:
        raise InputError(N_("The file's name must end in .csv or .xlsx."))
    content = export(sheet, kind, coop.zone, language).content
    try:
        with file.open("xb") as written:
            written.write(content)
    except OSError as error:
        raise InputError(N_("{file} cannot be written: {cause}."), file=file, cause=error.strerror) from None
    report(as_json, {"file": str(file)}, lambda: say(f"Wrote {file}"))


def export_machine(
    path: MachinePath,
    table: Annotated[
        MachineTable, typer.Argument(metavar="TABLE", help="readings, runs, doses, alerts or parts.")
    ],
    file: NewFile,
    start: Time = None,
    end: Time = None,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Write one of a machine's tables to a new file."""
    with reading(data, path) as connection:
        machine = get_machine(connection, path)
        reader, zone = Translator(language or machine.coop.language), machine.coop.zone
        span = time_given(start, zone) or BEFORE_ALL, time_given(end, zone) or AFTER_ALL
        sheet = machine_sheet(connection, table, ExportRequest(machine, reader, now_ms(), *span))
    save(sheet, file, machine.coop, reader.language, as_json)
