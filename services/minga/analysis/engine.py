"""One step of analysis, from top to bottom."""

from dataclasses import dataclass, field

from minga.analysis.batches import find_slices
from minga.analysis.doses import Dose, FoundDoses, find_doses
from minga.analysis.drive import Drive
from minga.analysis.evidence import Evidence, window_features
from minga.analysis.findings import Findings
from minga.analysis.flows import Flows, find_flows
from minga.analysis.readings import Floats, Readings
from minga.analysis.rules import RULES
from minga.analysis.screening.calendar import eras
from minga.analysis.screening.stage import Screened, screen
from minga.analysis.setup import Setup
from minga.analysis.state import Finding, Run, Slice, State
from minga.analysis.totals import Totals, add_totals, find_runs
from minga.analysis.wear import Wear, add_wear
from minga.analysis.windows import close_windows


@dataclass
class AnalysisResult:
    """The runs that ended, the doses made, and the findings that opened, worsened or resolved."""

    runs: list[Run] = field(default_factory=list)
    doses: list[Dose] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    slices: list[Slice] = field(default_factory=list)
    #: For each check that this step left counting towards a finding, the soonest that the finding can open.
    #: It is a hint for scheduling, and is never stored.
    next_finding_ms: list[int] = field(default_factory=list)

    def extend(self, later: "AnalysisResult") -> None:
        self.runs += later.runs
        self.doses += later.doses
        self.slices += later.slices
        self.next_finding_ms += later.next_finding_ms
        known = set(map(id, self.findings))
        self.findings += [finding for finding in later.findings if id(finding) not in known]


@dataclass(frozen=True)
class Measured:
    """What a batch of readings shows before any rule is asked."""

    screened: Screened
    drive: Drive
    totals: Totals
    dosed: FoundDoses
    flows: Flows
    wear: Wear[Floats]


def advance(setup: Setup, state: State, readings: Readings) -> AnalysisResult:
    """Bring `state` up to the end of `readings`, which are merged and all later than `state.until_ms`."""
    result = AnalysisResult()
    for piece in eras(setup, state, readings):
        result.extend(_advance(setup, state, piece))
    return result


def measure(setup: Setup, state: State, readings: Readings) -> Measured:
    """Screen one of the `eras` of some readings, and add it to the totals. `finish` must follow."""
    screened = screen(setup, state, readings)
    timeline, believed = screened.timeline, screened.readings
    drive = Drive(setup, state, timeline)
    totals = add_totals(setup, state, screened, drive)
    dosed = find_doses(setup.design.doser, state.dosing, believed)
    flows = find_flows(setup, state, believed, timeline, dosed, totals)
    wear = add_wear(setup, state, screened, drive, totals, flows)
    return Measured(screened, drive, totals, dosed, flows, wear)


def finish(state: State, screened: Screened) -> None:
    screened.ledger.close()
    screened.timeline.hold(state)
    state.readings += len(screened.readings)
    state.last_ms = int(screened.readings.times[-1])


def _advance(setup: Setup, state: State, readings: Readings) -> AnalysisResult:
    measured = measure(setup, state, readings)
    screened, drive, totals, flows = measured.screened, measured.drive, measured.totals, measured.flows
    timeline, dosed = screened.timeline, measured.dosed
    runs = find_runs(state, screened, drive, totals)
    slices = find_slices(setup, state, screened.readings, timeline, drive, totals, flows)
    windows = close_windows(state.window, timeline, drive.steady, window_features(timeline, drive, flows))

    evidence = Evidence(
        setup, state, timeline, drive, windows, runs, dosed, flows, measured.wear, screened.ledger
    )
    window_closed = len(windows) > 0
    if window_closed:
        evidence.learn_draw()
    findings = Findings(state)
    for rule in RULES:
        limits = setup.enabled_rules.get(rule.id)
        if rule.check and limits and (window_closed or not rule.on_windows):
            for check in rule.check(evidence, limits):
                findings.judge(rule.id, check, rule.inhibited_by)

    finish(state, screened)
    return AnalysisResult(runs, dosed.doses, findings.changed, slices, findings.next_finding_ms)
