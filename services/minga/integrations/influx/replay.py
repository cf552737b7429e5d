"""The series that follow from readings: load, what the design expects, totals, life used and doses.

Analysis keeps only its latest figures, so the wear half of it is run again from a checkpoint. Each point
stands at a reading's own time and depends on nothing later, so the result is the same however it is split.
"""

import math
from collections.abc import Iterator

import numpy as np
from sqlalchemy import Connection

from minga.analysis.drive import Drive
from minga.analysis.engine import finish, measure
from minga.analysis.marks import apply_mark
from minga.analysis.readings import Floats, Ints, Readings, merge
from minga.analysis.screening.calendar import eras
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.analysis.timeline import Timeline
from minga.analysis.wear import fitted
from minga.clock import HOUR_MS
from minga.fleet.machines import Machine
from minga.integrations.influx import syntax
from minga.integrations.influx.syntax import Point, fields_of, series_of
from minga.store import checkpoints, chunks, marks
from minga.store.chunks import AFTER_ALL, BEFORE_ALL, CHUNK_READINGS

MINUTE_MS = 60_000
MAX_READINGS = 3 * CHUNK_READINGS


def next_after(
    connection: Connection, machine: Machine, fed_ms: int, analysed_ms: int
) -> tuple[Readings, list[Point], bool]:
    """The next analysed readings after a time, the points that follow from them, and whether more wait."""
    checkpoint_ms, state = checkpoints.latest(connection, machine.id, fed_ms + 1)
    pages, unfed = [], 0
    for page in chunks.read(connection, machine.id, checkpoint_ms + 1, analysed_ms + 1):
        pages.append(page)
        unfed += len(page.between(fed_ms + 1, AFTER_ALL))
        if unfed >= MAX_READINGS:
            break
    # Only unfed readings count towards the limit: a whole chunk may lie between the checkpoint and them.
    readings = merge(pages)
    rest = readings = readings[: len(readings) - max(unfed - MAX_READINGS, 0)]
    points: list[Point] = []
    for _, mark in marks.since(connection, machine.id, checkpoint_ms):
        if mark.kind in ("fit", "meter"):
            points += _points(machine, state, rest.between(BEFORE_ALL, mark.at_ms + 1), fed_ms)
            apply_mark(machine.setup, state, mark)
            rest = rest.between(mark.at_ms + 1, AFTER_ALL)
    points += _points(machine, state, rest, fed_ms)
    return readings.between(fed_ms + 1, AFTER_ALL), points, unfed >= MAX_READINGS


def _points(machine: Machine, state: State, readings: Readings, fed_ms: int) -> list[Point]:
    return [
        point
        for piece in eras(machine.setup, state, readings)
        for point in _points_of_era(machine, state, piece, fed_ms)
    ]


def _points_of_era(machine: Machine, state: State, readings: Readings, fed_ms: int) -> list[Point]:
    setup, times = machine.setup, readings.times
    before = np.concatenate(([state.last_ms or 0], times[:-1]))
    measured = measure(setup, state, readings)
    timeline, drive, totals, wear = measured.screened.timeline, measured.drive, measured.totals, measured.wear
    finish(state, measured.screened)

    def first_in_each(width_ms: int) -> Ints:
        return timeline.row_of(times[(times // width_ms > before // width_ms) & (times > fed_ms)])

    def sampled(rows: Ints, measurement: str, values: Floats, **tags: str) -> Iterator[Point]:
        series = series_of(measurement, machine, **tags)
        for at_ms, value in zip(timeline.times[rows].tolist(), values[rows].tolist(), strict=True):
            if math.isfinite(value):
                yield Point(series, at_ms, f"value={value:.9g}")

    minutes, hours = first_in_each(MINUTE_MS), first_in_each(HOUR_MS)
    points = list(sampled(minutes, syntax.LOAD, np.where(drive.steady, drive.load, np.nan)))
    for signal, expected in _expected(setup, timeline, drive):
        points += sampled(minutes[drive.steady[minutes]], syntax.EXPECTED, expected, signal=signal)
    run_hours = np.where(drive.known, totals.run_ms / HOUR_MS, np.nan)
    for name, total in ("run_hours", run_hours), ("energy_kwh", totals.energy_wh / 1000):
        points += sampled(minutes, syntax.TOTALS, total, quantity=name)
    for part in setup.parts:
        if used := list(wear.fractions(part.life, fitted(state, part), part.id).values()):
            points += sampled(hours, syntax.LIFE, np.maximum.reduce(used), part=part.id)
    series = series_of(syntax.DOSES, machine)
    return points + [
        Point(series, dose.at_ms, fields_of({"grams": dose.grams, "target_g": dose.target_g}))
        for dose in measured.dosed.doses
        if dose.at_ms > fed_ms
    ]


def _expected(setup: Setup, timeline: Timeline, drive: Drive) -> Iterator[tuple[str, Floats]]:
    """The design's working point, for each signal that is being reported."""
    shares = np.array(setup.programmes)
    nearest = shares[np.abs(np.nan_to_num(drive.speed, nan=1)[:, None] - shares).argmin(axis=1)]
    speeds = {setup.design.speed_signal(shaft): nearest * setup.running_rpm[shaft] for shaft in setup.shafts}
    draws = {"current_a": setup.working_current_a, "power_w": setup.working_input_w}
    for signal, value in (*speeds.items(), *draws.items()):
        yield signal, np.where(np.isnan(timeline[signal]), np.nan, value)
