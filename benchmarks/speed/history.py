"""How long other writes wait while 100 days of one machine's history are derived again."""

import sqlite3
import threading
import time
from contextlib import closing, contextmanager
from itertools import count

import numpy as np

from benchmarks.speed.fleet import Fleet
from benchmarks.speed.pages import DAY_S, add_history
from benchmarks.speed.sending import wait_for
from minga.accounts.tokens import add_token
from tests.service import run

DAYS = 100
MODEL = "pea-sheller"  # which has the most doses and batches to write again
PAUSE_S = 0.05


@contextmanager
def _timed(*writes):
    """Repeat each write in a thread of its own, and gather how long each time took."""
    waits, stop = [], threading.Event()

    def repeat(write):
        while not stop.wait(PAUSE_S):
            began = time.perf_counter()
            write()
            waits.append(time.perf_counter() - began)

    threads = [threading.Thread(target=repeat, args=(write,)) for write in writes]
    for thread in threads:
        thread.start()
    try:
        yield waits
        assert all(thread.is_alive() for thread in threads), "a write failed"
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def writes_meanwhile(report, new_folder):
    report.heading(f"Other writes while {DAYS} days at 1 Hz are derived again: median, worst")
    with Fleet(new_folder(), [MODEL, MODEL]) as fleet:
        (old, other), now_ms, numbers = fleet.machines, int(time.time()) * 1000, count()
        add_history(fleet, old, MODEL, DAYS, now_ms)
        with fleet.database.write() as connection:
            token = add_token(connection, fleet.coop, "admin", "benchmark", now_ms)
        with fleet.server() as server:

            def post(path, body):
                headers = {"Authorization": f"Bearer {token}"}
                server.http.post(f"/api/v1/machines/{path}", json=body, headers=headers).raise_for_status()

            def from_another_process():
                with closing(sqlite3.connect(fleet.database.path, 60)) as database, database:
                    database.execute(
                        "UPDATE machines SET name = ? WHERE id = ?", (str(next(numbers)), other.id)
                    )

            def recalculating():
                return server.http.get("/healthz").json()["recalculating"]

            def late_reading():
                post(f"{old.path}/telemetry", {"time": now_ms - DAYS * DAY_S * 1000 + 500, "rpm": 0})
                wait_for(recalculating)
                wait_for(lambda: not recalculating())

            def rebuild():
                run("minga", "rebuild", old.path, "--data", fleet.folder).check_returncode()

            for name, cause in ("a reading from the first day", late_reading), ("minga rebuild", rebuild):
                began = time.perf_counter()
                with _timed(
                    lambda: post(f"{other.path}/telemetry", {"rpm": 79.5}),
                    lambda: post(f"{other.path}/work", {"note": "Swept"}),
                    from_another_process,
                ) as waits:
                    cause()
                    taken_s = time.perf_counter() - began
                    time.sleep(5)  # the old rows are swept away
                median, worst = np.percentile(waits, [50, 100])
                title = f"{name}: {taken_s:.0f} s, {len(waits):,} writes"
                report.target(title, f"{median:.2f} s, {worst:.2f} s", "0.5 s", worst <= 0.5)
