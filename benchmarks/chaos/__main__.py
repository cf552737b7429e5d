"""Disturb real agents, brokers and services, and compare what they store with an undisturbed run."""

import argparse
import math
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.chaos import counter
from benchmarks.chaos.devices import measure_devices
from benchmarks.chaos.schedule import FLOWING_S
from benchmarks.chaos.trial import BROKERS, Trial, run_trial


def report(trial: Trial) -> None:
    struck = Counter(blow.kind for blow in trial.blows)
    landed = Counter(blow.kind for blow in trial.blows if blow.flowing)
    print(f"\n{trial.broker:46}{'faults':>7}{'in flowing data':>17}")
    for kind in sorted(struck):
        print(f"  {kind:44}{struck[kind]:7}{landed[kind]:17}")
    print(f"  {'all':44}{struck.total():7}{landed.total():17}")
    print(f"  Struck in {trial.disturbed_s:.0f} s")
    print(f"  Struck during another fault: {sum(blow.overlapped for blow in trial.blows)}")
    print(f"  SIGKILLs while a pass was under way: {trial.kills_in_a_pass.total()}")
    for (victims, phase), count in sorted(trial.kills_in_a_pass.items()):
        print(f"    {victims}, {phase}: {count}")
    print(f"  Full disk: {trial.disk}")
    print("  Compared:", ", ".join(f"{count:,} {what}" for what, count in trial.compared.items()))
    print("  Rules:", ", ".join(sorted(trial.rules)))
    for what, count in trial.noticed.items():
        print(f"  {what.capitalize()}: {count}")
    if live := trial.live:
        print(f"  Live samples: {live.taken:,}, of which {sum(n for n, _ in live.lost)} died in memory")
        for full, when in ((False, "with room on its disk"), (True, "around a full disk")):
            if lost := [count for count, kill in live.lost if kill.disk_was_full == full]:
                print(f"    {len(lost)} SIGKILLs {when}: at most {max(lost) / counter.PER_S:.2f} s each")
    for difference in trial.differences:
        print(f"  DIFFERENT: {difference}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.chaos", description=__doc__)
    option = parser.add_argument
    option("--faults", type=int, default=200, help="at least so many in flowing data, in all (default: 200)")
    option("--seed", type=int, default=1, help="of the faults and the machines (default: 1)")
    option("--broker", choices=BROKERS, help="only this one (default: both, side by side)")
    option("--logs", type=Path, metavar="FOLDER", help="keep each process's output there")
    option("--devices", action="store_true", help="instead, count what devices with no agent lose and double")
    given = parser.parse_args()
    if given.devices:
        return int(measure_devices() > 0)
    brokers, began = [given.broker] if given.broker else BROKERS, time.monotonic()
    print(
        f"Seed {given.seed}. Data is flowing if a frame was confirmed in the last {FLOWING_S} s.", flush=True
    )
    run = partial(run_trial, faults=math.ceil(given.faults / len(brokers)), seed=given.seed, logs=given.logs)
    with ProcessPoolExecutor(len(brokers)) as pool:
        trials = list(pool.map(run, brokers))
    for trial in trials:
        report(trial)
    differences = sum(len(trial.differences) for trial in trials)
    landed = sum(blow.flowing for trial in trials for blow in trial.blows)
    in_a_pass = sum(trial.kills_in_a_pass.total() for trial in trials)
    print(
        f"\n{landed} faults in flowing data, {in_a_pass} kills during a pass, "
        f"{differences} differences, {time.monotonic() - began:.0f} s"
    )
    return int(differences > 0)


if __name__ == "__main__":
    sys.exit(main())
