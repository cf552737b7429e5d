"""A signal that has stopped arriving while the machine's others go on."""

import numpy as np

from minga.analysis.readings import PHASES, Mask
from minga.analysis.screening.ledger import DAY_MS, Ledger, Test
from minga.analysis.screening.senders import USUAL_HOLD_MS
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.analysis.timeline import Timeline

#: The points of both weigh the ms for which the signal was missed.
MISSING = Test("missing", opens=1_800_000, clears=1)
MISSING_IN_WORK = Test("missing-in-work", opens=1_800_000, clears=1, lingers_ms=DAY_MS)
#: A meter that was last seen at rest may only be switched off for the night, beside a sensor that is not.
NIGHTS_PATIENCE = 48
COUNTERS_PATIENCE = 6  # a counter may be sent seldom


def find_absences(setup: Setup, state: State, timeline: Timeline, ledger: Ledger) -> None:
    """Only what leaves a total or a rule with nothing to go by is missed."""
    leading = [signal for signal in ("current_a", "power_w", "rpm", "energy_wh") if signal in timeline]
    tracked = any(ledger.find(test, signal) for test in (MISSING, MISSING_IN_WORK) for signal in leading)
    if not (tracked or any(map(timeline.has_lapses, leading))):
        return
    running, known = running_and_known(setup, timeline)
    weights = np.concatenate(([0], timeline.durations[:-1]))
    has_volts = ~np.isnan(timeline["voltage_v"])
    is_expected_before = np.zeros(len(known), np.bool_)
    for signal in leading:
        sampled_ms, fresh = timeline.sampled(signal), timeline.fresh(signal)[0]
        is_expected = sampled_ms > state.screening.retired_ms.get(signal, 0)
        gone = is_expected & np.isnan(timeline[signal]) & ~ledger.is_set_aside(signal, timeline.times)
        gone &= timeline.times - sampled_ms > USUAL_HOLD_MS
        in_work = gone & running & ~_is_stood_in_for(signal, timeline)
        missed_ms = weights // COUNTERS_PATIENCE if signal == "energy_wh" else weights
        ledger.track(
            MISSING_IN_WORK, signal, timeline.times, in_work, fresh, timeline.zeros, missed_ms + fresh
        )
        if signal not in setup.ranges.running_above:
            continue

        beats_since_ms = 0 if setup.gap_is_stated else state.screening.paces[signal].beats_since_ms
        reports_at_rest = beats_since_ms is not None and sampled_ms >= beats_since_ms
        blind = gone & ~known & reports_at_rest & ~is_expected_before  # one problem says it for all
        was_running = timeline.last_values(signal) > setup.ranges.running_above[signal]
        patient = np.where(has_volts | was_running, weights, weights // NIGHTS_PATIENCE)
        ledger.track(
            MISSING, signal, timeline.times, blind, known & timeline.new, timeline.zeros, patient + known
        )
        is_expected_before |= is_expected & reports_at_rest


def running_and_known(setup: Setup, timeline: Timeline) -> tuple[Mask, Mask]:
    """The rows in which some signal shows the machine running, and those in which any could."""
    running, known = np.zeros((2, len(timeline.times)), np.bool_)
    for signal, threshold in setup.ranges.running_above.items():
        if signal in timeline:
            running |= timeline[signal] > threshold
            known |= ~np.isnan(timeline[signal])
    return running, known


def _is_stood_in_for(signal: str, timeline: Timeline) -> Mask:
    others = {
        "power_w": ("energy_wh",),
        "energy_wh": ("power_w",),
        "current_a": ("power_w", *PHASES[1:]),
    }.get(signal, ())
    stood_in: Mask = ~np.isnan(np.fmax.reduce([timeline.unknown, *(timeline[other] for other in others)]))
    return stood_in


def retire_absent(state: State, at_ms: int) -> None:
    """A person has vouched for the machine as it is, so what is missing was taken off on purpose."""
    screening = state.screening
    for key, problem in list(screening.problems.items()):
        if problem.test in (MISSING.id, MISSING_IN_WORK.id):
            screening.retired_ms[problem.signal] = at_ms
            del screening.problems[key]
