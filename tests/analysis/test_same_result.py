"""However readings are split, repeated or reordered, the status is the same."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import select

from minga.analysis.readings import Readings, merge
from minga.design.loader import ModelSource, load
from minga.fleet.history import history_of, runs_of
from minga.production.sensing import detected_batches
from minga.simulator import Onset, Simulator
from minga.store import chunks, slices
from minga.store.schema.alerts import alerts
from tests.site import START_MS, as_json, columns

MINUTE_MS = 60_000
FAULTS = {
    "maize-grader": [("belt-slip", 25, 45), ("stall", 60, 62), ("belt-broken", 75, None)],
    "pea-sheller": [("dose-bias", 35, None), ("overload", 50, 58), ("sensor-missing", 66, None)],
    "peanut-peeler": [("motor-belt-slip", 20, 50), ("blower-stopped", 70, None)],
    "honey-extractor": [("unbalanced-load", 30, None), ("failed-start", 60, 70)],
}


@cache
def shift(model):
    """An hour and a half with faults, a long gap, and a minute that is reported signal by signal."""
    onsets = [
        Onset(fault, START_MS + start * MINUTE_MS, end and START_MS + end * MINUTE_MS, develops_s=0)
        for fault, start, end in FAULTS[model]
    ]
    samples = Simulator(load(ModelSource(model)), 11, period_s=2, faults=onsets).shift(START_MS, 5400)
    readings = merge([Readings(samples.times_ms, samples.signals)])
    if "dose_g" in readings.columns:
        readings.columns["dose_g"][:300] = np.nan  # so that the first doses are found in the weight
    return readings[(readings.times - START_MS) // MINUTE_MS // 3 != 5]


def everything(machine):
    with machine.site.database.read() as connection:
        history = history_of(connection, machine.installed, [], START_MS, START_MS + 7200_000, 4000)
        batches = detected_batches(connection, [machine.installed], START_MS, START_MS + 7200_000)
        worked = slices.between(connection, machine.installed.id, START_MS, START_MS + 7200_000)
        detected = [replace(batch, machine="") for batch in batches], worked
        return machine.comparable(), runs_of(connection, machine.installed), history, detected


@pytest.mark.parametrize("model", FAULTS)
def test_splitting_repeating_and_reordering_messages_leaves_the_status_the_same(site, monkeypatch, model):
    readings = shift(model)
    whole = site.add(model)
    whole.record(readings)
    expected = everything(whole)
    assert expected[0]["alerts"]
    monkeypatch.setattr(chunks, "CHUNK_READINGS", 500)
    monkeypatch.setattr(chunks, "MAX_TAIL_CHUNKS", 3)

    @settings(max_examples=8)
    @given(st.lists(st.integers(1, len(readings) - 1), min_size=1, max_size=8, unique=True), st.data())
    def check(cuts, data):
        edges = [0, *sorted(cuts), len(readings)]
        messages = []
        for piece in map(readings.__getitem__, map(slice, edges, edges[1:])):
            apart = data.draw(st.sets(st.sampled_from(sorted(piece.columns)), max_size=2))
            for names in (apart, piece.columns.keys() - apart):
                messages.append(as_json(Readings(piece.times, {name: piece.columns[name] for name in names})))
        messages += data.draw(st.lists(st.sampled_from(messages), max_size=3))
        machine = site.add(model)
        for message in data.draw(st.permutations(messages)):
            if useful := [reading for reading in message if len(reading) > 1]:
                machine.publish(useful)
        assert everything(machine) == expected

    check()


@pytest.mark.parametrize("model", FAULTS)
def test_readings_that_come_a_few_at_a_time_give_the_same_status(site, model):
    readings = shift(model)
    whole, dripped = site.add(model), site.add(model)
    whole.record(readings)
    start = 0
    for size in np.random.default_rng(1).integers(1, 12, len(readings)):
        if start < len(readings):
            dripped.record(readings[start : start + size])
            start += size
    assert everything(dripped) == everything(whole)


def alert_rows(site):
    with site.database.read() as connection:
        return connection.execute(select(alerts.c.id, alerts.c.rule, alerts.c.withdrawn)).all()


def test_late_readings_move_an_alert_without_repeating_it(site, grader):
    slipping = columns(START_MS, rpm=[994] * 4000 + [940] * 5000)
    grader.record(slipping[:3900])
    grader.record(slipping[4500:])
    (before,) = grader.status().alerts
    grader.record(slipping[3900:4500])
    (after,) = grader.status().alerts
    assert after.opened < before.opened
    assert alert_rows(site) == [(1, "belt-slip", False)]


def test_an_alert_that_late_readings_disprove_is_withdrawn(site, grader):
    grader.send(60, current_a=4.4, rpm=994)
    grader.send(every=10, current_a=36, rpm=[0, 0])
    assert grader.alerts() == [("stall", "motor", "open")]
    grader.record(columns(START_MS + 61_000, 8, current_a=0, rpm=0))
    assert grader.alerts() == []
    assert alert_rows(site) == [(1, "stall", True)]


def test_two_values_for_one_instant_give_the_same_result_in_either_order(site):
    one, other = site.add(), site.add()
    for machine, values in ((one, (990, 1000)), (other, (1000, 990))):
        for value in values:
            machine.record(columns(START_MS, 60, rpm=value))
    assert one.comparable() == other.comparable()
    assert one.status().readings == 60


def test_rebuilding_changes_nothing(site):
    machine = site.add("maize-grader")
    machine.record(shift("maize-grader"))
    before = everything(machine), alert_rows(site)
    site.command("rebuild")
    assert (everything(machine), alert_rows(site)) == before
