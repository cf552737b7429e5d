"""A whole installation on loopback: agents, a slow link, a broker, the service and a webhook."""

import re
import shutil
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from benchmarks.chaos.agents import Agent, Live, Login, Replayer
from benchmarks.chaos.dial import Dial
from benchmarks.chaos.disk import Disk
from benchmarks.chaos.inspection import Inspector, Phase, phase_of
from benchmarks.chaos.processes import Child, Service, wait_for
from benchmarks.chaos.work import FAULTS, VETERAN, Work
from minga.clock import now_ms
from minga.derivation.changes import record
from minga.design.loader import ModelSource
from minga.fleet.cooperatives import add_cooperative, get_cooperative
from minga.fleet.machines import Machine, add_machine, get_machine
from minga.notifications.delivery import Destination, SecretUrl
from minga.notifications.recipients import Preferences, add_recipient
from minga.store.database import Database
from tests.edge.stand_ins import Proxy
from tests.mosquitto import Mosquitto
from tests.notifications.receivers import Webhook

COOP = "simulated"
LIVE = "live"
#: For each agent. It is less than they have to send, so that frames are under way at every moment.
LINK_BYTES_PER_S = 30_000
_CONFIRMATION = re.compile(rb'minga/([\w/-]+)/v1/ack.{0,3}\{[^{}]*"seqs": ?\[\d', re.DOTALL)


@dataclass(frozen=True)
class Repair:
    part: str
    at_ms: int


def found(data: Path, models: Mapping[str, str]) -> dict[str, Login]:
    """Make a database with a machine of each name and model."""
    with closing(Database(data)) as database, database.write() as connection:
        coop = add_cooperative(connection, COOP, "America/Lima", 3000, "en")
        added = {
            name: add_machine(connection, coop, name, ModelSource(model)) for name, model in models.items()
        }
    return {name: Login(machine.path, password) for name, (machine, password) in added.items()}


class Installation:
    """`stack` ends all that it starts. `empty` is its database as it was before any reading."""

    def __init__(self, stack: ExitStack, folder: Path, on_mosquitto: bool, seed: int) -> None:
        self.folder, self.empty = folder, folder / "empty"
        self.logins = found(self.empty, {model: model for model in FAULTS} | {LIVE: "maize-grader"})
        self.confirmed_at: dict[str, float] = {}  # by machine
        self.service_clock, self.agent_clock = Dial(folder / "service-clock"), Dial(folder / "agent-clock")
        self.service_disk = stack.enter_context(Disk(folder / "service-disk", "256m"))
        self.agent_disk = stack.enter_context(Disk(folder / "agent-disk", "64m"))
        self.data = Path(shutil.copytree(self.empty, self.service_disk.folder / "data"))
        self.webhook = Webhook().start()
        stack.callback(self.webhook.stop)
        self._add_recipient()

        works = {model: Work(model, seed) for model in FAULTS}
        self.history = works[VETERAN]
        self.veteran = self._record_history()
        self.repairs: list[Repair] = []  # of the veteran, and not voided
        self.inspector = Inspector(self.data)
        self.command = stack.enter_context(Child("minga", self.service_clock, self.service_disk))
        self.kills_in_a_pass: Counter[tuple[str, Phase]] = Counter()  # by who was killed

        self.broker, self.service_link = None, None
        if on_mosquitto:
            # Killed, it comes back with a copy that is seconds old: some messages are gone, and some repeat.
            saving = f"persistence true\npersistence_location {folder}/\nautosave_interval 2"
            self.broker = stack.enter_context(Mosquitto(folder, saving))
            self.service_link = stack.enter_context(Proxy(self.broker.port))
        outside = self.service_link.port if self.service_link else None
        self.service = stack.enter_context(Service(self.data, self.service_clock, self.service_disk, outside))
        self.service.start()
        self.link = stack.enter_context(Proxy(self.broker.port if self.broker else self.service.mqtt_port))
        self.link.bytes_per_s, self.link.overhear = LINK_BYTES_PER_S, self._overhear

        beside = self.link.port, self.agent_clock, self.agent_disk
        self.replayers = [Replayer(self.logins[model], *beside, work) for model, work in works.items()]
        self.live = Live(self.logins[LIVE], *beside)
        self.agents: list[Agent] = [stack.enter_context(each) for each in (*self.replayers, self.live)]
        self.service.wait_until_healthy()

    @property
    def quiet_s(self) -> float:
        """The time since an agent was last told that a frame is committed."""
        return time.monotonic() - max(self.confirmed_at.copy().values(), default=0)

    def tend(self) -> None:
        self.service_disk.keep_up()
        self.agent_disk.keep_up()
        for agent in self.agents:
            agent.tend()

    def kill(self, *victims: Child) -> bool:
        """SIGKILL the service, the command or both. True if a pass was under way before it and after it."""
        names = ["service" if each is self.service else "command" for each in victims if each.running]
        was_under_way = phase_of(self.inspector.cursor(self.veteran.id))
        for victim in victims:
            victim.kill()
        phase = phase_of(self.inspector.cursor(self.veteran.id))
        if not (names and was_under_way and phase):
            return False
        self.kills_in_a_pass[" and ".join(names), phase] += 1
        return True

    def finish_sending(self) -> None:
        """Let the shifts under way arrive, and stop the live agent once its spool is empty."""
        self.link.bytes_per_s = None
        for each in self.replayers:
            each.last_shift = True
        began = time.monotonic()
        wait_for(lambda: all(each.finished for each in self.replayers), "the last shifts", self.tend)
        wait_for(lambda: self.confirmed_at.get(self.live.machine, 0) > began, "the live agent", self.tend)
        wait_for(self._live_agent_stops_empty, "the live agent's spool to empty", self.live.tend)

    def _live_agent_stops_empty(self) -> bool:
        if self.live.running and time.monotonic() - self.confirmed_at[self.live.machine] < 0.2:
            before = self.live.said("stopped, with")
            self.live.terminate()
            if self.live.exit_status == 0:
                wait_for(lambda: self.live.said("stopped, with") > before, "the live agent's last words")
                return "with 0 readings left" in self.live.log[-1]
        return False

    def _record_history(self) -> Machine:
        self.history.make_history()
        with closing(Database(self.data)) as database, database.write() as connection:
            machine = get_machine(connection, self.logins[VETERAN].machine)
            for shift in self.history.shifts:
                record(connection, machine, shift)
        return machine

    def _add_recipient(self) -> None:
        wants = Preferences("Workshop", "en", escalate_after_min=None, digest=False)
        destination = Destination(SecretUrl(self.webhook.url), True, "JSON", 32_768)
        with closing(Database(self.data)) as database, database.write() as connection:
            add_recipient(connection, get_cooperative(connection, COOP), wants, destination, now_ms())

    def _overhear(self, data: bytes) -> None:
        for machine in _CONFIRMATION.findall(data):
            self.confirmed_at[machine.decode()] = time.monotonic()
