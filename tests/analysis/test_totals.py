import numpy as np
import pytest

from minga.fleet.history import runs_of

nan = float("nan")


@pytest.mark.parametrize(
    ("levels", "total"),
    [
        pytest.param([5200, 5210, 0, 4, 9], 19, id="restart at zero"),
        pytest.param([5200, 5210, 3, 9], 19, id="restart, already counting"),
        pytest.param([5200, 5210, 5150, 5155], 15, id="step back to a saved value"),
        pytest.param([5200, 0, 5210], 10, id="one false zero"),
        pytest.param([5200, 0, 0, 0, 5210, 5211], 11, id="several false zeros"),
        pytest.param([5200, 4294967295, 5210], 10, id="all bits set"),
        pytest.param([5200, 5900, 5203, 5204], 4, id="a small spike"),
        pytest.param([5200, 5201, 900_000, 900_002], 3, id="another counter is fitted"),
        pytest.param([5200, nan, 5201], 1, id="missing"),
        pytest.param([65530, 6], 6, id="no modulus, so a restart"),
    ],
)
@pytest.mark.parametrize("together", [True, False])
def test_cycles_survive_what_counters_do(grader, levels, total, together):
    for part in [levels] if together else [[level] for level in levels]:
        grader.send(cycles=part)
    assert grader.status().cycles == total


@pytest.mark.parametrize(("levels", "total"), [([65530, 6], 12), ([30000, 6], 6)])
def test_a_counter_wraps_only_when_the_step_is_plausible(site, levels, total):
    machine = site.add(text='extends = "maize-grader"\ncycle_modulus = 65536')
    machine.send(cycles=levels)
    assert machine.status().cycles == total


def test_an_energy_counter_that_dips_books_neither_a_loss_nor_its_whole_total(grader):
    grader.send(energy_wh=[81234.6, 81234.0, 81236.0])
    assert grader.status().energy_kwh == pytest.approx(0.002)


def test_energy_comes_from_power_until_a_meter_counts_it(grader):
    grader.send(3600, power_w=400)
    grader.send(3601, power_w=400, energy_wh=np.linspace(7000, 7390, 3601))
    assert grader.status().energy_kwh == pytest.approx(0.4 + 0.39)


def test_what_no_signal_gives_is_unknown(grader):
    grader.send(60, temperature_c=20)
    status = grader.status()
    assert (status.run_hours, status.starts, status.energy_kwh, status.cycles, status.doses) == (None,) * 5


def test_a_gap_longer_than_max_gap_adds_no_hours_and_no_energy(grader):
    grader.send(601, rpm=994, power_w=360)
    grader.wait(7200)
    grader.send(601, rpm=994, power_w=360)
    status = grader.status()
    assert status.run_hours * 3600 == pytest.approx(600 + 600)
    assert status.energy_kwh == pytest.approx(0.36 * 1200 / 3600)


def test_each_signal_runs_out_by_itself(grader):
    grader.send(1, current_a=4.3, temperature_c=20)
    grader.send(600, temperature_c=20)
    assert grader.status().run_hours * 3600 == pytest.approx(60)


def test_runs_end_at_a_stop_and_go_on_across_a_dropout(site, grader):
    grader.send(10, current_a=0, cycles=0)
    grader.send(300, current_a=4.3, cycles=np.arange(300) // 100)
    grader.wait(119)
    grader.send(300, current_a=4.3, cycles=3)
    grader.send(10, current_a=0, cycles=3)
    grader.send(61, current_a=4.3, cycles=3)
    with site.database.read() as connection:
        runs = runs_of(connection, grader.installed)
    assert [(run.ended, round(run.hours * 3600), run.cycles) for run in runs] == [
        (False, 60, 0),
        (True, 599, 3),
    ]
    assert grader.status().starts == 2
