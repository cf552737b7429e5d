"""Each part's life used: fatigue by Miner's rule, and hours, age, cycles and kilograms."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from minga.analysis.drive import MAX_LOAD, Drive
from minga.analysis.flows import INFEED, Flows
from minga.analysis.readings import HOUR_MS, Floats, Ints
from minga.analysis.screening.stage import Screened
from minga.analysis.setup import Setup
from minga.analysis.state import State, Usage
from minga.analysis.tallies import Sources, tally
from minga.analysis.timeline import Timeline, running_total
from minga.analysis.totals import Totals
from minga.design.lives import Limit, PartLife
from minga.design.machine import Life

Amount = TypeVar("Amount", float, Floats)


@dataclass(frozen=True)
class Wear(Generic[Amount]):
    """The machine's lifetime totals: at one moment, or at the start of each row."""

    times: Amount
    run_ms: Amount
    cycles: Amount
    kg: Amount
    damage: dict[str, Amount]  # by part

    def fractions(self, life: Life, since: Usage, part_id: str = "") -> dict[Limit, Amount]:
        """The share of each limit that has been used since a part was fitted or a task was done."""
        used: dict[Limit, Amount] = {}
        if part_id in self.damage:
            used["fatigue"] = self.damage[part_id] - since.damage
        if life.hours:
            used["hours"] = (self.run_ms - since.run_ms) / HOUR_MS / life.hours
        if life.age_s:
            used["age"] = (self.times - since.at_ms) / 1000 / life.age_s
        if life.cycles:
            used["cycles"] = (self.cycles - since.cycles) / life.cycles
        if life.kg:
            used["kg"] = (self.kg - since.kg) / life.kg
        return used


def add_wear(
    setup: Setup, state: State, screened: Screened, drive: Drive, totals: Totals, flows: Flows
) -> Wear[Floats]:
    timeline = screened.timeline
    minutes = timeline.durations / 60_000
    overloaded = drive.settled & (drive.load > 1)
    motor_load = np.where(overloaded, np.minimum(drive.load, MAX_LOAD), 1.0)
    revolutions: dict[str, Floats] = {}
    damage = {}
    for part in setup.parts:
        if part.shaft is None:
            continue
        if part.shaft not in revolutions:
            revolutions[part.shaft] = drive.rpm_of(part.shaft) * minutes
            total = running_total(state.revolutions.get(part.shaft, 0), revolutions[part.shaft])
            state.revolutions[part.shaft] = float(total[-1])
        passes = revolutions[part.shaft] * part.count_per_rev
        added = passes * part.damage_per_count(drive.load_ratio, motor_load)
        damage[part.id] = running_total(state.damage.get(part.id, 0), added)
        state.damage[part.id] = float(damage[part.id][-1])

    counts = {"counter": totals.cycles} if "cycles" in timeline else {}
    if dosing := [signal for signal in ("dose_g", "weight_kg") if setup.design.doser and signal in timeline]:
        counts["doses"] = _once_reported(state, timeline, dosing, flows.doses)
    cycles = tally(state, "cycles", state.cycles, [counts], totals.run_ms)
    ranks = _sources_of_mass(setup, state, timeline, flows, dosing, counts, totals.run_ms)
    kg = tally(state, "kg", state.kg, ranks, totals.run_ms)
    state.cycles, state.kg = float(cycles[-1]), float(kg[-1])
    return Wear(screened.aged_ms.astype(np.float64), totals.run_ms.astype(np.float64), cycles, kg, damage)


def _sources_of_mass(
    setup: Setup,
    state: State,
    timeline: Timeline,
    flows: Flows,
    dosing: list[str],
    counts: Sources,
    run_ms: Ints,
) -> list[Sources]:
    """Mass put through the machine: as weighed, or else from its cycles or hours at the design rate."""
    process, weighed = setup.process, {}
    if INFEED in timeline:
        weighed["loaded"] = _once_reported(state, timeline, [INFEED], flows.loaded_kg)
    if scales := [*dosing, *flows.gains_kg]:
        share = 1.0 if process.grades else process.yield_fraction or 1.0
        product_kg = (flows.collected_kg + flows.dosed_kg) / share
        weighed["product"] = _once_reported(state, timeline, scales, product_kg)
    each_kg, rate = process.kg_per_cycle, process.throughput_kg_h
    by_cycles = {name: count * each_kg for name, count in counts.items()} if each_kg else {}
    return [weighed, by_cycles, {"hours": run_ms / HOUR_MS * rate} if rate else {}]


def _once_reported(state: State, timeline: Timeline, signals: list[str], totals: Floats) -> Floats:
    if any(signal in state.held for signal in signals):
        return totals
    return np.where(np.maximum.reduce([timeline.sampled(signal) for signal in signals]) > 0, totals, np.nan)


def wear_now(setup: Setup, state: State, at_ms: int) -> Wear[float]:
    damage = {part.id: state.damage.get(part.id, 0.0) for part in setup.parts if part.shaft}
    return Wear(float(at_ms), float(state.run_ms), state.cycles, state.kg, damage)


def fitted(state: State, part: PartLife) -> Usage:
    """The totals when the part went in. Unless someone says otherwise, it was new at the first reading."""
    return state.fitted.get(part.id) or _beginning(state)


def serviced(state: State, task_id: str) -> Usage:
    return state.serviced.get(task_id) or _beginning(state)


def _beginning(state: State) -> Usage:
    return Usage(at_ms=state.first_ms or 0)
