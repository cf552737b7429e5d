"""Importing a file: send it, see what it would do, then follow its progress."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from typing import get_args
from urllib.parse import urlencode

from fastapi import Response
from starlette.background import BackgroundTask

from minga.errors import InputError, UnavailableError
from minga.http_limits import outages_as_refusals
from minga.i18n import N_
from minga.ingest.files.exports import import_export
from minga.ingest.files.reading import outline_of
from minga.ingest.files.tables import ImportResult, import_readings
from minga.production import uploads
from minga.production.batch_import import import_batches
from minga.production.batch_rows import ImportDefaults
from minga.production.columns import RowImportResult
from minga.production.member_import import import_members
from minga.production.trade import UNITS
from minga.production.uploads import Kind, StoredUpload
from minga.sheets.messages import FileError, in_words, translatable
from minga.sheets.reading import MAX_UPLOAD_BYTES, ReadOptions, as_file
from minga.web import column_choices
from minga.web.access import Operator, Uploader
from minga.web.batch_forms import actor_of, read_machine
from minga.web.column_choices import ColumnFields
from minga.web.forms import FieldError, Form
from minga.web.page import Page
from minga.web.routing import page_router
from minga.web.trading import render
from minga_core.exports import is_export
from minga_core.tables import DateOrder, DecimalMark, parse_mapping

router = page_router("/production/import")

OPTIONS = ("machine", "day", "unit", "date_order", "decimal", "sheet", "map", "clock", "source", "timezone")


@router.get("")
def choose(page: Operator) -> Response:
    return render(page, "production/import.html", max_bytes=MAX_UPLOAD_BYTES)


@router.post("")
def send(page: Uploader) -> Response:
    form = page.form
    with form.checking(), page.write() as connection:
        kind: Kind = form.choice("kind", get_args(Kind))
        if kind == "readings":
            page.caller.require("technician")
            read_machine(page, connection)
        if "file" not in form.uploads:
            raise FieldError("file", InputError(N_("Choose a file.")))
        file = form.uploads["file"]
        upload_id = uploads.add_upload(
            connection, page.coop, kind, file.name[-120:], file.content, page.now_ms
        )
    if form.errors:
        return choose(page)
    return page.redirect(f"/production/import/{upload_id}?{urlencode({'machine': form.raw('machine')})}")


@router.get("/{upload_id}")
def preview(page: Operator, upload_id: int) -> Response:
    with page.read() as connection:
        upload = uploads.get_upload(connection, page.coop, upload_id)
    if upload.outcome is not None or upload.is_running(page.now_ms):
        return render(page, "production/importing.html", upload=upload)
    result, refusal = None, None
    try:
        with page.turn():
            result = _run(page, upload, True, lambda share: None)
    except UnavailableError:
        raise
    except FieldError as error:
        page.form.errors[error.name] = error
    except InputError as error:
        refusal = _in_words(page, error)
    return render(
        page,
        "production/preview.html",
        upload=upload,
        result=result,
        refusal=refusal,
        options=_option_names(page.form),
        choosing=_column_fields(page, upload, result),
    )


@router.post("/{upload_id}")
def confirm(page: Operator, upload_id: int) -> Response:
    form, path = page.form, f"/production/import/{upload_id}"
    with page.read() as connection:
        upload = uploads.get_upload(connection, page.coop, upload_id)
    with form.checking():
        _read_options(page, upload)
    if form.has("preview") or form.errors:
        chosen = {name: form.raw(name) for name in _option_names(form) if form.has(name)}
        return page.redirect(f"{path}?{urlencode(chosen)}")
    response = page.redirect(path)
    with page.write() as connection:
        upload = uploads.get_upload(connection, page.coop, upload_id)
        if upload.kind == "readings":
            page.caller.require("technician")
        if upload.outcome is None and not upload.is_running(page.now_ms):
            uploads.note_progress(connection, upload, 0, page.now_ms)
            response.background = BackgroundTask(_import, page, upload)
    return response


def _option_names(form: Form) -> list[str]:
    return [*OPTIONS, *column_choices.chosen_fields(form)]


def _import(page: Page, upload: StoredUpload) -> None:
    def note(progress: float | None, outcome: str | None = None) -> None:
        with page.write() as connection:
            uploads.note_progress(connection, upload, progress, page.service.clock(), outcome)

    # If not even the outcome can be written, the page offers the file again once it has stalled.
    with suppress(UnavailableError), outages_as_refusals():
        try:
            with page.turn(), outages_as_refusals():
                result = _run(page, upload, False, note)
        except InputError as error:
            note(None, _in_words(page, error))
        else:
            note(1, _summary(page, result))


def _summary(page: Page, result: RowImportResult | ImportResult) -> str:
    rows, number = page.figures.number(result.rows), page.figures.number
    if isinstance(result, ImportResult):
        message = N_("Imported: {new} new readings from {rows} rows. Nothing was added twice.")
        counts = page.translator.gettext(message, new=number(result.readings), rows=rows)
        notes = (f"{note[:1].upper()}{note[1:]}." for note in result.notes)
        return "\n".join([counts, *notes, *(problem.text for problem in result.data_problems)])
    new = number(result.added + result.updated)
    return page.translator.gettext(
        "Imported: {new} of {rows} rows. Nothing was added twice.", new=new, rows=rows
    )


def _in_words(page: Page, error: InputError) -> str:
    return in_words(error.cause if isinstance(error, FileError) else error, page.language, hints=False)


def _column_fields(
    page: Page, upload: StoredUpload, result: RowImportResult | ImportResult | None
) -> ColumnFields | None:
    if upload.kind != "readings" or page.form.errors:
        return None
    with page.read() as connection:
        content, machine = uploads.content_of(connection, upload), read_machine(page, connection)
    with page.turn(), as_file(upload.name, content) as path:
        outline = outline_of(path, machine, _read_options(page, upload))
    read_as = result.columns if isinstance(result, ImportResult) else {}
    return column_choices.fields_for(outline, read_as, page.translator)


def _read_options(page: Page, upload: StoredUpload) -> ReadOptions:
    form = page.form
    with form.about("map"), translatable():
        mapping = parse_mapping(line for line in form.text("map", 2000, False).splitlines() if line.strip())
    choices = ReadOptions(
        mapping,
        form.choice("date_order", get_args(DateOrder)) if form.has("date_order") else None,
        form.choice("decimal", get_args(DecimalMark)) if form.has("decimal") else None,
        form.text("sheet", required=False) or None,
    )
    if upload.kind != "readings":
        return choices
    return replace(
        choices,
        mapping=mapping | column_choices.chosen_mapping(form),
        day=_start(form) if form.has("day") else None,
        source=form.text("source", 400, False) or None,
        timezone=form.text("timezone", required=False) or None,
    )


def _start(form: Form) -> datetime:
    try:
        clock = time.fromisoformat(form.text("clock", required=False) or "00:00")
    except ValueError:
        raise FieldError("clock", InputError(N_("Write a time of day such as 14:30."))) from None
    return datetime.combine(form.day("day"), clock, None)


def _run(
    page: Page, upload: StoredUpload, preview: bool, advance: Callable[[float], None]
) -> RowImportResult | ImportResult:
    form, database, language = page.form, page.service.database, page.language
    choices = _read_options(page, upload)
    with page.read() as connection:
        content = uploads.content_of(connection, upload)
        machine = read_machine(page, connection) if form.has("machine") or upload.kind == "readings" else None
    with as_file(upload.name, content) as path:
        if upload.kind == "members":
            # They are stored in one transaction, during which no progress can be written.
            return import_members(
                database, page.caller, path, choices, preview=preview, language=language, hints=False
            )
        if upload.kind == "readings" and machine and is_export(path):
            return import_export(
                database, machine, path, page.now_ms, preview=preview, language=language, on_progress=advance
            )
        if upload.kind == "readings" and machine:
            return import_readings(
                database,
                machine,
                path,
                choices,
                page.now_ms,
                preview=preview,
                language=language,
                hints=False,
                on_progress=advance,
            )
        defaults = ImportDefaults(
            machine,
            form.day("day") if form.has("day") else None,
            form.choice("unit", UNITS) if form.has("unit") else "",
        )
        return import_batches(
            database,
            actor_of(page),
            path,
            choices,
            defaults,
            page.now_ms,
            preview=preview,
            language=language,
            hints=False,
            on_progress=advance,
        )
