"""What people do to a machine, as far as analysis must know. Marks are replayed among the readings."""

from typing import Literal

from msgspec import Struct

from minga.analysis.findings import Findings, key_of
from minga.analysis.readings import HOUR_MS
from minga.analysis.rules import RULES
from minga.analysis.screening.absence import retire_absent
from minga.analysis.setup import Setup
from minga.analysis.state import Finding, State, Usage
from minga.analysis.wear import fitted, wear_now
from minga.design.lives import PartLife

MarkKind = Literal["fit", "service", "relearn", "resolve", "meter"]


class Mark(Struct, frozen=True):
    """It takes effect after any reading of the same instant.

    - `fit`: the part `subject` went in, having already run `used_hours`.
    - `service`: the task `subject` was done.
    - `relearn`: the machine is sound as it is now, and its baselines are to be learned again.
    - `resolve`: the fault `subject` (see `findings.key_of`) was put right. If it was not, it is found again.
    - `meter`: the counter `subject` is another meter's from now on.
    """

    at_ms: int
    kind: MarkKind
    subject: str = ""
    used_hours: float = 0.0


class RetiredPart(Struct, frozen=True):
    """What a part had done when it was taken out."""

    fitted_ms: int
    run_hours: float
    count: int | None
    life_used: float


def apply_mark(setup: Setup, state: State, mark: Mark) -> tuple[list[Finding], RetiredPart | None]:
    """Returns the findings that it resolved and, if a part was changed, the old one's record."""
    findings, retired = Findings(state), None
    usage = Usage(mark.at_ms, state.run_ms, state.cycles, state.kg)
    if mark.kind == "fit":
        if part := next((part for part in setup.parts if part.id == mark.subject), None):
            retired = _retire(setup, state, part, mark.at_ms)
            state.fitted[part.id] = _already_used(setup, state, part, usage, mark.used_hours)
        findings.resolve(lambda f: f.part == mark.subject and f.rule != "service-due", mark.at_ms)
    elif mark.kind == "service":
        state.serviced[mark.subject] = usage
        findings.resolve(lambda f: f.rule == "service-due" and f.subject == mark.subject, mark.at_ms)
    elif mark.kind == "relearn":
        state.baselines, state.trusted = {}, True
        retire_absent(state, mark.at_ms)
        learning = {rule.id for rule in RULES if rule.learns}
        findings.resolve(lambda f: f.rule in learning, mark.at_ms)
    elif mark.kind == "meter":
        if counter := state.counters.get(mark.subject):
            counter.forget_level()
        state.energy.owed_wh = 0.0
    else:
        findings.resolve(lambda f: key_of(f.rule, f.part, f.subject) == mark.subject, mark.at_ms)
    if findings.changed and mark.kind != "service":
        # What led up to the fault must not raise it again.
        state.recent = {}
        for set_point in state.dosing.set_points.values():
            set_point.judged = 0
    state.marked_ms = mark.at_ms
    return findings.changed, retired


def _retire(setup: Setup, state: State, part: PartLife, at_ms: int) -> RetiredPart | None:
    if state.first_ms is None and part.id not in state.fitted:
        return None
    since = fitted(state, part)
    revolutions = state.revolutions.get(part.shaft or "", 0) - since.revolutions
    return RetiredPart(
        fitted_ms=since.at_ms,
        run_hours=(state.run_ms - since.run_ms) / HOUR_MS,
        count=round(revolutions * part.count_per_rev) if part.shaft else None,
        life_used=max(wear_now(setup, state, at_ms).fractions(part.life, since, part.id).values(), default=0),
    )


def _already_used(setup: Setup, state: State, part: PartLife, now: Usage, hours: float) -> Usage:
    """The totals as they would have stood `hours` of work at the design point ago."""
    usage = Usage(
        at_ms=now.at_ms,
        run_ms=now.run_ms - round(hours * HOUR_MS),
        cycles=now.cycles - hours * (setup.process.cycles_per_hour or 0),
        kg=now.kg - hours * (setup.process.throughput_kg_h or 0),
    )
    if part.shaft and part.design_life_h:
        usage.revolutions = state.revolutions.get(part.shaft, 0) - hours * 60 * setup.running_rpm[part.shaft]
        usage.damage = state.damage.get(part.id, 0) - hours / part.design_life_h
    return usage
