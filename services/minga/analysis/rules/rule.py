"""What every rule has in common."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.setup import Setup
from minga.design.limits import RuleLimits

CLEAR_FAST_MS = 60_000  # of sound running before a sudden fault counts as over
CLEAR_SLOW_MS = 300_000

Needs = list[tuple[str, ...]]
"""Signals: one from each tuple."""

STOPPAGES = ("stall", "belt-broken")
SUPPLY_FAULTS = ("supply-voltage", "phase-lost")
METER = ("current_a", "power_w")

OwnLimits = TypeVar("OwnLimits", bound=RuleLimits)


@dataclass(frozen=True)
class Phrase:
    """The four sentences of an alert.

    Fields: {part}, {subject}, {variant}, {measured} and {expected} times `scale`, {change} in %.
    """

    title: str
    detail: str
    cause: str
    remedy: str
    scale: float = 1
    decimals: int | None = None
    without_figures: str | None = None


@dataclass(frozen=True, kw_only=True)
class Rule(Generic[OwnLimits]):
    """All that Minga knows of one kind of alert, but its Spanish."""

    id: str
    #: What it looks for, as a machine's list of rules shows it.
    title: str
    #: None for an alert that is raised outside analysis.
    check: Callable[[Evidence, OwnLimits], Iterable[Check]] | None
    #: The signals, or a function that gives them for a design, and None if that has nothing to watch.
    needs: Needs | Callable[[Setup], Needs | None]
    #: The defaults of its `[rules.ID]` table. `check` is given the machine's own.
    limits: OwnLimits
    #: Its words, by the check's variant. The variant "" serves for any that is not listed.
    phrases: Mapping[str, Phrase]
    #: The ids of its causes. While the finding of one is open, this rule raises nothing.
    inhibited_by: tuple[str, ...] = ()
    #: It judges against a baseline.
    learns: bool = False
    #: It has nothing to do until a window closes.
    on_windows: bool = False
    #: Set if only a record of the work ends its alerts: what to tell someone who tries to close one.
    ended_by_work: str | None = None

    def limits_in(self, setup: Setup) -> OwnLimits:
        return cast(OwnLimits, setup.rules.of(self.id))

    def needs_in(self, setup: Setup) -> Needs | None:
        """Return the signals that it needs on a design, or None if analysis has nothing to check there."""
        if self.check is None:
            return None
        return self.needs(setup) if callable(self.needs) else self.needs

    def missing(self, setup: Setup, signals: Collection[str]) -> Needs:
        return [choice for choice in self.needs_in(setup) or [] if not any(s in signals for s in choice)]

    def phrase(self, variant: str) -> Phrase:
        return self.phrases.get(variant) or self.phrases[""]


def running_signals(setup: Setup) -> tuple[str, ...]:
    """Any one of these shows when the machine runs."""
    return (*METER, *speed_signals(setup, setup.shafts))


def speed_signals(setup: Setup, shafts: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(setup.design.speed_signal(shaft) for shaft in shafts))
