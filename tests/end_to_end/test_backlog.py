"""A week with no link and no clock, then delivery to the real service through kills and cuts."""

import random
import subprocess
import time
from array import array

import numpy as np
from sqlalchemy import func, select

from minga.analysis.readings import merge
from minga.store import chunks
from minga.store.schema.readings import arrivals, extents
from minga_core.tables import Block
from minga_edge.host import Host
from minga_edge.spool import Spool
from tests.edge.stand_ins import Proxy
from tests.service import Server, eventually, start

WEEK_S = 7 * 86_400


def test_a_week_of_backlog_arrives_exactly_once_through_kills_and_cuts(site, grader, tmp_path):
    noise = np.random.default_rng(0).normal(0, 1, WEEK_S)
    sent = {
        "rpm": (994 + noise).round(),
        "current_a": (4.4 + noise / 50).round(2),
        "cycles": np.arange(WEEK_S),
    }
    # The boot before this one recorded them, and never learned the time.
    with Spool(tmp_path, grader.path, 5000) as spool:
        for first in range(0, WEEK_S, 3600):
            columns = {
                name: array("d", values[first : first + 3600].tolist()) for name, values in sent.items()
            }
            spool.hold(
                Block(array("q", range(first * 1000, (first + 3600) * 1000, 1000)), columns), "earlier", 0
            )

    def stored():
        """Without waiting for analysis, during which the agent would send the rest."""
        with site.database.read() as connection:
            return sum(
                connection.scalar(select(func.sum(each.c.readings))) or 0 for each in (arrivals, extents)
            )

    chance, interrupted_at = random.Random(5), []
    with Server(site.folder) as server, Proxy(server.mqtt_port) as link:
        config = tmp_path / "agent.toml"
        config.write_text(
            f'broker = "mqtt://127.0.0.1:{link.port}"\nspool = "."\n'
            f'[[machine]]\nid = "{grader.path}"\npassword = "{grader.password}"\n'
            '[[machine.sensor]]\ntype = "scale"\nport = "unplugged"\n'
        )
        for last in (False, False, False, False, True):
            connections = link.connections
            with start("minga-edge", "run", config, stderr=subprocess.DEVNULL) as agent:
                try:
                    eventually(lambda connections=connections: link.connections > connections)
                    for interrupt in (link.cut, agent.kill)[: 2 - last]:
                        goal = min(stored() + 1, WEEK_S)
                        eventually(lambda goal=goal: stored() >= goal)
                        time.sleep(chance.uniform(0, 0.03))
                        interrupt()
                        interrupted_at.append(stored())
                    if last:
                        eventually(lambda: grader.status().readings >= WEEK_S, 120)
                        agent.terminate()
                        assert agent.wait(30) == 0
                finally:
                    agent.kill()
        assert link.connections >= 5

    assert sum(count < WEEK_S for count in interrupted_at) >= 4
    with site.database.read() as connection:
        pages = list(chunks.read(connection, grader.installed.id, 0, chunks.AFTER_ALL))
    arrived = merge(pages)
    assert sum(map(len, pages)) == WEEK_S
    assert all(np.array_equal(arrived.columns[name], values) for name, values in sent.items())
    assert set(np.diff(arrived.times)) == {1000}
    assert 0 < Host().clock_ms() - arrived.times[-1] < 600_000
    with Spool(tmp_path, grader.path, 5000) as spool:
        assert (spool.backlog, spool.refusals(), spool.dropped, spool.thinned) == (0, [], 0, 0)
