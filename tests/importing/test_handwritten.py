"""Sheets that people fill in by hand, and their ways of naming three phases."""

import pytest

from tests.importing.files import at, table, working

HEADER = "Fecha;Hora;Potencia (W)"
WATTS = (0, 1200, 1200, 0)


@pytest.mark.parametrize(
    "clocks",
    ["7:30 8:00 8:30 9:00", "7.30 8.00 8.30 9.00", "7,3 8 8,3 9", "7h30 8h 8h30 9h"],
)
def test_a_date_written_once_holds_for_the_times_below_it(mill, clocks):
    rows = [
        f"{'' if n else day};{clock};{WATTS[n]}"
        for day in ("27/11/2026", "28/11/2026")
        for n, clock in enumerate(clocks.split())
    ]
    result = mill.load(table(HEADER, rows))
    assert (result["first"], result["last"]) == ("2026-11-27T12:30:00Z", "2026-11-28T14:00:00Z")
    assert (result["problems"], mill.totals()) == ([], (2, 2.4, 2))


def test_a_day_whose_date_was_forgotten_is_not_given_the_one_before(mill):
    result = mill.load(
        table(HEADER, ["27/11/2026;8:00;0", ";16:00;0", ";8:00;9", ";17:00;9", "29/11/2026;8:00;0"])
    )
    assert result["rows"] == 3
    assert result["problems"][0] == "line 4: '8:00' has no date; write it in this row"


@pytest.mark.parametrize("clocks", ["7.5 8 8.5", "7.25 7.50 7.75"])
def test_decimal_hours_are_not_taken_for_minutes(mill, clocks):
    assert "could be decimal hours" in mill.refusal(
        table(HEADER, [f"27/11/2026;{at};5" for at in clocks.split()])
    )


@pytest.mark.parametrize(
    "header",
    [
        "P1 (W),P2 (W),P3 (W),I1 (A),I2 (A),I3 (A)",
        "Potencia R (W),Potencia S (W),Potencia T (W),Corriente R,Corriente S,Corriente T",
        "Pa [W],Pb [W],Pc [W],IL1 [A],IL2 [A],IL3 [A]",
    ],
)
def test_three_phases_are_known_by_their_short_names(mill, header):
    rows = [at(n) + f",{working(n, 400)}" * 3 + f",{working(n, 7)}" * 3 for n in range(61)]
    result = mill.load(table(f"time,{header}", rows))
    assert list(result["columns"].values())[2:5] == ["power_w.l3", "current_a", "current_a.l2"]
    assert mill.totals() == (1, 1.2, 1)


def test_two_pumps_are_not_phases(mill):
    assert mill.load(f"time,P1 (W),P2 (W)\n{at(0)},400,400\n")["signals"] == ["p1_w", "p2_w"]
