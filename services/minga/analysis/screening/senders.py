"""Each signal's pace, learned from its own samples, and for how long a sample therefore holds.

A sample's hold depends on the samples up to it and on no later one, so batches may be cut anywhere.
"""

from dataclasses import dataclass

from minga.analysis.arrays import any_of, rows_of
from minga.analysis.readings import PHASES, Floats, Ints, Mask, base_signal
from minga.analysis.setup import Setup
from minga.analysis.state import SenderPace

MIN_HOLD_MS = 20_000  # of a sender that falls silent instead of reporting a stop
USUAL_HOLD_MS = 60_000
MAX_HOLD_MS = 3_900_000  # a little over an hour, which is as seldom as a sender may report
ON_CHANGE_HOLD_MS = 10_800_000  # a steady load may last for hours, but not for a night
PERIODS_HELD = 2.5  # so that one lost message costs nothing
KEPT_WHILE_RUNNING, KEPT_OTHERWISE, RESTS_KEPT = 30, 6, 3
FEW = 8  # intervals: too few to tell a slow period from chance


@dataclass(frozen=True, slots=True)
class Hold:
    ms: int
    periodic: bool  # so that a longer silence is surely a break, and not a value that has not changed


@dataclass(frozen=True, slots=True)
class Lapse:
    """A value that ran out before the next one came."""

    at_ms: int
    sampled_ms: int
    periodic: bool
    first: bool  # it was the signal's only sample, so nothing was known of its pace
    after_ms: int  # the interval before that sample, if it was a long one

    def may_be_a_period(self, gap_ms: int) -> bool:
        """Whether a gap after the sample may be the pace of a sender that is new, or has slowed down."""
        return gap_ms <= MAX_HOLD_MS and (self.first or _alike(self.after_ms, gap_ms))


def lapses_of(
    setup: Setup, signal: str, pace: SenderPace, times: Ints, values: Floats, intervals: Ints, end_ms: int
) -> list[Lapse]:
    """Learn from a signal's samples, and return the moments up to `end_ms` at which its value ran out."""
    threshold = setup.ranges.running_above.get(signal)
    running = None if threshold is None else values > threshold
    lapses, first = [], 0
    for row in rows_of(intervals > MIN_HOLD_MS).tolist():
        if row > first:
            _learn_quick(pace, times, intervals, running, first, row)
        hold, interval, first = _hold_of_value(setup, signal, pace, values[row]), int(intervals[row]), row + 1
        if interval > hold.ms:
            lapses.append(_lapse(pace, int(times[row]), hold))
        ran, runs = (True, True) if running is None else running[row : row + 2].tolist()
        _learn_slow(pace, interval, interval <= hold.ms, ran, runs, int(times[first]), running is None)
    if first < len(intervals):
        _learn_quick(pace, times, intervals, running, first, len(intervals))
    age_ms = end_ms - int(times[-1])
    if age_ms >= MIN_HOLD_MS and age_ms >= (hold := _hold_of_value(setup, signal, pace, values[-1])).ms:
        lapses.append(_lapse(pace, int(times[-1]), hold))
    return lapses


def _hold_of_value(setup: Setup, signal: str, pace: SenderPace, value: float) -> Hold:
    """A stop holds until the heartbeat is missed. An inrush cannot last, though nothing may follow it."""
    hold = hold_of(setup, signal, pace)
    if pace.beats and value <= setup.ranges.running_above[signal]:
        beat_ms = max((each for each in pace.beats if each <= MAX_HOLD_MS), default=0)
        return Hold(max(hold.ms, _periodic(beat_ms, sure=True).ms), hold.periodic)
    is_inrush = signal in (*PHASES, "power_w") and value > setup.ranges.of(signal).usual
    return Hold(setup.max_gap_ms, False) if is_inrush and not hold.periodic else hold


def _lapse(pace: SenderPace, sampled_ms: int, hold: Hold) -> Lapse:
    return Lapse(sampled_ms + hold.ms, sampled_ms, hold.periodic, pace == _UNKNOWN, pace.last_ms)


_UNKNOWN = SenderPace()


def _learn_quick(
    pace: SenderPace, times: Ints, intervals: Ints, running: Mask | None, first: int, end: int
) -> None:
    """Take in the intervals from sample `first` to sample `end`, none of which is long."""
    own, pace.last_ms = intervals[first:end], 0
    if running is None:
        pace.intervals = (pace.intervals + own[-KEPT_OTHERWISE:].tolist())[-KEPT_OTHERWISE:]
        return
    if any_of(stopped := ~running[first : end + 1]):
        pace.rests = (pace.rests + own[stopped[:-1]][-RESTS_KEPT:].tolist())[-RESTS_KEPT:]
        if pace.reports_stops_ms is None and any_of(stopped[1:]):
            pace.reports_stops_ms = int(times[first + 1 + stopped[1:].argmax()])
        if pace.beats_since_ms is None and any_of(beats := stopped[:-1] & stopped[1:]):
            pace.beats_since_ms = int(times[first + 1 + beats.argmax()])
        own = own[~stopped[:-1]]
    pace.intervals = (pace.intervals + own[-KEPT_WHILE_RUNNING:].tolist())[-KEPT_WHILE_RUNNING:]


def _learn_slow(
    pace: SenderPace, interval: int, timely: bool, ran: bool, runs: bool, ended_ms: int, plain: bool
) -> None:
    if not ran:
        pace.rests = [*pace.rests, interval][-RESTS_KEPT:]
        pace.beats = pace.beats if runs else [*pace.beats[-1:], interval]
        if pace.beats_since_ms is None and not runs and interval <= MAX_HOLD_MS:
            pace.beats_since_ms = ended_ms
    elif interval <= MAX_HOLD_MS and (timely or runs):  # a stop that is told late says nothing of the pace
        pace.intervals = [*pace.intervals, interval][-(KEPT_OTHERWISE if plain else KEPT_WHILE_RUNNING) :]
    pace.last_ms = interval
    pace.fell_silent |= ran and not timely
    if pace.reports_stops_ms is None and not runs and (timely or not ran):
        pace.reports_stops_ms = ended_ms


def hold_of(setup: Setup, signal: str, pace: SenderPace) -> Hold:
    """For how long the signal's latest sample stands for it."""
    is_speed = base_signal(signal) == "rpm"
    hold = _learned(pace, is_speed)
    if not (hold.periodic or pace.rests) and signal in setup.ranges.running_above:
        hold = _between_pauses(pace) or hold
    is_settled = hold.periodic and len(pace.intervals) >= FEW
    if is_settled and signal in setup.ranges.running_above and (is_speed or pace.reports_stops_ms is None):
        # Its silence may be how it says that the machine has stopped, so a device's allowance is too long.
        dies = pace.fell_silent and pace.reports_stops_ms is None
        return Hold(max(hold.ms, MIN_HOLD_MS if dies else USUAL_HOLD_MS), True)
    return hold if hold.ms >= setup.max_gap_ms else Hold(setup.max_gap_ms, hold.periodic)


def _learned(pace: SenderPace, is_speed: bool) -> Hold:
    intervals, rests = sorted(pace.intervals), pace.rests
    if not intervals:
        longest = max(rests, default=0)
        return _on_change(pace) if longest > USUAL_HOLD_MS else _periodic(longest, sure=bool(rests))
    count, median = len(intervals), intervals[(len(intervals) - 1) // 2]
    if median > USUAL_HOLD_MS and count < FEW:
        is_regular = count > 1 and intervals[-1] - intervals[0] <= 0.2 * median
    else:
        is_regular = sum(abs(each - median) <= 0.3 * median + 1000 for each in intervals) >= 0.6 * count
    # One that reports on change is quiet at rest. It may well be quick and regular while the motor runs up.
    usual_ms = 3 * median if is_regular or pace.beats else 0
    is_quiet_at_rest = max(rests, default=0) > max(USUAL_HOLD_MS, usual_ms)
    enough = FEW if is_speed or median > MIN_HOLD_MS else KEPT_WHILE_RUNNING
    never_pauses = count >= enough and intervals[-1] <= 3.5 * max(median, 1000)
    if is_quiet_at_rest and not (is_regular and never_pauses):
        return _on_change(pace)
    if is_regular:
        *_, before, last = [median, *pace.intervals]
        has_slowed = min(before, last) > PERIODS_HELD * median and _alike(before, last)
        is_sure = (is_speed or not is_quiet_at_rest) and (count >= FEW or median > MIN_HOLD_MS)
        return _periodic(last if has_slowed else median, is_sure)
    if median > USUAL_HOLD_MS and count < FEW:
        return Hold(_periodic(intervals[-1], False).ms if median > MAX_HOLD_MS / 2 else MAX_HOLD_MS, False)
    longest = intervals[-1 - count // FEW]  # all but the few that may have been breaks
    return Hold(min(4 * longest, MAX_HOLD_MS), 4 * longest <= USUAL_HOLD_MS and count >= FEW)


def _between_pauses(pace: SenderPace) -> Hold | None:
    """The period of a sender that has never been seen at rest, whose runs may last only a few readings."""
    shortest = min(pace.intervals, default=0)
    alike = sum(each <= 1.03 * shortest + 1000 for each in pace.intervals)
    is_a_period = shortest > MIN_HOLD_MS and alike >= max(2, len(pace.intervals) / 3)
    return _periodic(shortest, sure=True) if is_a_period else None


def _periodic(period_ms: int, sure: bool) -> Hold:
    return Hold(round(min(PERIODS_HELD * period_ms, max(MAX_HOLD_MS, 1.5 * period_ms))), sure)


def _on_change(pace: SenderPace) -> Hold:
    """A sender that reports on change is trusted until it misses its heartbeat, if it has one."""
    *_, before, last = [0, 0, *pace.beats]
    has_heartbeat = 0 < last <= MAX_HOLD_MS and _alike(before, last)
    return _periodic(last, sure=True) if has_heartbeat else Hold(ON_CHANGE_HOLD_MS, False)


def _alike(one: int, other: int) -> bool:
    return abs(one - other) <= 0.1 * max(one, other)
