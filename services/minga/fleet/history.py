"""A machine's past: its signals and its runs over a range of time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from sqlalchemy import Connection

from minga.analysis.state import Run
from minga.clock import DAY_MS, HOUR_MS, moment
from minga.errors import InputError, NotFoundError
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.store import derived
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.store.series import Series, Summary, read_series, step_for

#: Fetches a machine's pruned readings, given the signals, the start, the end and the step.
Archive = Callable[[Machine, Sequence[str], int, int, int], list[Summary]]


@dataclass(frozen=True)
class SetAsideSpan:
    """`count` values of a signal, from `start` to `end`, that screening's test `reason` did not believe."""

    signal: str
    reason: str
    start: datetime
    end: datetime
    count: int


@dataclass(frozen=True)
class History:
    start: datetime
    end: datetime
    step_ms: int
    signals: dict[str, Series]  # as they came
    set_aside: list[SetAsideSpan]  # of the machine's latest 100 spans


@dataclass(frozen=True)
class RunStatus:
    """`end` is the last moment at which it is known to have run. `hours` leaves out gaps in the readings."""

    start: datetime
    end: datetime
    ended: bool
    hours: float
    energy_kwh: float | None
    cycles: int | None


def history_of(
    connection: Connection,
    machine: Machine,
    signals: Sequence[str],
    start_ms: int | None,
    end_ms: int | None,
    points: int,
    archive: Archive | None = None,
) -> History:
    """By default every signal, over the day that ends with the last reading."""
    state = derived.load_state(connection, machine.id)
    for signal in signals:
        if signal not in state.latest:
            raise NotFoundError(N_("{path} has never reported “{signal}”."), path=machine.path, signal=signal)
    if end_ms is None:
        end_ms = max(state.last_ms or 0, start_ms or 0) + 1
    if start_ms is None:
        start_ms = min(max(end_ms - DAY_MS, state.first_ms or 0), end_ms - 1)
    if start_ms >= end_ms:
        raise InputError(N_("The start of the range must be before its end."))
    step_ms = step_for(start_ms, end_ms, points)
    older = partial(archive, machine) if archive else None
    wanted = list(dict.fromkeys(signals or state.latest))
    series = read_series(connection, machine.id, wanted, start_ms, end_ms, step_ms, older)
    set_aside = [
        SetAsideSpan(span.signal, span.test, moment(span.start_ms), moment(span.end_ms), span.count)
        for span in state.screening.set_aside
        if span.signal in series and span.start_ms < end_ms and span.end_ms >= start_ms
    ]
    return History(moment(start_ms), moment(end_ms), step_ms, series, set_aside)


def runs_of(
    connection: Connection,
    machine: Machine,
    start_ms: int = BEFORE_ALL,
    end_ms: int = AFTER_ALL,
    limit: int = 100,
) -> list[RunStatus]:
    """The runs that began in a range, newest first."""
    runs = derived.finished_runs(connection, machine.id, start_ms, end_ms, limit)
    run = derived.load_state(connection, machine.id).run
    if run and start_ms <= run.start_ms < end_ms:
        runs.insert(0, run)
    return [_run_status(run) for run in runs[:limit]]


def _run_status(run: Run) -> RunStatus:
    return RunStatus(
        start=moment(run.start_ms),
        end=moment(run.end_ms),
        ended=run.closed_ms is not None,
        hours=run.run_ms / HOUR_MS,
        energy_kwh=None if run.energy_wh is None else run.energy_wh / 1000,
        cycles=None if run.cycles is None else round(run.cycles),
    )
