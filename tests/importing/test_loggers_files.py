"""Zones and units in headings, unusual times, and files that lack a part of the time."""

import pytest

from tests.importing.files import SAMPLES, at, table, working

BAGS = [1002, 998, 1005, 1005, 991, 999]


def test_a_hobo_export_is_read_in_its_own_zone_and_units(mill):
    serials = "(LGR S/N: 20001, SEN S/N: 20001)"
    header = (
        f'"Plot Title: Mill"\n"#","Date Time, GMT-04:00","Temp, °F {serials}","AC Current, mA {serials}",'
    )
    lines = [f"{n + 1},{at(n - 240, '%m/%d/%y %I:%M:%S %p')},104.0,{working(n, 7000)}," for n in range(61)]
    result = mill.load(
        table(header + '"End Of File (LGR S/N: 20001)"', lines).encode("cp1252")
        + b"62,12/01/26 10:00:30 AM,,,Logged"
    )
    assert (result["first"], result["problems"]) == ("2026-12-01T13:00:00Z", [])
    assert "read with the month first" in result["notes"][0]
    assert (mill.stored("temperature_c")["08:00:00"], mill.stored("current_a")["08:00:00"]) == pytest.approx(
        (40, 7)
    )
    assert mill.status()["run_hours"] == 1


def test_a_zone_that_is_not_known_is_stated_and_can_be_given(mill):
    content = "Date-Time (IST),current_a\n2026-12-01 18:30:00,7\n"
    assert "the zone 'IST' is not known" in mill.load(content, preview=True)["notes"][0]
    assert mill.load(content, timezone="UTC+5:30")["first"] == "2026-12-01T13:00:00Z"
    assert "is not a time zone" in mill.refusal(content, timezone="Lima")


def test_an_offset_that_has_lost_its_sign_is_not_taken_for_utc(mill):
    result = mill.load("Date.Time..GMT.05.00,current_a\n2026-12-01 08:00:00,7\n")
    assert (result["first"], "is not known" in result["notes"][0]) == ("2026-12-01T13:00:00Z", True)


def test_unpadded_times_are_all_read(mill):
    result = mill.load((SAMPLES / "sd-logger-unpadded.csv").read_bytes())
    assert (result["readings"], result["skipped"]) == (20, 0)
    assert list(mill.stored("current_a"))[:2] == ["08:00:00", "08:01:07"]


def test_times_with_only_dots_are_read(mill):
    result = mill.load("file\tvibration_g\n2004.02.12.10.32.39\t0.07\n2004.02.12.10.42.39\t0.08\n")
    assert (result["first"], result["last"]) == ("2004-02-12T15:32:39Z", "2004-02-12T15:42:39Z")


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("form", ["%d %b %Y %H:%M", "%F %T"])
def test_rows_whose_seconds_were_cut_off_are_kept_in_order(mill, form, order):
    lines = [f"{at(n // 4 - 300, form)},{working(n / 4, 1185 + n % 4 * 10)}" for n in range(-601, 244)]
    result = mill.load(table("time,power_w", lines[::order]))
    assert result["notes"] == [
        "844 rows have no seconds and share their minute; they are kept in order within it"
    ]
    assert (result["readings"], mill.totals()) == (845, (1, 1.2, 1))
    stored = mill.stored("power_w")
    assert [stored[f"08:00:{second:02}"] for second in (0, 15, 30, 45)] == [1185, 1195, 1205, 1215]


LISTS = {
    "no heading": "\n".join(map(str, BAGS)),
    "grams, with a total": table(
        "Bag,Net weight (g)", [*(f"{n},{g}" for n, g in enumerate(BAGS)), "Total,6000"]
    ),
    "no unit": table("Peso", map(str, BAGS)),
    "kilos with a decimal comma": table(
        "Pesaje de bolsas\nPeso", [f"{g / 1000:g}".replace(".", ",") for g in BAGS]
    ),
    "numbered, with no heading": "\n".join(f"{n};{grams}" for n, grams in enumerate(BAGS, 1)),
    "with the set point": table("dose_g,dose_target_g", [f"{grams},1000" for grams in BAGS]),
}


@pytest.mark.parametrize("form", LISTS)
def test_a_list_of_bag_weights_asks_for_its_day(sheller, form):
    assert "say which day it is from" in sheller.refusal(LISTS[form])
    result = sheller.load(LISTS[form], day="2026-12-01")
    assert (result["first"], result["problems"]) == ("2026-12-01T05:00:00Z", [])
    assert list(sheller.stored("dose_g").values()) == pytest.approx(BAGS)
    assert sheller.status()["doses"]["count"] == 6


def test_a_list_may_grow_but_another_of_the_same_day_needs_its_own_time(sheller):
    added = [
        sheller.load(table("Peso", map(str, bags)), day="2026-12-01")["readings"] for bags in (BAGS[:4], BAGS)
    ]
    assert added == [4, 2]
    assert "give the time at which it began" in sheller.refusal("Peso\n990\n1010\n", day="2026-12-01")
    sheller.load("Peso\n990\n1010\n", day="2026-12-01T14:00")
    assert list(sheller.stored("dose_g").values()) == [*BAGS, 990, 1010]


def test_bags_that_have_only_a_date_are_all_kept(sheller):
    sheller.load(table("Fecha;Peso (g)", [f"{29 + n // 3}/11/2026;{grams}" for n, grams in enumerate(BAGS)]))
    assert sheller.status()["doses"]["count"] == 6


def test_weights_that_have_times_and_look_like_bags_are_pointed_out(sheller):
    content = table(
        "time,Peso (g)", [f"{at(n)},{grams}" for n, grams in enumerate([251, 249, 250, 247, 255])]
    )
    assert "look like finished bags" in sheller.load(content, preview=True)["notes"][0]
    sheller.load(content, map="Peso=dose_g")
    assert sheller.status()["doses"]["count"] == 5


@pytest.mark.parametrize(("heading", "step"), [("Time (s)", 30), ("millis", 30_000)])
def test_time_since_a_logger_started_is_counted_from_the_time_given(mill, heading, step):
    content = table(f"{heading},power_w", [f"{n * step},{working(n / 2, 1200)}" for n in range(121)])
    assert "say which day it is from" in mill.refusal(content)
    assert mill.load(content, day="2026-12-01T08:00")["first"] == "2026-12-01T13:00:00Z"
    assert mill.totals() == (1, 1.2, 1)


def test_currents_with_no_times_are_not_given_any(mill):
    assert "a time and a value are needed" in mill.refusal("current\n7\n7\n", day="2026-12-01")


def test_times_of_day_take_the_day_from_the_command_and_go_on_past_midnight(site, mill, tmp_path):
    (path := tmp_path / "log.csv").write_text("Hora,Corriente\n23:59:30,7\n00:00:00,7\n00:00:30,0\n")
    printed = site.printed("import", mill.rig.path, path, "--day", "2026-05-20")
    assert "Corriente → current_a" in printed
    assert (mill.status()["last_seen"], mill.status()["run_hours"]) == (
        "2026-05-21T05:00:30Z",
        pytest.approx(1 / 60),
    )
