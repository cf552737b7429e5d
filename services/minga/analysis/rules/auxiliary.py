"""A further motor, such as a blower, that should run whenever the main one does."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import (
    CLEAR_FAST_MS,
    CLEAR_SLOW_MS,
    SUPPLY_FAULTS,
    Needs,
    Phrase,
    Rule,
    running_signals,
)
from minga.analysis.setup import Setup
from minga.design.limits import RuleLimits
from minga.design.quantities import Duration, Fraction
from minga.i18n import N_

STOPPED = 0.3  # of its working current
STOPPED_FOR_MS = 30_000


def _stopped(seen: Evidence, _: RuleLimits) -> Iterator[Check]:
    for name, auxiliary in seen.setup.design.auxiliaries.items():
        if (signal := f"current_a.{name}") not in seen.timeline:
            continue
        amps = seen.timeline[signal]
        observed, since = seen.drive.observed_with(signal)
        stopped = amps < STOPPED * auxiliary.working_current_a
        yield Check(
            part=name,
            times=seen.timeline.times,
            weights=since,
            known=observed,
            bad=seen.drive.steady & stopped,
            good=amps > 2 * STOPPED * auxiliary.working_current_a,
            measured=amps,
            expected=auxiliary.working_current_a,
            delay=STOPPED_FOR_MS,
            clear=CLEAR_FAST_MS,
        )


class AuxiliaryLoadLimits(RuleLimits):
    delay_s: Duration = 300.0
    change: Fraction = Field(default=0.22, gt=0)


def _load(seen: Evidence, limits: AuxiliaryLoadLimits) -> Iterator[Check]:
    """A blocked side-channel blower draws more, and a blocked fan less."""
    for name, auxiliary in seen.setup.design.auxiliaries.items():
        amps = seen.windows[f"current_a.{name}"]
        usual = seen.normal(f"current_a.{name}").centre
        change = np.abs(amps / np.where(usual > STOPPED * auxiliary.working_current_a, usual, np.nan) - 1)
        over_rating = amps > 1.1 * auxiliary.rated_current_a
        yield seen.on_windows(
            part=name,
            bad=(change > limits.change) | over_rating,
            good=change < limits.change / 2,
            measured=amps,
            expected=np.where(np.isnan(change), auxiliary.working_current_a, usual),
            delay=limits.delay_s * 1000,
            clear=CLEAR_SLOW_MS,
        )


def _needs(setup: Setup) -> Needs | None:
    names = setup.design.auxiliaries
    return [tuple(f"current_a.{name}" for name in names), running_signals(setup)] if names else None


AUXILIARY_STOPPED = Rule(
    id="auxiliary-stopped",
    title=N_("Second motor stopped"),
    check=_stopped,
    needs=_needs,
    limits=RuleLimits(),
    phrases={
        "": Phrase(
            N_("{part}: not running"),
            N_("It draws {measured} A while the machine works, usually {expected} A."),
            N_("It is unplugged, its protector has tripped, or its motor has failed."),
            N_("Check its plug, switch and motor before the next batch."),
        ),
    },
)

AUXILIARY_LOAD = Rule(
    id="auxiliary-load",
    title=N_("Second motor blocked"),
    check=_load,
    needs=_needs,
    limits=AuxiliaryLoadLimits(),
    inhibited_by=("auxiliary-stopped", *SUPPLY_FAULTS),
    learns=True,
    on_windows=True,
    phrases={
        "": Phrase(
            N_("{part}: may be blocked"),
            N_("It draws {measured} A, usually {expected} A."),
            N_("A full bag or a blocked duct."),
            N_("Empty the bag and clear the duct."),
        ),
    },
)
