"""What is wrong with a machine's data: what screening found in its readings, and what kept others out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from minga.analysis.counter_checks import COUNTER_AT_REST, COUNTER_FAST, COUNTER_OFF, COUNTER_UNSEEN
from minga.analysis.energy import COUNTER_HIGH, COUNTER_SHORT
from minga.analysis.engine import finish, measure
from minga.analysis.readings import Readings, base_signal
from minga.analysis.rules.data import DATA_PROBLEM, NOTES, diagnose
from minga.analysis.screening.absence import MISSING, MISSING_IN_WORK
from minga.analysis.screening.agreement import FROZEN, NO_VOLTAGE, ONLY_KILOWATTS, READS_NOTHING
from minga.analysis.screening.bounds import IMPOSSIBLE
from minga.analysis.screening.calendar import eras
from minga.analysis.screening.gaps import GAPS, LOST_TIME, dies_with_the_machine
from minga.analysis.screening.polarity import REVERSED
from minga.analysis.setup import Setup
from minga.analysis.state import Problem, State
from minga.analysis.totals import COUNTER_JUMP
from minga.clock import DAY_MS, moment
from minga.data_problem import DataProblem
from minga.fleet import refusals
from minga.fleet.machines import Machine
from minga.fleet.signal_names import title_of
from minga.i18n import Language
from minga.ingest.devices import problems as senders
from minga.ingest.timekeeping import problems as clock
from minga_core.signals import KNOWN

LONE_DATE_MS = 7 * DAY_MS  # for which a false first date is mentioned
MAX_SIGNALS_NAMED = 5
_TESTS = {
    test.id: test
    for test in (
        *(IMPOSSIBLE, REVERSED, FROZEN, READS_NOTHING, NO_VOLTAGE, ONLY_KILOWATTS),
        *(GAPS, LOST_TIME, MISSING, MISSING_IN_WORK),
        *(
            COUNTER_JUMP,
            COUNTER_UNSEEN,
            COUNTER_SHORT,
            COUNTER_HIGH,
            COUNTER_OFF,
            COUNTER_AT_REST,
            COUNTER_FAST,
        ),
    )
}


@dataclass(frozen=True)
class DataProblemStatus:
    kind: str
    signal: str | None
    since: datetime
    text: str  # what is wrong, and the remedy
    blinds: bool  # a rule or a total cannot be trusted meanwhile


def worded(problems: Iterable[DataProblem], language: Language) -> list[DataProblemStatus]:
    """Those that blind come first."""
    in_order = sorted(
        problems, key=lambda each: (not each.blinds, each.since_ms, each.kind, each.signal or "")
    )
    return [
        DataProblemStatus(each.kind, each.signal, moment(each.since_ms), each.text(language), each.blinds)
        for each in in_order
    ]


def ingest_problems(
    connection: Connection, machines: Sequence[Machine], now_ms: int
) -> dict[int, list[DataProblem]]:
    """Return, by machine id, what keeps messages out or their dates in doubt."""
    found = [each.problems(connection, machines, now_ms) for each in (refusals, senders, clock)]
    return {each.id: [it for by_id in found for it in by_id.get(each.id, [])] for each in machines}


def screened_problems(setup: Setup, state: State) -> list[DataProblem]:
    """Those that stand at the last reading, and those that passed within a day of it."""
    last_ms = state.last_ms or 0
    current = [
        _described(setup, problem, problem.stands_ms is not None)
        for problem in state.screening.problems.values()
        if problem.stands_ms is not None or _TESTS[problem.test].is_mentioned(problem, last_ms)
    ]
    # A wrong unit that has been put right needs no remedy.
    current = [each for each in current if each.blinds or each.kind != "wrong-unit"]
    return _once_each(current) + _of_the_whole(setup, state, dates_within_ms=LONE_DATE_MS)


def set_aside_now(state: State) -> set[str]:
    """The signals whose latest value was not used as it came."""
    latest, spans = state.latest, state.screening.set_aside
    return {*state.screening.sent, *(span.signal for span in spans if span.end_ms == latest[span.signal][0])}


def problems_in(machine: Machine, blocks: Iterable[Readings]) -> list[DataProblem]:
    """Screen readings by themselves, storing nothing. The blocks are merged, and in order of time."""
    if machine.design_error:
        return []
    setup, state, found = machine.setup, State(), dict[str, Problem]()
    for block in blocks:
        for piece in eras(setup, state, block):
            screened = measure(setup, state, piece).screened
            finish(state, screened)
            found |= screened.ledger.worth_telling
    described = [_described(setup, problem, problem.has_stood) for problem in found.values()]
    return _once_each(described) + _of_the_whole(setup, state, dates_within_ms=None)


def _once_each(problems: list[DataProblem]) -> list[DataProblem]:
    """Two tests may come to the same finding, and `gaps` says all that `lost-time` does."""
    by_kind = {(each.kind, each.signal): each for each in sorted(problems, key=lambda each: each.blinds)}
    if ("gaps", None) in by_kind:
        by_kind.pop(("lost-time", None), None)
    return list(by_kind.values())


def _described(setup: Setup, problem: Problem, stands: bool) -> DataProblem:
    variant, factor = diagnose(setup, problem.test, problem.signal, problem.value, problem.has_stood)
    phrase = DATA_PROBLEM.phrase(variant)
    message, remedy = NOTES.get(variant) or (phrase.detail, phrase.remedy)
    fields = {"subject": title_of(problem.signal), "measured": problem.value, "expected": factor}
    blinds = stands and _TESTS[problem.test].blinds
    kind = variant.partition("/")[0]
    return DataProblem(kind, problem.signal or None, problem.since_ms, message, fields, blinds, remedy)


def _of_the_whole(setup: Setup, state: State, dates_within_ms: int | None) -> list[DataProblem]:
    screening, found = state.screening, []
    calendar, first_ms, last_ms = screening.calendar, state.first_ms or 0, state.last_ms or 0
    if screening.dies_since_ms is not None and dies_with_the_machine(setup, state):
        found.append(_note("no-stops", screening.dies_since_ms))
    if calendar.misdated_ms is not None and (
        dates_within_ms is None or last_ms - first_ms <= dates_within_ms
    ):
        found.append(
            _note("lone-date", calendar.misdated_ms, measured=f"{moment(calendar.misdated_ms):%Y-%m-%d}")
        )
    elif calendar.trusted_ms is not None and dates_within_ms is None:
        found.append(_note("lone-date", last_ms, measured=f"{moment(last_ms):%Y-%m-%d}"))
    signals = sorted(state.latest)
    if signals and not any(base_signal(signal) in KNOWN for signal in signals):
        found.append(
            _note("unknown-signals", first_ms, blinds=True, subject=", ".join(signals[:MAX_SIGNALS_NAMED]))
        )
    return found


def _note(kind: str, since_ms: int, blinds: bool = False, **fields: object) -> DataProblem:
    message, remedy = NOTES[kind]
    return DataProblem(kind, None, since_ms, message, fields, blinds, remedy)
