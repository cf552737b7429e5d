"""What a longer history or a longer file must not make the log do."""

import re

import pytest

from minga.store import slices
from tests.site import START_MS
from tests.statements import statements_to

YEAR_S = 365 * 86_400


def test_batches_years_apart_are_listed_without_the_work_between_them(site, api, grader, monkeypatch):
    for _ in range(3):
        grader.send(600, every=10, current_a=4.4, rpm=994)
        grader.send(600, every=10, current_a=0, rpm=0)
        grader.wait(YEAR_S - 1200)
    site.now_ms = grader.next_ms
    for year in (2026, 2028):
        day = f"{year}-05-{28 if year == 2026 else 27}"
        api.book(grader, start=f"{day}T08:50", end=f"{day}T09:20")
    read, between = [], slices.between
    monkeypatch.setattr(slices, "between", lambda *a: read.extend(found := between(*a)) or found)
    listed = api.get("/batches", first="2026-01-01", last="2028-12-31")
    assert [batch["hours"] for batch in listed] == [pytest.approx(1 / 6)] * 2
    assert {(piece.start_ms - START_MS) // 1000 // YEAR_S for piece in read} == {0, 2}


def test_an_import_asks_no_more_of_the_database_for_ten_times_the_rows(site, api, grader):
    def asked(name, rows):
        batches = "".join(f"2026-05-20;{name} {n // 2};Pampa;{n + 1}\n" for n in range(rows))
        codes = "".join(f"{name} {n};{name}-{n}\n" for n in range(rows))
        with statements_to(site.database) as statements:
            assert api.load("batches", "Fecha;Socio;Parcela;Entrada\n" + batches)["added"] == rows
            members = api.load("members", "Nombre;Código\n" + codes)
        assert (members["added"], members["updated"]) == (rows // 2, rows // 2)
        return sum(bool(re.search("members|lots|batches", each)) for each in statements)

    assert asked("Rosa", 10) == asked("Juan", 100)
    owners = {lot["code"]: lot["member_id"] for lot in api.get("/lots")}
    batches = api.get("/batches", limit=200)
    assert len(owners) == 55
    assert all(owners[batch["lot"]] == batch["member_id"] for batch in batches)
    assert all(int(b["member"].split()[1]) == (int(b["input_kg"]) - 1) // 2 for b in batches)


def test_equal_rows_are_kept_apart_across_commits(api, grader):
    content = "Fecha;Socio;Parcela;Entrada\n" + "2026-05-20;Rosa;Pampa;46\n" * 401
    assert [api.load("batches", content)["added"] for _ in range(2)] == [401, 0]
    assert (len(api.get("/members")), len(api.get("/lots"))) == (1, 1)


def test_the_limit_on_rows_does_not_count_the_header(api, monkeypatch):
    monkeypatch.setattr("minga.production.columns.MAX_ROWS", 2)
    assert api.load("members", "Socios de Tinta\nNombre\nRosa\nJuan\n")["added"] == 2
    assert "over 2 rows" in api.load("members", "Nombre\nRosa\nJuan\nAna\n", 422)["detail"]
