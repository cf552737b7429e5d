import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from minga_core.tables import TableError, parse_mapping, read_readings

T0 = 1780000000000  # 2026-05-28 20:26:40 UTC
CLEAN = "time,voltage_v,power_w\n2026-05-28 20:26:40,220.5,1420\n2026-05-28 20:26:41,219,1500.25\n"
SPANISH = (
    "FECHA Y HORA;Tensión;Potencia\r\n28/05/2026 20:26:40;220,5;1.420\r\n28/05/2026 20:26:41;219;1.500,25\r\n"
)
EXPECTED = [(T0, {"voltage_v": 220.5, "power_w": 1420}), (T0 + 1000, {"voltage_v": 219, "power_w": 1500.25})]


@pytest.fixture
def read(tmp_path):
    def read(content, mapping=None, zone=None, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_readings(path, mapping or {}, zone=zone, **options))

    return read


def rows(blocks):
    return [
        (time, {name: values[at] for name, values in block.columns.items() if not math.isnan(values[at])})
        for block in blocks
        for at, time in enumerate(block.times_ms)
    ]


def times(blocks):
    return [time for time, _ in rows(blocks)]


def problems(blocks):
    return [problem for block in blocks for problem in block.problems]


SAVED_AS = {
    "clean": CLEAN,
    "bom": SPANISH.encode("utf-8-sig"),
    "windows-1252": SPANISH.encode("cp1252"),
    "utf-16 with tabs": SPANISH.replace(";", "\t").encode("utf-16"),
    "utf-16 with no mark": SPANISH.encode("utf-16-be"),
    "old mac": CLEAN.replace("\n", "\r"),
    "sep line": "sep=;\n" + SPANISH,
    "title": "Lecturas, mayo;;\nFecha:;28/05/2026;\n;;\n" + SPANISH + ";;\n\n",
    "zeros from a power cut": CLEAN.replace("1420\n", "1420\n\0\0\0"),
    "header repeated by a restart": CLEAN.replace("1420\n", "1420\ntime,voltage_v,power_w\n"),
    "quoted": CLEAN.replace("220.5", '"220.5" ').replace("1500.25", '"1,500.25"'),
    "units in cells": CLEAN.replace("220.5", "220.5 V").replace("1420", "1.42 kW"),
    "units in a row": CLEAN.replace("power_w\n", "potencia\n,V,W\n"),
    "date and time apart": "Fecha;Hora;Voltaje;Potencia (W);Nota\n"
    '28-may-26;8:26:40 p. m.;220,5;1420;"dos\nlíneas"\n'
    '28 de mayo de 2026;20:26:41;219;1 500,25;"polea de 4\n',
    "month first": CLEAN.replace("2026-05-28", "5/28/2026"),
    "spreadsheet days": "fecha,voltage_v,power_w\n46170.851852,220.5,1420\n46170.851863,219,1500.25\n",
    "epoch and an index": ",ts,voltage_v,power_w\n0,1780000000,220.5,1420\n1,1780000001000,219,1500.25\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(read, form):
    blocks = read(SAVED_AS[form])
    assert (rows(blocks), problems(blocks)) == (EXPECTED, [])


@pytest.mark.parametrize(
    ("heading", "cell", "signal", "value"),
    [
        ("Peso (lb)", "50", "weight_kg", 22.6796185),
        ("Potencia [kW]", "1.5", "power_w", 1500),
        ("Corriente (mA)", "5700", "current_a", 5.7),
        ("current_a.l2 (mA)", "5700", "current_a.l2", 5.7),
        ("energy_kwh", "2", "energy_wh", 2000),
        ("Temperatura (°F)", "212", "temperature_c", 100),
        ("DOSIS en kg", "0.25", "dose_g", 250),
        ("Velocidad", "(50)", "rpm", -50),
        ("Velocidad (m/s)", "3", "velocidad_m_s", 3),
        ("Humedad (%)", "18", "humedad", 18),
        ('"Temp, °F (LGR S/N: 1, SEN S/N: 1)"', "212", "temperature_c", 100),
        ("Ch: 1 - Temperature   (°F )", "212", "temperature_c", 100),
        ('"Temperature , deg F"', "212", "temperature_c", 100),
        ("Temp of motor", "50", "temperature_c", 50),
        ("Current [mA] RMS", "5700", "current_a", 5.7),
        ("mA current", "5700", "current_a", 5.7),
        ("motor_current_ma", "5700", "current_a", 5.7),
        ("I (A)", "5.7", "current_a", 5.7),
        ("Current L2 (A)", "5.7", "current_a.l2", 5.7),
        ("Voltage phase C", "220", "voltage_v.l3", 220),
        ("ActivePower_kW", "1.5", "power_w", 1500),
        ("Pump power (kW)", "1.5", "power_w", 1500),
        ("Motor speed (rpm)", "1750", "rpm.motor", 1750),
        ("Power (mW)", "900", "power_mw", 900),
        ("Apparent power", "900", "apparent_power", 900),
        ("Power factor", "0.8", "power_factor", 0.8),
        ('"Batt, V"', "3.6", "batt_v", 3.6),
        ("Battery voltage", "3.6", "battery_voltage", 3.6),
        ("C", "3", "c", 3),
        ("CV", "3", "cv", 3),
        ("kW", "3", "power_w", 3000),
        ("Sensor A", "3", "sensor_a", 3),
        ("Signal (V)", "3", "signal_v", 3),
    ],
)
def test_a_heading_gives_the_signal_and_its_unit(read, heading, cell, signal, value):
    assert rows(read(f"time,{heading}\n1780000000,{cell}\n")) == [(T0, {signal: pytest.approx(value)})]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("time_utc", "2026-05-28 20:26:40"),
        ("UTC time", "2026-05-28 20:26:40"),
        ("Time (Z)", "2026-05-28 20:26:40"),
        ('"Date Time, GMT-07:00"', "2026-05-28 13:26:40"),
        ("Fecha (UTC−3)", "2026-05-28 17:26:40"),
        ("Timestamp [+05:30]", "2026-05-29 01:56:40"),
        ("Time (Europe/Madrid)", "2026-05-28 22:26:40"),
        ("Date-Time (EST)", "2026-05-28 15:26:40"),
        ("Date-Time (PDT/PST)", "2026-05-28 13:26:40"),
        ("time_cest", "2026-05-28 22:26:40"),
        ("Time zone: UTC+2\ntime", "2026-05-28 22:26:40"),
        ("time (UTC+2)", "2026-05-28T20:26:40Z"),
        ("created_at", "2026-05-28 20:26:40 UTC"),
        ("time", "2026-05-28 22:26:40 +0200 CEST"),
        ("time", "2026.05.28.15.26.40"),
        ("time", "2026-05-28_15-26-40"),
        ("time", "28.05.2026 15.26.40"),
        ("time", "2026/5/28 (Thursday) 15:26:40"),
        ("time", "Thu May 28 15:26:40 2026"),
        ("time", "15:26:40 28/5/2026"),
        ("year,month,day,hour,minute,second", "2026,5,28,15,26,40"),
    ],
)
def test_a_time_is_read_in_the_zone_that_its_heading_names_however_it_is_written(read, heading, cell):
    assert rows(read(f"{heading},rpm\n{cell},5\n", zone=ZoneInfo("America/Lima"))) == [(T0, {"rpm": 5})]


def test_rows_that_run_through_midnight_show_which_number_is_the_day(read):
    content = "time,rpm\n01/02/1970 23:59:30,1\n01/03/1970 00:00:30,1\n"
    assert times(read(content)) == [2 * 86_400_000 - 30_000, 2 * 86_400_000 + 30_000]


def test_another_motors_column_is_not_taken_for_the_main_one(read):
    blocks = read("time,rpm,Blower current (A),Bearing temp (°F)\n1780000000,5,2,212\n")
    assert rows(blocks) == [
        (T0, {"rpm": 5, "blower_current_a": 2, "temperature_c.bearing": pytest.approx(100)})
    ]


def test_a_header_that_changes_is_followed(read):
    blocks = read("time,rpm,cycles\n1780000000,1,2\ntime,cycles,rpm,new\n1780000001,4,3,9\n")
    assert [values for _, values in rows(blocks)] == [{"rpm": 1, "cycles": 2}, {"rpm": 3, "cycles": 4}]
    assert problems(blocks) == [(3, "the new column 'new' is left out")]


def test_a_file_with_no_header_is_mapped_by_number(read):
    blocks = read(
        "28/05/2026 20:26:40;2;0\n28/05/2026 20:26:45;7;0\n", parse_mapping(["1=time", "2=power_w"])
    )
    assert rows(blocks) == [(T0, {"power_w": 2}), (T0 + 5000, {"power_w": 7})]


def test_a_mapped_column_wins_over_a_named_one_and_keeps_its_unit(read):
    blocks = read("Cuándo,Pinza (mA),Corriente\n1780000000,500,9\n", {"CUANDO": "time", "pinza": "current_a"})
    assert rows(blocks) == [(T0, {"current_a": 0.5, "corriente": 9})]


def test_a_bad_value_costs_only_itself(read):
    blocks = read(
        "time,rpm,cycles\n1780000000,oops,1\nyesterday,50,2\n1780000002,n/a,3\n"
        "1780000003,1e999,4\n1780000004,5,7,5\n1780000005,,\n1780000006,50\n"
    )
    kept = [{"cycles": 1}, {"cycles": 3}, {"cycles": 4}, {"rpm": 50}]
    assert [values for _, values in rows(blocks)] == kept
    assert [problem.line for problem in problems(blocks)] == [2, 3, 5, 6]
    assert "'oops'" in problems(blocks)[0].reason


def test_a_stray_quote_does_not_swallow_the_next_rows(read):
    blocks = read('time,rpm,note\n1780000000,1,"a\n1780000001,2,b\n1780000002,x,"c"\n1780000003,4,d\n')
    assert [values["rpm"] for _, values in rows(blocks)] == [1, 2, 4]
    assert [problem.line for problem in problems(blocks)] == [4]


@pytest.mark.parametrize(
    ("content", "mapping", "message"),
    [
        ("time,rpm\n01/02/2026 10:00,5\n", {}, "line 2: '01/02/2026 10:00'.*--date-order"),
        ("time,rpm\n13/02/2026 10:00,5\n02/14/2026 10:00,5\n", {}, "line 2.*line 3.*--date-order"),
        ("time;rpm\n1780000000;1.420\n", {}, "line 2: '1.420'.*--decimal"),
        ('time,rpm\n1780000000,"1,420"\n', {}, "line 2: '1,420'.*--decimal"),
        ("time,rpm\n1780000000,5,7\n", {}, "line 2.*decimal comma needs quotes"),
        ("time,rpm\n0,5\n1,5\n", {}, "line 2: '0' is neither a date"),
        ("time,rpm\n1.78E+12,5\n", {}, "line 2: '1.78E"),
        ("hora,rpm\n10:00,5\n", {}, "no date"),
        ("fecha,inicio,rpm\n2026-05-28,10:00,5\n", {}, "--map 2=time"),
        ("2026-05-28 10:00;5\n", {}, "--map 1=time"),
        ("time,peso,weight\n1780000000,1,2\n", {}, "both weight_kg.*--map"),
        ("time,Peso (qq)\n1780000000,1\n", {"peso": "weight_kg"}, "cannot be converted"),
        (CLEAN, {"amps": "current_a"}, "no such column.*'voltage_v'"),
        (CLEAN, {"2": "a/b"}, "not a signal name"),
        ("time,note\n1780000000,fine\n", {}, "no column holds numbers"),
        ("time,rpm\n", {}, "no rows"),
        ("", {}, "empty"),
        (b"PK\x03\x04...", {}, "save it as CSV"),
    ],
)
def test_an_unusable_or_ambiguous_file_names_the_cause(read, content, mapping, message):
    with pytest.raises(TableError, match=f"log.csv: .*{message}"):
        read(content, mapping)


def test_options_settle_what_the_file_cannot(read):
    content = "time;rpm\n01/02/1970 00:00;1.420\n"
    assert rows(read(content, date_order="day-first", decimal=",")) == [(31 * 86_400_000, {"rpm": 1420})]
    assert rows(read(content, date_order="month-first", decimal=".")) == [(86_400_000, {"rpm": 1.42})]


def test_proof_far_down_the_file_settles_its_first_rows(read):
    content = "time;rpm\n" + "01/02/1970 00:00;1.420\n" * 3000 + "13/02/1970 00:00;0,5\n"
    assert rows(read(content))[0] == (31 * 86_400_000, {"rpm": 1420})


def test_times_are_local_only_when_nothing_gives_their_zone(read):
    assert [block.local for block in read(CLEAN)] == [True]
    assert [block.local for block in read(CLEAN.replace("time", "time (UTC)"))] == [False]
    in_lima = read(CLEAN, zone=ZoneInfo("America/Lima"))
    assert (in_lima[0].local, times(in_lima)[0]) == (False, T0 + 5 * 3_600_000)
    mixed = read(CLEAN.replace(" 20:26:41", "T15:26:41-05:00"))
    assert ([block.local for block in mixed], times(mixed)) == ([True, False], [T0, T0 + 1000])


@pytest.mark.parametrize("minutes", [1, 25, 60, -1, -60])
def test_the_hour_that_repeats_is_told_apart_by_order(read, minutes):
    madrid = ZoneInfo("Europe/Madrid")
    start = datetime(2026, 10, 24, 21, 30, tzinfo=UTC)
    moments = [start + timedelta(minutes=minute) for minute in range(0, 480, abs(minutes))]
    moments = moments if minutes > 0 else moments[::-1]
    content = "time,rpm\n" + "".join(f"{moment.astimezone(madrid):%F %T},1\n" for moment in moments)
    assert times(read(content, zone=madrid, block_rows=7)) == [
        moment.timestamp() * 1000 for moment in moments
    ]


def test_a_long_file_comes_in_bounded_blocks_with_late_columns(read):
    lines = [f"{1780000000 + row},{row},{row if row >= 4500 else ''}\n" for row in range(5000)]
    blocks = read("time,rpm,extra\n" + "".join(lines), block_rows=3000)
    assert [len(block.times_ms) for block in blocks] == [3000, 2000]
    assert 0 < blocks[0].progress < blocks[1].progress == 1
    assert [values for _, values in rows(blocks)[4499:4501]] == [{"rpm": 4499}, {"rpm": 4500, "extra": 4500}]


OVERSIZE = {
    "over 32768 characters": b"\xff" * 200_000,
    "a cell has over 4096 characters": b"1780000000,1," + b"9" * 4097,
    "over 512 columns": b"1," * 512 + b"1",
}


@pytest.mark.parametrize("cause", OVERSIZE)
def test_a_row_beyond_a_limit_costs_only_itself_unless_there_are_many(read, cause):
    header, first, second = CLEAN.encode().splitlines()
    blocks = read(b"\n".join([header, first, OVERSIZE[cause], second]))
    ((line, reason),) = problems(blocks)
    assert (rows(blocks), line, cause in reason) == (EXPECTED, 3, True)
    with pytest.raises(TableError, match=f"line 103: .*{cause}"):
        read(b"\n".join([header, first, *[OVERSIZE[cause][:40_000]] * 101]))


def test_a_table_that_is_too_wide_is_refused_for_that(read):
    with pytest.raises(TableError, match="line 1: the row has over 512 columns"):
        read("time" + ",rpm" * 2000 + "\n1780000000" + ",994" * 2000)


def test_neither_empty_columns_nor_a_power_cuts_zeros_count_toward_a_limit(read):
    blocks = read(CLEAN.replace("1420\n", "1420\n" + "\0" * 100_000).replace("\n", "," * 16_380 + "\n"))
    assert (rows(blocks), problems(blocks)) == (EXPECTED, [])


def test_a_wide_or_faulty_table_comes_in_smaller_blocks(read):
    wide = "time" + "".join(f",s{n}" for n in range(400)) + ("\n1780000000" + ",1" * 400) * 600
    assert [len(block.times_ms) for block in read(wide)] == [500, 100]
    faulty = read(CLEAN + "yesterday,1,2\n" * 4000)
    assert (len(problems(faulty)), max(len(block.problems) for block in faulty) < 1500) == (4000, True)


@pytest.mark.parametrize(
    "form",
    ["%FT%TZ", "%F %T", "%FT%T.%f+00:00", "%d/%m/%Y %T", "%d/%m/%Y %I:%M:%S %p", "%s", "%s000"],
)
@pytest.mark.parametrize("bad_row", ["", "2026-02-30 00:00:00,1\n"])
def test_times_are_the_same_whether_read_by_column_or_by_row(read, form, bad_row):
    moments = [datetime(2026, 5, 28, 23, 50, tzinfo=UTC) + timedelta(seconds=7 * n) for n in range(200)]
    cells = [moment.strftime(form.replace("%s", f"{moment.timestamp():.0f}")) for moment in moments]
    content = "time,rpm\n" + "".join(f"{cell},1\n" for cell in cells) + bad_row
    assert times(read(content, zone=UTC)) == [moment.timestamp() * 1000 for moment in moments]
