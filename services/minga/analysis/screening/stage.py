"""The screening of one batch of readings, from top to bottom. It changes no stored reading."""

from dataclasses import dataclass

from minga.analysis.readings import Ints, Mask, Readings
from minga.analysis.screening.absence import find_absences
from minga.analysis.screening.agreement import compare_signals
from minga.analysis.screening.bounds import within_bounds
from minga.analysis.screening.calendar import ageing_times
from minga.analysis.screening.gaps import find_lapses, review_gaps
from minga.analysis.screening.ledger import Ledger
from minga.analysis.screening.polarity import right_way_round, turned_rows
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.analysis.timeline import Samples, Timeline


@dataclass(frozen=True)
class Screened:
    readings: Readings  # at the same instants, with what was set aside missing
    timeline: Timeline
    ledger: Ledger
    aged_ms: Ints  # in each row, the time up to which parts have aged
    restarts_ms: list[int]  # at which a sender came back that stops whenever the machine does
    miscounted: Mask | None  # the rows in which the meter's own energy counter is known to be short


def screen(setup: Setup, state: State, raw: Readings) -> Screened:
    """Screen merged readings that are all later than `state.until_ms`."""
    ledger = Ledger(state.screening)
    possible = within_bounds(setup, state, raw, ledger)
    readings = right_way_round(setup, state, possible, ledger)
    _keep_what_was_sent(state, raw, readings)
    samples = Samples(state, readings)
    lapses = find_lapses(setup, state, samples)
    timeline = Timeline(samples, setup.max_gap_ms, lapses.by_signal, lapses.silences)
    compare_signals(setup, state, timeline, ledger)
    find_absences(setup, state, timeline, ledger)
    restarts_ms = review_gaps(setup, state, timeline, lapses, ledger)
    miscounted = turned_rows(state, possible, readings, timeline)
    aged_ms = ageing_times(state, raw.times, timeline)
    return Screened(readings, timeline, ledger, aged_ms, restarts_ms, miscounted)


def _keep_what_was_sent(state: State, raw: Readings, screened: Readings) -> None:
    """A status shows each signal's latest value as it came."""
    sent = state.screening.sent
    for signal, column in raw.columns.items() if sent or screened is not raw else ():
        if signal in sent or screened.columns[signal] is not column:
            times, values = raw.samples(signal)
            if not len(times):
                continue
            if screened.columns[signal][raw.times.searchsorted(times[-1])] == values[-1]:
                sent.pop(signal, None)
            else:
                sent[signal] = int(times[-1]), float(values[-1])
