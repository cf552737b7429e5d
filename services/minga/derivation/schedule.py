"""Which machines are analysed next. It changes how soon an alert appears, not which alerts appear.

A turn costs nearly as much for one reading as for a thousand. So an idle service takes each reading at once,
and a busy one keeps up by letting readings gather. Machines that may be about to raise an alert go first.
"""

import math
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from minga.analysis.readings import Readings, base_signal
from minga.analysis.screening.ranges import STOPPED_RPM
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.fleet.machines import Machine
from minga.store.chunks import MAX_CHUNK_READINGS

MACHINES_A_TURN = 16
#: Turns that nothing calls for leave this many times their own length to storing and to pages.
ROUTINE_REST = 2
#: A machine that sends more than this is sending a backlog. Its turn waits for a whole chunk, or for a pause.
BACKLOG_READINGS, BACKLOG_READINGS_A_SECOND = 30, 2
BACKLOG_PAUSE_S = 0.5
#: After the first of these, a machine gives way only to sudden changes. After the second, to nothing.
MAX_WAIT_S, STARVED_S = 10, 30

SUDDEN = 1.4  # a start, a stop or a jam moves speed or draw by a greater factor than this
SUDDEN_FOR_S = 30  # after such a change, the machine goes before other urgent ones
SLOW = 0.9  # share of the speed that a driven shaft should keep
EARLY_MS = 500  # readings do not keep exact time


@dataclass(frozen=True)
class _Steady:
    """What a machine's next readings look like if nothing is happening."""

    bands: dict[str, tuple[float, float]]  # the least and the greatest value, for some signals
    finding_ms: list[int]  # from each of these times, a reading may open a finding
    due_ms: float  # the first of those, or an earlier time at which to look again

    def may_open_a_finding(self, readings: Readings) -> bool:
        return bool(readings.times[-1] >= self.due_ms - EARLY_MS)

    def is_broken_by(self, readings: Readings) -> bool:
        """Only the last row is looked at: a change that has not lasted raises no alert."""
        for signal, (low, high) in self.bands.items():
            if signal in readings.columns and ((value := readings.columns[signal][-1]) < low or value > high):
                return True
        return False


@dataclass(slots=True)
class _Waiting:
    machine: Machine
    since_s: float
    last_s: float
    count: int = 0
    latest: Readings | None = None  # the last row
    urgent: bool = False


class Schedule:
    """Any thread may call it. Losing it loses nothing: what waits is also found in the database."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[int, _Waiting] = {}  # the longest waiting first
        self._steady: dict[int, _Steady] = {}
        self._changed_s: dict[int, float] = {}  # when each machine last changed suddenly
        self._rests_until_s = 0.0

    def __len__(self) -> int:
        return len(self._waiting)

    def machine_ids(self) -> set[int]:
        with self._lock:
            return set(self._waiting)

    def arrived(self, found: Iterable[tuple[Machine, Readings]]) -> None:
        now_s = time.monotonic()
        with self._lock:
            for machine, readings in found:
                waiting = self._entry(machine, now_s)
                waiting.count += len(readings)
                waiting.last_s = now_s
                # A backlog is not kept in memory.
                waiting.latest = readings if len(readings) <= BACKLOG_READINGS else None
                self._check(waiting)

    def add(self, machine: Machine, count: int = 0) -> None:
        """One that was found to be behind, by at least `count` readings."""
        with self._lock:
            self._entry(machine, time.monotonic()).count += count

    def begin(self, machines: Iterable[Machine]) -> None:
        """Their turn has come, and takes what has arrived so far."""
        with self._lock:
            for machine in machines:
                self._waiting.pop(machine.id, None)

    def analysed(self, machine_id: int, setup: Setup, state: State, next_finding_ms: Sequence[int]) -> None:
        last_ms = state.last_ms or 0
        with self._lock:
            earlier = self._steady[machine_id].finding_ms if machine_id in self._steady else []
            times = {at_ms for at_ms in (*earlier, *next_finding_ms) if at_ms > last_ms}
            self._steady[machine_id] = _steady(setup, state, sorted(times))
            if waiting := self._waiting.get(machine_id):
                waiting.urgent = False
                self._check(waiting)

    def due(self) -> tuple[list[Machine], bool]:
        """The machines for the next turn, and whether it is a routine one."""
        now_s, longest_s = time.monotonic(), 0.0
        sudden, urgent, routine, full = list[Machine](), list[Machine](), list[Machine](), list[_Waiting]()
        with self._lock:
            for each in self._waiting.values():
                waited_s = now_s - each.since_s
                is_backlog = each.count > BACKLOG_READINGS + BACKLOG_READINGS_A_SECOND * waited_s
                if is_backlog and (
                    each.count >= MAX_CHUNK_READINGS or now_s - each.last_s >= BACKLOG_PAUSE_S
                ):
                    full.append(each)
                elif each.urgent and not is_backlog:
                    is_sudden = now_s - self._changed_s.get(each.machine.id, -math.inf) < SUDDEN_FOR_S
                    (sudden if is_sudden else urgent).append(each.machine)
                elif waited_s >= MAX_WAIT_S or not is_backlog:
                    routine.append(each.machine)
                    longest_s = max(longest_s, waited_s)
        if sudden and longest_s < STARVED_S:
            return sudden[:MACHINES_A_TURN], False
        urgent = sudden + urgent
        if longest_s >= MAX_WAIT_S:
            return [*urgent[: MACHINES_A_TURN // 2], *routine][:MACHINES_A_TURN], True
        if urgent:
            return urgent[:MACHINES_A_TURN], False
        if routine and now_s >= self._rests_until_s:
            return routine[:MACHINES_A_TURN], True
        count = max(MAX_CHUNK_READINGS // full[0].count, 1) if full else 0
        return [each.machine for each in full[: min(count, MACHINES_A_TURN)]], False

    def rest_after(self, routine_turn_s: float) -> None:
        """A reader's turn counts as one, since it takes the same readings."""
        self._rests_until_s = time.monotonic() + ROUTINE_REST * routine_turn_s

    def _entry(self, machine: Machine, now_s: float) -> _Waiting:
        if machine.id not in self._waiting:
            self._waiting[machine.id] = _Waiting(machine, now_s, now_s)
        return self._waiting[machine.id]

    def _check(self, waiting: _Waiting) -> None:
        steady = self._steady.get(waiting.machine.id)
        if steady is None or waiting.latest is None:
            return
        if changed := steady.is_broken_by(waiting.latest):
            self._changed_s[waiting.machine.id] = waiting.last_s
        waiting.urgent |= changed or steady.may_open_a_finding(waiting.latest)


def _steady(setup: Setup, state: State, finding_ms: list[int]) -> _Steady:
    design = setup.design
    noise = {"rpm": STOPPED_RPM, "current_a": design.motor.on_current_a, "power_w": design.motor.on_power_w}
    bands = {
        signal: (value / SUDDEN if value > floor else -floor, max(value * SUDDEN, floor))
        for signal, (_, value) in state.held.items()
        if (floor := noise.get(base_signal(signal))) is not None
    }
    due_ms = min(finding_ms, default=math.inf)
    if state.switched_on_ms is not None:
        last_ms, (_, rpm) = state.last_ms or 0, state.held.get("rpm", (0, math.nan))
        if rpm > STOPPED_RPM:
            crosses_the_limit = rpm <= setup.overspeed_rpm < SUDDEN * rpm
            bands["rpm"] = SLOW * rpm, setup.overspeed_rpm if crosses_the_limit else SUDDEN * rpm
        starting = last_ms - state.switched_on_ms <= design.run_up_s * 1000
        if starting or rpm < SLOW * setup.programmes[0] * setup.running_rpm[design.working_shaft]:
            # It can turn bad with no further change, so it is looked at again before any delay has run out.
            soonest_s = min(design.rules.stall.delay_s, design.rules.belt_broken.delay_s)
            due_ms = min(due_ms, last_ms + 1000 * soonest_s)
    return _Steady(bands, finding_ms, due_ms)
