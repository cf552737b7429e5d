"""Setting aside what this machine cannot do, and the codes by which sensors say that they have failed."""

import numpy as np

from minga.analysis.arrays import any_of, latest_where, rows_of
from minga.analysis.readings import Floats, Ints, Mask, Readings, base_signal
from minga.analysis.screening.ledger import DAY_MS, Ledger, Test
from minga.analysis.screening.ranges import Range
from minga.analysis.setup import Setup
from minga.analysis.state import State

IMPOSSIBLE = Test("impossible", opens=3, clears=3, lingers_ms=DAY_MS, notes_any=True)
#: A DS18B20 gives exactly this until its first measurement, and so whenever its power fails.
POWER_ON_C, NEAR_POWER_ON_C = 85.0, 10.0


def within_bounds(setup: Setup, state: State, raw: Readings, ledger: Ledger) -> Readings:
    """Return the readings without their impossible values; the same object if there are none."""
    signals = tuple(raw.columns)
    if not signals:
        return raw
    table, (least, greatest) = np.array(list(raw.columns.values())), setup.ranges.ordinary(signals)
    unusual = (table < least) | (table > greatest)
    suspects = (
        {name for name, row in zip(signals, unusual, strict=True) if any_of(row)}
        if any_of(unusual)
        else set()
    )
    changed = {}
    for signal, column in raw.columns.items():
        probe = signal.startswith("temperature_c") and any_of(column == POWER_ON_C)
        if signal in suspects or probe or ledger.find(IMPOSSIBLE, signal):
            rows = rows_of(~np.isnan(column))
            aside = _judge(setup.ranges.of(signal), state, signal, raw.times[rows], column[rows], ledger)
            if any_of(aside):
                changed[signal] = column.copy()
                changed[signal][rows[aside]] = np.nan
    return Readings(raw.times, raw.columns | changed) if changed else raw


def _judge(possible: Range, state: State, signal: str, times: Ints, values: Floats, ledger: Ledger) -> Mask:
    bad = possible.excludes(values)
    if base_signal(signal) == "temperature_c":
        power_on = values == POWER_ON_C
        before = latest_where(~bad & ~power_on, values, state.held.get(signal, (0, np.nan))[1])
        bad |= power_on & ~(np.abs(before - POWER_ON_C) <= NEAR_POWER_ON_C)
    known = ledger.find(IMPOSSIBLE, signal)
    if known is None and not any_of(bad):
        return bad
    in_wrong_unit = possible.factors(latest_where(bad, values, known.value if known else np.nan)) > 0
    # In a wrong unit, a stopped machine's readings are possible, and prove nothing.
    heavy = np.abs(values) > (possible.working[1] if possible.working else np.inf)
    says_nothing = in_wrong_unit & ((np.abs(values) <= possible.idle) | heavy)
    stands = ledger.track(IMPOSSIBLE, signal, times, bad, ~bad & ~says_nothing, values)
    aside: Mask = bad | (stands & in_wrong_unit & heavy)
    ledger.set_aside(signal, IMPOSSIBLE, times[aside])
    return aside
