"""Hours from rows that each cover a long time, in which the machine may not have run throughout."""

from itertools import permutations

import pytest

from tests.importing.files import Importer, at, table

WORKING_KW = 0.48  # the maize grader gives 270 W, and loses about 210 W more


@pytest.fixture
def grader(site, client):
    return Importer(site, client, model="maize-grader")


def troubles(machine):
    status = machine.status()
    return status["data_problems"] + [each for each in status["alerts"] if each["rule"] != "service-due"]


def test_a_days_energy_gives_only_the_hours_that_it_explains(grader):
    rows = [f"{20 + n}/11/2026;{kwh};0.9" for n, kwh in enumerate([2.9, 3.1, 2.2, 0, 2.8, 1.1])]
    result = grader.load(table("Fecha;Consumo (kWh);Corriente (A)", rows))
    assert "the hours and the starts are estimates" in result["notes"][-1]
    assert grader.status()["energy_kwh"] == pytest.approx(12.1)
    assert max(grader.stored("power_w").values()) == pytest.approx(1000 * WORKING_KW, rel=0.01)
    assert (grader.status()["run_hours"], troubles(grader)) == (
        pytest.approx(12.1 / WORKING_KW, rel=0.01),
        [],
    )


def test_exports_of_partly_worked_hours_may_overlap_in_either_order(site, client):
    rows = [f"{at(60 * n)},{wh}" for n, wh in enumerate([480, 240, 120, 470, 1])]
    for exports in permutations([rows[:3], rows[1:]]):
        grader = Importer(site, client, model="maize-grader")
        for each in (*exports, exports[0]):
            assert len(grader.load(table("time,Interval Wh", each))["notes"]) == 2
        status = grader.status()
        assert (status["energy_kwh"], status["run_hours"]) == (
            pytest.approx(1.311),
            pytest.approx(2.75, abs=0.01),
        )


RUNS = [("8:00", "10:00", 0.96), ("10:30", "10:50", 0.16), ("23:00", "1:30", 1.2)]
LOGS = {
    "energy and current": ("Fecha;Hora inicio;Hora fin;Corriente (A);kWh", "28/11/2026;{0};{1};4.3;{2}"),
    "the end first": ("Fecha;Fin;Inicio;kWh", "28/11/2026;{1};{0};{2}"),
    "power": ("Start,End,Power (W)", "2026-11-28 {0},{1},480"),
}


@pytest.mark.parametrize("log", LOGS)
def test_a_log_of_runs_lasts_from_each_start_to_its_end(grader, log):
    header, form = LOGS[log]
    grader.load(table(header, [form.format(*run) for run in RUNS]))
    assert (grader.totals(), troubles(grader)) == ((29 / 6, 2.32, 3), [])


def test_a_run_with_no_end_is_pointed_out(grader):
    result = grader.load("Fecha;Inicio;Fin;kWh\n28/11/2026;8:00;9:00;0.48\n28/11/2026;14:00;;0.48\n")
    assert result["problems"] == [
        "line 3: the row has no end after its start, so it is given the usual length"
    ]
    assert grader.totals() == (2, 0.96, 2)


def test_intervals_that_end_a_minute_before_the_next_are_one_run(grader):
    grader.load(table("Start,End,kWh", [f"{at(n)},{at(n + 59)},0.48" for n in (0, 60, 120)]))
    assert (grader.status()["starts"], grader.status()["energy_kwh"]) == (1, pytest.approx(1.44))
