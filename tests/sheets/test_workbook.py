"""Cells as spreadsheet programs write them, and workbooks that are small only until they are unpacked."""

import zipfile
from datetime import date, datetime, time, timedelta

import pytest

from minga.errors import InputError
from minga.sheets import xml_parts
from minga.sheets.reading import open_table
from minga_core.tables import TableError
from tests.sheets.workbooks import raw_workbook, workbook

DATED = '<cellStyleXfs><xf numFmtId="9"/></cellStyleXfs><cellXfs><xf/><xf numFmtId="14"/></cellXfs>'
ONE = "<row><c><v>1</v></c></row>"


@pytest.fixture
def rows(tmp_path):
    def rows(content):
        (path := tmp_path / "book.xlsx").write_bytes(content)
        return list(open_table(path).rows())

    return rows


def test_a_cell_is_read_as_what_its_format_makes_of_it(rows):
    cells = [
        (date(2026, 5, 28), None, "2026-05-28"),
        (datetime.fromisoformat("2026-05-28 00:00"), None, "2026-05-28 00:00:00"),
        (datetime.fromisoformat("2026-05-28 14:05:07.25"), None, "2026-05-28 14:05:07.250000"),
        (46170.5, "[$-280A]dd/mm/yyyy;@", "2026-05-28 12:00:00"),
        (time(8, 30), None, "08:30:00"),
        (timedelta(hours=26, minutes=5), None, "26:05:00"),
        (0.182, "0.0%", "18.2%"),
        (18.2, '0.0"%"', "18.2"),
        (12, '0 "días";[Red]-0', "12"),
        (12.5, "[$S/-280A]\\ #,##0.00", "12.5"),
        (0.1 + 0.2, "0.00E+00", "0.3"),
        (1e30, "dd/mm/yy", "#NUM!"),
        (None, None, ""),
        (True, None, "True"),
    ]
    formats = {f"{chr(65 + index)}1": cell[1] for index, cell in enumerate(cells) if cell[1]}
    assert rows(workbook([[cell[0] for cell in cells]], formats)) == [(1, [cell[2] for cell in cells])]


def test_texts_may_be_shared_inline_in_runs_or_the_result_of_a_formula(rows):
    texts = "<si><t/></si><si><r><t>Ma</t></r><r><rPr><b/></rPr><t>íz</t></r><rPh><t>mais</t></rPh></si>"
    sheet = (
        '<x:row r="3"><x:c r="B3" t="s"><x:v>1</x:v></x:c>'
        '<x:c t="inlineStr"><x:is><x:t>a &amp; b</x:t></x:is></x:c>'
        '<x:c t="str"><x:f>B3</x:f><x:v>Maíz</x:v></x:c><x:c t="s"><x:v>0</x:v></x:c>'
        '<x:c r="XFD3" s="1"/></x:row>'
        '<x:row/><x:row><x:c t="e"><x:v>#N/A</x:v></x:c></x:row>'
    )
    assert rows(raw_workbook(sheet, texts)) == [(3, ["", "Maíz", "a & b", "Maíz"]), (5, ["#N/A"])]


def test_an_old_macs_workbook_counts_days_from_1904(rows):
    sheet = '<row><c s="1"><v>44708</v></c></row>'
    content = raw_workbook(sheet, styles=DATED, settings='<workbookPr date1904="1"/>')
    assert rows(content) == [(1, ["2026-05-28"])]


def test_a_value_beyond_the_last_column_is_not_lost_in_silence(rows):
    assert len(rows(raw_workbook('<row><c r="SR1"><v>1</v></c></row>'))[0][1]) == 512
    with pytest.raises(TableError, match="line 1: the row has over 512 columns"):
        rows(raw_workbook('<row><c r="SS1"><v>1</v></c></row>'))


REFUSED = {
    "cut short": (lambda: workbook([[1]])[:2000], "damaged"),
    "an entity": (lambda: raw_workbook('<!DOCTYPE w [<!ENTITY a "b">]><worksheet/>'), "damaged"),
    "a text that is not there": (lambda: raw_workbook('<row><c t="s"><v>7</v></c></row>'), "damaged"),
    "bzip2": (lambda: raw_workbook(ONE, method=zipfile.ZIP_BZIP2), "damaged"),
    "nesting": (lambda: raw_workbook("<a>" * 100 + "</a>" * 100 + ONE), "damaged"),
    "shared texts": (lambda: raw_workbook(ONE, " " * 10_000_000), "too large"),
    "one tag": (lambda: raw_workbook(f'<a b="{"c" * 1_200_000}"/>{ONE}'), "too large"),
    "one value": (lambda: raw_workbook(f"<a>{'c' * 1_200_000}</a>{ONE}"), "too large"),
    "names of tags": (lambda: raw_workbook("".join(f"<a{n}/>" for n in range(3000))), "too large"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_damaged_or_oversized_workbook_is_refused(rows, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=f"book.xlsx is .*{cause}"):
        rows(content())


@pytest.mark.parametrize(
    "sheet", [ONE * 4000, '<row><c t="s"><v>0</v></c></row>' * 30], ids=["cells", "texts"]
)
def test_the_unpacked_size_counts_a_shared_text_each_time_that_it_is_used(rows, monkeypatch, sheet):
    monkeypatch.setattr(xml_parts, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(InputError, match="too large once unpacked"):
        rows(raw_workbook(sheet, f"<si><t>{'a' * 4000}</t></si>"))
