"""Which simulated faults the rules catch, how late, and how often they cry wolf.

    python -m benchmarks.detection [--seeds 101 102] [--hours 1000] [--models maize-grader] [--signals ...]

The rules were tuned on seeds under 100. docs/detection.md explains the method and gives the results.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from statistics import median

import numpy as np

from minga.analysis.engine import advance
from minga.analysis.readings import Readings, merge
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.design.loader import ModelSource, builtin_models, load
from minga.simulator import Onset, Simulator, faults_of

START_MS = 1_780_059_600_000  # 08:00 in Lima
HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
SHIFT_S = 8 * 3600
HEALTHY_SHIFTS = 2  # before a fault begins
SHIFTS_TO_NOTICE = 2  # after it has fully developed
HOURS_A_MACHINE = 100
ALTITUDE_M = 3000
PERIODS_S = (1, 10)
BY_PLAN = ("part-life", "service-due")  # true by definition, so neither a catch nor a false alarm
SUDDEN = ("stall", "failed-start", "roller-jam", "belt-broken", "motor-belt-broken")


@cache
def setup_of(model):
    return Setup(load(ModelSource(model)), ALTITUDE_M)


class Trial:
    """One simulated machine and its analysis."""

    def __init__(self, model, seed, period_s, signals, onsets=()):
        self.setup, self.state, self.signals = setup_of(model), State(), signals
        self.simulator = Simulator(self.setup.design, seed, period_s=period_s, faults=onsets)
        self.findings = {}
        self.days = 0

    def work_a_day(self):
        start_ms = START_MS + self.days * DAY_MS
        self.days += 1
        shift = self.simulator.shift(start_ms, SHIFT_S)
        night = self.simulator.idle(start_ms + SHIFT_S * 1000, 86_400 - SHIFT_S)
        parts = [
            Readings(
                part.times_ms,
                {k: v for k, v in part.signals.items() if not self.signals or k in self.signals},
            )
            for part in (shift, night)
        ]
        for finding in advance(self.setup, self.state, merge(parts)).findings:
            if finding.rule not in BY_PLAN:
                self.findings[id(finding)] = finding


@dataclass
class Catch:
    rule: str | None
    late_s: float | None
    alerts: list[str]


def try_fault(signals, case):
    model, fault, seed, period_s = case
    when = np.random.default_rng([seed, *fault.id.encode()]).uniform(1, 4)
    onset = Onset(fault.id, START_MS + HEALTHY_SHIFTS * DAY_MS + round(when * HOUR_MS))
    trial = Trial(model, seed, period_s, signals, [onset])
    for _ in range(HEALTHY_SHIFTS + 1 + int(fault.develops_s // SHIFT_S) + SHIFTS_TO_NOTICE):
        trial.work_a_day()
    acted_ms = trial.simulator.acted_ms(onset) or onset.at_ms
    after = sorted((f for f in trial.findings.values() if f.opened_ms >= acted_ms), key=lambda f: f.opened_ms)
    if not after:
        return Catch(None, None, [])
    late_ms = after[0].opened_ms - acted_ms
    nights = (after[0].opened_ms - START_MS) // DAY_MS - (acted_ms - START_MS) // DAY_MS
    return Catch(after[0].rule, late_ms / 1000 - nights * (86_400 - SHIFT_S), [f.rule for f in after])


def try_healthy(signals, case):
    model, seed, period_s, hours = case
    trial = Trial(model, seed, period_s, signals)
    while trial.simulator.working_s < hours * 3600:
        trial.work_a_day()
    alarms = [(seed, f.rule, f.variant, f.subject, f.measured, f.expected) for f in trial.findings.values()]
    return trial.simulator.working_s / 3600, alarms


def duration(seconds):
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def describe(catches):
    caught = [catch for catch in catches if catch.rule]
    if not caught:
        return f"0/{len(catches)} MISSED"
    rules = ", ".join(rule for rule, _ in Counter(catch.rule for catch in caught).most_common())
    late = [catch.late_s for catch in caught]
    alerts = max(len(catch.alerts) for catch in caught)
    delays = f"{duration(median(late))} (worst {duration(max(late))})"
    return f"{len(caught)}/{len(catches)} {rules}; {delays}; ×{alerts}"


def report_faults(pool, model, options):
    """Prints each fault, and returns its catches by period."""
    catches = {period_s: [] for period_s in PERIODS_S}
    print(f"\n{model}: caught, first rule, median delay in shift time, most alerts; at 1 s | at 10 s")
    for fault in faults_of(setup_of(model).design):
        if options.faults and fault.id not in options.faults:
            continue
        if not fault.observable:
            print(f"  {fault.id:<20} not observable: {fault.reason}")
            continue
        cells = []
        for period_s in PERIODS_S:
            cases = [(model, fault, seed, period_s) for seed in options.seeds]
            found = list(pool.map(partial(try_fault, options.signals), cases))
            catches[period_s] += [(fault.id, catch) for catch in found]
            cells.append(describe(found))
        print(f"  {fault.id:<20} {cells[0]:<56} | {cells[1]}", flush=True)
    return catches


def report_healthy(pool, model, options):
    """Prints the false alarms, and returns their number."""
    count = 0
    machines = -(-options.hours // HOURS_A_MACHINE)
    for period_s in PERIODS_S:
        seeds = range(options.seeds[0], options.seeds[0] + machines)
        cases = [(model, seed, period_s, options.hours / machines) for seed in seeds]
        results = list(pool.map(partial(try_healthy, options.signals), cases))
        alarms = [alarm for _, found in results for alarm in found]
        hours = sum(hours for hours, _ in results)
        print(
            f"  Healthy, every {period_s} s: {len(alarms)} false alarms in {hours:,.0f} running hours",
            flush=True,
        )
        for alarm in alarms[:8]:
            print("    seed {}: {} {} {}, {} against {}".format(*alarm))
        count += len(alarms)
    return count


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103, 104, 105])
    parser.add_argument(
        "--hours", type=int, default=1000, help="of healthy running, for each model and period"
    )
    parser.add_argument("--models", nargs="+", default=builtin_models())
    parser.add_argument("--faults", nargs="+", help="only these")
    parser.add_argument("--signals", nargs="+", help="only these are fitted")
    options = parser.parse_args()

    catches, false_alarms = {period_s: [] for period_s in PERIODS_S}, 0
    with ProcessPoolExecutor() as pool:
        for model in options.models:
            for period_s, found in report_faults(pool, model, options).items():
                catches[period_s] += found
            false_alarms += report_healthy(pool, model, options) if options.hours else 0

    print()
    met = not false_alarms
    for period_s, found in catches.items():
        caught = sum(bool(catch.rule) for _, catch in found)
        print(f"Every {period_s} s: {caught} of {len(found)} caught, {caught / max(len(found), 1):.1%}")
        met &= caught >= 0.95 * len(found)
    sudden = [catch.late_s if catch.rule else np.inf for fault, catch in catches[1] if fault in SUDDEN]
    quick = sum(late <= 10 for late in sudden)
    print(
        f"Stalls and broken belts: {quick} of {len(sudden)} within 10 s, worst {max(sudden, default=0):.0f} s"
    )
    print(f"False alarms: {false_alarms} (target 0)")
    return not (met and quick == len(sudden))


if __name__ == "__main__":
    sys.exit(main())
