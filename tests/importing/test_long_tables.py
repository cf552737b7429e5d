"""Tables in which one column names the quantity and another holds its value."""

import pytest

from tests.importing.files import SAMPLES, at, epoch, table, working

MINUTES = range(-1, 62)


def rows(form, **series):
    """A row a minute for each name, one series after the other. Voltages do not fall to zero."""
    return [
        form.format(name=name, value=value if value == 220 else working(n, value), time=at(n), s=epoch(n))
        for name, value in series.items()
        for n in MINUTES
    ]


def annotated(tags, *lines):
    header = f",result,table,_time,_value,_field,_measurement{tags}"
    width = header.count(",") - 1
    return table(f"#group,false{',true' * width}\n#datatype,string{',string' * width}\n{header}", *lines)


def history(**entities):
    return table("entity_id,state,last_changed", rows("sensor.{name},{value},{time}", **entities))


LONG = {
    "InfluxDB 2": annotated("", rows(",,0,{time},{value},{name},mill", power=1200, voltage=220)),
    "InfluxDB 2, with a header for each table": annotated(
        ",host", rows(",,0,{time},{value},{name},electric,pi", power=1200)
    )
    + "\n"
    + table(
        ",result,table,_field,_value,_time,host,_measurement",
        rows(",,1,{name},{value},{time},pi,electric", voltage=220),
    ),
    "InfluxDB 2, fed by Home Assistant": annotated(
        ",domain,entity_id",
        rows(",,0,{time},{value},value,kW,sensor,{name}", plug_power=1.2)
        + rows(",,1,{time},{value},value,V,sensor,{name}", plug_voltage=220),
    ),
    "InfluxDB 1, a measurement for each": table(
        "name,tags,time,value", rows('{name},"host=pi,site=a",{s}000000000,{value}', power=1200, voltage=220)
    ),
    "InfluxDB 1, with a header for each": table("name,tags,time,power", rows("plug,,{s},{value}", a=1200))
    + "\n"
    + table("name,tags,time,voltage", rows("plug,,{s},{value}", b=220)),
    "InfluxDB 1, in line protocol": table(
        "# DDL\nCREATE DATABASE plant WITH NAME autogen\n# DML\n# CONTEXT-DATABASE:plant",
        rows('plug,host=pi {name}={value}i,state="a b" {s}000000000', power=1200, voltage=220),
    ),
    "Home Assistant": history(plug_power=1200, plug_power_factor=0.8, plug_voltage=220)
    + f"sensor.plug_power,unavailable,{at(62)}\nsensor.plug_power,unknown,{at(63)}\nswitch.plug,on,{at(0)}\n",
    "Home Assistant, from Tasmota": history(tasmota_energy_power=1200, tasmota_energy_voltage=220),
    "Home Assistant, with all of Tasmota's entities": history(
        **{
            f"tasmota_energy_{name}": 9
            for name in ("apparentpower", "reactivepower", "factor", "frequency", "today")
        },
        tasmota_energy_power=1200,
        tasmota_energy_voltage=220,
    ),
    "name, value and unit": table(
        "timestamp,name,value,unit",
        sorted(rows("{time},{name},{value},kW", P=1.2) + rows("{time},{name},{value},V", U=220)),
    ),
    "in Spanish": table(
        "Fecha;Variable;Valor", rows("{time};{name};{value}", **{"Potencia (W)": 1200, "Tensión": 220})
    ),
    "under unknown headings": table("when,what,x", rows("{time},{name},{value}", power=1200, voltage=220)),
    "with a remark on each row": table(
        "time,tag,value,quality",
        [
            f"{row},{'Good' if n % 3 else 'Fair'}"
            for n, row in enumerate(rows("{time},{name},{value}", power=1200))
        ]
        + rows("{time},{name},{value},Good", voltage=220),
    ),
}


@pytest.mark.parametrize("tool", LONG)
def test_a_long_table_is_split_by_name_with_no_options(mill, tool):
    result = mill.load(LONG[tool])
    assert (result["readings"], result["problems"], result["data_problems"]) == (63, [], [])
    assert (mill.totals(), set(mill.stored("voltage_v").values())) == ((1, 1.2, 1), {220})


@pytest.mark.parametrize("options", [{}, {"map": "_value=current_a"}])
def test_volts_do_not_become_amperes(mill, options):
    result = mill.load((SAMPLES / "influx-two-fields.csv").read_bytes(), **options)
    assert result["columns"] == {"current": "current_a", "voltage": "voltage_v"}
    assert max(mill.stored("current_a").values()) < 8
    assert mill.status()["run_hours"] == pytest.approx(10 / 60)


def test_the_one_series_of_a_history_can_be_mapped_by_its_column(mill):
    mill.load(history(plug=1200), map=["state=power_w", "last_changed=time"])
    assert mill.totals() == (1, 1.2, 1)


SEVERAL = {
    "entities": history(north_power=1200, south_power=1500),
    "entities with other quantities": history(north_power=1200, south_current=9),
    "tags": annotated(",machine", rows(",,0,{time},{value},power,plant,{name}", north=1200, south=1500)),
    "packed tags": table("name,tags,time,mean", rows("power,id={name},{s},{value}", north=1200, south=1500)),
    "a column of devices": table("time,device,power", rows("{time},{name},{value}", north=1200, south=1500)),
    "devices with their own times": table(
        "time,shed,power",
        sorted(
            rows("{time},{name},{value}", north=1200)
            + [row.replace(":00Z", ":20Z") for row in rows("{time},{name},{value}", south=1500)]
        ),
    ),
    "a column of any name": table(
        "time,shed,power", sorted(rows("{time},{name},{value}", north=1200, south=1500))
    ),
}


@pytest.mark.parametrize("form", SEVERAL)
def test_several_machines_are_never_mixed(mill, form):
    assert "several machines or devices: 'north', 'south'" in mill.refusal(SEVERAL[form])
    result = mill.load(SEVERAL[form], source="north")
    assert (result["signals"], mill.totals()) == (["power_w"], (1, 1.2, 1))
    assert "'south' left out" in result["notes"][0]


@pytest.mark.parametrize(
    ("heading", "in_turns"), [("Equipo", True), ("Equipo", False), ("Nro molino", False), ("Galpón", True)]
)
def test_numbered_machines_are_never_mixed(mill, heading, in_turns):
    lines = [f"{at(n + k / 3 - 1 / 3)};{k};{working(n, 1200 * k)}" for k in (1, 2) for n in range(-300, 61)]
    content = table(f"Fecha;{heading};Potencia (W)", sorted(lines) if in_turns else lines)
    assert "several machines or devices: '1', '2'" in mill.refusal(content)
    mill.load(content, source="1")
    assert mill.totals() == (1, 1.2, 1)


@pytest.mark.parametrize(
    ("heading", "numbers"), [("Motor", (1, 0)), ("Nro lote", (1, 2)), ("Equipo", (3, 3))]
)
def test_a_column_of_other_numbers_splits_nothing(mill, heading, numbers):
    mill.load(
        table(f"time,{heading},power", [f"{at(n)},{numbers[n > 30]},{working(n, 1200)}" for n in MINUTES])
    )
    assert mill.totals() == (1, 1.2, 1)


@pytest.mark.parametrize(
    ("heading", "texts"),
    [("phase", ("ramp", "spin")), ("mode", ("half power", "full power")), ("operator", ("Ana", "Luis"))],
)
def test_a_column_of_other_text_splits_nothing(mill, heading, texts):
    mill.load(
        table(f"time,{heading},power", [f"{at(n)},{texts[n > 30]},{working(n, 1200)}" for n in MINUTES])
    )
    assert mill.totals() == (1, 1.2, 1)


def test_mapping_a_series_chooses_its_machine(mill):
    content = history(north_power=1200, north_voltage=220, south_power=1500, south_current=9)
    assert mill.load(content, map="sensor.north_power=power_w")["signals"] == ["power_w", "voltage_v"]
    assert mill.totals() == (1, 1.2, 1)


def test_a_machine_is_found_by_its_name_among_others(mill):
    result = mill.load(
        history(
            pump_power=1500,
            pump_temperature=70,
            mill_2_power=900,
            mill_power=1200,
            mill_bearing_temperature=40,
        )
    )
    assert (result["signals"], mill.totals()) == (["power_w", "temperature_c.bearing"], (1, 1.2, 1))
    assert "only 'mill' is taken to be this machine, and 'pump', 'mill 2' left out" in result["notes"][0]


def test_a_source_that_the_file_lacks_is_refused_with_those_it_has(mill):
    assert "called 'east'; it has 'north', 'south'" in mill.refusal(SEVERAL["tags"], source="east")


def test_phases_in_separate_rows_add_up_though_their_times_differ(mill):
    lines = [
        f"sensor.em_phase_{phase}_power,{working(n, 400)},{at(n, '%FT%H:%M')}:0{second}Z"
        for second, phase in enumerate("abc")
        for n in MINUTES
    ]
    mill.load(table("entity_id,state,last_changed", lines))
    assert mill.status()["energy_kwh"] == pytest.approx(1.2)


@pytest.mark.parametrize(("per_minute", "unit"), [(0.02, "kWh"), (20, "Wh")])
def test_a_counter_with_no_unit_is_read_in_the_one_that_the_motor_allows(mill, per_minute, unit):
    lines = [f"sensor.plug_energy,{500 + per_minute * n:.2f},{at(n)}" for n in range(61)]
    result = mill.load(table("entity_id,state,last_changed", lines))
    assert result["notes"] == [f"column 'sensor.plug_energy' gives no unit, and is read in {unit}"]
    assert mill.status()["energy_kwh"] == pytest.approx(1.2)


def test_a_counter_with_no_unit_does_not_overrule_the_power(mill):
    lines = "".join(f"sensor.plug_energy,{500 + 0.02 * n:.2f},{at(n)}\n" for n in range(61))
    assert "could be in Wh or kWh" in mill.load(history(plug_power=1200) + lines)["notes"][0]
    assert mill.totals() == (1, 1.2, 1)


def test_a_user_can_say_what_the_columns_and_the_names_are(mill):
    content = table("a,b,c,d", [f"{row},1" for row in rows("{s},{name},{value}", x7=1.2, x8=220)])
    told = ["a=time", "b=name", "c=value", "d=ignore"]
    (problem,) = mill.load(content, map=told, preview=True)["data_problems"]
    assert problem["kind"] == "unknown-signals"
    result = mill.load(content, map=[*told, "x7=power_w (kW)", "x8=voltage_v"])
    assert (result["columns"], mill.totals()) == ({"x7": "power_w", "x8": "voltage_v"}, (1, 1.2, 1))


def test_two_values_for_one_instant_are_reported(mill):
    assert mill.load(table("time,power_w", [f"{at(0)},5", f"{at(0.5)},5", f"{at(0)},5"]))["notes"] == []
    (note,) = mill.load(table("time,power_w", [f"{at(0.5)},6", f"{at(1.5)},5", f"{at(1.5)},7"]))["notes"]
    assert "cannot be undone or replaced" in note
    assert note.startswith("2 values differ") and "first power_w at 2026-12-01 08:00:30" in note


@pytest.mark.parametrize(
    "query",
    ["SELECT * FROM electric, supply", "SELECT * FROM electric GROUP BY *; SELECT * FROM supply GROUP BY *"],
)
def test_what_a_real_influxdb_answers_is_imported(mill, influxdb, bucket, query):
    influxdb.post("/query", data={"q": f"CREATE DATABASE {bucket.name}"})
    points = rows("electric,machine={name} power={value} {s}", pump=1500, mill=1200)
    points += rows("supply,machine={name} voltage={value} {s}", pump=380, mill=220)
    influxdb.post("/write", params={"db": bucket.name, "precision": "s"}, content="\n".join(points))
    asked = {"db": bucket.name, "q": query}
    mill.load(influxdb.post("/query", data=asked, headers={"Accept": "application/csv"}).content)
    assert (mill.totals(), set(mill.stored("voltage_v").values())) == ((1, 1.2, 1), {220})
