"""A further motor, such as a blower, that should run whenever the main one does."""

from collections.abc import Iterator

import numpy as np

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import (
    CLEAR_FAST_MS,
    CLEAR_SLOW_MS,
    SUPPLY_FAULTS,
    Needs,
    Rule,
    running_signals,
)
from minga.analysis.setup import Setup

STOPPED = 0.3  # of its working current
STOPPED_FOR_MS = 30_000


def _stopped(seen: Evidence) -> Iterator[Check]:
    for name, auxiliary in seen.setup.design.auxiliaries.items():
        if (signal := f"current_a.{name}") not in seen.timeline:
            continue
        amps = seen.timeline[signal]
        observed, since = seen.drive.observed_with(signal)
        yield Check(
            part=name,
            times=seen.timeline.times,
            weights=since,
            known=observed,
            bad=seen.drive.steady & (amps < STOPPED * auxiliary.working_current_a),
            good=amps > 2 * STOPPED * auxiliary.working_current_a,
            measured=amps,
            expected=auxiliary.working_current_a,
            delay=STOPPED_FOR_MS,
            clear=CLEAR_FAST_MS,
        )


def _load(seen: Evidence) -> Iterator[Check]:
    """A blocked side-channel blower draws more, and a blocked fan less."""
    limits = seen.setup.rules.auxiliary_load
    for name, auxiliary in seen.setup.design.auxiliaries.items():
        amps = seen.windows[f"current_a.{name}"]
        usual = seen.normal(f"current_a.{name}").centre
        change = np.abs(amps / np.where(usual > STOPPED * auxiliary.working_current_a, usual, np.nan) - 1)
        yield seen.on_windows(
            part=name,
            bad=(change > limits.change) | (amps > 1.1 * auxiliary.rated_current_a),
            good=change < limits.change / 2,
            measured=amps,
            expected=np.where(np.isnan(change), auxiliary.working_current_a, usual),
            delay=limits.delay_s * 1000,
            clear=CLEAR_SLOW_MS,
        )


def _needs(setup: Setup) -> Needs | None:
    names = setup.design.auxiliaries
    return [tuple(f"current_a.{name}" for name in names), running_signals(setup)] if names else None


AUXILIARY_STOPPED = Rule("auxiliary-stopped", _stopped, _needs)
AUXILIARY_LOAD = Rule(
    "auxiliary-load", _load, _needs, ("auxiliary-stopped", *SUPPLY_FAULTS), learns=True, on_windows=True
)
