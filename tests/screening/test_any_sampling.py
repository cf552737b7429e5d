"""One shift, sampled in many ways."""

from functools import cache

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from minga.analysis.energy import energy_wh
from minga.analysis.engine import advance
from minga.analysis.readings import Readings, merge
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.design.loader import ModelSource, builtin_models, load
from minga.fleet.data_problems import screened_problems
from minga.simulator import Simulator
from tests.site import START_MS

HOUR_MS, SHIFT_S = 3_600_000, 8 * 3600
MODELS = ("maize-grader", "pea-sheller", "honey-extractor")
GLITCHES = (65_535, -9999, 4_294_967_295, 812_345.6)


@cache
def setup_of(model):
    return Setup(load(ModelSource(model)))


@cache
def shift(model):
    """The power and the current in each second."""
    samples = Simulator(setup_of(model).design, 5, dropouts=False).shift(START_MS, SHIFT_S)
    return merge([Readings(samples.times_ms, {s: samples.signals[s] for s in ("power_w", "current_a")})])


def periodic(whole, period_s, jitter, random):
    slots = np.arange(0, len(whole), period_s)
    rows = np.unique(
        np.clip(slots + random.uniform(-jitter, jitter, len(slots)) * period_s, 0, len(whole) - 1).astype(int)
    )
    return rows[random.random(len(rows)) > 0.01]


def on_change(whole, deadband_w):
    rows, last = [], np.inf
    for row, watts in enumerate(whole.columns["power_w"].tolist()):
        if abs(watts - last) > deadband_w:
            rows.append(row)
            last = watts
    return np.array(rows)


@st.composite
def samplings(draw):
    model, random = draw(st.sampled_from(MODELS)), np.random.default_rng(draw(st.integers(0, 1000)))
    whole = shift(model)
    if draw(st.booleans()):
        period_s = draw(st.sampled_from([1, 2, 5, 10, 30, 59, 61, 120, 300, 600]))
        rows = periodic(whole, period_s, draw(st.sampled_from([0, 0.1, 0.4])), random)
    else:
        rows = on_change(whole, draw(st.sampled_from([0.02, 0.05, 0.2])) * setup_of(model).working_input_w)
    sent = Readings(whole.times[rows], {signal: values[rows] for signal, values in whole.columns.items()})
    clean = Readings(sent.times, {signal: values.copy() for signal, values in sent.columns.items()})
    for _ in range(draw(st.integers(0, 5))):
        sent.columns[random.choice(list(sent.columns))][random.integers(len(rows))] = random.choice(GLITCHES)
    return model, sent, clean


def by_holding_each_value(model, readings):
    """Hours and Wh, if each sample stood until the next: the best that the sampling allows."""
    watts, hours = readings.columns["power_w"][:-1], np.diff(readings.times) / HOUR_MS
    return hours[watts > setup_of(model).design.motor.on_power_w].sum(), (watts * hours).sum()


@settings(max_examples=60)
@given(samplings())
def test_hours_and_energy_are_what_the_sampling_allows_or_a_problem_is_shown(sampling):
    model, sent, clean = sampling
    setup, state = setup_of(model), State()
    advance(setup, state, sent)
    hours, watt_hours = by_holding_each_value(model, clean)
    true_hours, true_watt_hours = by_holding_each_value(model, shift(model))
    glitched = np.flatnonzero(sum(sent.columns[s] != clean.columns[s] for s in sent.columns))
    lost_h = sum(np.diff(sent.times, append=sent.times[-1])[glitched]) / HOUR_MS
    peak_w = clean.columns["power_w"].max()
    allowed_h = abs(hours - true_hours) + lost_h + 0.02 * true_hours
    allowed_wh = abs(watt_hours - true_watt_hours) + lost_h * peak_w + 0.02 * true_watt_hours
    is_right = (
        abs(state.run_ms / HOUR_MS - true_hours) <= allowed_h
        and abs(energy_wh(state) - true_watt_hours) <= allowed_wh
    )
    is_told = any(problem.blinds for problem in screened_problems(setup, state))
    assert is_right or is_told, (model, len(sent), state.run_ms / HOUR_MS, hours, true_hours)


def untidy(random):
    """Stretches of every kind of sender and mistake, one after another."""
    parts, at_s, total_wh = [], 0, 5000.0
    for _ in range(14):
        count, period_s = random.integers(2, 45), random.choice([1, 10, 25, 61, 300, 1500])
        times_s = at_s + np.cumsum(period_s * random.choice([1, 1, 1, 1, 2, 19], count))
        on = np.repeat(random.random(count // 6 + 1) < 0.7, 6)[:count]
        watts = on * (300 + random.integers(0, 9, count) * random.integers(0, 2))
        counted = total_wh + np.cumsum(watts * np.diff(times_s, prepend=at_s) / 3600) * random.choice(
            [1, 1, 0]
        )
        columns = {
            "power_w": watts * random.choice([1, 1, 1, -1, 1000, 0.001])
            if random.random() < 0.8
            else watts * 0 + 300,
            "current_a": on * 4.4 * random.choice([1, 1, 1, 0, 1000]),
            "voltage_v": np.full(count, random.choice([220, 220, 0, 6553.5])),
            "energy_wh": counted,
            "temperature_c": random.choice([20, 80, 85, -127], count),
            "power_w.l2": watts * random.choice([1, -1]) / 3,
            "rpm": on * 994,
            "weight_kg": np.arange(count) * 0.1,
            "cycles": np.arange(count) + at_s // 100,
        }
        for signal in random.choice(list(columns), random.integers(1, 8), replace=False).tolist():
            late_ms = random.choice([0, 0, 0, 3])
            parts.append(
                Readings(START_MS + times_s * 1000 + late_ms, {signal: columns[signal].astype(float)})
            )
        at_s = times_s[-1] + random.choice([0, 0, 200, 40_000, 30 * 86_400])
        total_wh = counted[-1] + random.choice([0, 0, 900, 800_000])
    return merge(parts)


@pytest.mark.parametrize("seed", range(6))
def test_untidy_readings_give_the_same_result_however_they_are_split(seed):
    random, setup = np.random.default_rng(seed), setup_of("maize-grader")
    readings = untidy(random)

    def analysed(sizes):
        state, runs, findings, start = State(), [], {}, 0
        for size in sizes:
            result = advance(setup, state, readings[start : start + size])
            runs, start = runs + result.runs, start + size
            findings |= {id(finding): finding for finding in result.findings}
        in_order = sorted(findings.values(), key=lambda f: (f.opened_ms, f.rule, f.part, f.subject))
        totals = state.run_ms, state.starts, state.cycles, state.kg, state.first_ms, energy_wh(state)
        return msgspec.to_builtins([totals, state.screening, state.energy, runs, in_order])

    assert analysed(random.integers(1, 6, len(readings))) == analysed([len(readings)])


@pytest.mark.long
@pytest.mark.parametrize("model", builtin_models())
def test_clean_data_shows_no_problem(model):
    """The six models make over 1,000 working hours between them, half at 1 s and half at 10 s."""
    setup = setup_of(model)
    for seed, period_s in enumerate((1, 10)):
        simulator, state, day = Simulator(setup.design, seed, period_s=period_s), State(), 0
        while simulator.working_s < 85 * 3600:
            start_ms, day = START_MS + day * 86_400_000, day + 1
            samples = simulator.shift(start_ms, SHIFT_S)
            readings = merge([Readings(samples.times_ms, samples.signals)])
            for first_ms in range(start_ms, start_ms + SHIFT_S * 1000, HOUR_MS):
                advance(setup, state, readings.between(first_ms, first_ms + HOUR_MS))
                assert screened_problems(setup, state) == []
