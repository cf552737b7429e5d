"""The short steps in which analysis advances. Each is worked out from a view, and saved in one transaction.

A live step takes the readings after the cursor. A replay step belongs to a pass that derives history again,
beside the result that readers see. Live steps go on meanwhile, and the pass's last step replaces it.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from minga.alerts.records import reconcile
from minga.analysis.findings import Findings
from minga.analysis.marks import RetiredPart
from minga.analysis.setup import Setup
from minga.analysis.state import Finding, State
from minga.derivation import settings
from minga.derivation.stretch import analyse_next, last_ms_of, open_findings, until_ms_of
from minga.design.machine import RESERVED_IDS
from minga.fleet.machines import Machine
from minga.store import checkpoints, derived, generations, influx_cursors, marks, replays, retention
from minga.store.chunks import AFTER_ALL, BEFORE_ALL, Extent
from minga.store.cursors import Cursor
from minga.store.replays import Replay

CHUNKS_SWEPT_AT_ONCE = 8


@dataclass(frozen=True)
class Step:
    """`write` saves all but the cursor. It is right only while the stored cursor has the same revision."""

    cursor: Cursor
    write: Callable[[Connection], None] = lambda connection: None
    readings: int = 0
    reached: tuple[Setup, State] | None = None  # the state that readers see from now on, if it is new
    next_finding_ms: Sequence[int] = ()


def replay_size(connection: Connection, machine: Machine, cursor: Cursor, extent: Extent) -> float:
    """About how many readings are still to be analysed again. Infinite if there is no history to derive."""
    changed = settings.have_changed(machine, cursor)
    if not (cursor.recalculating or changed):
        return math.inf
    size, from_ms = 0, BEFORE_ALL if changed else cursor.stale_ms
    if (replay := _under_way(connection, machine, cursor)) is not None:
        from_ms = cursor.stale_ms
        size = extent.readings - replay.state.readings if last_ms_of(replay.state) < cursor.analysed_ms else 0
    elif cursor.replayed_ms is not None:
        from_ms = BEFORE_ALL
    # Readings that only precede a mark are not yet analysed at all, so little is done twice.
    if from_ms is not None and from_ms <= cursor.analysed_ms:
        size += extent.readings - checkpoints.latest(connection, machine.id, from_ms)[1].readings
    return size


def live_step(connection: Connection, machine: Machine, cursor: Cursor, extent: Extent) -> Step | None:
    """None if there is nothing to do."""
    asks_for_replay = settings.have_changed(machine, cursor) and not cursor.recalculating
    if asks_for_replay:
        cursor = cursor.changed_from(BEFORE_ALL)
    setup, state = (
        settings.as_derived(connection, machine, cursor).setup,
        derived.load_state(connection, machine.id),
    )
    if isinstance(state, derived.StandInState):
        if cursor.recalculating and not asks_for_replay:
            raise ValueError("its totals are damaged, and are being derived again")
        return Step(cursor.changed_from(cursor.analysed_ms))
    stretch = analyse_next(connection, setup, state, extent)
    if not (stretch.readings or stretch.marks):
        return Step(cursor) if asks_for_replay else None

    def write(connection: Connection) -> None:
        if not cursor.has_state:
            settings.save(connection, machine)
        if not cursor.recalculating:
            checkpoints.add(connection, machine.id, stretch.checkpoints)
        generations.add(
            connection, machine.id, cursor.generation, stretch.runs, stretch.doses, stretch.slices
        )
        derived.save_state(connection, machine.id, state)
        _save_retired(connection, stretch.retired)
        if stretch.findings:
            _save_alerts(connection, machine, _ended(stretch.findings), state, cursor.until_ms)

    moved = _at(cursor, state, cursor.fingerprint if cursor.has_state else setup.fingerprint)
    return Step(moved, write, stretch.readings, (setup, state), stretch.next_finding_ms)


def history_step(connection: Connection, machine: Machine, cursor: Cursor, extent: Extent) -> Step | None:
    """The next step of sweeping away the last pass's old rows, or else of a pass. None if neither is due."""
    if cursor.swept_ms != AFTER_ALL:
        return _sweep_step(connection, cursor)
    if not (cursor.recalculating or settings.have_changed(machine, cursor)):
        return None
    replay = _under_way(connection, machine, cursor)
    if begins := replay is None:
        replay, cursor = _begin(connection, machine, cursor), replace(cursor, stale_ms=None)
    assert replay
    return _replay_step(connection, machine, cursor, extent, replay, begins)


def _under_way(connection: Connection, machine: Machine, cursor: Cursor) -> Replay | None:
    """A pass whose settings have since changed is abandoned."""
    replay = None if cursor.replayed_ms is None else replays.load(connection, machine.id)
    return replay if replay and replay.fingerprint == machine.setup.fingerprint else None


def _begin(connection: Connection, machine: Machine, cursor: Cursor) -> Replay:
    abandons_a_pass = cursor.replayed_ms is not None
    from_ms = cursor.stale_ms
    if from_ms is None or abandons_a_pass or settings.have_changed(machine, cursor):
        from_ms = BEFORE_ALL
    start_ms, state = checkpoints.latest(connection, machine.id, from_ms)
    replay = Replay(machine.setup.fingerprint, start_ms, state.readings, state)
    if start_ms == retention.horizon_ms(connection, machine.id):
        # This checkpoint may be of an earlier design, and nothing else would end such a finding.
        carried = Findings(state)
        carried.resolve(lambda finding: _is_unwatched(machine.setup, finding), start_ms + 1)
        replay.ended += carried.changed
    return replay


def _replay_step(
    connection: Connection, machine: Machine, cursor: Cursor, extent: Extent, replay: Replay, begins: bool
) -> Step:
    state, generation, after_ms = replay.state, cursor.generation + 1, last_ms_of(replay.state)
    stretch = analyse_next(connection, machine.setup, state, extent)
    replay.ended += _ended(stretch.findings)
    replay.retired |= stretch.retired
    finishes = stretch.at_end or last_ms_of(state) > cursor.until_ms

    def write_stretch(connection: Connection) -> None:
        if begins:
            checkpoints.remove_after(connection, machine.id, replay.start_ms)
        checkpoints.add(connection, machine.id, stretch.checkpoints)
        abandoned, up_to_ms = range(generation, generation + 1), AFTER_ALL if finishes else last_ms_of(state)
        generations.remove(connection, machine.id, abandoned, after_ms, up_to_ms)
        generations.add(connection, machine.id, generation, stretch.runs, stretch.doses, stretch.slices)

    def write_progress(connection: Connection) -> None:
        write_stretch(connection)
        replays.save(connection, machine.id, replay)

    if not finishes:
        return Step(replace(cursor, replayed_ms=last_ms_of(state)), write_progress, stretch.readings)

    swapped = replace(cursor, replayed_ms=None, generation=generation, swept_ms=replay.start_ms)
    sweep = _sweep_step(connection, _at(swapped, state, replay.fingerprint))

    def write_result(connection: Connection) -> None:
        write_stretch(connection)
        replays.remove(connection, machine.id)
        derived.save_state(connection, machine.id, state)
        _save_retired(connection, replay.retired)
        is_upgrade = settings.is_from_another_release(connection, machine, cursor)
        _save_alerts(connection, machine, replay.ended, state, replay.start_ms, is_upgrade)
        if replay.fingerprint != cursor.fingerprint:
            settings.save(connection, machine)
            influx_cursors.rewind(connection, machine.id, BEFORE_ALL)
        sweep.write(connection)

    return Step(sweep.cursor, write_result, stretch.readings, (machine.setup, state), stretch.next_finding_ms)


def _sweep_step(connection: Connection, cursor: Cursor) -> Step:
    machine_id, after_ms = cursor.machine_id, cursor.swept_ms
    up_to_ms = checkpoints.time_of_nth_after(connection, machine_id, after_ms, CHUNKS_SWEPT_AT_ONCE)

    def write(connection: Connection) -> None:
        generations.remove(connection, machine_id, range(cursor.generation), after_ms, up_to_ms)

    return Step(replace(cursor, swept_ms=up_to_ms), write)


def _at(cursor: Cursor, state: State, fingerprint: str) -> Cursor:
    return replace(
        cursor, fingerprint=fingerprint, analysed_ms=last_ms_of(state), until_ms=until_ms_of(state)
    )


def _ended(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.resolved_ms is not None]


def _save_alerts(
    connection: Connection,
    machine: Machine,
    ended: list[Finding],
    state: State,
    since_ms: int,
    in_hindsight: bool = False,
) -> None:
    in_order = sorted([*ended, *open_findings(state)], key=lambda finding: finding.opened_ms)
    reconcile(connection, machine.id, in_order, since_ms, in_hindsight)


def _save_retired(connection: Connection, retired: Mapping[int, RetiredPart | None]) -> None:
    for mark_id, part in retired.items():
        marks.save_retired(connection, mark_id, part)


def _is_unwatched(setup: Setup, finding: Finding) -> bool:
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
