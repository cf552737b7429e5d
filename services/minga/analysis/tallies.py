"""Totals that several sensors could give. Each grows by the increments of the best that is working."""

from collections.abc import Mapping, Sequence

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.readings import Floats, Ints
from minga.analysis.state import State, Tally

SPELL_MS = 7_200_000  # of running: a source that has not moved in a whole one has been taken away

Sources = Mapping[str, Floats]
"""Running totals in one unit, by name. Each is NaN until its sensor first reports."""


def tally(state: State, key: str, before: float, ranks: Sequence[Sources], run_ms: Ints) -> Floats:
    """Return the total in each row. It follows the best rank that has a live source, and its greatest gain.

    `before` is the total so far. It never falls, and a sensor that comes or goes does not move it.
    """
    sources = {name: values for rank in ranks for name, values in rank.items()}
    record = state.tallies.get(key) or state.tallies.setdefault(
        key, Tally(before, spell=int(run_ms[0] // SPELL_MS))
    )
    totals, row = np.empty(len(run_ms)), 0
    while True:
        event = int(run_ms.searchsorted((record.spell + 1) * SPELL_MS))
        for name in sources.keys() - record.began.keys():
            values = sources[name][row:event]
            moved = values != record.checked[name] if name in record.checked else ~np.isnan(values)
            if len(rows := rows_of(moved)):
                event = row + int(rows[0])
        rows_so_far = slice(row, event + 1)
        totals[rows_so_far] = record.base + _gain(record, ranks, rows_so_far)
        if event == len(run_ms):
            break
        now = {name: float(values[event]) for name, values in sources.items() if not np.isnan(values[event])}
        _review(record, now, float(totals[event]), int(run_ms[event] // SPELL_MS))
        row = event
    totals[0] = max(totals[0], before)
    return np.maximum.accumulate(totals)


def _gain(record: Tally, ranks: Sequence[Sources], rows: slice) -> Floats | float:
    for rank in ranks:
        if gains := [rank[name][rows] - began for name, began in record.began.items() if name in rank]:
            return gains[0] if len(gains) == 1 else np.asarray(np.maximum.reduce(gains))
    return 0.0


def _review(record: Tally, now: dict[str, float], total: float, spell: int) -> None:
    """Take on the sources that have begun to move and, at the end of a spell, drop those that have not."""
    moved = {name for name, value in now.items() if record.checked.get(name) != value}
    joined = moved - record.began.keys()
    spell_ends = spell != record.spell
    dropped = record.began.keys() - moved - set(record.joined) if spell_ends else set()
    if joined or dropped:
        live = {name: now[name] for name in record.began.keys() - dropped}
        record.base, record.began = (
            total,
            live | {name: record.checked.get(name, now[name]) for name in joined},
        )
    if spell_ends:
        record.checked, record.spell, record.joined = now, spell, sorted(joined)
    else:
        record.joined += sorted(joined)
        record.checked |= {name: now[name] for name in joined}
