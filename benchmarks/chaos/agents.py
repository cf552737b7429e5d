"""The agents of a run. One that has ended is started again, as systemd would do."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from benchmarks.chaos import counter
from benchmarks.chaos.dial import Dial
from benchmarks.chaos.disk import Disk
from benchmarks.chaos.processes import Child
from benchmarks.chaos.work import MAX_SHIFTS, Work, write_csv
from minga_core.wire import Topics

RESTART_S = 0.5
#: Samples that a SIGKILL may take with it: the second that is not yet on disk, and two for a busy computer.
UNWRITTEN = 3 * counter.PER_S


@dataclass(frozen=True)
class Login:
    machine: str
    password: str

    def url(self, port: int) -> str:
        return f"mqtt://{Topics(self.machine).username}:{self.password}@127.0.0.1:{port}"


class Agent(Child, ABC):
    def __init__(self, login: Login, port: int, clock: Dial, disk: Disk) -> None:
        super().__init__("minga_edge", clock, disk)
        self.machine, self._broker, self._spool = login.machine, login.url(port), disk
        self._file = clock.path.with_name(Topics(login.machine).username)
        self._start_at: float | None = 0.0

    def tend(self) -> None:
        if self.running:
            return
        if self._start_at is None:
            self._start_at = time.monotonic() + (RESTART_S if self.exit_status else 0)
        if time.monotonic() >= self._start_at:
            self._start_at = None
            self._start()

    @abstractmethod
    def _start(self) -> None: ...


class Replayer(Agent):
    """`minga-edge replay`, for one shift after another. A shift is given again until the command exits 0."""

    def __init__(self, login: Login, port: int, clock: Dial, disk: Disk, work: Work) -> None:
        super().__init__(login, port, clock, disk)
        self.work, self.last_shift = work, False
        write_csv(self._file, work.next_shift())

    @property
    def finished(self) -> bool:
        return self.exit_status == 0 and (self.last_shift or len(self.work.shifts) == MAX_SHIFTS)

    def _start(self) -> None:
        if self.finished:
            return
        if self.exit_status == 0:
            write_csv(self._file, self.work.next_shift())
        self.launch(*replay_arguments(self._file, self._broker, self.machine, self._spool.folder, 60))


def replay_arguments(file: Path, broker: str, machine: str, spool: Path, frame_size: int) -> list[object]:
    options = {"broker": broker, "machine": machine, "spool": spool, "frame-size": frame_size, "decimal": "."}
    return ["replay", file, *(f"--{name}={value}" for name, value in options.items())]


@dataclass(frozen=True)
class Kill:
    """The numbers of the samples that may have been only in memory."""

    at_risk: range
    disk_was_full: bool


class Live(Agent):
    """`minga-edge run`, which dates its samples itself."""

    def __init__(self, login: Login, port: int, clock: Dial, disk: Disk) -> None:
        super().__init__(login, port, clock, disk)
        self.taken = Dial(self._file.with_name("taken"))
        self.kills: list[Kill] = []
        self._first = 1  # of this process's samples
        self._full: range | None = None  # the samples taken while the disk was last full
        counter.install(self._file.parent)
        self._file.write_text(
            f'broker = "{self._broker}"\nspool = "{disk.folder}"\n[[machine]]\nid = "{self.machine}"\n'
            f'[[machine.sensor]]\ntype = "counter"\ndial = "{self.taken.path}"\n'
        )

    def tend(self) -> None:
        self._watch_disk()
        super().tend()

    def kill(self) -> None:
        if not self.running:
            return
        super().kill()
        self._watch_disk()
        end = self.taken.value + 1
        oldest = self._full.start if self._full else end
        self.kills.append(Kill(range(max(oldest - UNWRITTEN, self._first), end), bool(self._full)))

    def _watch_disk(self) -> None:
        taken = self.taken.value
        if self._spool.full:
            self._full = range(self._full.start if self._full else taken, taken + 1)
        elif self._full and taken > self._full.stop + UNWRITTEN:
            self._full = None

    def _start(self) -> None:
        self._first, self._full = self.taken.value + 1, None
        self.launch("run", self._file)
