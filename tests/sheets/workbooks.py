"""XLSX files for tests."""

import io
import zipfile

from openpyxl import Workbook


def workbook(rows, formats=None, **further_sheets):
    book = Workbook()
    for title, content in {"Hoja1": rows, **further_sheets}.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    for cell, pattern in (formats or {}).items():
        book["Hoja1"][cell].number_format = pattern
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


_RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def raw_workbook(rows, texts="", styles="", settings="", method=zipfile.ZIP_DEFLATED):
    """One sheet, from its XML, laid out as ECMA-376 says."""

    def relations(**targets):
        links = (
            f'<Relationship Id="{k}" Type="{_RELATION}/{k}" Target="{to}"/>' for k, to in targets.items()
        )
        return f"<Relationships>{''.join(links)}</Relationships>"

    sheets = '<sheets><sheet name="Hoja1" r:id="worksheet"/></sheets>'
    parts = {
        "_rels/.rels": relations(officeDocument="xl/workbook.xml"),
        "xl/workbook.xml": f'<workbook xmlns:r="{_RELATION}">{settings}{sheets}</workbook>',
        "xl/_rels/workbook.xml.rels": relations(worksheet="/xl/s.xml", sharedStrings="t.xml", styles="f.xml"),
        "xl/s.xml": rows if "<worksheet" in rows else f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        "xl/t.xml": f"<sst>{texts}</sst>",
        "xl/f.xml": f"<styleSheet>{styles}</styleSheet>",
    }
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", method, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return saved.getvalue()
