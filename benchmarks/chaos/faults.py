"""Each kind of fault. It strikes up to its first `yield`, and yields how many seconds to wait to go on."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from random import Random

from benchmarks.chaos.dial import Dial
from benchmarks.chaos.disk import Disk
from benchmarks.chaos.installation import Installation
from benchmarks.chaos.processes import PATIENCE_S, Child, Stuck, kill_broker
from tests.edge.stand_ins import Proxy

Course = Iterator[float]
Fault = Callable[[Random], Course]

#: Forwards and back together they are under the 12 hours beyond which an agent follows a clock back.
STEPS_S = (90, 3600, 5 * 3600)
LOST_S = 25 * 365 * 86_400
DISK_ERRORS = ("disk is full", "disk I/O error", "unable to open database")


def faults_of(site: Installation) -> dict[str, Fault]:
    """The embedded broker is part of the service, so it dies with it and has no link to it."""
    faults: dict[str, Fault] = {
        "kill agents": partial(_kill_agents, site),
        "kill the service": partial(_kill_service, site),
        "cut the agents' link": partial(_cut, site.link),
        "stall the agents' link": partial(_stall, site.link),
        "fill the service's disk": partial(_fill, site.service_disk, [site.service]),
        "fill the agents' disk": partial(_fill, site.agent_disk, site.agents),
    }
    for whose, clock in (("service's", site.service_clock), ("agents'", site.agent_clock)):
        faults[f"step the {whose} clock forwards"] = partial(_step, clock, STEPS_S)
        faults[f"step the {whose} clock back"] = partial(_step, clock, [-each for each in STEPS_S])
        faults[f"step the {whose} clock back 25 years"] = partial(_step, clock, [-LOST_S])
    if site.service_link:
        faults["kill the broker"] = partial(_kill_broker, site)
        faults["cut the service's link"] = partial(_cut, site.service_link)
        faults["stall the service's link"] = partial(_stall, site.service_link)
    return faults


def _kill_agents(site: Installation, chance: Random) -> Course:
    """The live one, the one that was confirmed last, and half of the others."""
    busiest = max(site.agents, key=lambda agent: site.confirmed_at.get(agent.machine, 0))
    for agent in site.agents:
        if chance.random() < 0.5 or agent in (busiest, site.live):
            agent.kill()
    yield 0.5


def _kill_service(site: Installation, chance: Random) -> Course:
    site.kill(site.service)
    yield chance.uniform(0, 0.5)
    site.service.start()


def _kill_broker(site: Installation, chance: Random) -> Course:
    assert site.broker
    kill_broker(site.broker)
    yield chance.uniform(0, 1)
    site.broker.start()


def _cut(link: Proxy, chance: Random) -> Course:
    link.down = True
    link.cut()
    yield chance.uniform(0, 1)
    link.down = False


def _stall(link: Proxy, chance: Random) -> Course:
    """In both directions or in one. What it held up then arrives late, or never."""
    link.stall(one_way=chance.random() < 0.5)
    yield chance.uniform(0.5, 2)
    if chance.random() < 0.5:
        link.cut()
    link.resume()


def _fill(disk: Disk, writers: Sequence[Child], chance: Random) -> Course:
    """SQLite reuses its log for a while, so the disk stays full until a write has failed."""
    complaints = sum(writer.said(*DISK_ERRORS) for writer in writers)
    disk.fill()
    for _ in range(PATIENCE_S * 10):
        yield 0.1
        if sum(writer.said(*DISK_ERRORS) for writer in writers) > complaints:
            break
    else:
        raise Stuck(f"nothing has said that {disk.folder.name} is full")
    yield chance.uniform(0, 1)
    disk.free()


def _step(clock: Dial, steps_s: Sequence[int], chance: Random) -> Course:
    step_s = chance.choice(steps_s)
    clock.add(step_s)
    yield chance.uniform(0.5, 2)
    clock.add(-step_s)
