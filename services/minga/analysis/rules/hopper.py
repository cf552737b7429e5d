"""A doser's hopper and knob: it never empties, its zero creeps, or its set point will not hold still."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from minga.analysis import baselines, memory
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import CLEAR_SLOW_MS, STOPPAGES, Phrase, Rule, running_signals
from minga.design.limits import RuleLimits
from minga.design.quantities import Duration, Grams
from minga.i18n import N_

FILLED = 0.9  # of the set point: a gate that shuts a little early must still count
EMPTY_KEY = "empty hopper"
DUMPS = 10
LEARNING_DUMPS = 20
SET_POINTS, RESTLESS = 11, 7  # changes among that many doses


class DoserStuckLimits(RuleLimits):
    delay_s: Duration = 300.0  # the feed may pause with the hopper almost full


def _doser_stuck(seen: Evidence, limits: DoserStuckLimits) -> Iterator[Check]:
    """The operator may stop the machine with a full hopper, so time passes only while it runs."""
    doser, timeline = seen.setup.design.doser, seen.timeline
    if doser is None or "weight_kg" not in timeline:
        return
    grams, target_g = timeline["weight_kg"] * 1000, timeline.steps(*seen.dosed.targets)
    dumped = seen.flows.doses > timeline.earlier(seen.flows.doses)
    run_ms = seen.wear.run_ms
    moving = dumped | ~(grams > FILLED * target_g)
    full_ms = run_ms - memory.last_of(seen.state, "hopper moved", np.where(moving, run_ms, np.nan))
    delay_ms = limits.delay_s * 1000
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


class ScaleZeroLimits(RuleLimits):
    drift_g: Grams = Field(default=8.0, gt=0)


def _scale_zero(seen: Evidence, limits: ScaleZeroLimits) -> Iterator[Check]:
    if not seen.dosed.dumps:
        return
    times = np.array([dump.at_ms for dump in seen.dosed.dumps], np.int64)
    empty_g = np.array([dump.residue for dump in seen.dosed.dumps])
    usual_g = baselines.learn(seen.state, EMPTY_KEY, times, empty_g, times > 0, LEARNING_DUMPS).centre
    recent_g = memory.rolling_median(seen.state, EMPTY_KEY, empty_g, DUMPS)
    yield seen.on_events(
        times,
        part="doser",
        bad=np.abs(recent_g - usual_g) > limits.drift_g,
        good=np.abs(recent_g - usual_g) < limits.drift_g / 2,
        measured=recent_g,
        expected=usual_g,
        delay=DUMPS,
        clear=DUMPS,
    )


def _set_point(seen: Evidence, _: RuleLimits) -> Iterator[Check]:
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
    id="doser-stuck",
    title=N_("Doser that does not empty"),
    check=_doser_stuck,
    needs=lambda setup: [("weight_kg",), running_signals(setup)] if setup.design.doser else None,
    limits=DoserStuckLimits(),
    inhibited_by=STOPPAGES,
    phrases={
        "": Phrase(
            N_("The doser does not empty"),
            N_("Its hopper stays at {measured} g. It should fall under {expected} g."),
            N_("The outlet is blocked, or its gate does not open."),
            N_("Clear the outlet and check its servo."),
            decimals=0,
        ),
    },
)

SCALE_ZERO = Rule(
    id="scale-zero",
    title=N_("Drift of the doser's zero"),
    check=_scale_zero,
    needs=lambda setup: [("weight_kg",)] if setup.design.doser else None,
    limits=ScaleZeroLimits(),
    learns=True,
    phrases={
        "": Phrase(
            N_("The doser's zero has shifted"),
            N_("Empty, it reads {measured} g, usually {expected} g. Bags will be off by the difference."),
            N_("Product stuck in the hopper, or a drifting load cell."),
            N_("Clean the hopper and zero the scale."),
            decimals=0,
        ),
    },
)

SET_POINT = Rule(
    id="set-point",
    title=N_("Restless dose setting"),
    check=_set_point,
    needs=lambda setup: [("dose_target_g",)] if setup.design.doser else None,
    limits=RuleLimits(),
    phrases={
        "": Phrase(
            N_("The dose setting will not hold still"),
            N_("It changed in {measured} of the last 10 doses."),
            N_("A worn knob or a loose wire."),
            N_("Check the knob and its wires, or replace it."),
            decimals=0,
        ),
    },
)
