"""Energy: a meter's own counter, which sees through gaps, and power's integral wherever that fails."""

import numpy as np

from minga.analysis.arrays import any_of, rows_of
from minga.analysis.readings import HOUR_MS, Floats, Mask
from minga.analysis.screening.ledger import Test
from minga.analysis.screening.stage import Screened
from minga.analysis.state import Energy, State
from minga.analysis.timeline import Timeline, running_total

BLOCK_WH = 250.0  # of power's integral, after which it is compared with the counter
SHORT = 0.2  # a counter that gains less than this share of it has stopped, or counts in another unit
LUMP = 1.5  # one that gains this many times as much is catching up
MAX_TIMES_POWER = 5.0  # one that gains more than this, unless in a gap, counts in another unit
COUNTER_HIGH = Test("counter-high", opens=4, clears=1)
COUNTER_SHORT = Test("counter-short", opens=4, clears=1, blinds=False)


def add_energy(state: State, screened: Screened, metered_wh: Floats) -> Floats:
    """Return the total at the start of each row. It is NaN until a signal has given it."""
    energy, timeline = state.energy, screened.timeline
    integrated_wh = _integrated(energy, timeline)
    if "energy_wh" not in timeline:
        return integrated_wh
    unmetered = np.isnan(metered_wh)
    if energy.before_meter_wh is None:
        energy.before_meter_wh = float(np.nan_to_num(integrated_wh[np.argmin(unmetered)]))
    made_up_wh = _made_up(energy, screened, integrated_wh, metered_wh)
    return np.where(unmetered, integrated_wh, metered_wh + energy.before_meter_wh + made_up_wh)


def energy_wh(state: State) -> float | None:
    energy = state.energy
    if "energy_wh" not in state.counters:
        return energy.integrated_wh
    return (
        state.counters["energy_wh"].total + (energy.before_meter_wh or 0) + energy.made_up_wh + energy.open_wh
    )


def _integrated(energy: Energy, timeline: Timeline) -> Floats:
    if "power_w" not in timeline:
        return timeline.unknown
    power = timeline["power_w"]
    watt_hours = np.where(power > 0, power, 0) * timeline.durations / HOUR_MS
    integrated_wh = running_total(energy.integrated_wh or 0, watt_hours)
    if energy.integrated_wh is None:
        integrated_wh[~np.logical_or.accumulate(~np.isnan(power))] = np.nan
    energy.integrated_wh = None if np.isnan(integrated_wh[-1]) else float(integrated_wh[-1])
    return integrated_wh


def _made_up(energy: Energy, screened: Screened, integrated_wh: Floats, metered_wh: Floats) -> Floats | float:
    """In each row, what has been taken from power because the counter was absent, stuck or short."""
    timeline, ledger = screened.timeline, screened.ledger
    if "power_w" not in timeline or not len(both := rows_of(~np.isnan(integrated_wh + metered_wh))):
        return 0.0
    first, absent = int(both[0]), np.isnan(timeline["energy_wh"])
    unusable: Mask = absent if screened.miscounted is None else absent | screened.miscounted
    comparable = rows_of(timeline.fresh("energy_wh")[0] | absent)
    comparable = comparable[comparable >= first]
    made_up_wh, reached_wh = timeline.zeros.copy(), integrated_wh[comparable]
    short, high, closed = np.zeros((3, len(absent)), np.bool_)
    power, ratios = timeline["power_w"], timeline.zeros.copy()
    gaps, moves = absent | np.isnan(power), np.abs(power - timeline.earlier(power)) > 0
    while True:
        began_wh, counted_wh = energy.block or (float(integrated_wh[first]), float(metered_wh[first]))
        energy.block, index = (began_wh, counted_wh), int(reached_wh.searchsorted(began_wh + BLOCK_WH))
        last = int(comparable[index]) if index < len(comparable) else len(absent) - 1
        rows = slice(first, last + 1)
        drawn, gained = integrated_wh[rows] - began_wh, metered_wh[rows] - counted_wh
        by_power = unusable[rows] | energy.doubted | (gained > drawn)
        difference = np.where(by_power, np.maximum(drawn - gained, -energy.owed_wh), 0)
        energy.had_gap |= any_of(gaps[first : last + 1])
        energy.power_moved |= any_of(moves[first + 1 : last + 1])
        difference = drawn - gained if energy.overruled else difference
        made_up_wh[rows], energy.open_wh = energy.made_up_wh + difference, float(difference[-1])
        if index == len(comparable):
            break
        closed[last], ratios[last] = True, round((gained[-1] - energy.owed_wh) / drawn[-1], 1)
        short[last], high[last] = gained[-1] < SHORT * drawn[-1] and not unusable[last], ratios[last] > LUMP
        high[last] &= not energy.had_gap
        _close_block(energy, float(drawn[-1]), float(gained[-1]), bool(unusable[last]))
        energy.block, first = (float(integrated_wh[last]), float(metered_wh[last])), last
    for test, bad in ((COUNTER_SHORT, short), (COUNTER_HIGH, high)) if any_of(closed) else ():
        ledger.track(test, "energy_wh", timeline.times, bad, closed & ~bad, ratios)
    return made_up_wh


def _close_block(energy: Energy, drawn_wh: float, gained_wh: float, unusable: bool) -> None:
    # Beside a counter that stands still, it is a power that stands still too which is frozen.
    is_short = gained_wh < SHORT * drawn_wh and (gained_wh > 0 or energy.power_moved)
    energy.doubted = is_short or (unusable and gained_wh < drawn_wh)
    is_excess = gained_wh - energy.owed_wh > MAX_TIMES_POWER * drawn_wh
    energy.overruled = is_excess and (energy.overruled or not energy.had_gap)
    energy.had_gap = energy.power_moved = False
    taken_wh = drawn_wh - gained_wh if energy.doubted or energy.overruled else energy.open_wh
    energy.made_up_wh, energy.open_wh = energy.made_up_wh + taken_wh, 0.0
    keeps_pace = not energy.doubted and gained_wh <= LUMP * drawn_wh
    energy.owed_wh = 0.0 if keeps_pace else max(energy.owed_wh + taken_wh, 0)
