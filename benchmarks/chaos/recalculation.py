"""What users do that has a long history derived again, each time with a SIGKILL in the middle of the pass."""

import math
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import partial
from itertools import count
from random import Random

import httpx
from sqlalchemy import Connection, select

from benchmarks.chaos.faults import Course
from benchmarks.chaos.inspection import phase_of
from benchmarks.chaos.installation import COOP, Installation, Repair
from benchmarks.chaos.processes import PATIENCE_S, Stuck
from benchmarks.chaos.work import EARLIER_SHIFTS, FIRST_MS, SHIFT_S, VETERAN, write_csv
from minga.analysis.readings import Readings
from minga.clock import DAY_MS, moment
from minga.fleet.machines import get_machine
from minga.store import chunks
from minga.store.schema.maintenance import work
from minga_core.wire import Topics

LOOK_S = 0.01
RETRY_S = 0.5
#: It changes runs and wear, and withdraws alerts that come back with the true design.
OTHER_DESIGN = f'extends = "{VETERAN}"\nmax_gap = "2 s"\n[rules.stall]\nenabled = false\n'


class Recalculations:
    """One follows another, beside the other faults. `on_kill` is told the kind of each that hits a pass."""

    def __init__(self, site: Installation, chance: Random, on_kill: Callable[[str], None]) -> None:
        self._site, self._chance, self._on_kill = site, chance, on_kill
        self._machine, self._keys = site.veteran, count()
        self.kinds: dict[str, Callable[[str], Course]] = {
            "kill after late readings are posted": self._post_late_readings,
            "kill after late readings are imported": self._import_late_readings,
            "kill in a rebuild": self._rebuild,
            "kill after a back-dated repair": self._repair,
            "kill after a repair, and its voiding": self._repair_and_void,
            "kill after a new design, and its undoing": self._redesign_and_undo,
        }

    def _post_late_readings(self, kind: str) -> Course:
        late, login = self._site.history.release_late(self._chance), self._site.logins[VETERAN]
        url = f"/api/v1/machines/{login.machine}/telemetry"
        auth = Topics(login.machine).username, login.password

        def is_accepted() -> bool:
            with suppress(httpx.TransportError):
                answer = self._site.service.http.post(url, json=_as_json(late), auth=auth, timeout=0.3)
                return answer.is_success and answer.json()["accepted"] == len(late)
            return False

        yield from until(is_accepted, "late readings to be accepted", RETRY_S)
        yield from until(lambda: self._site.inspector.ask(partial(self._holds, late)), "their filing")
        yield from self._kill_in_the_pass(kind)

    def _import_late_readings(self, kind: str) -> Course:
        late, file = self._site.history.release_late(self._chance), self._site.folder / "late.csv"
        write_csv(file, late)
        yield from self._command(
            partial(self._holds, late), "import", self._machine.path, file, "--decimal=."
        )
        yield from self._kill_in_the_pass(kind)

    def _rebuild(self, kind: str) -> Course:
        yield from until(lambda: self._owes_a_pass() is False, "the last pass to end", RETRY_S)
        yield from self._command(lambda _: self._owes_a_pass(), "rebuild", self._machine.path)
        yield from self._kill_in_the_pass(kind)

    def _repair(self, kind: str) -> Course:
        repair, _ = yield from self._record_repair()
        self._site.repairs.append(repair)
        yield from self._kill_in_the_pass(kind)

    def _repair_and_void(self, kind: str) -> Course:
        _, work_id = yield from self._record_repair()
        yield from self._kill_in_the_pass(kind)
        voided = select(work.c.voided_ms).where(work.c.id == work_id)
        yield from self._command(
            lambda connection: connection.scalar(voided), "maintenance", "void", COOP, work_id
        )
        yield from self._kill_in_the_pass(kind)

    def _redesign_and_undo(self, kind: str) -> Course:
        path, file = self._machine.path, self._site.folder / "other.toml"
        file.write_text(OTHER_DESIGN)
        for model, text in (file, OTHER_DESIGN), (VETERAN, None):
            yield from self._command(
                lambda connection, text=text: get_machine(connection, path).source.text == text,
                *("machine", "set", path, "--model", model),
            )
            yield from self._kill_in_the_pass(kind)

    def _record_repair(self) -> Generator[float, None, tuple[Repair, int]]:
        day, second = self._chance.randrange(EARLIER_SHIFTS // 3), self._chance.randrange(SHIFT_S)
        part = self._chance.choice(self._machine.setup.parts).id
        repair, key = Repair(part, FIRST_MS + day * DAY_MS + second * 1000), f"repair-{next(self._keys)}"
        booked = select(work.c.id).where(work.c.request_key == key)
        work_id = yield from self._command(
            lambda connection: connection.scalar(booked),
            *("maintenance", "replace", self._machine.path, part, "--in-time"),
            *("--time", moment(repair.at_ms).isoformat(), "--key", key),
        )
        return repair, work_id

    def _command(
        self, is_committed: Callable[[Connection], int | None], *arguments: object
    ) -> Generator[float, None, int]:
        """Leave it running once its change is committed. A full disk or a wrong clock has it run again."""
        command, deadline = self._site.command, time.monotonic() + PATIENCE_S
        command.launch(*arguments, "--data", self._site.data)
        while not (answer := self._site.inspector.ask(is_committed)):
            if time.monotonic() > deadline:
                raise Stuck(f"minga {arguments} does not succeed:\n{''.join(command.log[-5:])}")
            if not command.running:
                yield RETRY_S
                command.launch(*arguments, "--data", self._site.data)
            yield 5 * LOOK_S
        return answer

    def _kill_in_the_pass(self, kind: str) -> Course:
        """Strike at a random point of the replay, or in the sweep. A pass that ends first is not struck.

        The next change comes at once or, half of the time, when the service has finished this one.
        """
        site, chance = self._site, self._chance
        aim_ms = FIRST_MS + chance.uniform(0, 1.3) * len(site.history.shifts) * DAY_MS
        victims = chance.choice([[site.service], [site.command], [site.service, site.command]])

        def is_time() -> bool:
            if not (cursor := site.inspector.cursor(self._machine.id)):
                return False
            if phase_of(cursor) == "replaying":
                return (cursor.replayed_ms or 0) >= aim_ms
            return phase_of(cursor) == "sweeping" or not cursor.recalculating

        yield from until(is_time, "a pass to advance", LOOK_S)
        if phase_of(site.inspector.cursor(self._machine.id)):
            victims = [each for each in victims if each.running] or [site.service]
            if site.kill(*victims):
                self._on_kill(kind)
            if site.service in victims:
                yield chance.uniform(0, 0.5)
                site.service.start()
        yield from until(lambda: not site.command.running, "the command to end")
        if chance.random() < 0.5:
            yield from until(lambda: self._owes_a_pass() is False, "the service to end the pass", RETRY_S)

    def _owes_a_pass(self) -> bool | None:
        cursor = self._site.inspector.cursor(self._machine.id)
        return cursor.recalculating if cursor else None

    def _holds(self, late: Readings, connection: Connection) -> bool:
        return any(chunks.read(connection, self._machine.id, int(late.times[0]), int(late.times[-1]) + 1))


def _as_json(readings: Readings) -> list[dict[str, float]]:
    return [
        {"time": at_ms} | {name: it[row] for name, it in readings.columns.items() if not math.isnan(it[row])}
        for row, at_ms in enumerate(readings.times.tolist())
    ]


def until(condition: Callable[[], object], what: str, every_s: float = 5 * LOOK_S) -> Course:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise Stuck(f"waited {PATIENCE_S} s for {what}")
        yield every_s
