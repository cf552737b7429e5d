"""Tables out and workbooks in."""

import csv
import io
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from babel.messages.extract import extract_from_dir
from openpyxl import load_workbook

from minga.errors import InputError
from minga.sheets import Sheet, export, reading
from minga.sheets.messages import reader_catalogue
from minga_core import tables
from tests.sheets.workbooks import workbook
from tests.test_translations import fields

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@A1", " =A1", "\t=A1", "a;=A1", "a,=A1", "#N/A"]
READINGS = [
    ["Registro"],
    ["Fecha y hora", "Corriente (A)", "rpm"],
    [datetime.fromisoformat("2026-05-28 00:00:00"), 4.125, 990],
    [datetime.fromisoformat("2026-05-28 00:00:30"), "4,5", 991],
]


def test_text_stays_text_in_a_workbook():
    content = export(Sheet("a/b", ["=x"], [[text] for text in FORMULAS]), "xlsx").content
    cells = load_workbook(io.BytesIO(content)).active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=x", *FORMULAS]]


@pytest.mark.parametrize("language", ["es", "en"])
@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_of_a_csv_starts_a_formula_whichever_delimiter_opens_it(language, delimiter):
    content = export(
        Sheet("t", ["n", "x"], [[1, text] for text in FORMULAS]), "csv", language=language
    ).content
    cells = [
        cell
        for row in csv.reader(io.StringIO(content.decode("utf-8-sig")), delimiter=delimiter)
        for cell in row
    ]
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []


def test_numbers_and_times_are_the_readers():
    sheet = Sheet(
        'Campaña "1"\r\n', ["a", "b", "c"], [[Decimal("-12.50"), datetime(2026, 5, 28, 14, tzinfo=UTC), None]]
    )
    file = export(sheet, "csv", ZoneInfo("America/Lima"), "es")
    assert (file.filename, file.content) == (
        "campana-1.csv",
        b"\xef\xbb\xbfa;b;c\r\n-12,50;2026-05-28 09:00:00;\r\n",
    )


def test_readings_import_from_a_workbook_once(site, grader, tmp_path):
    file = tmp_path / "log.xlsx"
    file.write_bytes(workbook(READINGS))
    added = [
        site.command("import", grader.path, file, *flags)["readings"]
        for flags in (["--preview"], [], ["--preview"], [])
    ]
    assert added == [2, 2, 0, 0]
    (block,) = tables.read_readings(file, {}, zone=UTC, open_table=reading.open_table)
    assert list(block.columns["current_a"]) == [4.125, 4.5]
    assert grader.status().first_seen == datetime(2026, 5, 28, 5, tzinfo=UTC)


def test_a_workbook_of_several_sheets_asks_which(site, grader, tmp_path):
    file = tmp_path / "log.xlsx"
    file.write_bytes(workbook([["Notas"]], Mayo=READINGS))
    with pytest.raises(InputError, match="Hoja1, Mayo"):
        site.command("import", grader.path, file)
    assert site.command("import", grader.path, file, "--sheet", "mayo")["readings"] == 2


def test_an_oversized_upload_is_refused(site):
    response = site.api().post("/api/v1/imports/members", content=bytes(reading.MAX_UPLOAD_BYTES + 1))
    assert "too much to send" in response.json()["detail"]


def test_every_message_of_the_reader_has_its_spanish():
    found = extract_from_dir(
        Path(tables.__file__).parent, keywords=dict.fromkeys(("Message", "Hint", "TableError"))
    )
    expected = {message: fields(message) for _, _, message, *_ in found}
    assert {english: fields(spanish) for english, spanish in reader_catalogue("es").items()} == expected
