"""Fewer readings that still give the run hours, counts, doses and loads."""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace

from minga_core.signals import base_signal
from minga_core.tables import Block
from minga_core.wire import Frame
from minga_edge import framing

_EVERY_MS = 20_000
_CHANGE = 0.1
_AROUND = 2  # samples kept on each side of a change, so that its edges and plateaus show
# The signals whose changes are kept, each with the least step that is more than noise.
_MIN_STEP = {
    "current_a": 0.2,
    "power_w": 30.0,
    "voltage_v": 5.0,
    "rpm": 1.0,
    "weight_kg": 0.5,
    "dose_target_g": 0.0,
}
_TOTALS = ("cycles", "energy_wh")


def thin(frame: Frame) -> Frame:
    """The same frame with some of its readings, each of them unchanged."""
    block = framing.join([frame])
    wanted = {row for name, values in block.columns.items() for row in _rows(name, block.times_ms, values)}
    rows = sorted(wanted) or [0]
    kept = Block(
        array("q", [block.times_ms[row] for row in rows]),
        {name: array("d", [values[row] for row in rows]) for name, values in block.columns.items()},
    )
    thinner, *more = framing.split(kept, frame.stream, len(rows))
    return frame if more else replace(thinner, seq=frame.seq, clock=frame.clock)


def _rows(signal: str, times_ms: Sequence[int], values: Sequence[float]) -> Iterator[int]:
    present = [row for row, value in enumerate(values) if not math.isnan(value)]
    base = base_signal(signal)
    if base == "dose_g" or not present:
        yield from present
        return
    least = _MIN_STEP.get(base, math.inf)
    level = values[present[0]]
    yield from (present[0], present[-1])
    for at in range(1, len(present)):
        before, row = present[at - 1], present[at]
        value = values[row]
        restarted = base in _TOTALS and value < values[before]
        if restarted or abs(value - level) > max(least, _CHANGE * abs(level)):
            yield from present[max(at - _AROUND, 0) : at + _AROUND + 1]
            level = value
        elif times_ms[row] - times_ms[before] > _EVERY_MS:
            yield from (before, row)
        elif times_ms[row] // _EVERY_MS != times_ms[before] // _EVERY_MS:
            yield row
