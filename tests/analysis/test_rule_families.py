"""Each rule against a simulated fault, and against the same machine while it is healthy."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.detection import Trial, setup_of, try_fault
from minga.analysis.rules import RULES
from minga.design.limits import Limits
from minga.design.loader import builtin_models
from minga.simulator import faults_of

SEED = 5
GRADES = ("first", "second", "third")
CASES = [
    ("maize-grader", "low-voltage", "supply-voltage"),
    ("maize-grader", "near-resonance", "resonance"),
    ("maize-grader", "overfeeding", "overfeeding"),
    ("maize-grader", "hopper-empty", "running-empty"),
    ("maize-grader", "damp-grain", "low-throughput"),
    ("maize-grader", "spring-broken", "vibration"),
    ("maize-grader", "spill", "mass-balance"),
    ("maize-grader", "bearing-wear", "idle-load"),
    ("maize-grader", "sensor-stuck", "sensor-fault"),
    ("maize-grader", "sensor-saturated", "sensor-fault"),
    ("maize-grader", "sensor-missing", "sensor-fault"),
    ("macadamia-cracker", "lost-phase", "phase-lost"),
    ("macadamia-cracker", "phase-unbalance", "phase-unbalance"),
    ("macadamia-cracker", "overfeeding", "overload"),
    ("pea-sheller", "outlet-blocked", "doser-stuck"),
    ("pea-sheller", "knob-noisy", "set-point"),
    ("peanut-peeler", "blower-stopped", "auxiliary-stopped"),
    ("peanut-peeler", "duct-blocked", "auxiliary-load"),
    ("peanut-peeler", "overfill", "overfill"),
    ("peanut-peeler", "batch-too-long", "batch-time"),
    ("peanut-peeler", "batch-too-short", "batch-time"),
    ("peanut-peeler", "drum-torn", "mass-balance"),
    ("peanut-peeler", "wrong-pulley", "overspeed"),
    ("honey-extractor", "unbalanced-load", "ripple"),
    ("honey-extractor", "heater-failed", "temperature"),
    ("honey-extractor", "sump-full", "low-yield"),
    ("honey-extractor", "dry-bearing", "coast-down"),
]


@pytest.mark.parametrize(("model", "fault_id", "rule"), CASES)
def test_a_fault_is_first_caught_by_the_rule_meant_for_it(model, fault_id, rule):
    fault = next(fault for fault in faults_of(setup_of(model).design) if fault.id == fault_id)
    assert try_fault(None, (model, fault, SEED, 10)).rule == rule


@pytest.mark.parametrize("model", builtin_models())
def test_a_healthy_week_raises_nothing_and_teaches_the_machines_normal(model):
    trial = Trial(model, SEED, 10, None)
    for _ in range(7):
        trial.work_a_day()
    assert trial.findings == {}
    assert any(baseline.since_ms for baseline in trial.state.baselines.values())


def test_every_rule_has_its_limits_its_title_and_its_words():
    ids = {rule.id for rule in RULES}
    assert {name.replace("_", "-") for name in Limits.model_fields} == ids
    assert {rule.id for rule in RULES if "" in rule.phrases and rule.title} == ids
    assert "silent" in ids
    assert len(ids) == len(RULES)


def test_a_cause_is_judged_before_what_it_hides():
    order = [rule.id for rule in RULES]
    assert [(r.id, c) for r in RULES for c in r.inhibited_by if order.index(c) > order.index(r.id)] == []


def test_a_broken_belt_is_not_also_slip_low_throughput_or_running_empty(grader):
    grader.send(3600, current_a=4.4, rpm=994, weight_kg=np.arange(3600) / 12 % 25)
    grader.send(3600, current_a=4.0, rpm=0, weight_kg=25)
    assert grader.alerts() == [("belt-broken", "belt", "open")]


def test_low_voltage_is_not_also_overload_and_slip(grader):
    grader.send(1200, current_a=4.4, rpm=994, voltage_v=220)
    grader.send(1200, current_a=7.5, rpm=950, voltage_v=180)
    assert grader.alerts() == [("supply-voltage", "motor", "open")]
    assert grader.status().alerts[0].detail == "The supply gives 180 V. The motor needs 220 V."


def test_a_slow_plug_that_still_says_on_does_not_make_a_stop_a_broken_belt(site):
    machine = site.add(text='extends = "maize-grader"\nmax_gap = "15 min"')
    current = np.full(1200, np.nan)
    current[::300] = 4.4, 4.4, 0, 0
    machine.send(current_a=current, rpm=[994] * 320 + [0] * 880)
    assert machine.alerts() == []


def test_a_fault_that_comes_and_goes_raises_few_alerts(grader):
    for _ in range(20):
        grader.send(200, current_a=4.4, rpm=994)
        grader.send(10, current_a=36, rpm=0)
    assert [alert for alert in grader.alerts() if alert[0] == "stall"] == [
        ("stall", "motor", "resolved"),
        ("stall", "motor", "open"),
    ]


def test_repeated_surges_while_running_are_reported(grader):
    grader.send(
        1000, current_a=[4.4] * 199 + [30] + [4.4] * 199 + [30] + [4.4] * 199 + [30] + [4.4] * 400, rpm=994
    )
    assert grader.alerts() == [("current-surge", "motor", "open")]


def test_jams_that_end_in_a_stop_are_not_surges(grader):
    for _ in range(5):
        grader.send(current_a=[4.4] * 240 + [36] * 20 + [0], rpm=[994] * 240 + [0] * 21)
        grader.wait(86_400)
    assert {rule for rule, _, _ in grader.alerts()} == {"stall"}


def test_a_meter_that_reads_nothing_while_the_shaft_turns_is_a_sensor_fault(grader):
    grader.send(current_a=0, rpm=[993, 995] * 300)
    assert [alert.title for alert in grader.status().alerts] == ["The motor's meter reads nothing"]


def test_the_split_may_change_with_a_new_lot_at_a_stop_but_not_within_a_run(grader):
    def grade(*shares):
        sacks = {
            f"weight_kg__{g}": np.arange(720) * s * 300 / 720 % 25
            for g, s in zip(GRADES, shares, strict=True)
        }
        grader.send(every=5, rpm=994, **sacks)

    grade(0.4, 0.3, 0.3)
    grader.send(60, rpm=0)
    grade(0.25, 0.35, 0.4)
    assert grader.alerts() == []
    grade(0.15, 0.45, 0.4)
    (alert,) = grader.status().alerts
    assert (alert.rule, alert.measured, alert.expected) == ("grade-split", 0.45, 0.35)


def test_a_dosers_creeping_zero_is_reported(site):
    sheller, cycle = site.add("pea-sheller"), np.array([*np.linspace(0, 0.25, 20), 0.08, 0, 0])
    sheller.send(weight_kg=np.tile(cycle, 30) + 0.002)
    sheller.send(weight_kg=np.tile(cycle, 30) + 0.013)
    assert [(a.rule, a.measured, a.expected) for a in sheller.status().alerts] == [("scale-zero", 13, 2)]


def test_a_temperature_can_be_judged_against_a_learned_band(site):
    machine = site.add(text='[motor]\npower = "1 hp"\n[rules.temperature]\nlearn = "1 day"')
    machine.send(every=300, temperature_c=np.random.default_rng(0).normal(60, 2, 1000))
    assert machine.alerts() == []
    machine.send(3600, every=300, temperature_c=45)
    assert [alert.title for alert in machine.status().alerts] == ["The temperature is too low"]


def test_a_rule_without_its_sensors_says_what_it_needs(site, grader):
    grader.send(900, rpm=994)
    notes = {watch.rule: watch.note for watch in grader.status().not_watched}
    assert notes["stall"] == "not watched: needs current_a / power_w"
    assert "belt-slip" not in notes and "dose-bias" not in notes
    found = site.api().get(f"/api/v1/machines/{grader.path}/rules").json()
    assert found == site.command("rules", grader.path)
    assert {rule["rule"]: rule["watched"] for rule in found["rules"]}["belt-slip"]


def test_a_machine_that_always_missed_its_design_gets_a_verdict_and_no_alert(grader):
    grader.send(4 * 3600, every=5, rpm=994, weight_kg=np.arange(2880) * 150 / 720 % 25)
    missed = [verdict.text for verdict in grader.status().verdicts if not verdict.met]
    assert missed == ["It usually gives 150 kg/h of product. Its design gives 297 kg/h."]
    assert grader.alerts() == []


def test_the_manual_lists_every_rule_with_every_key():
    rows = (Path(__file__).parents[2] / "docs/rules.md").read_text().splitlines()
    for field in Limits.model_fields.values():
        (row,) = [row for row in rows if row.startswith(f"| `{field.alias}` |")]
        keys = [key.alias for key in type(field.default).model_fields.values() if key.alias != "enabled"]
        assert [key for key in keys if f"`{key}`" not in row] == []


def test_a_motor_that_always_works_near_its_limit_gets_a_verdict_and_no_alert(site):
    text = '[motor]\npower = "1 kW"\nefficiency = "100 %"'
    machine = site.add(text=text, coop=site.add_coop("puno", altitude_m=3000))
    machine.send(3600, power_w=960)
    assert [(verdict.met, verdict.text) for verdict in machine.status().verdicts] == [
        (False, "Its motor usually gives 96 % of its rating. At this altitude it can give 91 %.")
    ]
    assert machine.alerts() == []
