"""Storing a machine's readings and deriving from them, within the caller's one transaction."""

import logging
from collections.abc import Iterable
from itertools import chain

from sqlalchemy import Connection

from minga.alerts.records import reconcile
from minga.analysis.engine import AnalysisResult, advance
from minga.analysis.findings import Findings
from minga.analysis.marks import Mark, apply_mark
from minga.analysis.readings import Readings, merge
from minga.analysis.setup import Setup
from minga.analysis.state import Finding, State
from minga.clock import moment, now_ms
from minga.design.machine import RESERVED_IDS
from minga.errors import ConflictError
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.store import chunks, derived, influx_cursors, marks, rejects, retention, slices
from minga.store.chunks import AFTER_ALL, BEFORE_ALL, CHUNK_READINGS, MAX_CHUNK_READINGS
from minga.store.derived import Progress

log = logging.getLogger(__name__)

MAX_TAIL_CHUNKS = 120


def record(connection: Connection, machine: Machine, readings: Readings) -> tuple[State, int]:
    """Take merged readings of any age. Returns the state reached and how many instants were new."""
    recorder = _Recorder(connection, machine)
    state = recorder.progress.state
    before = state.readings
    until_ms = BEFORE_ALL if state.until_ms is None else state.until_ms
    if len(readings) and readings.times[0] <= until_ms:
        readings = _without_stragglers(connection, machine, readings)
    if state.until_ms is not None and recorder.progress.design != machine.setup.fingerprint:
        recorder.rederive(BEFORE_ALL, [readings])
    elif not len(readings) or readings.times[0] > until_ms:
        recorder.extend(readings)
    elif _all_stored(connection, machine.id, readings.between(BEFORE_ALL, until_ms + 1)):
        recorder.extend(readings.between(until_ms + 1, AFTER_ALL))
    else:
        recorder.rederive(int(readings.times[0]), [readings])
    state = recorder.finish()
    return state, state.readings - before


def record_late(connection: Connection, machine: Machine, from_ms: int, pages: Iterable[Readings]) -> int:
    """Take merged pages, in order and none before `from_ms`, deriving what follows only once.

    Returns how many instants were new.
    """
    recorder = _Recorder(connection, machine)
    before = recorder.progress.state.readings
    recorder.rederive(from_ms, (_without_stragglers(connection, machine, page) for page in pages))
    return recorder.finish().readings - before


def rederive(connection: Connection, machine: Machine, from_ms: int = BEFORE_ALL) -> State:
    """Derive again all that follows a moment, as after a change of design."""
    recorder = _Recorder(connection, machine)
    recorder.rederive(from_ms, [])
    return recorder.finish()


def add_mark(connection: Connection, machine: Machine, mark: Mark) -> int:
    """Record what a person did, at any time since the horizon, and return the mark's id."""
    _check_not_pruned(connection, machine, mark.at_ms)
    mark_id = marks.add(connection, machine.id, mark)
    rederive(connection, machine, mark.at_ms)
    return mark_id


def remove_mark(connection: Connection, machine: Machine, mark_id: int) -> None:
    at_ms = marks.remove(connection, machine.id, mark_id)
    _check_not_pruned(connection, machine, at_ms)
    rederive(connection, machine, at_ms)


def _check_not_pruned(connection: Connection, machine: Machine, at_ms: int) -> None:
    if at_ms < (horizon_ms := retention.horizon_ms(connection, machine.id)):
        raise ConflictError(
            N_(
                "The readings of {path} up to {time} have been pruned, so work before then can no longer be "
                "recorded or voided. Record it with a later time, and give the true one in the note."
            ),
            path=machine.path,
            time=_local(machine, horizon_ms),
        )


def _without_stragglers(connection: Connection, machine: Machine, readings: Readings) -> Readings:
    """A reading from a pruned time may be a repeat, so it is set aside and counts in no total."""
    horizon_ms = retention.horizon_ms(connection, machine.id)
    if len(stragglers := readings.between(BEFORE_ALL, horizon_ms + 1)):
        retention.keep_stragglers(connection, machine.id, stragglers)
        reason = (
            f"{len(stragglers)} readings are from the time up to {_local(machine, horizon_ms)}, "
            "which has been pruned; they count in no total, and go to InfluxDB if it is fed"
        )
        rejects.keep(connection, machine.id, [rejects.Reject(now_ms(), "", reason, b"", refused=False)])
        log.warning("%s: %s", machine.path, reason)
    return readings[len(stragglers) :]


def _local(machine: Machine, at_ms: int) -> str:
    return f"{moment(at_ms).astimezone(machine.coop.zone):%Y-%m-%d %H:%M:%S}"


def _unwatched(setup: Setup, finding: Finding) -> bool:
    """Whether the design has lost the rule, part or task of a finding."""
    design = setup.design
    parts = {
        *RESERVED_IDS,
        *design.shafts,
        *design.belts,
        *design.bearings,
        *design.parts,
        *design.auxiliaries,
    }
    no_task = finding.rule == "service-due" and finding.subject not in design.tasks
    return no_task or finding.part not in parts or not setup.rules.enables(finding.rule)


def _all_stored(connection: Connection, machine_id: int, late: Readings) -> bool:
    matched = 0
    for page in chunks.read(connection, machine_id, int(late.times[0]), int(late.times[-1]) + 1):
        within = late.between(int(page.times[0]), int(page.times[-1]) + 1)
        if not merge([page, within]).same_as(merge([page])):
            return False
        matched += len(within)
    return matched == len(late)


class _Recorder:
    def __init__(self, connection: Connection, machine: Machine) -> None:
        self._connection, self._id, self._setup = connection, machine.id, machine.setup
        self.progress = derived.load_progress(connection, machine.id)
        self._since_ms = self.progress.state.until_ms or BEFORE_ALL
        self._findings: dict[int, Finding] = {}
        self._alerts_changed = False
        self._marks: list[tuple[int, Mark]] = []  # still to be replayed

    def extend(self, readings: Readings) -> None:
        """Analyse and store readings that follow all others, in pieces that each fit in a chunk."""
        while len(readings):
            room = max(MAX_CHUNK_READINGS - self.progress.tail_readings, 1)
            piece, readings = readings[:room], readings[room:]
            self._analyse(piece)
            self._store(piece)

    def rederive(self, from_ms: int, new: Iterable[Readings]) -> None:
        """Go back to the last checkpoint before `from_ms`, and extend with the stored and new readings."""
        connection = self._connection
        if self.progress.design != self._setup.fingerprint:
            from_ms = BEFORE_ALL
        self._since_ms, state = chunks.last_sealed(connection, self._id, from_ms)
        self.progress = Progress("", state)
        self._alerts_changed = True
        influx_cursors.rewind(connection, self._id, from_ms)
        if self._since_ms == retention.horizon_ms(connection, self._id):
            # This checkpoint may be of an earlier design, and nothing else would end such a finding.
            carried = Findings(state)
            carried.resolve(lambda finding: _unwatched(self._setup, finding), self._since_ms + 1)
            self._keep(AnalysisResult(findings=carried.changed))
        derived.forget_after(connection, self._id, self._since_ms)
        slices.forget_after(connection, self._id, self._since_ms)
        self._marks = marks.since(connection, self._id, self._since_ms)
        self._replay(new)
        while self._marks:
            self._apply(*self._marks.pop(0))

    def _replay(self, new: Iterable[Readings]) -> None:
        """Take each stored page out, and put it back with the new readings that fall up to its end."""
        pages = filter(len, new)
        waiting, start_ms = next(pages, None), self._since_ms + 1
        for stored in chunks.read(self._connection, self._id, start_ms, AFTER_ALL):
            end_ms = int(stored.times[-1]) + 1
            chunks.remove(self._connection, self._id, start_ms, end_ms - 1)
            while waiting is not None and (cut_ms := int(waiting.times[-1]) + 1) <= end_ms:
                self.extend(merge([stored.between(BEFORE_ALL, cut_ms), waiting]))
                stored, waiting = stored.between(cut_ms, AFTER_ALL), next(pages, None)
            if waiting is not None:
                stored = merge([stored, waiting.between(BEFORE_ALL, end_ms)])
                waiting = waiting.between(end_ms, AFTER_ALL)
            self.extend(stored)
            start_ms = end_ms
        for rest in chain([] if waiting is None else [waiting], pages):
            self.extend(rest)

    def finish(self) -> State:
        state = self.progress.state
        if self._alerts_changed:
            self._findings |= {
                id(each.finding): each.finding for each in state.latches.values() if each.finding
            }
            in_order = sorted(self._findings.values(), key=lambda finding: finding.opened_ms)
            reconcile(self._connection, self._id, in_order, self._since_ms)
        self.progress.design = self._setup.fingerprint
        derived.save_progress(self._connection, self._id, self.progress)
        return state

    def _analyse(self, piece: Readings) -> None:
        while self._marks and (at_ms := self._marks[0][1].at_ms) < piece.times[-1]:
            self._keep(advance(self._setup, self.progress.state, piece.between(BEFORE_ALL, at_ms + 1)))
            self._apply(*self._marks.pop(0))
            piece = piece.between(at_ms + 1, AFTER_ALL)
        self._keep(advance(self._setup, self.progress.state, piece))

    def _apply(self, mark_id: int, mark: Mark) -> None:
        resolved, retired = apply_mark(self._setup, self.progress.state, mark)
        self._keep(AnalysisResult(findings=resolved))
        if mark.kind == "fit":
            marks.save_retired(self._connection, mark_id, retired)

    def _keep(self, outcome: AnalysisResult) -> None:
        derived.add(self._connection, self._id, outcome.runs, outcome.doses)
        slices.add(self._connection, self._id, outcome.slices)
        self._findings |= {id(finding): finding for finding in outcome.findings}
        self._alerts_changed |= bool(outcome.findings)

    def _store(self, piece: Readings) -> None:
        connection, progress = self._connection, self.progress
        progress.tail_readings += len(piece)
        full = progress.tail_readings >= CHUNK_READINGS
        if progress.tail_chunks and (full or progress.tail_chunks >= MAX_TAIL_CHUNKS):
            piece_ms = int(piece.times[0])
            sealed_ms, _ = chunks.last_sealed(connection, self._id, piece_ms)
            piece = merge([*chunks.read(connection, self._id, sealed_ms + 1, piece_ms), piece])
            chunks.remove(connection, self._id, sealed_ms + 1, piece_ms)
            progress.tail_chunks = 0
        if full:
            chunks.seal(connection, self._id, piece, progress.state)
            progress.tail_readings = 0
        else:
            chunks.append(connection, self._id, piece)
            progress.tail_chunks += 1
