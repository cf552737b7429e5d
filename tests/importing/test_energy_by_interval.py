"""Meters' logs that give the energy of each interval, and not a running total."""

from itertools import permutations

import pytest

from tests.importing.files import MILL, SAMPLES, Importer, at, epoch, table, working


def shelly_em(minutes, form="{wh},0.00", channel="1", wh=200):
    header = f"Date/time UTC,Active energy Wh ({channel}),Returned energy Wh ({channel}),Min V,Max V"
    return table(
        header, [f"{at(n, '%F %H:%M')},{form.format(wh=working(n, wh))},218.0,222.0" for n in minutes]
    )


def shelly_pro(*phases):
    names = ("total_act_energy", "total_act_ret_energy", "lag_react_energy", "max_act_power", "avg_voltage")
    header = ",".join(["timestamp", *(phase + name for phase in phases for name in names)])
    return table(
        header, [str(epoch(n)) + f",{20 / len(phases)},0,3,4000,220" * len(phases) for n in range(60)]
    )


NOISY = [198, 203, 199, 201, 197, 202]
LOGS = {
    "Shelly EM": (SAMPLES / "shelly-em-data.csv").read_text(),
    "Shelly EM, ending while it works": shelly_em(range(0, 60, 10)),
    "Shelly EM, newest first": shelly_em(range(70, -20, -10)),
    "Shelly EM, with its clamp reversed": shelly_em(range(-10, 70, 10), "0.00,{wh}"),
    "Shelly Pro EM": shelly_pro(""),
    "Shelly Pro 3EM": shelly_pro("a_", "b_", "c_"),
    "told only by its course": table("time,kWh", [f"{at(10 * n)},{wh / 1000}" for n, wh in enumerate(NOISY)]),
    "with no unit": table("time,Energy", [f"{at(10 * n)},{wh / 1000}" for n, wh in enumerate(NOISY)]),
    "told by its heading": table("time,Energy per interval (Wh)", [f"{at(n)},100" for n in range(0, 60, 5)]),
    "by half hours": table("Start,End,Interval kWh", [f"{at(n)},{at(n + 30)},0.6" for n in (0, 30)]),
    "dated at the end": table("Interval end,Interval kWh", [f"{at(n)},0.3" for n in (15, 30, 45, 60)]),
    "in a long table": table(
        "time,name,value,unit", [f"{at(10 * n)},consumption,{wh},Wh" for n, wh in enumerate(NOISY)]
    ),
}


@pytest.mark.parametrize("log", LOGS)
def test_the_total_is_right_however_often_the_log_is_imported(mill, log):
    first, again = mill.load(LOGS[log]), mill.load(LOGS[log])
    assert (first["rows"], again["readings"]) == (LOGS[log].count("\n") - 1, 0)
    assert again["notes"] == first["notes"] and "is read as the energy of each" in first["notes"][-1]
    assert mill.totals() == (1, 1.2, 1)
    assert first["data_problems"] == mill.status()["data_problems"] == []
    assert min(time for time, watts in mill.stored("power_w").items() if watts) == "08:00:00"


@pytest.mark.parametrize("second_from", [30, 10], ids=["consecutive", "overlapping"])
def test_two_exports_give_the_same_in_either_order(site, client, second_from):
    for exports in permutations([shelly_em(range(-10, 30, 10)), shelly_em(range(second_from, 60, 10))]):
        mill = Importer(site, client, text=MILL)
        assert [len(mill.load(each)["notes"]) for each in exports] == [1, 1]
        assert mill.totals() == (1, 1.2, 1)


@pytest.mark.parametrize("order", ["ABC", "CAB"])
def test_the_file_of_each_phase_adds_to_the_others(mill, order):
    for phase in order + "A":
        mill.load(shelly_em(range(0, 60, 10), channel=phase, wh={"A": 60, "B": 65, "C": 75}[phase]))
    assert mill.totals() == (1, 1.2, 1)


def test_a_row_that_is_missing_adds_nothing(mill):
    mill.load(shelly_em([0, 10, 20, 40, 50]))
    assert mill.totals() == (50 / 60, 1.0, 2)


def test_the_range_of_voltage_gives_the_supply(mill):
    mill.load(shelly_em(range(0, 30, 10)).replace("218.0", "150.0", 1))
    assert mill.stored("voltage_v") == {"08:00:00": 222, "08:10:00": 220, "08:20:00": 220}


def test_energy_that_was_returned_is_stated_and_not_counted(mill):
    result = mill.load(shelly_em(range(0, 60, 10), "{wh},50"))
    assert "has 0.3 kWh, which is not counted" in result["notes"][0]
    assert mill.totals() == (1, 1.2, 1)


def test_a_reversed_clamp_is_stated(mill):
    assert "turn the clamp round" in mill.load(LOGS["Shelly EM, with its clamp reversed"])["notes"][0]


@pytest.mark.parametrize(
    ("levels", "kwh"),
    [
        ([1000 + 200 * n for n in range(7)], 1.2),
        ([0, 200, 400, 600, 0, 200, 400, 600], 1.2),
        ([81_000, 81_600, 81_599, 81_600, 81_599, 82_199], 1.2),
    ],
    ids=["rising", "restarting", "flickering"],
)
def test_a_running_total_stays_one(mill, levels, kwh):
    result = mill.load(
        table("time,Active energy (Wh)", [f"{at(10 * n)},{wh}" for n, wh in enumerate(levels)])
    )
    assert (result["signals"], mill.status()["energy_kwh"]) == (["energy_wh"], pytest.approx(kwh, abs=0.002))


def test_a_total_by_name_that_looks_like_intervals_is_taken_at_its_word_with_a_note(mill):
    content = table("time,energy_wh", [f"{at(n)},{working(n, 200)}" for n in range(-10, 80, 10)])
    assert "read as a running total" in " ".join(mill.load(content, preview=True)["notes"])
    mill.load(content, map="energy_wh=interval_wh")
    assert mill.totals() == (1, 1.2, 1)


def days(*kwh, heading="Energía (kWh)"):
    return table(f"Fecha;{heading}", [f"{20 + n}/11/2026;{each}" for n, each in enumerate(kwh)])


@pytest.mark.parametrize(("choice", "kwh"), [("energy_wh", 0.9), ("interval_wh", 11.9)])
def test_where_both_readings_are_plausible_the_user_must_choose(mill, choice, kwh):
    content = days(2.5, 2.9, 3.1, 3.4)
    assert f"--map 2={choice}" in mill.refusal(content)
    mill.load(content, map=f"2={choice}")
    assert mill.status()["energy_kwh"] == pytest.approx(kwh)


def hourly(*day):
    """The same for two days, from midnight in Lima."""
    values = [*day, *[day[-1]] * (24 - len(day))] * 2
    return table("time,kWh", [f"{at(60 * (n - 8))},{kwh}" for n, kwh in enumerate(values)])


@pytest.mark.parametrize(
    ("content", "kwh"),
    [
        (hourly(*[0] * 8, 1.2, 1.2, 0.6, 1.21, 0, 0, 1.19, 0), 10.8),
        (hourly(*[0] * 8, 1.2, 1.2, 1.2, 0), 7.2),
        (hourly(*[0] * 8, 1.2, 2.4), 4.8),
        (days(2.5, 2.9, 3.1, 3.4, heading="Lectura (kWh)"), 0.9),
        (days(10, 9.99, 12, 14, 13.99, 16, 18, 17.99, 20, 21), 11),
        (days(812.5, 815, 818), 5.5),
    ],
    ids=[
        "by the hour",
        "steady by the hour",
        "a total for today",
        "named as a reading",
        "flickering",
        "too great for a day",
    ],
)
def test_what_a_person_could_tell_is_not_asked(mill, content, kwh):
    mill.load(content)
    assert mill.status()["energy_kwh"] == pytest.approx(kwh, abs=0.05)


@pytest.mark.parametrize(
    ("amps", "level", "kwh"),
    [
        (7, lambda n: 52 + n / 50, 1.2),
        (7, lambda n: 52 + n // 5 / 10, 1.2),
        (0.02, lambda n: 520 + n / 50, 0.0012),
    ],
    ids=["kWh", "coarse kWh", "Wh on standby"],
)
def test_a_counter_with_no_unit_beside_a_current_gets_the_one_that_fits(mill, amps, level, kwh):
    result = mill.load(
        table("fecha,corriente,energia", [f"{at(n)},{amps},{level(n):.3f}" for n in range(61)])
    )
    assert mill.status()["energy_kwh"] == pytest.approx(kwh)
    assert result["notes"] == ["column 'energia' gives no unit, and is read in kWh"] * (amps == 7)


def test_one_row_cannot_show_how_long_an_interval_is(mill):
    assert "needs two or more rows" in mill.refusal(shelly_em([0]))
