"""Weeks of simulated work, recorded and analysed like any other readings."""

from datetime import date, datetime, time, timedelta

from sqlalchemy import Connection

from minga.analysis.readings import Readings, merge
from minga.clock import HOUR_MS, moment, to_ms
from minga.demo.story import Character
from minga.derivation.changes import record
from minga.fleet.machines import Machine
from minga.simulator import Onset, Simulator

PERIOD_S = 10
SHIFT_BEGINS = time(8)
SUNDAY = 6
BEFORE_LIVE_MS = 120_000


def record_history(
    connection: Connection, machine: Machine, character: Character, days: int, now_ms: int
) -> None:
    today = moment(now_ms).astimezone(machine.coop.zone).date()

    def shift_ms(day: date) -> int:
        return to_ms(datetime.combine(day, SHIFT_BEGINS, machine.coop.zone))

    onsets = []
    for past in character.past:
        day = today - timedelta(past.days_ago)
        at_ms = shift_ms(day - timedelta(day.weekday() == SUNDAY)) + HOUR_MS
        onsets.append(Onset(past.fault, at_ms, at_ms + round(past.hours * HOUR_MS) if past.hours else None))
    simulator = Simulator(machine.design, character.seed, period_s=PERIOD_S, faults=onsets)

    end_ms = now_ms - BEFORE_LIVE_MS
    samples = []
    for day in (today - timedelta(ago) for ago in range(days, -1, -1)):
        start_ms = shift_ms(day)
        worked_ms = 0 if day.weekday() == SUNDAY else round(character.hours_a_day * HOUR_MS)
        stop_ms = min(start_ms + worked_ms, end_ms)
        if stop_ms - start_ms > HOUR_MS / 4:
            samples.append(simulator.shift(start_ms, (stop_ms - start_ms) // 1000))
        if (idle_ms := min(shift_ms(day + timedelta(1)), end_ms) - stop_ms) >= 1000:
            samples.append(simulator.idle(stop_ms, idle_ms // 1000))
    record(connection, machine, merge([Readings(each.times_ms, each.signals) for each in samples]))
