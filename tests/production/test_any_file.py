"""Whatever a spreadsheet holds, an import gives a result or names what is wrong."""

import csv
from datetime import date

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from minga.accounts.tokens import Caller
from minga.errors import InputError
from minga.i18n import Translator
from minga.production.batch_import import import_batches
from minga.production.batch_rows import ImportDefaults
from minga.production.batches import BatchFilter
from minga.production.member_import import import_members
from minga.production.members import Actor
from minga.production.periods import Period
from minga.production.tables import table_of
from minga.sheets.reading import ReadOptions

EXAMPLES = 60
NUMBERS = ["12", "0", "-0", "-1", "12,5", "1e6", "1e-6", "1e-320", "1e308", "9" * 40]
NUMBERS += ["5%", "2 qq", "3@", "2 L", "1:30", "٣", "²"]
DAYS = ["2026-05-20", "23/05/2026", "2026-05-20 09:30", "2026-05-20T09:30+14:00", "46000", "46000.5"]
DAYS += ["1970-01-01", "2199-12-31 23:59", "0001-01-01", "9999-12-31T23:59-23:00", "30/02/2026", "1e18"]
CLOCKS = ["09:30", "23:59:59", "00:10", "24:00", "9:30 pm", "2026-05-20 10:00"]
WORDS = ["Rosa", "ROSA", "Ñusta Q.", "007", "7", "=1+1", "Total"]
WORDS += ["\u200b", "\u0301", "a\nb", "x" * 130, "{cause}"]
COLUMNS = {
    "Fecha": DAYS,
    "Cosecha": DAYS,
    "Time": CLOCKS + NUMBERS,
    "Hora de inicio": CLOCKS,
    "Hora de fin": CLOCKS,
    "Máquina": ["m1", "m2", "tinta/m2"],
    "Batch state": ["Void", "Finished"],
    "Activo": ["sí", "no"],
    **dict.fromkeys(["Minutos", "Horas", "Entrada", "Salida (qq)", "Product (L)", "Miel (%)"], NUMBERS),
    **dict.fromkeys(["Marcos", "Humedad", "Unpeeled %", "Unpeeled lb", "Batch no"], NUMBERS),
    **dict.fromkeys(["Socio", "Apellidos", "Código", "Producto", "Parcela", "Lote", "Celular"], WORDS),
}
ANY_CELL = st.sampled_from(["", *NUMBERS, *DAYS, *CLOCKS, *WORDS]) | st.text(max_size=6)


@st.composite
def tables(draw, needed):
    headings = [
        needed,
        *draw(st.lists(st.sampled_from(sorted(COLUMNS.keys() - {needed})), max_size=4, unique=True)),
    ]
    cells = st.tuples(*(st.sampled_from(COLUMNS[heading]) for heading in headings))
    rows = [headings, *map(list, draw(st.lists(cells, min_size=1, max_size=2)))]
    if draw(st.booleans()):
        at = draw(st.integers(0, len(headings)))
        draw(st.sampled_from(rows))[at : at + 1] = draw(st.lists(ANY_CELL, max_size=2))
    return rows


@pytest.mark.parametrize(("kind", "needed"), [("batches", "Salida (qq)"), ("members", "Socio")])
def test_any_table_is_imported_or_refused_in_words(site, tmp_path, kind, needed):
    machines = [site.add(model).installed for model in ("honey-extractor", "peanut-peeler")]
    actor, path, added = Actor(Caller(site.coop, "admin", "Ana")), tmp_path / "file.csv", []

    @settings(max_examples=EXAMPLES)
    @example([["Socio", "Salida", "Minutos"], ["Rosa", "12", "1e-320"]], machines[0])
    @example([["Socio", "Salida", "Entrada"], ["Rosa", "12", "1e-320"]], machines[1])
    @given(tables(needed), st.sampled_from(machines))
    def load(rows, machine):
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=";").writerows(rows)
        try:
            if kind == "members":
                result = import_members(site.database, actor.caller, path, ReadOptions())
            else:
                defaults = ImportDefaults(machine, date(2026, 5, 20))
                result = import_batches(site.database, actor, path, ReadOptions(), defaults, site.now_ms)
        except InputError as error:
            assert error.text("es") != error.text("en")
        else:
            assert result.added + result.updated + result.repeated == result.rows
            added.append(result.added)

    load()
    with site.database.read() as connection:
        ever = BatchFilter(Period(date(1971, 1, 1), date(2199, 1, 1)))
        assert len(table_of(connection, actor, kind, ever, Translator("es")).rows) == sum(added) > 0
        table_of(connection, actor, "machines", ever, Translator("es"))
