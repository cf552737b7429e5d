"""Giving provisional readings their true dates, a short transaction at a time."""

from collections.abc import Generator

import numpy as np
from sqlalchemy import Connection, update

from minga.alerts.records import BY_THE_CLOCK, find_alerts, lasting_to
from minga.alerts.silence import link_of
from minga.analysis.readings import Ints, Readings, merge
from minga.clock import HOUR_MS
from minga.derivation import filing
from minga.fleet.machines import Machine, list_machines, machines_by_id
from minga.ingest.dating import LIVE_AHEAD_MS
from minga.store import arrivals, cursors, derived, provisional, spans
from minga.store.chunks import AFTER_ALL
from minga.store.clock_lags import Lag
from minga.store.database import EVERYTHING, Database
from minga.store.provisional import AHEAD, Due
from minga.store.schema.alerts import alert_events, alerts

AGENT_LEAD_MS = 12 * HOUR_MS  # an agent does not follow a clock that goes back by less


def move_some(database: Database) -> bool:
    """Take one step. False if no readings were due."""
    with database.read() as connection:
        if (machine_id := provisional.machine_due(connection)) is None:
            return False
        (machine,) = machines_by_id(connection, [machine_id])
    with database.write([machine.coop.slug], synced=False) as connection:
        if _file_arrivals(connection, machine) and (due := provisional.take_due(connection, machine.id)):
            _move(connection, machine, due)
    return True


def collect_future(database: Database, lag: Lag, now_ms: int) -> Generator[None, None, dict[int, int]]:
    """Make provisional what was dated before a lag by a clock that was ahead. It yields after each step.

    Returns the shift for those readings, by machine.
    """
    with database.write(EVERYTHING) as connection:
        provisional.forget(connection, lag.start_ms)  # what an interrupted attempt left
        machines = [
            each
            for each in list_machines(connection)
            if lag.behind_ms > AGENT_LEAD_MS or link_of(connection, each.id).agent_ms is None
        ]
    shifts_ms = {}
    for machine in machines:
        search = _LeapSearch(lag, now_ms)
        while not search.done:
            with database.write([machine.coop.slug], synced=False) as connection:
                if _file_arrivals(connection, machine):
                    page = spans.last_before(connection, machine.id, search.before_ms)
                    provisional.add(connection, machine.id, [search.since_leap(page)], packed=True)
            yield
        shifts_ms[machine.id] = search.shift_ms
    return shifts_ms


class _LeapSearch:
    """Goes back through a machine's readings to the gap that the clock left when it leapt ahead.

    Only signals that reach into the future count. Any others came from a sender that knew the time.
    """

    def __init__(self, lag: Lag, now_ms: int) -> None:
        self.before_ms, self.shift_ms, self.done = lag.start_ms, -lag.lead_ms, False
        self._lag, self._now_ms = lag, now_ms
        self._signals: set[str] = set()
        self._next_ms: int | None = None  # the first of those found so far

    def since_leap(self, page: Readings) -> Readings:
        """Take the page before `before_ms`, and return what of it follows the leap."""
        self._signals |= merge([page.between(self._now_ms + 1, AFTER_ALL)]).columns.keys()
        if not (len(page) and self._signals):
            self.done = True
            return page[:0]
        self.before_ms = int(page.times[0])
        theirs = merge([Readings(page.times, {k: v for k, v in page.columns.items() if k in self._signals})])
        if not len(theirs):
            return theirs
        times = theirs.times
        following = np.append(times[1:], self._next_ms or times[-1])
        # The clock may have been set by a watch, or have had company from a sender that was right.
        spans_the_present = (times <= self._now_ms) & (following > self._now_ms)
        gaps_ms, least_ms = following - times, self._lag.behind_ms
        leaps = np.flatnonzero(gaps_ms > np.where(spans_the_present, least_ms * 3 // 4, least_ms))
        self._next_ms, self.done = int(times[0]), len(leaps) > 0
        if not self.done:
            return theirs
        # The restart may have been quicker than was allowed for, so leave room on either side.
        room_ms = max(int(gaps_ms[leaps[-1]]) - least_ms, 0)
        self.shift_ms = -least_ms - min(self._lag.restart_ms, room_ms // 2)
        return theirs[int(leaps[-1]) + 1 :]


def _file_arrivals(connection: Connection, machine: Machine) -> bool:
    """File some. True if none are left, but for those that a damaged chunk keeps out."""
    damage: list[Exception] = []
    filing.file_arrivals(connection, [machine], lambda _, error: damage.append(error))
    return bool(damage) or not arrivals.waiting(connection, [machine.id])


def _move(connection: Connection, machine: Machine, due: Due) -> None:
    shifts = _shifts(due)
    moving, shifts = due.readings[shifts != 0], shifts[shifts != 0]
    if not len(found := spans.remove(connection, machine.id, moving)):
        return
    shifts = shifts[moving.times.searchsorted(found.times)]
    _move_alerts(connection, machine, found.times, shifts)
    _skip_in_live_analysis(connection, machine, found.times, shifts)
    # From the earliest of all that are due, so that a long history is derived once, after the last step.
    cursor = filing.changed_from(connection, cursors.of(connection, machine.id), due.earliest_ms)
    cursors.save(connection, [cursor])
    left = merge([Readings(found.times + shifts, found.columns)])
    while len(left):
        _, left = filing.file_readings(connection, machine, left)


def _shifts(due: Due) -> Ints:
    """A sender's own date stands, unless it proves to be from the future. Then it is dated on arrival."""
    ahead_ms = due.readings.columns.get(AHEAD, np.full(len(due.readings), np.nan))
    to_arrival_ms = due.shift_ms - np.nan_to_num(ahead_ms).astype(np.int64)
    stands = ~np.isnan(ahead_ms) & (to_arrival_ms >= -LIVE_AHEAD_MS)
    return np.where(stands, 0, to_arrival_ms)


def _move_alerts(connection: Connection, machine: Machine, times: Ints, shifts: Ints) -> None:
    """An alert goes with the reading that opened it. So it is found again there, and nobody is told twice."""
    first_ms, last_ms = int(times[0]), int(times[-1])
    opened_among_them = alerts.c.opened_ms.between(first_ms, last_ms) & alerts.c.rule.not_in(BY_THE_CLOCK)
    for alert in find_alerts(connection, lasting_to([machine.id], first_ms), opened_among_them):
        shift_ms = int(shifts[times.searchsorted(alert.opened_ms, "right") - 1])
        opened_ms = alert.opened_ms + shift_ms
        resolved_ms = None if alert.resolved_ms is None else alert.resolved_ms + shift_ms
        connection.execute(
            update(alerts).where(alerts.c.id == alert.id).values(opened_ms=opened_ms, resolved_ms=resolved_ms)
        )
        opening = (alert_events.c.alert_id == alert.id) & (alert_events.c.kind == "opened")
        connection.execute(update(alert_events).where(opening).values(at_ms=opened_ms))


def _skip_in_live_analysis(connection: Connection, machine: Machine, times: Ints, shifts: Ints) -> None:
    """Readers see the old result until history has been derived again. It must not count a reading twice."""
    state = derived.load_state(connection, machine.id)
    if state.last_ms is None or isinstance(state, derived.StandInState):
        return
    analysed = times <= state.last_ms
    reached_ms = int((times + shifts)[analysed].max(initial=state.last_ms))
    if skipped_ms := reached_ms - state.last_ms:
        state.last_ms = reached_ms
        state.held = {
            signal: (at_ms + skipped_ms if at_ms >= times[0] else at_ms, value)
            for signal, (at_ms, value) in state.held.items()
        }
        derived.save_state(connection, machine.id, state)
