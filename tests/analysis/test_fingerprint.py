"""The fingerprint changes with the settings that analysis reads, and with no others."""

from functools import cache

import msgspec
import pytest
from pydantic import BaseModel

from minga.analysis.engine import advance
from minga.analysis.marks import Mark, apply_mark
from minga.analysis.readings import Readings, merge
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.design.loader import ModelSource, builtin_models, load
from minga.simulator import Onset, Simulator
from tests.site import START_MS

UNREAD = [
    ("maize-grader", 'name = "Another"\ncurrency = "BOB"\nhours_per_year = 77'),
    ("maize-grader", 'motor.name = "WEG"\nbelts.belt = { name = "Faja", spare = "A47", cost = 99 }'),
    ("maize-grader", 'rules.silent = { enabled = false, delay = "1 h" }'),
    ("maize-grader", 'process.grades.first = { name = "Extra", share = "1 %" }'),
    ("peanut-peeler", 'motor.voltage = { assumed = "110 V", note = "the same value, of another origin" }'),
    ("peanut-peeler", 'shafts.drum = { name = "Eje", strength.diameter = "9 mm" }'),
    ("peanut-peeler", 'remove = ["shafts.drum.strength"]\nauxiliaries.blower.name = "Fan"'),
    (
        "peanut-peeler",
        'bearings.drum-bearing-b = { name = "B", spare = "X", quantity = 9, target_hours = 1 }',
    ),
    ("peanut-peeler", 'parts.skin-bag = { name = "Sack", spare = "Jute", cost = 1, quantity = 3 }'),
    ("peanut-peeler", 'remove = ["tasks.empty-bag"]\ntasks.sweep.daily = true\ntasks.clean.name = "Wash"'),
    ("peanut-peeler", 'records = { product = "Nuts", handling = "1 h", mass_per_litre = "1 kg" }'),
    ("peanut-peeler", 'records.amounts.peeled = { name = "Out", design = "9 %", headings = ["out"] }'),
    ("peanut-peeler", 'remove = ["records.amounts.damaged"]\nrecords.amounts.stones.name = "Stones"'),
    ("pea-sheller", 'doser = { particle = "9 g", accuracy_class = 2 }'),
]
READ = [
    ("maize-grader", 'belts.belt.driven_pulley = "9 in"'),
    ("maize-grader", "belts.belt.quantity = 2"),
    ("maize-grader", 'run_up = "40 s"'),
    ("maize-grader", 'max_gap = "1 s"'),
    ("maize-grader", "rules.stall.enabled = false"),
    ("maize-grader", 'rules.stall.delay = "20 s"'),
    ("peanut-peeler", 'bearings.drum-bearing-b.rating = "5 kN"'),
    ("peanut-peeler", 'parts.skin-bag.life.age = "1 min"'),
    ("peanut-peeler", 'tasks.oil.every.age = "1 min"'),
    ("peanut-peeler", 'records.detect = "none"'),
    ("peanut-peeler", 'records.scale.capacity = "1 kg"'),
    (
        "peanut-peeler",
        'remove = ["records.amounts.peeled"]\nrecords.amounts.good = { name = "G", role = "product" }',
    ),
    ("pea-sheller", 'doser.tolerance = "0.1 %"'),
    ("pea-sheller", 'remove = ["records.amounts.bags"]'),
]


def design_of(model, changes=""):
    return load(ModelSource("another-id.toml", f'extends = "{model}"\n{changes}'))


@cache
def shift(model):
    jam = Onset("stall", START_MS + 3_000_000, START_MS + 3_120_000, develops_s=0)
    samples = Simulator(load(ModelSource(model)), 3, period_s=2, faults=[jam]).shift(START_MS, 5400)
    return merge([Readings(samples.times_ms, samples.signals)])


def analysed(model, design):
    """All that a shift and then a change of each part give."""
    setup, state = Setup(design), State()
    result = advance(setup, state, shift(model))
    fitted = [apply_mark(setup, state, Mark(state.last_ms, "fit", part.id, 10)) for part in setup.parts]
    return msgspec.json.encode([result, fitted, state])


@pytest.mark.parametrize(("model", "changes"), UNREAD)
def test_a_setting_that_changes_no_result_leaves_the_fingerprint(model, changes):
    built_in, changed = load(ModelSource(model)), design_of(model, changes)
    assert changed != design_of(model)
    assert analysed(model, changed) == analysed(model, built_in)
    assert Setup(changed).fingerprint == Setup(built_in).fingerprint


@pytest.mark.parametrize(("model", "changes"), READ)
def test_a_setting_that_changes_a_result_changes_the_fingerprint(model, changes):
    built_in, changed = load(ModelSource(model)), design_of(model, changes)
    assert analysed(model, changed) != analysed(model, built_in)
    assert Setup(changed).fingerprint != Setup(built_in).fingerprint


def test_altitude_counts_only_where_it_derates_the_motor():
    at_sea, on_a_hill, in_the_andes = (
        Setup(design_of("maize-grader"), m).fingerprint for m in (0, 500, 3000)
    )
    assert at_sea == on_a_hill != in_the_andes


def variations(value):
    """Copies of a table, each with one number or switch changed, and the path to it."""
    if isinstance(value, BaseModel):
        fields = {name: getattr(value, name) for name in type(value).model_fields}
        for path, changed in variations(fields):
            yield path, type(value).model_construct(value.model_fields_set, **changed)
    elif isinstance(value, dict):
        for key, inner in value.items():
            for path, changed in variations(inner):
                yield f"{key}.{path}", value | {key: changed}
    elif isinstance(value, bool):
        yield "", not value
    elif isinstance(value, int | float):
        yield "", value + 1 if isinstance(value, int) else value * 1.01 + 0.001


@pytest.mark.parametrize("model", builtin_models())
def test_no_number_or_switch_that_the_fingerprint_ignores_changes_a_result(model):
    design = load(ModelSource(model))
    fingerprint, expected = Setup(design).fingerprint, analysed(model, design)
    ignored = {
        path: changed
        for path, changed in variations(design)
        if path != "motor.phases." and Setup(changed).fingerprint == fingerprint  # no motor has 2 or 4
    }
    assert "rules.silent.delay_s." in ignored
    assert [path for path, changed in ignored.items() if analysed(model, changed) != expected] == []
