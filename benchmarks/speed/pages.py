"""How long the two heaviest pages take to arrive, while the machines run."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median

from benchmarks.speed.fleet import Fleet, models, moved, working
from benchmarks.speed.sending import Publisher, send_live, singles
from minga.accounts.users import add_user, set_role
from tests.mosquitto import Mosquitto
from tests.service import Server

MACHINES, HISTORY_S, LIVE_S = 100, 7200, 30
DAY_S = 86_400
VISITS = 15
CHART = '<section class="card">'
PASSWORD = "a simulated password"


def signed_in(fleet, server):
    """A function that fetches a page as an administrator."""
    with fleet.database.write() as connection:
        set_role(connection, add_user(connection, "benchmark", "", PASSWORD, 0), fleet.coop, "admin")
    token = re.search(r'name="_csrf" value="([^"]+)"', server.http.get("/sign-in").text)[1]
    server.http.post("/sign-in", data={"_csrf": token, "username": "benchmark", "password": PASSWORD})
    return lambda path: server.http.get(path).raise_for_status().text


def times_ms(show, path, expected, count):
    """The first visit's, then the later ones' median."""
    taken = []
    for _ in range(1 + VISITS):
        began = time.perf_counter()
        page = show(path)
        taken.append((time.perf_counter() - began) * 1000)
        assert page.count(expected) >= count, page
        time.sleep(0.1)
    return taken[0], median(taken[1:])


def add_history(fleet, machine, model, days, until_ms):
    """A reading each second, day and night."""
    day = working(model, DAY_S)
    for ago in range(days, 0, -1):
        fleet.record(machine, moved(day, until_ms - ago * DAY_S * 1000 - int(day.times[0])))


def fleet_and_year(report, new_folder):
    report.heading(f"Pages, with {MACHINES} machines sending at 1 Hz on Mosquitto: median (first visit)")
    folder = new_folder()
    with Fleet(folder / "minga", models(MACHINES)) as fleet:
        oldest, live = fleet.machines[0], []
        add_history(fleet, oldest, models(1)[0], 365, int(time.time() - HISTORY_S) * 1000)
        now_ms = int(time.time()) * 1000
        for machine, model in zip(fleet.machines, models(MACHINES), strict=True):
            readings = working(model, HISTORY_S + LIVE_S)
            readings = moved(readings, now_ms - int(readings.times[HISTORY_S]))
            fleet.record(machine, readings[:HISTORY_S])
            live.append(singles(readings[HISTORY_S:]))
        with (
            Mosquitto(folder) as broker,
            Server(fleet.folder, broker) as server,
            Publisher(broker.port) as publisher,
            ThreadPoolExecutor() as pool,
        ):
            for second in zip(*live, strict=True):
                for machine, payload in zip(fleet.machines, second, strict=True):
                    publisher.prepare(machine.topics.telemetry, payload)
            show = signed_in(fleet, server)
            sending = pool.submit(send_live, publisher, MACHINES, LIVE_S)
            time.sleep(2)
            for name, path, expected, count in (
                (f"fleet of {MACHINES}", "/", "/machines/simulated/", MACHINES),
                ("a year at 1 Hz, four charts", f"/machines/{oldest.path}/signals?range=1y", CHART, 4),
            ):
                first, usual = times_ms(show, path, expected, count)
                report.target(name, f"{usual:.0f} ms ({first:.0f})", "under 200", usual < 200)
            assert not sending.done(), "the machines stopped before the last visit"
            sending.result()
