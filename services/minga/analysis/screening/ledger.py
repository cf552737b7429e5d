"""The record of what screening has found: problems that come, stand and go, and the spans that they cost."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.readings import Floats, Ints, Mask
from minga.analysis.state import Problem, Screening, SetAside

DAY_MS, WEEK_MS = 86_400_000, 604_800_000  # analysis imports no clock
LASTING_MS = 5_400_000  # for which one must stand before a technician is told
MAX_SPANS = 100
SPAN_GAP_MS = 900_000  # values that are set aside no further apart than this make one span


@dataclass(frozen=True)
class Test:
    """A problem stands once its bad points weigh `opens`, and until good ones in a row weigh `clears`."""

    id: str
    opens: int
    clears: int
    blinds: bool = True  # while it stands, a rule or a total is wrong
    lingers_ms: int = 0  # it is mentioned for this long after its last bad point
    notes_any: bool = False  # even if it never stood

    def is_mentioned(self, problem: Problem, at_ms: int) -> bool:
        """Whether one that does not stand is still worth a note."""
        return (self.notes_any or problem.has_stood) and at_ms - problem.last_ms < self.lingers_ms


@dataclass(frozen=True)
class Course:
    """How a problem that blinds went at some points, for the rule that tells a technician."""

    test: str
    signal: str
    times: Ints
    lasting: Mask
    mended: Mask
    values: Floats


class Ledger:
    def __init__(self, screening: Screening) -> None:
        self._screening, self._problems = screening, screening.problems
        self.courses: list[Course] = []
        #: The problems that stood or would be mentioned during this batch, even if they have since ended.
        self.worth_telling: dict[str, Problem] = {}
        self._spans_added = False

    def find(self, test: Test, signal: str) -> Problem | None:
        return self._problems.get(key_of(test.id, signal)) if self._problems else None

    def track(
        self,
        test: Test,
        signal: str,
        times: Ints,
        bad: Mask,
        good: Mask,
        values: Floats,
        weights: Ints | None = None,
    ) -> Mask:
        """Follow a problem through some points, and return those at which it stands.

        A point that is neither bad nor good changes nothing. Each weighs 1 unless `weights` are given.
        """
        key, points = key_of(test.id, signal), rows_of(bad | good)
        before = self._problems.get(key)
        stood = before is not None and before.stands_ms is not None
        stands, lasting = np.zeros((2, len(points)), np.bool_)
        is_bad, at_ms = bad[points], times[points]
        amounts = np.ones(len(points), np.int64) if weights is None else weights[points]
        cuts = [0, *(rows_of(is_bad[1:] != is_bad[:-1]) + 1).tolist(), len(points)] if len(points) else []
        for first, end in pairwise(cuts):
            run = slice(first, end)
            if is_bad[first]:
                problem = self._problems.setdefault(key, Problem(test.id, signal, int(at_ms[first])))
                problem.value = float(values[points[end - 1]])
                stands[run] = _worsen(test, problem, at_ms[run], amounts[run])
                if test.notes_any or problem.has_stood:
                    self.worth_telling[key] = problem
                if problem.stands_ms is not None and not problem.was_told:
                    lasting[run] = at_ms[run] - problem.stands_ms >= LASTING_MS
            elif key in self._problems:
                stands[run] = self._improve(test, key, at_ms[run], amounts[run])
        if test.blinds and len(points):
            self.courses.append(Course(test.id, signal, at_ms, lasting, ~stands, values[points]))
        at_each: Mask = np.concatenate(([stood], stands))[(bad | good).cumsum()]
        return at_each

    def _improve(self, test: Test, key: str, times: Ints, amounts: Ints) -> Mask:
        problem = self._problems[key]
        good = problem.good + amounts.cumsum()
        stands: Mask = (good < test.clears) & (problem.stands_ms is not None)
        problem.good = min(int(good[-1]), test.clears)
        if problem.good == test.clears:
            if test.is_mentioned(problem, int(times[-1])):
                problem.was_told |= problem.last_ms - (problem.stands_ms or problem.last_ms) >= LASTING_MS
                problem.bad, problem.stands_ms = 0, None
            else:
                del self._problems[key]
        return stands

    def set_aside(self, signal: str, test: Test, times: Ints) -> None:
        """Note the samples that analysis did not use as they came, for charts."""
        if not len(times):
            return
        spans, self._spans_added = self._screening.set_aside, True
        cuts = [0, *(rows_of(times[1:] - times[:-1] > SPAN_GAP_MS) + 1).tolist(), len(times)]
        last = next((each for each in spans[::-1] if (each.signal, each.test) == (signal, test.id)), None)
        for first, end in pairwise(cuts):
            if first or last is None or times[first] - last.end_ms > SPAN_GAP_MS:
                spans.append(last := SetAside(signal, test.id, int(times[first]), 0))
            last.end_ms = int(times[end - 1])
            last.count += end - first

    def is_set_aside(self, signal: str, times: Ints) -> Mask:
        """The times at which a span of the signal's samples was being set aside."""
        within = np.zeros(len(times), np.bool_)
        for span in self._screening.set_aside:
            if span.signal == signal:
                within |= (times >= span.start_ms) & (times <= span.end_ms + SPAN_GAP_MS)
        return within

    def close(self) -> None:
        if self._spans_added:
            spans = sorted(self._screening.set_aside, key=lambda span: (span.end_ms, span.signal, span.test))
            self._screening.set_aside = spans[-MAX_SPANS:]


def _worsen(test: Test, problem: Problem, times: Ints, amounts: Ints) -> Mask:
    bad = problem.bad + amounts.cumsum()
    stands: Mask = bad >= test.opens
    if problem.stands_ms is None and stands[-1]:
        problem.stands_ms, problem.has_stood = int(times[stands.argmax()]), True
    problem.bad, problem.good = min(int(bad[-1]), test.opens), 0
    problem.last_ms = int(times[-1])
    return stands


def key_of(test_id: str, signal: str) -> str:
    return f"{test_id}/{signal}"
