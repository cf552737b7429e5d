"""Energy: a meter's own counter, which sees through gaps, and power's integral wherever that fails."""

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.readings import Floats, Mask
from minga.analysis.screening.ledger import Test
from minga.analysis.screening.stage import Screened
from minga.analysis.state import Energy, State
from minga.analysis.timeline import Timeline, running_total

BLOCK_WH = 250.0  # of power's integral, after which it is compared with the counter
SHORT = 0.2  # a counter that gains less than this share of it has stopped, or counts in another unit
LUMP = 1.5  # one that gains this many times as much is catching up
COUNTER_SHORT = Test("counter-short", opens=5, clears=1, blinds=False)
_HOUR_MS = 3_600_000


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
    watt_hours = np.where(power > 0, power, 0) * timeline.durations / _HOUR_MS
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
    short, sound = np.zeros((2, len(absent)), np.bool_)
    while True:
        began_wh, counted_wh = energy.block or (float(integrated_wh[first]), float(metered_wh[first]))
        energy.block, index = (began_wh, counted_wh), int(reached_wh.searchsorted(began_wh + BLOCK_WH))
        last = int(comparable[index]) if index < len(comparable) else len(absent) - 1
        rows = slice(first, last + 1)
        drawn, gained = integrated_wh[rows] - began_wh, metered_wh[rows] - counted_wh
        by_power = unusable[rows] | energy.doubted | (gained > drawn)
        difference = np.where(by_power, np.maximum(drawn - gained, -energy.owed_wh), 0)
        made_up_wh[rows], energy.open_wh = energy.made_up_wh + difference, float(difference[-1])
        if index == len(comparable):
            break
        _close_block(energy, float(drawn[-1]), float(gained[-1]), bool(unusable[last]))
        short[last], sound[last] = energy.doubted and not unusable[last], not energy.doubted or absent[last]
        energy.block, first = (float(integrated_wh[last]), float(metered_wh[last])), last
    if short.any() or ledger.find(COUNTER_SHORT, "energy_wh"):
        ledger.track(COUNTER_SHORT, "energy_wh", timeline.times, short, sound, timeline["energy_wh"])
    return made_up_wh


def _close_block(energy: Energy, drawn_wh: float, gained_wh: float, unusable: bool) -> None:
    energy.doubted = gained_wh < SHORT * drawn_wh or (unusable and gained_wh < drawn_wh)
    taken_wh = drawn_wh - gained_wh if energy.doubted else energy.open_wh
    energy.made_up_wh, energy.open_wh = energy.made_up_wh + taken_wh, 0.0
    keeps_pace = not energy.doubted and gained_wh <= LUMP * drawn_wh
    energy.owed_wh = 0.0 if keeps_pace else energy.owed_wh + taken_wh
