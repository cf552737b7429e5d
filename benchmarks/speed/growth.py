"""What ten times the machines, the history or the file costs."""

import subprocess
import time
from contextlib import suppress

from benchmarks.speed import throughput
from benchmarks.speed.fleet import FOUR_SIGNALS, Fleet, models, working
from benchmarks.speed.pages import CHART, DAY_S, add_history, signed_in, times_ms
from benchmarks.speed.report import peak_mb
from benchmarks.speed.sending import frames
from tests.service import Server, start

MODEL = "maize-grader"


def _command(*arguments):
    """Its seconds from start to end, and its peak memory in MB."""
    began = time.perf_counter()
    process = start("minga", *arguments, "--json", stdout=subprocess.DEVNULL)
    memory = 0
    while process.poll() is None:
        with suppress(IndexError):  # it has just ended
            memory = peak_mb(process)
        time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - began, memory


def _by_machines(new_folder, machines):
    backlog_s = machines * 3600 / throughput.of_minga(new_folder(), frames, 3600, machines).per_s
    with Fleet(new_folder(), models(machines)) as fleet:
        for machine, model in zip(fleet.machines, models(machines), strict=True):
            fleet.record(machine, working(model, 3600))
        with Server(fleet.folder) as server:
            _, page_ms = times_ms(signed_in(fleet, server), "/", "/machines/simulated/", machines)
    return {"an hour's backlog from each": backlog_s, "fleet page": page_ms / 1000}


def _by_history(new_folder, days):
    with Fleet(new_folder(), [MODEL]) as fleet:
        (machine,) = fleet.machines
        add_history(fleet, machine, MODEL, days, int(time.time()) * 1000)
        with Server(fleet.folder) as server:
            path = f"/machines/{machine.path}/signals?range=1y"
            _, chart_ms = times_ms(signed_in(fleet, server), path, CHART, len(FOUR_SIGNALS))
        rebuild_s, _ = _command("rebuild", machine.path, "--data", fleet.folder)
        backup_s, _ = _command("backup", "--data", fleet.folder)
        fleet.check(days * DAY_S)
    return {"minga rebuild": rebuild_s, "minga backup": backup_s, "one-year chart": chart_ms / 1000}


def _import(new_folder, rows):
    folder, readings = new_folder(), working(MODEL, rows)
    with (folder / "readings.csv").open("w") as file:
        print("time", *readings.columns, sep=",", file=file)
        for row in zip(
            readings.times.tolist(), *(v.tolist() for v in readings.columns.values()), strict=True
        ):
            print(*row, sep=",", file=file)
    with Fleet(folder / "minga", [MODEL]) as fleet:
        cost = _command("import", fleet.machines[0].path, file.name, "--data", fleet.folder)
        fleet.check(rows)
    return cost


def _compare(report, name, small_s, large_s):
    ratio = large_s / small_s
    report.target(name, f"{small_s:.2f} s, {large_s:.2f} s: {ratio:.1f}×", "10×", ratio <= 10)


def tenfold(report, new_folder):
    report.heading("Ten times as much")
    for measure, size, unit in ((_by_machines, 100, "machines"), (_by_history, 10, "days")):
        small, large = measure(new_folder, size), measure(new_folder, 10 * size)
        for name in small:
            _compare(report, f"{size} and {10 * size:,} {unit}: {name}", small[name], large[name])
    (small_s, small_mb), (large_s, large_mb) = _import(new_folder, 200_000), _import(new_folder, 2_000_000)
    _compare(report, "200,000 and 2,000,000 rows: minga import", small_s, large_s)
    report.target(
        "its memory", f"{small_mb:.0f} MB, {large_mb:.0f} MB", "within 10 %", large_mb < 1.1 * small_mb
    )
