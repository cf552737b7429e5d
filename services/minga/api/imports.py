"""Members, batches and readings from a file, which is the request's body."""

from dataclasses import replace
from typing import Annotated

from minga.api.access import IN_TURN, TECHNICIAN, TheLanguage, TheMachine, TheService
from minga.api.files import TAKES_A_FILE, TheChoices, TheFile
from minga.api.production import ChosenMachine, TheActor
from minga.api.routing import api_router
from minga.api.values import Day, Time, day_or_time_of
from minga.ingest.files.exports import import_export
from minga.ingest.files.tables import ImportResult, import_readings
from minga.production.batch_import import import_batches
from minga.production.batch_rows import ImportDefaults
from minga.production.columns import RowImportResult
from minga.production.member_import import import_members
from minga.production.trade import Unit
from minga_core.exports import is_export

router = api_router("imports")

Turn = Annotated[None, IN_TURN]  # after the file among the parameters, so that a slow upload holds none


@router.post("/imports/members", openapi_extra=TAKES_A_FILE)
def members_from_file(
    service: TheService,
    actor: TheActor,
    language: TheLanguage,
    choices: TheChoices,
    file: TheFile,
    _turn: Turn,
    preview: bool = False,
) -> RowImportResult:
    """CSV or XLSX."""
    return import_members(service.database, actor.caller, file, choices, preview=preview, language=language)


@router.post("/imports/batches", openapi_extra=TAKES_A_FILE)
def batches_from_file(
    service: TheService,
    actor: TheActor,
    language: TheLanguage,
    machine: ChosenMachine,
    choices: TheChoices,
    file: TheFile,
    _turn: Turn,
    day: Day | None = None,
    unit: Unit | None = None,
    preview: bool = False,
) -> RowImportResult:
    """CSV or XLSX. `machine`, `day` and `unit` stand for what the file does not say."""
    defaults = ImportDefaults(machine, day, unit or "")
    return import_batches(
        service.database, actor, file, choices, defaults, service.clock(), preview=preview, language=language
    )


@router.post("/machines/{coop}/{machine}/imports", openapi_extra=TAKES_A_FILE, dependencies=[TECHNICIAN])
def readings_from_file(
    service: TheService,
    language: TheLanguage,
    the_machine: TheMachine,
    choices: TheChoices,
    file: TheFile,
    _turn: Turn,
    day: Time | None = None,
    source: str | None = None,
    timezone: str | None = None,
    preview: bool = False,
) -> ImportResult:
    """Needs the role technician. CSV, XLSX, or the file that `minga-edge export` writes.

    `day` dates a file that has no dates, `source` picks one of its machines or devices, and `timezone` is
    that of times that give none.
    """
    database, now_ms = service.database, service.clock()
    if is_export(file):
        return import_export(database, the_machine, file, now_ms, preview=preview, language=language)
    start = None if day is None else day_or_time_of(day, the_machine.coop)
    choices = replace(choices, day=start, source=source, timezone=timezone)
    return import_readings(database, the_machine, file, choices, now_ms, preview=preview, language=language)
