import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from minga.clock import to_ms
from minga.design.loader import ModelSource, builtin_models, load
from minga.i18n import Translator
from minga.store.series import Series
from minga.web.drawing.axes import time_axis
from minga.web.drawing.charts import control_limits, histogram, signal_chart
from minga.web.drawing.drive_train import drive_train
from minga.web.figures import NumberFormatter
from minga.web.navigation import MACHINE
from minga.web.signals import NormalBand
from tests.web.pages import words

ENGLISH = NumberFormatter(Translator("en"))
LIMA = ZoneInfo("America/Lima")
GEARED = """
[motor]
power = "1 hp"
speed = "1800 rpm"
[shafts.gearbox]
coupled_to = "motor"
reduction = 10
[shafts.fan]
[belts.fan-belt]
driven = "fan"
section = "A"
driver_pulley = "6 in"
driven_pulley = "3 in"
centres = "20 in"
[bearings.front]
shaft = "motor"
rating = "9 kN"
radial_load = "300 N"
"""


@pytest.fixture
def reader(pages):
    return pages.visitor("technician")


def up_to_now(rig, seconds, **signals):
    rig.send(seconds, **signals)
    rig.site.now_ms = rig.next_ms


def test_the_fleet_puts_the_worst_first(reader, site):
    healthy, _unheard, jammed = (site.add(m) for m in ("maize-grader", "honey-extractor", "pea-sheller"))
    healthy.send(60, rpm=994, current_a=4.5)
    up_to_now(jammed, 60, rpm=0, current_a=20)
    assert re.search(
        "Pea sheller Urgent.*Honey extractor No readings yet.*Maize grader No alerts Running",
        reader.read("/"),
    )


def test_old_readings_are_not_passed_off_as_live(reader, site, grader):
    up_to_now(grader, 60, rpm=994)
    assert "994 rpm In range" in reader.read(f"/machines/{grader.path}")
    site.now_ms += 3 * 3_600_000
    shown = reader.read(f"/machines/{grader.path}")
    assert "Not reporting · 3 hours ago" in shown and "Last readings: 28 May 2026, 09:00" in shown
    assert "In range" not in shown


def test_an_alert_gives_its_remedy_and_spare_and_marks_its_part(reader, grader):
    grader.send(60, rpm=994, current_a=4.5)
    up_to_now(grader, 60, rpm=0, current_a=4.0)
    shown = reader.read(f"/machines/{grader.path}")
    assert re.search("The belt is broken.*What to do.*replace the belt.*Likely cause.*Spare A46", shown)
    assert "0 rpm Below" in shown and "2 Belt Urgent" in shown
    up_to_now(grader, 600, rpm=994, current_a=4.5)
    assert "The belt is broken" not in reader.read(f"/machines/{grader.path}")
    assert "The belt is broken" in reader.read(f"/machines/{grader.path}/history")


@pytest.mark.parametrize(
    ("signal", "says"),
    [
        ("current_a", "an estimate from the current"),
        ("rpm", "at the design load"),
        ("power_w", "measured power"),
    ],
)
def test_lives_say_where_their_load_comes_from_and_what_l10_is(reader, grader, signal, says):
    grader.send(10, **{signal: 4.5})
    shown = reader.read(f"/machines/{grader.path}/parts")
    assert says in shown and "not failure dates" in shown and "Fatigue life (L10) 18,198 h" in shown


def test_doses_are_judged_against_the_design(reader, site):
    sheller = site.add("pea-sheller")
    sheller.send(every=20, dose_g=[245, 250, 255, 270])
    shown = reader.read(f"/machines/{sheller.path}/doses?_language=es")
    assert "Promedio 255,0 g" in shown and "De más por bolsa 5,0 g" in shown
    assert "Diseño: ±2 % No cumple 3 de 4 dosis (75 %)" in shown


def test_charts_cover_the_dates_asked_for_in_the_cooperatives_time(reader, grader):
    grader.send(600, rpm=990)
    grader.send(600, rpm=940)
    signals = f"/machines/{grader.path}/signals"
    assert "Measured: 940 to 990 rpm" in reader.read(signals)
    assert "Measured: 990 to 990 rpm" in reader.read(f"{signals}?start=2026-05-28T09:00&end=2026-05-28T09:10")
    assert "No readings in this period" in reader.read(f"{signals}?start=1971-01-01&end=2025-01-01")
    assert "must be after" in words(reader.get(f"{signals}?start=2026-05-29&end=2026-05-28"))
    assert "Write a date" in words(reader.get(f"{signals}?start=ayer&end=9999-12-31"))


def test_older_runs_follow_on_without_a_gap(reader, grader):
    for _ in range(30):
        grader.send(every=50, rpm=[994, 994, 994] + [0] * 21)
    first = reader.get(f"/machines/{grader.path}/history")
    second = reader.get(f"/machines/{grader.path}/history" + re.search(r"\?before=\d+", first.text)[0])
    starts = re.findall(r"28 May 2026, \d\d:\d\d", words(first) + words(second))
    assert len(starts) == len(set(starts)) == 30


def test_an_installer_sees_a_refused_message(reader, grader):
    grader.publish(b"rpm=<994>")
    shown = reader.read(f"/machines/{grader.path}/link")
    assert "Messages refused 1" in shown and "rpm=<994>" in shown


@pytest.mark.parametrize(
    "model", [*builtin_models(), GEARED, '[motor]\npower = "1 kW"'], ids=lambda m: m[:24]
)
def test_every_tab_opens_for_any_design_with_no_readings_and_with_odd_ones(reader, site, model):
    rig = site.add(text=model) if "\n" in model else site.add(model)
    for odd in (None, {"rpm": 0, "current_a": -1, "humedad": 1e30, "dose_g": 250, "voltage_v": 1e-9}):
        if odd:
            up_to_now(rig, 1, **odd)
        for tab in MACHINE:
            assert not re.search(r"\b(None|nan|NaN)\b", reader.read(f"/machines/{rig.path}{tab.suffix}"))


def test_the_drawing_follows_branches_and_couplings():
    train = drive_train(load(ModelSource("geared.toml", GEARED)), "en")
    assert [(row.name, row.rpm) for row in train.rows] == [("Motor", 1800), ("gearbox", 180), ("fan", 3600)]
    assert [marker.part for marker in train.markers] == ["motor", "front", "fan-belt"]
    coupling, belt = train.links
    assert coupling.marker is None and belt.from_radius == 2 * belt.to_radius
    assert (belt.from_y, belt.to_y) == (train.rows[0].y, train.rows[2].y)


def test_a_line_breaks_where_readings_are_missing():
    values = [0, 10, 10, 5, 0]
    series = Series([0, 10_000, 50_000, 60_000, 100_000], values, values, values)
    chart = signal_chart(series, NormalBand(4, 8, 6), time_axis(0, 100_000, LIMA, "en"), 15_000, ENGLISH)
    assert (chart.line, chart.lone) == ("M0,100 10,0M50,0 60,50", "M100,100h0")
    assert (chart.band.y, chart.band.height) == (20, 40)


@pytest.mark.parametrize(
    ("end", "labels"),
    [
        (datetime(2026, 5, 29, 10, tzinfo=LIMA), ["12:00", "18:00", "29 May", "06:00"]),
        (datetime(2027, 5, 28, 10, tzinfo=LIMA), ["Jul 26", "Oct 26", "Jan 27", "Apr 27"]),
    ],
)
def test_time_is_marked_at_round_local_moments(end, labels):
    _, ticks = time_axis(to_ms(datetime(2026, 5, 28, 10, tzinfo=LIMA)), to_ms(end), LIMA, "en")
    assert [tick.label for tick in ticks] == labels


def test_control_limits_are_2_66_mean_moving_ranges_from_the_mean():
    assert control_limits([248, 252, 248, 252]) == pytest.approx((250 - 2.66 * 4, 250 + 2.66 * 4), abs=0.01)


def test_a_histograms_bars_stand_as_high_as_their_counts():
    chart = histogram([250.1] * 4 + [260.1] * 2, NormalBand(245, 255, 250), ENGLISH)
    assert [bar.height for bar in chart.bars] == [80, 40]
    assert chart.y_ticks[-1].label == "5"
