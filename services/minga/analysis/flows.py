"""Product through the machine, from the scales that weigh what goes in and collect what comes out."""

from dataclasses import dataclass

import numpy as np

from minga.analysis import memory
from minga.analysis.arrays import sums_from
from minga.analysis.doses import FoundDoses
from minga.analysis.readings import HOUR_MS, Floats, Ints, Readings
from minga.analysis.scales import ScaleLoad, ScaleSamples, find_loads
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.analysis.timeline import Timeline
from minga.analysis.totals import Totals

INFEED = "weight_kg.in"
DOSER = "doser"
EMPTY = 0.15  # of the usual flow
STABLE_KG = 0.2
MIN_JUMP_KG = 0.5


@dataclass(frozen=True)
class Flows:
    """The loads weighed in, what each collecting scale gained in each row, and totals as of each row."""

    loads: list[ScaleLoad]
    gains_kg: dict[str, Floats]
    rates_kg_h: dict[str, Floats]  # by scale, or DOSER
    loaded_kg: Floats
    collected_kg: Floats
    doses: Floats
    dosed_kg: Floats


def collecting_scales(setup: Setup) -> list[str]:
    own = [] if setup.design.doser else ["weight_kg"]
    return own + [f"weight_kg.{grade}" for grade in setup.process.grades]


def find_flows(
    setup: Setup, state: State, readings: Readings, timeline: Timeline, dosed: FoundDoses, totals: Totals
) -> Flows:
    loads = _loads(setup, state, readings)
    loaded = sums_from(state.loaded_kg, np.array([load.peak - load.residue for load in loads]))
    loaded_kg = timeline.steps(loaded[0], np.array([load.at_ms for load in loads], np.int64), loaded[1:])

    gains_kg, rates_kg_h = {}, {}
    for signal in collecting_scales(setup):
        if signal in timeline:
            gains_kg[signal], rates_kg_h[signal] = _gains(setup, state, readings, timeline, signal)
    gained_kg = sum(gains_kg.values(), timeline.zeros)
    collected_kg = sums_from(state.collected_kg, gained_kg)[1:]
    state.loaded_kg, state.collected_kg = float(loaded[-1]), float(collected_kg[-1])

    times = np.array([dose.at_ms for dose in dosed.doses], np.int64)
    count = state.dosing.count
    doses = (count - len(times) + times.searchsorted(timeline.times, "right")).astype(np.float64)
    dosed_kg = timeline.steps(dosed.totals_g[0], times, dosed.totals_g[1:]) / 1000
    if count:
        rates_kg_h[DOSER] = _dosing_rate(state, timeline, dosed, times, totals)
    return Flows(loads, gains_kg, rates_kg_h, loaded_kg, collected_kg, doses, dosed_kg)


def _dosing_rate(state: State, timeline: Timeline, dosed: FoundDoses, times: Ints, totals: Totals) -> Floats:
    """The last dose over the running time that it took, or over the time since then once that is longer."""
    made_ms = totals.run_ms[timeline.row_of(times)].astype(np.float64)
    grams = np.array([dose.grams for dose in dosed.doses])
    took_ms = made_ms - memory.previous(state, "dose made", made_ms)
    last_made_ms = memory.held(state, "last dose made", timeline, times, made_ms)
    longer_ms = np.maximum(
        memory.held(state, "last dose took", timeline, times, took_ms), totals.run_ms - last_made_ms
    )
    return memory.held(state, "last dose", timeline, times, grams) * 3600 / np.maximum(longer_ms, 1000)


def _loads(setup: Setup, state: State, readings: Readings) -> list[ScaleLoad]:
    """A load is the greatest stable weight between two stable empty ones, less the empty one."""
    times, values = readings.samples(INFEED)
    if not len(times):
        return []
    before = state.held[INFEED][1] if INFEED in state.held else np.nan
    stable = np.abs(values - np.concatenate(([before], values[:-1]))) <= STABLE_KG
    full = np.full(np.count_nonzero(stable), 0.25 * (setup.process.batch_kg or 10))
    return find_loads(state.infeed, ScaleSamples(times, values, times)[stable], full, STABLE_KG, np.inf)


def _gains(
    setup: Setup, state: State, readings: Readings, timeline: Timeline, signal: str
) -> tuple[Floats, Floats]:
    """What a scale gained in each row, and its rate in kg/h.

    A step too great for the machine to have made is a spike, or a person changing the sack.
    """
    times, values = readings.samples(signal)
    gains, rates = timeline.zeros.copy(), values
    if len(times):
        before_ms, before = state.held.get(signal, (int(times[0]), float(values[0])))
        previous = np.concatenate(([before], values[:-1]))
        elapsed_ms = times - np.concatenate(([before_ms], times[:-1]))
        process = setup.process
        # A batch machine discharges in a small part of its cycle.
        pace = 30 if process.max_batch_time_s else 4
        limit = MIN_JUMP_KG + pace * (process.throughput_kg_h or 1000) * elapsed_ms / HOUR_MS
        step = values - previous
        emptied = (step < -MIN_JUMP_KG) & (values < previous / 2)
        believed = (np.abs(step) <= limit) & ~emptied & (elapsed_ms <= timeline.allowed_gaps(signal, times))
        gains[timeline.rows_of_samples(times)] = step * believed
        rates = np.where(believed & (elapsed_ms > 0), step * HOUR_MS / np.maximum(elapsed_ms, 1), np.nan)
    held_rates = memory.held(state, f"rate of {signal}", timeline, times, rates)
    return gains, np.where(np.isnan(timeline[signal]), np.nan, held_rates)
