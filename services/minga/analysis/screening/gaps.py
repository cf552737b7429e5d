"""Gaps in the readings: which of them count as work, which are stops, and which leave a doubt."""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.readings import HOUR_MS, Ints
from minga.analysis.screening.absence import running_and_known
from minga.analysis.screening.calendar import FAR_MS
from minga.analysis.screening.ledger import DAY_MS, Ledger, Test
from minga.analysis.screening.senders import MAX_HOLD_MS, MIN_HOLD_MS, Lapse, hold_of, lapses_of
from minga.analysis.setup import Setup
from minga.analysis.state import SenderPace, Silence, State
from minga.analysis.timeline import Samples, Timeline

#: Its points weigh the ms that were lost, and the ms of running that were seen.
GAPS = Test("gaps", opens=900_000, clears=1_800_000)
#: The same for gaps with running at both ends, which are no power cuts if they are long or many.
LOST_TIME = Test("lost-time", opens=2_700_000, clears=28_800_000, blinds=False, lingers_ms=3 * DAY_MS)
MIN_LOST_MS, MAX_BREAK_IN_A_RUN_MS = 600_000, 21_600_000
MAX_DOUBT_OF_A_BREAK_MS = 300_000  # so that one power cut, which needs no remedy, is no problem
BRIDGED_MS = 600_000  # a run goes on across a gap up to this long, which adds no hours
SILENCES_OF_A_DYING_SENDER = 2
AGREES = 0.8  # a counter that gained this share of what the last power would give bears it out


@dataclass
class Lapses:
    by_signal: dict[str, Ints] = field(default_factory=dict)  # the moments at which its value ran out
    silences: list[int] = field(default_factory=list)  # the readings after which time counts for nothing
    #: What began at each moment when a signal that shows running ran out, unless the gap is accounted for.
    doubts: dict[int, Silence] = field(default_factory=dict)


def find_lapses(setup: Setup, state: State, samples: Samples) -> Lapses:
    return _by_stated_gap(setup, samples) if setup.gap_is_stated else _by_pace(setup, state, samples)


def _by_stated_gap(setup: Setup, samples: Samples) -> Lapses:
    times, hold_ms = samples.times, setup.max_gap_ms
    result = Lapses(silences=times[:-1][times[1:] - times[:-1] > hold_ms].tolist())
    for signal, (sampled, _) in samples.signals.items():
        ends = sampled + hold_ms
        if len(ends := ends[ends < np.concatenate((sampled[1:], times[-1:] + 1))]):
            result.by_signal[signal] = ends
    shown = [ends for signal, ends in result.by_signal.items() if signal in setup.ranges.running_above]
    if shown:
        result.doubts = {at: Silence(at - hold_ms, True) for at in np.unique(np.concatenate(shown)).tolist()}
    return result


def _by_pace(setup: Setup, state: State, samples: Samples) -> Lapses:
    paces, end_ms, found = state.screening.paces, int(samples.times[-1]), dict[str, list[Lapse]]()
    gaps = samples.times[1:] - samples.times[:-1]
    for signal, (times, values) in samples.signals.items():
        pace = paces.get(signal) or paces.setdefault(signal, SenderPace())
        intervals = gaps if times is samples.times else times[1:] - times[:-1]
        if lapses := lapses_of(setup, signal, pace, times, values, intervals, end_ms):
            found[signal] = lapses
    result = Lapses()
    if not found:
        return result
    shown = [signal for signal in samples.signals if signal in setup.ranges.running_above]
    accounted: dict[int, bool] = {}  # by the time to which values were made to last: whether wholly
    ends = {signal: np.array([each.at_ms for each in lapses]) for signal, lapses in found.items()}
    for row in rows_of(gaps > MIN_HOLD_MS).tolist():
        start_ms, next_ms = samples.times[row : row + 2].tolist()
        inside = {}  # the lapses within the gap, by signal
        for signal, at_ms in ends.items():
            if (index := int(at_ms.searchsorted(start_ms, "right"))) < len(at_ms) and at_ms[index] < next_ms:
                inside[signal] = index
        if not inside or _any_lasts(samples, shown, found, start_ms, next_ms):
            continue
        is_a_period = all(found[name][at].may_be_a_period(next_ms - start_ms) for name, at in inside.items())
        if (lasted_ms := _known_to_last(setup, state, samples, inside, start_ms, next_ms, is_a_period)) > 0:
            accounted[start_ms + lasted_ms] = start_ms + lasted_ms == next_ms
            for signal, index in inside.items():
                found[signal][index] = replace(found[signal][index], at_ms=start_ms + lasted_ms)
        else:
            result.silences.append(start_ms)
    for signal, lapses in found.items():
        result.by_signal[signal] = np.array([each.at_ms for each in lapses], np.int64)
        for each in lapses if signal in shown else ():
            if not accounted.get(each.at_ms):
                result.doubts[each.at_ms] = Silence(each.sampled_ms, each.periodic, each.at_ms in accounted)
    return result


def _any_lasts(
    samples: Samples, shown: list[str], found: dict[str, list[Lapse]], start_ms: int, end_ms: int
) -> bool:
    """Whether a value from before a gap holds right across it. One that shows running decides, if any."""
    begun = [signal for signal, (times, _) in samples.signals.items() if times[0] <= start_ms]
    for signal in [each for each in begun if each in shown] or begun:
        times, lapses = samples.signals[signal][0], found.get(signal, [])
        sampled_ms = int(times[times.searchsorted(start_ms, "right") - 1])
        index = bisect_left(lapses, sampled_ms, key=lambda each: each.sampled_ms)
        if index == len(lapses) or lapses[index].sampled_ms != sampled_ms or lapses[index].at_ms >= end_ms:
            return True
    return False


def _known_to_last(
    setup: Setup,
    state: State,
    samples: Samples,
    held: Collection[str],
    start_ms: int,
    end_ms: int,
    is_a_period: bool,
) -> int:
    """For how much of a gap, which is longer than the sender's pace explains, its last values still stood."""
    gap_ms = end_ms - start_ms
    if "power_w" in held and "energy_wh" in held:
        watts, (times, levels) = samples.latest("power_w", start_ms), samples.signals["energy_wh"]
        row = int(times.searchsorted(end_ms))
        is_counted = row < len(times) and times[row] == end_ms
        counter = state.counters.get("energy_wh")
        is_a_new_meter = row == 1 and counter is not None and counter.level is None
        if watts > setup.design.motor.on_power_w and is_counted and not is_a_new_meter:
            drawn_ms = (levels[row] - levels[row - 1]) / watts * HOUR_MS - (start_ms - times[row - 1])
            if AGREES * gap_ms <= drawn_ms <= gap_ms / AGREES:
                return gap_ms
            if 0 < drawn_ms < gap_ms:
                return round(float(drawn_ms))
    return gap_ms if is_a_period else 0


def review_gaps(setup: Setup, state: State, timeline: Timeline, lapses: Lapses, ledger: Ledger) -> list[int]:
    """Weigh each gap that began while the machine ran. Returns the ends of those that were stops."""
    screening = state.screening
    if not (lapses.doubts or screening.silence or ledger.find(GAPS, "") or ledger.find(LOST_TIME, "")):
        return []
    running, known = running_and_known(setup, timeline)
    restarts_ms, lost_ms, noted_ms = [], np.zeros(len(known), np.int64), np.zeros(len(known), np.int64)
    for row in (rows_of(known[1:] != known[:-1]) + 1).tolist():
        at_ms = int(timeline.times[row])
        if not known[row]:
            screening.silence = lapses.doubts.get(at_ms) if running[row - 1] else None
            continue
        silence, screening.silence = screening.silence, None
        if silence is None:
            continue
        length_ms = at_ms - silence.since_ms
        if silence.periodic and not setup.gap_is_stated and not _reports_stops(setup, state, at_ms):
            _count_silence(state, at_ms, hides_a_start=bool(running[row]) and length_ms <= BRIDGED_MS)
            restarts_ms += [at_ms] * (screening.silences >= SILENCES_OF_A_DYING_SENDER)
        elif not silence.measured:
            lost_ms[row] = _doubt_ms(silence, length_ms)
            noted_ms[row] = length_ms if running[row] and length_ms <= MAX_BREAK_IN_A_RUN_MS else lost_ms[row]
    seen_ms = np.concatenate(([0], (timeline.durations * running)[:-1]))
    bad = lost_ms > 0
    weights, lengths_s = np.where(bad, lost_ms, seen_ms), lost_ms / 1000
    ledger.track(GAPS, "", timeline.times, bad, ~bad & (seen_ms > 0), lengths_s, weights)
    bad = noted_ms >= MIN_LOST_MS
    weights, minutes = np.where(bad, noted_ms, seen_ms), (noted_ms / 60_000).round()
    ledger.track(LOST_TIME, "", timeline.times, bad, ~bad & (seen_ms > 0), minutes, weights)
    return restarts_ms


def _doubt_ms(silence: Silence, length_ms: int) -> int:
    """A punctual sender that is silent for hours has been switched off, and its machine with it."""
    if not silence.periodic:
        return length_ms if length_ms <= FAR_MS else 0
    return 0 if length_ms > MAX_HOLD_MS else min(length_ms, MAX_DOUBT_OF_A_BREAK_MS)


def _count_silence(state: State, at_ms: int, hides_a_start: bool) -> None:
    """The first may be a dropout. With the second, it too proves to have been a stop."""
    screening = state.screening
    screening.silences += 1
    if screening.silences < SILENCES_OF_A_DYING_SENDER:
        screening.hidden_starts += hides_a_start
    elif screening.dies_since_ms is None:
        screening.dies_since_ms = at_ms
        state.starts += screening.hidden_starts


def _reports_stops(setup: Setup, state: State, at_ms: int) -> bool:
    paces = (pace for signal, pace in state.screening.paces.items() if signal in setup.ranges.running_above)
    return any(pace.reports_stops_ms is not None and pace.reports_stops_ms < at_ms for pace in paces)


def dies_with_the_machine(setup: Setup, state: State) -> bool:
    """Whether its sender falls silent at each stop, and has never reported one."""
    dies = state.screening.dies_since_ms is not None
    return dies and not _reports_stops(setup, state, (state.last_ms or 0) + 1)


def usual_silence_ms(setup: Setup, state: State) -> int:
    """For how long the machine's senders may say nothing while all is well."""
    paces = {} if setup.gap_is_stated else state.screening.paces
    shown = [signal for signal in paces if signal in setup.ranges.running_above] or list(paces)
    return max([setup.max_gap_ms, *(hold_of(setup, signal, paces[signal]).ms for signal in shown)])
