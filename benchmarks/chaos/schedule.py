"""When faults strike: in rounds of a few that overlap, each round once readings are flowing again.

Beside the rounds, one recalculation after another is begun and killed.
"""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

from benchmarks.chaos.faults import Course, faults_of
from benchmarks.chaos.installation import Installation
from benchmarks.chaos.processes import Stuck, wait_for
from benchmarks.chaos.recalculation import Recalculations, until

#: A fault lands in flowing data if an agent had a frame confirmed within this time before it.
FLOWING_S = 0.5
MIN_AT_ONCE, MAX_AT_ONCE = 2, 7
FAULTS_A_RECALCULATION = 12  # more often, passes would take most of two cores
MAX_TRIES = 5  # for one kind of recalculation to be killed in its pass


@dataclass(frozen=True)
class Blow:
    kind: str
    flowing: bool
    overlapped: bool  # another fault was still in force


def disturb(site: Installation, least: int, seed: int) -> list[Blow]:
    """Go on until `least` faults have landed in flowing data, and every kind has landed."""
    return _Schedule(site, least, seed).run()


class _Schedule:
    def __init__(self, site: Installation, least: int, seed: int) -> None:
        self._site, self._least, self._chance = site, least, Random(seed)
        self._blows: list[Blow] = []
        self._in_force: set[Course] = set()
        self._recalculating: Course | None = self._recalculations(Random(self._chance.random()))
        self._recalculation_due_s = 0.0

    def run(self) -> list[Blow]:
        faults, chance = faults_of(self._site), self._chance
        while True:
            landed = {blow.kind for blow in self._blows if blow.flowing}
            wanted = [kind for kind in faults if kind not in landed or not self._has_enough()]
            if not wanted:
                break
            if len(self._blows) > 3 * max(self._least, len(faults)):
                raise Stuck("most faults find no data flowing")
            for kinds in _rounds(wanted, chance):
                courses = [(kind, faults[kind](Random(chance.random()))) for kind in kinds]
                self._play(courses, Random(chance.random()))
        while self._recalculating:
            self._tend()
            time.sleep(0.01)
        return self._blows

    def _play(self, courses: Sequence[tuple[str, Course]], chance: Random) -> None:
        site, began = self._site, time.monotonic()
        wait_for(
            lambda: site.quiet_s < min(time.monotonic() - began, 0.1), "readings to flow again", self._tend
        )
        unstruck = {course: kind for kind, course in courses}
        due = {course: time.monotonic() + chance.uniform(0, 0.4) for course in unstruck}
        while due:
            course = min(due, key=due.__getitem__)
            if time.monotonic() < due[course]:
                self._tend()
                time.sleep(0.01)
                continue
            if kind := unstruck.pop(course, None):
                self._note(kind)
                self._in_force.add(course)
            if (wait_s := next(course, None)) is None:
                del due[course]
                self._in_force.remove(course)
            else:
                due[course] = time.monotonic() + wait_s

    def _recalculations(self, chance: Random) -> Course:
        kinds, tries = Recalculations(self._site, chance, self._note).kinds, Counter[str]()
        while True:
            for kind in chance.sample(list(kinds), len(kinds)):
                unlanded = kinds.keys() - {blow.kind for blow in self._blows}
                if kind in unlanded or not self._has_enough():
                    tries[kind] += kind in unlanded
                    if tries[kind] > MAX_TRIES:
                        raise Stuck(f"no pass was under way for a {kind}")
                    next_at = len(self._blows) + FAULTS_A_RECALCULATION
                    yield from until(lambda: self._site.quiet_s < FLOWING_S, "readings to flow again")
                    yield from kinds[kind](kind)
                    while len(self._blows) < next_at and not self._has_enough():
                        yield 0.1
                elif not unlanded:
                    return

    def _has_enough(self) -> bool:
        return sum(blow.flowing for blow in self._blows) >= self._least

    def _tend(self) -> None:
        self._site.tend()
        if self._recalculating and time.monotonic() >= self._recalculation_due_s:
            if (wait_s := next(self._recalculating, None)) is None:
                self._recalculating = None
            else:
                self._recalculation_due_s = time.monotonic() + wait_s

    def _note(self, kind: str) -> None:
        self._blows.append(Blow(kind, self._site.quiet_s < FLOWING_S, bool(self._in_force)))


def _rounds(kinds: Sequence[str], chance: Random) -> Iterator[list[str]]:
    left = chance.sample(kinds, len(kinds))
    while left:
        size = chance.randint(MIN_AT_ONCE, MAX_AT_ONCE)
        yield left[:size]
        del left[:size]
