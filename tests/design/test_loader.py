import re
from pathlib import Path

import pytest

from minga.design.loader import find_source, load
from minga.design.mistakes import keys_at
from minga.design.report import predict
from minga.errors import InputError

GRADER = 'extends = "maize-grader"\n'
MANUAL = (Path(__file__).parents[2] / "docs" / "machine-files.md").read_text("utf-8")


def test_a_motors_power_is_enough_for_a_machine(machine_from):
    machine = machine_from('[motor]\npower = "2 kW"')
    assert (machine.id, machine.name.of("es"), machine.speed_signal("motor")) == ("mill", "mill", "rpm")
    assert (machine.motor.working_power_w, machine.speed_rpm("motor")) == (1500, None)
    assert predict(machine).parts == []


def test_extending_a_model_changes_one_value_and_forgets_its_origin(machine_from):
    machine = machine_from(GRADER + 'name = { es = "La mía" }\nbearings.shaft-bearing-a.rating = "19,5 kN"')
    assert [bearing.rating_n for bearing in machine.bearings.values()] == [19_500, 4700, 22_900]
    assert machine.name.of("en") == "La mía"
    assert "bearings.shaft-bearing-a.rating" not in machine.origins
    assert machine.origins["bearings.shaft-bearing-a.radial_load"].kind == "published"


def test_removing_a_part_removes_its_tasks(machine_from):
    machine = machine_from(GRADER + 'remove = ["parts.springs"]')
    assert "springs" not in machine.parts
    assert ("check-springs" in machine.tasks, "check-belt" in machine.tasks) == (False, True)


def test_centres_can_stand_in_for_the_belts_length(machine_from):
    machine = machine_from(GRADER + 'remove = ["belts.belt.length"]\nbelts.belt.centres = "379.36 mm"')
    assert predict(machine).belts[0].length_m == pytest.approx(1.20142, rel=1e-5)


def test_stages_may_be_listed_in_any_order_and_pass_through_a_gearbox(machine_from):
    pulleys = 'section = "A", driver_pulley = "4 in", driven_pulley = "8 in", centres = "0.5 m"'
    machine = machine_from(f"""
        motor = {{ power = "1 hp", speed = "1800 rpm" }}
        shafts = {{ input = {{}}, output = {{ coupled_to = "input", reduction = 10 }}, drum = {{}} }}
        belts.last = {{ driver = "output", driven = "drum", {pulleys} }}
        belts.first = {{ driven = "input", {pulleys} }}
    """)
    assert (list(machine.belts), machine.working_shaft) == (["first", "last"], "drum")
    assert machine.running_rpm("drum") == pytest.approx(45)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "motor: This is missing"),
        ('[motor]\npowr = "1 hp"', 'motor.powr: "powr" is unknown. Did you mean "power"?'),
        ("[motor]\npower = 746", "motor.power: 746 has no unit"),
        ("[motor]\npower = 1 hp", "line 2: this is not valid TOML: power = 1 hp"),
        ('[[motor]]\npower = "1 hp"', "single square brackets"),
        ('extends = "maize-grade"', 'extends: "maize-grade" is unknown. Did you mean "maize-grader"?'),
        ('remove = ["belts"]', "together with `extends`"),
        (
            '[motor]\npower = "1 hp"\n[shafts.a]\ncoupled_to = "motor"',
            "motor.speed: Shafts and bearings need",
        ),
        (GRADER + 'id = "x"', 'id: "id" is unknown'),
        (GRADER + "motor.power_w = 746", 'Did you mean "power"?'),
        (GRADER + 'motor.power = "0 hp"', "motor.power: This must be more than 0"),
        (GRADER + "motor.phases = 2", "motor.phases: Use one of: 1, 3"),
        (GRADER + 'motor.rated_current = "4 A"', "motor.no_load_current: This should be below motor.rated"),
        (GRADER + 'motor.power = { assumed = "1 hp", nte = "x" }', 'Did you mean "note"?'),
        (GRADER + 'remove = ["parts.spring"]', 'Did you mean "parts.springs"?'),
        (GRADER + "parts.rods.life.hours = 2.000", 'parts.rods.life.hours: "2.000" can be read two ways'),
        (GRADER + "parts.rods.life.hour = 20", 'Did you mean "hours"?'),
        (GRADER + "[parts.blade]", "parts.blade.life: Give hours"),
        (GRADER + "parts.belt.life.hours = 9", "parts.belt: belts.belt has the same id"),
        (GRADER + "parts.motor.life.hours = 9", "parts.motor: This id is reserved"),
        (GRADER + 'parts."My/Blade".life.hours = 9', "An id has up to 40"),
        (GRADER + 'belts.belt.length = "47 cm"', "belts.belt.length: The pulleys would touch"),
        (GRADER + 'belts.belt.centres = "40 cm"', 'remove = ["belts.belt.length"]'),
        (GRADER + 'belts.belt.section = "Z"', "belts.belt.passes: Section Z has no fatigue constants"),
        (GRADER + 'belts.belt.driven = "drum"', 'belts.belt.driven: There is no shaft "drum"'),
        (GRADER + 'belts.belt.driver = "eccentric"', "shafts.eccentric: Its drive goes round in a circle"),
        (GRADER + 'belts.belt.driven = "Eccentric"', 'Did you mean "eccentric"?'),
        (GRADER + "[shafts.spare]", "shafts.spare: A shaft needs exactly one drive"),
        (GRADER + 'bearings.shaft-bearing-a.type = "linear"', "needs a stroke"),
        (GRADER + 'bearings.shaft-bearing-a.radial_load = "0 N"', "radial_load: This must be more than 0"),
        (GRADER + 'resonance = ["400 rpm", "200 rpm"]', "the lower one first"),
        (GRADER + "[tasks.oil]", "tasks.oil: A task needs either"),
        (GRADER + 'tasks.check-belt.part = "blet"', 'Did you mean "belt"?'),
        (GRADER + 'motor.power = "9**9**9 W"', "is unknown or does not fit"),
        (GRADER + "motor.service_factor = 1e9999999999999999999", "motor.service_factor"),
        (GRADER + 'motor.speed = "1e15 rpm"', "motor: It would turn at 1e+15 rpm"),
        (GRADER + 'belts.belt.driver_pulley = "1e-9 m"', "shafts.eccentric: It would turn at"),
        (GRADER + f'motor.power = "1{" " * 100}hp"', "at most 100 characters"),
        (GRADER + "a." * 1000 + "a = 1", "line 2: a line can have at most 2000 characters"),
        (GRADER + "a." * 990 + "a = 1", "lie 10 deep"),
        (GRADER + "a = " + "[" * 50 + "]" * 50, "lie 10 deep"),
        (
            GRADER + "".join(f"parts.p{n}.life.hours = 1\n" for n in range(101)),
            "parts: A table or list can have 100",
        ),
        (GRADER + "#\n" * 125_000, "over 250 kB"),
    ],
    ids=lambda text: text.removeprefix(GRADER)[:30],
)
def test_a_mistake_is_told_with_its_file_key_and_remedy(machine_from, text, message):
    with pytest.raises(InputError) as raised:
        machine_from(text)
    assert str(raised.value).startswith("mill.toml")
    assert message in str(raised.value).splitlines()[0]
    assert raised.value.text("es") != raised.value.text("en")


def test_a_grade_may_be_a_tiny_share(machine_from):
    machine = machine_from(GRADER + 'process.grades.dust.share = "1e-9 %"')
    assert machine.recorded.amounts["dust"].design == pytest.approx(1e-11, abs=1e-20)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_reads_the_same_however_an_editor_saved_it(tmp_path, encoding):
    path = tmp_path / "molino.toml"
    path.write_bytes('name = "Molino de maíz"\r\n[motor]\r\npower = "½ hp"\r\n'.encode(encoding))
    machine = load(find_source(str(path)))
    assert (machine.id, machine.name.of("es"), round(machine.motor.power_w)) == (
        "molino",
        "Molino de maíz",
        373,
    )


def test_a_line_pasted_from_a_windows_file_does_not_garble_the_others(tmp_path):
    path = tmp_path / "mill.toml"
    path.write_bytes('name = "Maíz"\nmotor.power = "1 hp"\n'.encode() + "# año".encode("cp1252"))
    assert load(find_source(str(path))).name.of("es") == "Maíz"


def test_a_stray_byte_does_not_garble_its_line(tmp_path):
    path = tmp_path / "mill.toml"
    path.write_bytes('motor.power = "1 hp"\nname = "Maíz, maní y café" # a'.encode() + b"\xf1o")
    assert load(find_source(str(path))).name.of("es") == "Maíz, maní y café"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("maize_grader", 'Did you mean "maize-grader"'),
        ("x.toml", "The built-in models are: honey-extractor"),
        (".", "cannot be read"),
        ("sheet.xlsx", "plain text"),
    ],
)
def test_what_is_neither_a_model_nor_a_text_file_is_explained(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    Path("sheet.xlsx").write_bytes(b"PK\x03\x04\x14\x00\x00\x00")
    with pytest.raises(InputError, match=message):
        find_source(name)


@pytest.mark.parametrize(
    "example", re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL), ids=lambda _: "example"
)
def test_the_manuals_examples_load(machine_from, example):
    assert predict(machine_from(example)).motor.power_w > 0


@pytest.mark.parametrize(
    "table",
    [
        "",
        "motor",
        "shafts.strength",
        "shafts",
        "belts",
        "bearings",
        "parts.life",
        "doser",
        "process",
        "tasks",
    ],
)
def test_the_manual_names_every_key(table):
    keys = keys_at(table.split(".") if table else [])
    assert [key for key in keys if not re.search(rf"`\[?{key}[`. \]]", MANUAL)] == []
