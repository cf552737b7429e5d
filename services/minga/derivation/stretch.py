"""Analysing the next stretch of a machine's filed readings, with the marks among them. It writes nothing."""

from dataclasses import dataclass, field

from sqlalchemy import Connection

from minga.analysis.engine import AnalysisResult, advance
from minga.analysis.marks import Mark, RetiredPart, apply_mark
from minga.analysis.readings import Readings, merge
from minga.analysis.setup import Setup
from minga.analysis.state import Finding, State
from minga.store import chunks, codec, marks
from minga.store.chunks import AFTER_ALL, BEFORE_ALL, MAX_CHUNK_READINGS, Extent


@dataclass
class Stretch(AnalysisResult):
    """All that one stretch gave."""

    readings: int = 0
    marks: int = 0
    at_end: bool = False  # of the filed readings
    checkpoints: dict[int, bytes] = field(default_factory=dict)  # by time
    retired: dict[int, RetiredPart | None] = field(default_factory=dict)  # by the id of each `fit` mark


def last_ms_of(state: State) -> int:
    return BEFORE_ALL if state.last_ms is None else state.last_ms


def until_ms_of(state: State) -> int:
    return BEFORE_ALL if state.until_ms is None else state.until_ms


def open_findings(state: State) -> list[Finding]:
    return [latch.finding for latch in state.latches.values() if latch.finding]


def analyse_next(connection: Connection, setup: Setup, state: State, extent: Extent) -> Stretch:
    """Advance `state` by about a chunk's worth of readings, or to their end."""
    stretch, tail = Stretch(), list[Readings]()
    since = marks.since(connection, extent.machine_id, last_ms_of(state))
    unapplied = [each for each in since if state.marked_ms is None or each[1].at_ms > state.marked_ms]
    for chunk in chunks.each_after(connection, extent, last_ms_of(state)):
        if chunk.times[-1] > extent.sealed_ms:
            tail.append(chunk)
            continue
        _analyse(setup, state, chunk, unapplied, stretch)
        stretch.checkpoints[last_ms_of(state)] = codec.encode_checkpoint(state)
        if stretch.readings >= MAX_CHUNK_READINGS:
            break
    if tail:
        _analyse(setup, state, merge(tail) if len(tail) > 1 else tail[0], unapplied, stretch)
    stretch.at_end = last_ms_of(state) >= extent.end_ms
    while stretch.at_end and unapplied:
        _apply(setup, state, *unapplied.pop(0), stretch)
    return stretch


def _analyse(
    setup: Setup, state: State, readings: Readings, unapplied: list[tuple[int, Mark]], stretch: Stretch
) -> None:
    stretch.readings += len(readings)
    while unapplied and (at_ms := unapplied[0][1].at_ms) < readings.times[-1]:
        stretch.extend(advance(setup, state, readings.between(BEFORE_ALL, at_ms + 1)))
        _apply(setup, state, *unapplied.pop(0), stretch)
        readings = readings.between(at_ms + 1, AFTER_ALL)
    stretch.extend(advance(setup, state, readings))


def _apply(setup: Setup, state: State, mark_id: int, mark: Mark, stretch: Stretch) -> None:
    resolved, retired = apply_mark(setup, state, mark)
    stretch.extend(AnalysisResult(findings=resolved))
    stretch.marks += 1
    if mark.kind == "fit":
        stretch.retired[mark_id] = retired
