"""A doser's hopper and knob: it never empties, its zero creeps, or its set point will not hold still."""

from collections.abc import Iterator

import numpy as np

from minga.analysis import baselines, memory
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import CLEAR_SLOW_MS, STOPPAGES, Rule, running_signals

FILLED = 0.9  # of the set point: a gate that shuts a little early must still count
DUMPS = 10
LEARNING_DUMPS = 20
SET_POINTS, RESTLESS = 11, 7  # changes among that many doses


def _doser_stuck(seen: Evidence) -> Iterator[Check]:
    """The operator may stop the machine with a full hopper, so time passes only while it runs."""
    doser, timeline = seen.setup.design.doser, seen.timeline
    if doser is None or "weight_kg" not in timeline:
        return
    grams, target_g = timeline["weight_kg"] * 1000, timeline.steps(*seen.dosed.targets)
    dumped = seen.flows.doses > timeline.earlier(seen.flows.doses)
    run_ms = seen.wear.run_ms
    moving = dumped | ~(grams > FILLED * target_g)
    full_ms = run_ms - memory.last_of(seen.state, "hopper moved", np.where(moving, run_ms, np.nan))
    delay_ms = seen.setup.rules.doser_stuck.delay_s * 1000
    check = seen.on_samples(
        "weight_kg",
        part="doser",
        bad=full_ms > delay_ms,
        good=full_ms < delay_ms / 2,
        measured=grams,
        expected=doser.empty_g,
        delay=0,
        clear=CLEAR_SLOW_MS,
    )
    yield check.only(seen.drive.powered)


def _scale_zero(seen: Evidence) -> Iterator[Check]:
    if not seen.dosed.dumps:
        return
    times = np.array([dump.at_ms for dump in seen.dosed.dumps], np.int64)
    empty_g = np.array([dump.residue for dump in seen.dosed.dumps])
    usual_g = baselines.learn(seen.state, "empty hopper", times, empty_g, times > 0, LEARNING_DUMPS).centre
    recent_g, limit_g = (
        memory.rolling_median(seen.state, "empty hopper", empty_g, DUMPS),
        seen.setup.rules.scale_zero.drift_g,
    )
    yield seen.on_events(
        times,
        part="doser",
        bad=np.abs(recent_g - usual_g) > limit_g,
        good=np.abs(recent_g - usual_g) < limit_g / 2,
        measured=recent_g,
        expected=usual_g,
        delay=DUMPS,
        clear=DUMPS,
    )


def _set_point(seen: Evidence) -> Iterator[Check]:
    if not seen.dosed.doses:
        return
    targets_g = memory.latest(
        seen.state, "set point", np.array([d.target_g for d in seen.dosed.doses]), SET_POINTS
    )
    changes = (np.abs(np.diff(targets_g, axis=1)) > 0.01 * targets_g[:, 1:]).sum(axis=1).astype(np.float64)
    yield seen.on_events(
        np.array([dose.at_ms for dose in seen.dosed.doses], np.int64),
        part="doser",
        bad=changes >= RESTLESS,
        good=changes == 0,
        measured=changes,
        expected=0.0,
        delay=5,
        clear=SET_POINTS,
    )


DOSER_STUCK = Rule(
    "doser-stuck",
    _doser_stuck,
    lambda s: [("weight_kg",), running_signals(s)] if s.design.doser else None,
    STOPPAGES,
)
SCALE_ZERO = Rule(
    "scale-zero", _scale_zero, lambda s: [("weight_kg",)] if s.design.doser else None, learns=True
)
SET_POINT = Rule("set-point", _set_point, lambda s: [("dose_target_g",)] if s.design.doser else None)
