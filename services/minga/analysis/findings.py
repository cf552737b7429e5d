"""Delay and hysteresis: from moment-by-moment checks to one finding for each fault."""

from collections.abc import Callable, Collection
from typing import NotRequired, TypedDict

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from minga.analysis.arrays import any_of, rows_of
from minga.analysis.readings import Floats, Ints, Mask
from minga.analysis.state import Finding, Latch, Severity, State

# A fault that comes and goes must not send a message each time. Whenever it is back within a day, it has to
# stay away that many times longer before it counts as over.
RELAPSE_MS = 86_400_000
SLOWER_TO_CLEAR = 6
MAX_RELAPSES = 2


class Check(Struct, frozen=True, kw_only=True):
    """What a rule saw at a series of points (samples, windows or doses).

    A finding opens once `bad` has held for `delay`, and resolves once `good` has held for `clear`. Both are
    in the unit of `weights` and count from the first such point, so a single sample proves nothing. A point
    that is neither starts both counts again. One that is not `known` is passed over.
    """

    part: str
    times: Ints
    weights: Ints
    known: Mask
    bad: Mask
    good: Mask
    measured: Floats
    expected: Floats | float
    delay: float
    clear: float
    critical: Mask | None = None
    severity: Severity = "warning"
    subject: str = ""
    variant: str | Callable[[int], str] = ""  # or a function of the point's index
    signals: tuple[str, ...] = ()  # while one of these is stuck, the check is not believed

    def only(self, points: Mask) -> "Check":
        """The same check, passing over all other points."""
        return replace(self, known=self.known & points)


class CheckFields(TypedDict):
    """A Check, less the points that it was made at."""

    part: str
    bad: Mask
    good: Mask
    measured: Floats
    expected: Floats | float
    delay: float
    clear: float
    critical: NotRequired[Mask]
    severity: NotRequired[Severity]
    subject: NotRequired[str]
    variant: NotRequired[str | Callable[[int], str]]


class Findings:
    """Opens and resolves findings in the state, and remembers which ones it changed."""

    def __init__(self, state: State) -> None:
        self._latches, self._relapses = state.latches, state.relapses
        self._seen = [latch.finding for latch in state.latches.values() if latch.finding]
        self.changed: list[Finding] = []
        self.next_finding_ms: list[int] = []

    def resolve(self, matches: Callable[[Finding], bool], at_ms: int) -> None:
        for key, latch in list(self._latches.items()):
            if latch.finding and matches(latch.finding):
                latch.finding.resolved_ms = max(at_ms, latch.finding.opened_ms)
                self._report(latch.finding)
                del self._latches[key]

    def judge(self, rule: str, check: Check, inhibited_by: Collection[str]) -> None:
        key = key_of(rule, check.part, check.subject)
        if key not in self._latches and not any_of(check.bad):
            return
        points = rows_of(check.known)
        if not len(points):
            return
        latch = self._latches.setdefault(key, Latch())
        weights = check.weights[points]
        believed = ~self._inhibited(check.times[points], inhibited_by, check.signals)
        bad = check.bad[points] & believed
        critical = bad & (False if check.critical is None else check.critical[points])
        bad_for = _streak(bad, weights, latch.bad)
        critical_for = _streak(critical, weights, latch.critical)
        good_for = _streak(check.good[points] & believed & ~bad, weights, latch.good)
        self._walk(
            rule,
            check,
            latch,
            opens=points[bad_for >= check.delay],
            worsens=points[critical_for >= check.delay],
            sound=(points, good_for),
        )
        latch.bad, latch.critical = int(bad_for[-1]), int(critical_for[-1])
        latch.good = int(good_for[-1])
        if latch.finding is None and latch.bad >= 0:
            wait = max(check.delay - latch.bad, weights[-1])
            self.next_finding_ms.append(int(check.times[points[-1]] + wait))
        elif latch.finding is None:
            del self._latches[key]

    def _walk(
        self, rule: str, check: Check, latch: Latch, opens: Ints, worsens: Ints, sound: tuple[Ints, Ints]
    ) -> None:
        key, (points, good_for) = key_of(rule, check.part, check.subject), sound
        at: int | None = 0
        while at is not None:
            if latch.finding is None:
                if (at := _next(opens, at)) is None:
                    return
                latch.finding = Finding(
                    rule, check.part, check.subject, "", check.severity, int(check.times[at]), None, None
                )
                self._seen.append(latch.finding)
                self._describe(latch.finding, check, at)
                if key in self._relapses:
                    resolved_ms, count = self._relapses[key]
                    soon = latch.finding.opened_ms - resolved_ms < RELAPSE_MS
                    self._relapses[key] = resolved_ms, min(count + 1, MAX_RELAPSES) if soon else 0
            _, count = self._relapses.get(key, (0, 0))
            clears = points[good_for >= check.clear * SLOWER_TO_CLEAR**count]
            worse, at = _next(worsens, at), _next(clears, at)
            if worse is not None and (at is None or worse < at) and latch.finding.severity != "critical":
                latch.finding.severity = "critical"
                self._describe(latch.finding, check, worse)
            if at is not None:
                latch.finding.resolved_ms = int(check.times[at])
                self._relapses[key] = latch.finding.resolved_ms, count
                self._report(latch.finding)
                latch.finding = None

    def _describe(self, finding: Finding, check: Check, at: int) -> None:
        expected = check.expected[at] if isinstance(check.expected, np.ndarray) else check.expected
        finding.measured, finding.expected = _figure(check.measured[at]), _figure(expected)
        finding.variant = check.variant if isinstance(check.variant, str) else check.variant(at)
        self._report(finding)

    def _report(self, finding: Finding) -> None:
        if not any(finding is other for other in self.changed):
            self.changed.append(finding)

    def _inhibited(self, times: Ints, causes: Collection[str], signals: Collection[str]) -> Mask:
        """The points at which a cause was open, so that its consequences raise nothing."""
        inhibited = np.zeros(len(times), np.bool_)
        for cause in self._seen:
            misleading = cause.variant == "stuck" and cause.subject in signals
            if cause.rule in causes or misleading:
                over = False if cause.resolved_ms is None else times >= cause.resolved_ms
                inhibited |= (times >= cause.opened_ms) & np.logical_not(over)
        return inhibited


def key_of(rule: str, part: str, subject: str) -> str:
    return f"{rule}/{part}/{subject}"


def has_latch(state: State, rule: str) -> bool:
    """Whether any check of a rule has a finding open, or is counting towards one."""
    return any(key.startswith(f"{rule}/") for key in state.latches)


def _figure(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None


def _next(points: Ints, start: int) -> int | None:
    at = points.searchsorted(start)
    return int(points[at]) if at < len(points) else None


def _streak(holds: Mask, weights: Ints, carried: int) -> Ints:
    """At each point, the weight gathered since `holds` became true; -1 where it is false."""
    continues = holds & np.concatenate(([carried >= 0], holds[:-1]))
    total = (weights * continues).cumsum() + max(carried, 0)
    return np.where(holds, total - np.maximum.accumulate(total * ~holds), -1)
