import csv
import io

import openpyxl
import pytest

from tests.site import START_S
from tests.web.pages import Pages


def rows(answer):
    assert answer.status_code == 200, answer.text
    return list(csv.reader(io.StringIO(answer.content.decode("utf-8-sig"))))


@pytest.mark.parametrize(("name", "language"), [("r.csv", "en"), ("r.csv", "es"), ("r.xlsx", "es")])
def test_exported_readings_import_as_they_were(site, grader, tmp_path, name, language):
    grader.send(every=0.25, rpm=[994, float("nan"), 990.5, 0], current_a=[4.412, 4.5, float("nan"), 0.01])
    site.command("machine", "export", grader.path, "readings", tmp_path / name, "--language", language)
    copy = site.add()
    site.command("import", copy.path, tmp_path / name)
    assert copy.comparable() == grader.comparable()


def test_runs_doses_alerts_and_parts_are_tables_in_the_cooperatives_time(site):
    machine = site.add(text='extends = "pea-sheller"\n[belts.roller-belt]\nspare = "=Z63"')
    machine.send(900, current_a=4.6, rpm=79.5)
    machine.send(900, current_a=4.4, rpm=0)
    machine.send(current_a=[0], rpm=0, dose_g=251.5)
    api = site.api("operator")

    def table(name, **params):
        return rows(api.get(f"/api/v1/machines/{machine.path}/exports/{name}.csv", params=params))[1:]

    assert table("runs") == [["2026-05-28 09:00:00", "2026-05-28 09:30:00", "0.5", "", ""]]
    assert table("doses") == [["2026-05-28 09:30:00", "251.5", "250"]]
    assert [(row[2], row[5]) for row in table("alerts")] == [("belt-broken", "'=Z63")]
    assert table("alerts", start=START_S + 1000) == []
    assert len(table("parts")) == len(machine.status().parts)


def test_too_many_rows_are_refused_with_the_remedy(site, grader, monkeypatch):
    monkeypatch.setattr("minga.fleet.exports.MAX_ROWS", 10)
    grader.send(11, rpm=994)
    answer = site.api().get(f"/api/v1/machines/{grader.path}/exports/readings.xlsx")
    assert (answer.status_code, "shorter period" in answer.text) == (422, True)


def test_a_page_saves_the_readings_of_its_range(site, grader):
    grader.send(60, rpm=994)
    address = f"/machines/{grader.path}/export?table=readings&end={(START_S + 10) * 1000}"
    book = openpyxl.load_workbook(io.BytesIO(Pages(site).visitor("operator").get(address).content))
    assert [row[1] for row in book.active.values] == ["rpm", *[994] * 10]
