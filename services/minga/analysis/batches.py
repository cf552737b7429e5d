"""Batches as the readings show them: a stretch of running with what went in and out, or a load on a scale.

They are given in slices of a minute, so that whatever span of time a person claims has its own amounts.
"""

from bisect import bisect_right

import numpy as np

from minga.analysis.arrays import rows_of, sums_from
from minga.analysis.drive import Drive
from minga.analysis.flows import INFEED, Flows
from minga.analysis.platform import PlatformLoad, weigh
from minga.analysis.readings import Floats, Readings
from minga.analysis.setup import Setup
from minga.analysis.state import Batching, Slice, State
from minga.analysis.timeline import Timeline
from minga.analysis.totals import Totals

SLICE_MS = 60_000
LOAD_WAITS_MS = 1_800_000  # a load weighed longer than this before the motor starts is not the batch's
MIN_LOAD_KG = 1.0
_ENERGY = ""  # no amount has this id


def find_slices(
    setup: Setup,
    state: State,
    readings: Readings,
    timeline: Timeline,
    drive: Drive,
    totals: Totals,
    flows: Flows,
) -> list[Slice]:
    """The slices that have closed. The one still open is in the state."""
    records, batching = setup.design.recorded, state.batching
    if records.detect == "none":
        return []
    scale, by_loads = records.scale, records.detect == "loads"
    signal = scale.signal or ("weight_kg" if by_loads else INFEED)
    loads: list[PlatformLoad] = []
    if signal in readings.columns:
        least_kg = scale.least_kg or (MIN_LOAD_KG if by_loads else 0.1 * (setup.process.batch_kg or 10))
        times, values = readings.samples(signal)
        loads = weigh(scale, least_kg, timeline.allowed_gaps(signal, times), batching.weighing, times, values)
    weighed = (records.with_role(scale.weighs) or records.with_role("product"))[0]
    if by_loads:
        closed = [Slice(load.placed_ms, load.lifted_ms, load.placed_ms) for load in loads]
        for piece, load in zip(closed, loads, strict=True):
            _add_load(piece, weighed, load.kg, load.doubtful)
    else:
        batching.waiting += [(load.lifted_ms, load.kg, load.doubtful) for load in loads]
        running = _running_totals(setup, batching, totals, flows)
        if loads or batching.weighing.recent:
            running.pop(weighed, None)
        closed = _cut(setup, batching, timeline, drive, running, weighed)
    for piece in closed:
        piece.closed_ms = int(timeline.times[-1])
    return closed


def _running_totals(setup: Setup, batching: Batching, totals: Totals, flows: Flows) -> dict[str, Floats]:
    """Each amount that a sensor gives, and the energy, as of each row."""
    records = setup.design.recorded
    running = {_ENERGY: totals.energy_wh}
    for index, name in enumerate(records.with_role("product")):
        graded = name in setup.process.grades
        if index and not graded:
            continue
        gains_kg = flows.gains_kg.get(f"weight_kg.{name}" if graded else "weight_kg")
        if gains_kg is not None:
            running[name] = sums_from(batching.collected_kg.get(name, 0.0), gains_kg)[1:]
            batching.collected_kg[name] = float(running[name][-1])
        elif setup.design.doser and not graded:
            running[name] = flows.dosed_kg
    for name, amount in records.amounts.items():
        if amount.counts:
            running[name] = flows.doses if amount.counts == "doses" else totals.cycles
    return running


def _cut(
    setup: Setup,
    batching: Batching,
    timeline: Timeline,
    drive: Drive,
    running: dict[str, Floats],
    weighed: str,
) -> list[Slice]:
    rows = rows_of(drive.running & (timeline.durations > 0))
    if batching.open is None and not len(rows):
        _drop_stale_loads(batching, int(timeline.times[-1]))
        return []
    times, records = timeline.times, setup.design.recorded
    # On a machine that works in batches, a load this far into one is the next, tipped in without a stop.
    reloaded_ms = (setup.process.max_batch_time_s or np.inf) * 1000 / 3
    pause_ms, drain_ms = round(records.pause_s * 1000), round(records.drain_s * 1000)
    names, table = list(running), np.array(list(running.values()))
    table[np.isnan(table)] = 0
    closed = []

    def measure(piece: Slice, row: int, row_ms: int, totals: list[float]) -> None:
        """Product that drains after the motor stops still belongs to the slice."""
        if row_ms > piece.end_ms + drain_ms:
            row = int(times.searchsorted(piece.end_ms + drain_ms, "right")) - 1
            totals = table[:, row].tolist()
        if row >= 0:
            for name, total in zip(names, totals, strict=True):
                if (gained := total - batching.began.get(name, 0.0)) and (gained := round(gained, 6)):
                    piece.amounts[name] = gained
                else:
                    piece.amounts.pop(name, None)
            piece.energy_wh = piece.amounts.pop(_ENERGY, 0.0)

    starts, ends = times[rows], times[rows + 1]
    apart = (starts[1:] // SLICE_MS != starts[:-1] // SLICE_MS) | (starts[1:] - ends[:-1] >= pause_ms)
    cuts = [0, *(rows_of(apart) + 1).tolist(), len(rows)] if len(rows) else []
    firsts = np.array(cuts[:-1], np.int64)
    lasts, run_ms = np.array(cuts[1:], np.int64) - 1, np.add.reduceat(ends - starts, firsts)
    at_starts = table[:, rows[firsts]].T
    stretches = (each.tolist() for each in (rows[firsts], starts[firsts], ends[lasts], run_ms, at_starts))
    for row, start_ms, end_ms, ran_ms, totals in zip(*stretches, strict=True):
        piece = batching.open
        goes_on = piece is not None and start_ms - piece.end_ms < pause_ms
        if piece is None or not goes_on or start_ms // SLICE_MS != piece.start_ms // SLICE_MS:
            if piece is not None:
                measure(piece, row, start_ms, totals)
                closed.append(piece)
            piece = batching.open = Slice(
                start_ms, start_ms, piece.batch_ms if piece and goes_on else start_ms
            )
            batching.began = dict(zip(names, totals, strict=True))
            _drop_stale_loads(batching, start_ms)
        piece.end_ms = end_ms
        piece.run_ms += ran_ms
        while batching.waiting and batching.waiting[0][0] <= piece.end_ms:
            _add_load(piece, weighed, *batching.waiting.pop(0)[1:])
            if piece.start_ms - piece.batch_ms > reloaded_ms:
                piece.batch_ms = piece.start_ms
    if piece := batching.open:
        measure(piece, len(times) - 1, int(times[-1]), table[:, -1].tolist())
        if times[-1] > piece.end_ms + max(pause_ms, drain_ms):
            closed.append(piece)
            batching.open = None
    _drop_stale_loads(batching, int(times[-1]))
    return closed


def _drop_stale_loads(batching: Batching, now_ms: int) -> None:
    if batching.waiting:
        del batching.waiting[
            : bisect_right(batching.waiting, now_ms - LOAD_WAITS_MS, key=lambda load: load[0])
        ]


def _add_load(piece: Slice, amount: str, kg: float, doubtful: bool) -> None:
    if doubtful:
        piece.doubtful_kg += kg
    else:
        piece.amounts[amount] = piece.amounts.get(amount, 0.0) + kg
