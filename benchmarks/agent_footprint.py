"""The agent's memory and CPU, as a real process with real drivers, on Linux.

    python -m benchmarks.agent_footprint [--seconds 60]

The meter is a pymodbus server on a pseudo-terminal, and Mosquitto is the broker. Only the agent is measured.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from minga_edge.sensors.calibration import Calibration
from minga_edge.spool import Spool
from tests.edge.devices import floats, iio_device, modbus_rtu
from tests.edge.stand_ins import MACHINE, Service, block, wait_until
from tests.mosquitto import Mosquitto, free_port

MAX_MB, MAX_PERCENT = 40, 2
WEEK_S = 7 * 86_400
METER = floats({0: 221.5, 2: 0, 4: 0, 6: 4.4, 8: 0, 10: 0, 12: 640, 0x48: 12})


class Case(NamedTuple):
    name: str
    online: bool = True
    backlog_s: int = 0
    fast: bool = False  # beyond four signals at 1 Hz, so the targets do not apply


class Footprint(NamedTuple):
    peak_mb: float
    percent: float
    readings: int
    spool_mb: float


CASES = (
    Case("four signals at 1 Hz"),
    Case("the same, with no link", online=False),
    Case("the same, after sending a week of backlog", backlog_s=WEEK_S),
    Case("also a load cell, a clamp and a pulse input", fast=True),
)


def fill(folder: Path, seconds: int) -> float:
    noise = random.Random(0)
    with Spool(folder, MACHINE, 5000) as spool:
        for first in range(1_780_000_000, 1_780_000_000 + seconds, 3600):
            hour = range(first, first + 3600)
            readings = block(
                [second * 1000 for second in hour],
                voltage_v=[round(noise.gauss(220, 1), 1) for _ in hour],
                current_a=[round(noise.gauss(4.4, 0.05), 3) for _ in hour],
                power_w=[round(noise.gauss(640, 8), 1) for _ in hour],
                energy_wh=[second % 10**7 // 6 for second in hour],
            )
            spool.append(readings)
    return spool.path.stat().st_size / 1e6


def fast_sensors(folder: Path) -> list[str]:
    iio_device(folder, 0, "hopper", "hx711", in_voltage0_raw=8_400_000)
    clamp = {"in_voltage0_raw": 13200, "in_voltage0_scale": 0.125, "in_voltage0_sampling_frequency": 860}
    iio_device(folder, 1, "1-0048", "ads1115", **clamp)
    Calibration(0, 1000).save(folder / "tinta.grader-1.weight_kg.json")
    return [
        f'type = "hx711"\niio_folder = "{folder}"',
        f'type = "ads1115"\niio_folder = "{folder}"\nchannel = "0"\namps_per_volt = 50\n'
        'signal = "current_a.blower"',
        'type = "pulse"\npin = 17',
    ]


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def measure(case: Case, seconds: float) -> Footprint:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        spool_mb = fill(folder, case.backlog_s)
        broker = stack.enter_context(Mosquitto(folder))
        service = stack.enter_context(Service(broker.port))
        line = stack.enter_context(modbus_rtu({1: METER}))
        sensors = [f'type = "modbus"\nprofile = "sdm120"\nport = "{line["port"]}"']
        sensors += fast_sensors(folder) if case.fast else []
        (folder / "agent.toml").write_text(
            f'broker = "mqtt://127.0.0.1:{broker.port if case.online else free_port()}"\nspool = "."\n'
            f'[[machine]]\nid = "{MACHINE}"\n' + "".join(f"[[machine.sensor]]\n{s}\n" for s in sensors)
        )
        command = [sys.executable, "-m", "minga_edge", "run", folder / "agent.toml"]
        environment = os.environ | {"GPIOZERO_PIN_FACTORY": "mock"}
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as agent:
            try:
                time.sleep(10)
                wait_until(
                    lambda: sum(f.count for f in service.stored.copy().values()) >= case.backlog_s, 300
                )
                began, before_s = time.monotonic(), cpu_s(agent.pid)
                time.sleep(seconds)
                percent = 100 * (cpu_s(agent.pid) - before_s) / (time.monotonic() - began)
                megabytes = peak_mb(agent.pid)
            finally:
                agent.terminate()
        with Spool(folder, MACHINE, 5000) as spool:
            readings = spool.backlog + sum(frame.count for frame in service.stored.values())
    return Footprint(megabytes, percent, readings - case.backlog_s, spool_mb)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    seconds = parser.parse_args().seconds
    with ThreadPoolExecutor(len(CASES)) as pool:
        results = list(pool.map(lambda case: measure(case, seconds), CASES))
    missed = False
    print(f"{'':46}{'peak MB':>8}{'% of a core':>13}{'new readings':>14}")
    for case, result in zip(CASES, results, strict=True):
        print(f"{case.name:46}{result.peak_mb:8.1f}{result.percent:13.2f}{result.readings:14}")
        over = result.peak_mb >= MAX_MB or result.percent >= MAX_PERCENT
        missed |= result.readings < 0.9 * seconds or (over and not case.fast)
    print(f"A week of backlog took {max(result.spool_mb for result in results):.1f} MB of spool.")
    print(f"Under {MAX_MB} MB and {MAX_PERCENT} % with four signals: {'MISSED' if missed else 'met'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
