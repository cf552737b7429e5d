"""One step of analysis, from top to bottom."""

from dataclasses import dataclass, field

from minga.analysis.batches import find_slices
from minga.analysis.doses import Dose, find_doses
from minga.analysis.drive import Drive
from minga.analysis.evidence import Evidence, window_features
from minga.analysis.findings import Findings
from minga.analysis.flows import find_flows
from minga.analysis.readings import Readings
from minga.analysis.rules import RULES
from minga.analysis.setup import Setup
from minga.analysis.state import Finding, Run, Slice, State
from minga.analysis.timeline import Timeline
from minga.analysis.totals import add_totals, find_runs
from minga.analysis.wear import add_wear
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


def advance(setup: Setup, state: State, readings: Readings) -> AnalysisResult:
    """Bring `state` up to the end of `readings`, which are merged and all later than `state.until_ms`."""
    if not len(readings):
        return AnalysisResult()
    if state.first_ms is None:
        state.first_ms = int(readings.times[0])

    timeline = Timeline(state, readings, setup.max_gap_ms)
    drive = Drive(setup, state, timeline)
    totals = add_totals(setup, state, readings, timeline, drive)
    runs = find_runs(state, timeline, drive, totals)
    dosed = find_doses(setup.design.doser, state.dosing, readings)
    flows = find_flows(setup, state, readings, timeline, dosed, totals)
    slices = find_slices(setup, state, readings, timeline, drive, totals, flows)
    wear = add_wear(setup, state, timeline, drive, totals, flows)
    windows = close_windows(state.window, timeline, drive.steady, window_features(timeline, drive, flows))

    evidence = Evidence(setup, state, timeline, drive, windows, runs, dosed, flows, wear)
    window_closed = len(windows) > 0
    if window_closed:
        evidence.learn_draw()
    findings = Findings(state)
    for rule in RULES:
        limits = setup.enabled_rules.get(rule.id)
        if rule.check and limits and (window_closed or not rule.on_windows):
            for check in rule.check(evidence, limits):
                findings.judge(rule.id, check, rule.inhibited_by)

    timeline.hold(state)
    state.readings += len(readings)
    state.last_ms = int(readings.times[-1])
    return AnalysisResult(runs, dosed.doses, findings.changed, slices, findings.next_finding_ms)
