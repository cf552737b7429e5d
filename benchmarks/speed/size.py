"""Bytes on disk, and resident memory."""

import time
from contextlib import ExitStack

import numpy as np

from benchmarks.speed.fleet import FOUR_SIGNALS, MODELS, Fleet, has_analysed, models, moved, working
from benchmarks.speed.pages import signed_in
from benchmarks.speed.report import peak_mb
from benchmarks.speed.sending import Publisher, singles, wait_for
from minga.analysis.readings import Readings
from tests.service import Server, run

WEEK_S = 7 * 86_400
MACHINES, HISTORY_S, LIVE_S = 20, 86_400, 60


def _bytes_a_value(folder, histories):
    """Every file of the data folder counts, with the empty tables and all that is derived."""
    with Fleet(folder, list(histories)) as fleet:
        for machine, readings in zip(fleet.machines, histories.values(), strict=True):
            fleet.record(machine, readings)
    run("minga", "compact", "--data", folder).check_returncode()
    columns = [column for readings in histories.values() for column in readings.columns.values()]
    values = sum(np.count_nonzero(~np.isnan(column)) for column in columns)
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / values


def _unpunctual(readings):
    late_ms = np.random.default_rng(1).integers(0, 20, len(readings))
    return Readings(readings.times + late_ms, readings.columns)


def on_disk(report, new_folder):
    report.heading("Bytes a value on disk after compaction: each of the five models, a week at 1 Hz")
    four = {model: working(model, WEEK_S) for model in MODELS}
    size = _bytes_a_value(new_folder(), four)
    report.target(", ".join(FOUR_SIGNALS), f"{size:.2f}", "1.5", size <= 1.5)
    for name, histories in (
        ("the same, with each time up to 20 ms late", {m: _unpunctual(each) for m, each in four.items()}),
        ("all 8 to 12 signals of each model", {model: working(model, WEEK_S, ()) for model in MODELS}),
    ):
        report.figure(name, f"{_bytes_a_value(new_folder(), histories):.2f}")


def in_memory(report, new_folder):
    report.heading(
        f"Peak resident memory: {MACHINES} machines with all their signals at 1 Hz, embedded broker"
    )
    with Fleet(new_folder(), models(MACHINES)) as fleet, ExitStack() as stack:
        live = []
        for machine, model in zip(fleet.machines, models(MACHINES), strict=True):
            readings = working(model, HISTORY_S + LIVE_S, ())
            readings = moved(readings, int(time.time() * 1000) - int(readings.times[HISTORY_S]))
            fleet.record(machine, readings[:HISTORY_S])
            live.append(singles(readings[HISTORY_S:]))
        server, publishers = stack.enter_context(Server(fleet.folder)), []
        for machine, password, payloads in zip(fleet.machines, fleet.passwords, live, strict=True):
            publishers.append(
                stack.enter_context(Publisher(server.mqtt_port, machine.topics.username, password))
            )
            for payload in payloads:
                publishers[-1].prepare(machine.topics.telemetry, payload)
        show = signed_in(fleet, server)
        paths = [
            f"/machines/{each.path}{tab}" for each in fleet.machines for tab in ("", "/signals?range=1d")
        ]
        paths = ["/", "/alerts", "/maintenance", "/production", *paths]
        for second in range(LIVE_S):
            began = time.monotonic()
            for publisher in publishers:
                publisher.send(1)
            show(paths[second % len(paths)])
            time.sleep(max(1 - (time.monotonic() - began), 0))
        wait_for(lambda: has_analysed(server, MACHINES * LIVE_S))
        fleet.check(HISTORY_S + LIVE_S)
        memory = peak_mb(server.process)
    report.target(
        "while someone signs in and opens a page a second", f"{memory:.0f} MB", "under 150", memory < 150
    )
