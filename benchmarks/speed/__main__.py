"""python -m benchmarks.speed [PART...] [--rounds 3]. It needs Linux, and a machine that is otherwise idle."""

import argparse
import os
import platform
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.speed import clients, flood, growth, history, latency, pages, size, throughput
from benchmarks.speed.report import Report

PARTS = {
    "throughput": throughput.beside_the_peer,
    "clients": clients.receiving_only,
    "embedded": throughput.embedded_ceiling,
    "latency": latency.publish_to_alert,
    "history": history.writes_meanwhile,
    "flood": flood.noisy_neighbour,
    "disk": size.on_disk,
    "memory": size.in_memory,
    "pages": pages.fleet_and_year,
    "growth": growth.tenfold,
}


def _new_folder(within):
    return Path(tempfile.mkdtemp(dir=within))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument("--rounds", type=int, default=3, help="of each comparison")
    parser.add_argument(
        "--folder", default="/var/tmp", help="for the databases: on a real disk, not in memory"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part called {unknown.pop()}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    report = Report(options.rounds)
    for name in options.parts or PARTS:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            PARTS[name](report, partial(_new_folder, folder))
    print(f"\nTargets missed: {'; '.join(report.missed) or 'none'}")


main()
