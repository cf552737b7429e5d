"""Telling people that the clock is behind, by how much, and what to do."""

from collections.abc import Sequence

from sqlalchemy import Connection

from minga.clock import DAY_MS, HOUR_MS
from minga.data_problem import DataProblem
from minga.derivation.filing import local_time
from minga.fleet.machines import Machine
from minga.i18n import N_, Language, Translator
from minga.store import clock_lags
from minga.store.clock_lags import Lag

ESTIMATES_SHOWN_MS = 7 * DAY_MS

_BEHIND = N_(
    "The server's clock is behind by {behind} or more. Readings are kept in order, with estimated dates. "
    "Set the clock, and Minga corrects them."
)
_IF_AHEAD = N_("If it is right now and was ahead before, run:")
_ESTIMATED = N_(
    "The server restarted again before its clock was set, so readings dated from {start} to {end} "
    "may really be later. Totals are right. Fit the server with a clock that has a battery."
)


def behind_text(lag: Lag, language: Language) -> str:
    return Translator(language).gettext(_BEHIND, behind=rounded(lag.behind_ms))


def operators_text(lag: Lag, language: Language) -> str:
    """The same, for someone who can run commands on the server."""
    return f"{behind_text(lag, language)} {Translator(language).gettext(_IF_AHEAD)} minga clock --confirm"


def rounded(span_ms: int) -> str:
    """Return a span such as `30 min`, in units that are written alike in every language."""
    units = ("d", DAY_MS), ("h", HOUR_MS), ("min", 60_000)
    unit, unit_ms = next((each for each in units if span_ms >= 2 * each[1]), ("s", 1000))
    return f"{round(span_ms / unit_ms)} {unit}"


def problems(
    connection: Connection, machines: Sequence[Machine], now_ms: int
) -> dict[int, list[DataProblem]]:
    """Return, by machine, that the clock is behind, and that recent dates will stay estimates."""
    found: dict[int, list[DataProblem]] = {}
    for lag in clock_lags.every(connection):
        stays_estimated = lag.shift_ms is None and now_ms - (lag.end_ms or 0) < ESTIMATES_SHOWN_MS
        for machine in machines if lag.end_ms is None or stays_estimated else ():
            found.setdefault(machine.id, []).append(_problem(lag, machine))
    return found


def _problem(lag: Lag, machine: Machine) -> DataProblem:
    if lag.end_ms is None:
        return DataProblem("clock-behind", None, lag.start_ms, _BEHIND, {"behind": rounded(lag.behind_ms)})
    span = {"start": local_time(machine, lag.start_ms), "end": local_time(machine, lag.end_ms)}
    return DataProblem("dates-estimated", None, lag.start_ms, _ESTIMATED, span)
