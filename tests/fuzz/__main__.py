"""The long, coverage-guided run. It needs atheris, which is not among the development tools.

    .venv/bin/pip install atheris
    .venv/bin/python -m tests.fuzz [--seconds 60] [TARGET ...]

A target must return, for any input, within the time and memory below. One input for each distinct failure
is kept in the output folder, and `--replay FILE TARGET` runs it again with its traceback.
"""

import argparse
import hashlib
import io
import multiprocessing
import os
import random
import sys
import time
import traceback
import warnings
from contextlib import closing, redirect_stderr
from itertools import count
from multiprocessing.connection import wait
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

import atheris

from tests.fuzz.mutation import mutate

LIMITS = ["-timeout=60", "-rss_limit_mb=600", "-max_len=20000", "-len_control=0"]

with redirect_stderr(io.StringIO()), atheris.instrument_imports(include=["minga", "minga_edge"]):
    from tests.fuzz.files import FILE_TARGETS
    from tests.fuzz.messages import MESSAGE_TARGETS, Bench

TARGETS = MESSAGE_TARGETS | FILE_TARGETS


def fuzz(name, cpu_s, out, scratch):
    """Ends its process. libFuzzer's own words go into the file `log`."""
    target, seeds = TARGETS[name]
    for number, seed in enumerate(seeds):
        (out / "corpus" / f"seed-{number}").write_bytes(seed)
    os.dup2(os.open(out / "log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), sys.stderr.fileno())
    bench, executions = Bench(scratch), count(1)

    def run(data):
        try:
            target(bench, data)
        except Exception as error:  # noqa: BLE001 - kept as a finding, so that the search can go on
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__} {place.filename}:{place.lineno}"
            kept = out / f"failure-{hashlib.sha256(kind.encode()).hexdigest()[:8]}"
            if not kept.exists():
                kept.write_bytes(data)
                print(f"{name}: {kind} {error!a:.200}", flush=True)
        done = next(executions)
        if time.process_time() > cpu_s:
            print(f"{name}: {done} executions", flush=True)
            os._exit(0)

    def mutated(data, most_bytes, seed):
        chance = random.Random(seed)
        if chance.random() < 0.4:
            return atheris.Mutate(data, min(len(data) + 64, most_bytes))
        return mutate(data, chance)[:most_bytes]

    flags = [*LIMITS, f"-artifact_prefix={out}/failure-", str(out / "corpus")]
    atheris.Setup([sys.argv[0], *flags], run, custom_mutator=mutated)
    atheris.Fuzz()


def fuzz_all(names, cpu_s, out, jobs):
    """Each in a process of its own. Returns the files that tell of failures."""
    processes, running = {}, set()
    with TemporaryDirectory() as scratch:
        for name in names:
            (out / name / "corpus").mkdir(parents=True, exist_ok=True)
            for earlier in (out / name).glob("failure-*"):
                earlier.unlink()
            if len(running) >= jobs:
                running -= set(wait(running))
            arguments = name, cpu_s, out / name, Path(scratch) / name
            processes[name] = multiprocessing.get_context("fork").Process(target=fuzz, args=arguments)
            processes[name].start()
            running.add(processes[name].sentinel)
        for process in processes.values():
            process.join()
    logs = [out / name / "log" for name, process in processes.items() if process.exitcode]
    return [*(kept for name in names for kept in (out / name).glob("failure-*")), *logs]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("targets", nargs="*", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=int, default=60, help="of CPU time, for each target")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path(gettempdir()) / "minga-fuzz")
    parser.add_argument("--replay", type=Path, metavar="FILE")
    given = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's overflows
    if given.replay:
        with TemporaryDirectory() as folder, closing(Bench(Path(folder))) as bench:
            TARGETS[given.targets[0]][0](bench, given.replay.read_bytes())
    else:
        failures = fuzz_all(given.targets or list(TARGETS), given.seconds, given.out.resolve(), given.jobs)
        sys.exit("\n".join(f"Failed: {path}" for path in failures) or 0)


main()
