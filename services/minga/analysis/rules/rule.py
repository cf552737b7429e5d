"""What every rule has in common."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.setup import Setup

CLEAR_FAST_MS = 60_000  # of sound running before a sudden fault counts as over
CLEAR_SLOW_MS = 300_000

Needs = list[tuple[str, ...]]
"""Signals: one from each tuple."""

STOPPAGES = ("stall", "belt-broken")
SUPPLY_FAULTS = ("supply-voltage", "phase-lost")
METER = ("current_a", "power_w")


@dataclass(frozen=True)
class Rule:
    id: str
    checks: Callable[[Evidence], Iterable[Check]]
    needs: Callable[[Setup], Needs | None]  # None when the design has nothing for this rule to watch
    inhibited_by: tuple[str, ...] = ()
    learns: bool = False  # it judges against a baseline
    on_windows: bool = False  # it has nothing to do until a window closes

    def missing(self, setup: Setup, signals: Collection[str]) -> Needs:
        return [choice for choice in self.needs(setup) or [] if not any(s in signals for s in choice)]


def running_signals(setup: Setup) -> tuple[str, ...]:
    """Any one of these shows when the machine runs."""
    return (*METER, *speed_signals(setup, setup.shafts))


def speed_signals(setup: Setup, shafts: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(setup.design.speed_signal(shaft) for shaft in shafts))
