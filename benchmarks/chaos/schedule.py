"""When faults strike: in rounds of a few that overlap, each round once readings are flowing again."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

from benchmarks.chaos.faults import Course, faults_of
from benchmarks.chaos.installation import Installation
from benchmarks.chaos.processes import Stuck, wait_for

#: A fault lands in flowing data if an agent had a frame confirmed within this time before it.
FLOWING_S = 0.5
MAX_AT_ONCE = 5


@dataclass(frozen=True)
class Blow:
    kind: str
    flowing: bool
    overlapped: bool  # another fault was still in force


def disturb(site: Installation, least: int, seed: int) -> list[Blow]:
    """Go on until `least` faults, and one of every kind, have landed in flowing data."""
    faults, chance = faults_of(site), Random(seed)
    blows: list[Blow] = []
    landed: Counter[str] = Counter()
    while wanted := list(faults) if landed.total() < least else [kind for kind in faults if not landed[kind]]:
        if len(blows) > 3 * max(least, len(faults)):
            raise Stuck("most faults find no data flowing")
        for kinds in _rounds(wanted, chance):
            courses = [(kind, faults[kind](Random(chance.random()))) for kind in kinds]
            blows += _play(site, courses, Random(chance.random()))
        landed = Counter(blow.kind for blow in blows if blow.flowing)
    return blows


def _rounds(kinds: Sequence[str], chance: Random) -> Iterator[list[str]]:
    left = chance.sample(kinds, len(kinds))
    while left:
        size = chance.randint(1, MAX_AT_ONCE)
        yield left[:size]
        del left[:size]


def _play(site: Installation, courses: Sequence[tuple[str, Course]], chance: Random) -> list[Blow]:
    began = time.monotonic()
    wait_for(lambda: site.quiet_s < min(time.monotonic() - began, 0.1), "readings to flow again", site.tend)
    blows: list[Blow] = []
    unstruck = {course: kind for kind, course in courses}
    due = {course: time.monotonic() + chance.uniform(0, 0.4) for course in unstruck}
    while due:
        course = min(due, key=due.__getitem__)
        if time.monotonic() < due[course]:
            site.tend()
            time.sleep(0.01)
            continue
        if kind := unstruck.pop(course, None):
            blows.append(Blow(kind, site.quiet_s < FLOWING_S, len(due) > len(unstruck) + 1))
        if (wait_s := next(course, None)) is None:
            del due[course]
        else:
            due[course] = time.monotonic() + wait_s
    return blows
