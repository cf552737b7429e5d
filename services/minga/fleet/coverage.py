"""What Minga can see on a machine: which rules have their sensors, and which baselines are learned."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from minga.analysis.rules import RULES
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.clock import maybe_moment
from minga.fleet.data_problems import screened_problems
from minga.fleet.machines import Machine
from minga.i18n import Language, Translator
from minga.store import derived


@dataclass(frozen=True)
class RuleCoverage:
    """`needs` has a list for each signal that is lacking; any name in a list will do."""

    rule: str
    title: str
    watched: bool
    needs: list[list[str]]
    note: str | None


@dataclass(frozen=True)
class BaselineStatus:
    quantity: str
    learned: datetime | None  # null while values are still being gathered
    centre: float | None
    spread: float | None


@dataclass(frozen=True)
class Coverage:
    rules: list[RuleCoverage]
    baselines: list[BaselineStatus]


def coverage_of(connection: Connection, machine: Machine, language: Language) -> Coverage:
    state = derived.load_state(connection, machine.id)
    return Coverage(rule_coverage(machine.setup, state, language), _baselines(state))


def rule_coverage(setup: Setup, state: State, language: Language) -> list[RuleCoverage]:
    """Each rule that applies to this design, in the order in which they are judged."""
    reader, found = Translator(language), []
    usable = state.held.keys() - {each.signal for each in screened_problems(setup, state) if each.blinds}
    for rule in RULES:
        if rule.needs_in(setup) is None:
            continue
        missing, note = rule.missing(setup, usable), None
        if not setup.rules.enables(rule.id):
            missing, note = [], reader.gettext("not watched: turned off in the machine file")
        elif missing:
            signals = "; ".join(" / ".join(choice) for choice in missing)
            note = reader.gettext("not watched: needs {signals}", signals=signals)
        found.append(RuleCoverage(rule.id, reader.gettext(rule.title), not note, [*map(list, missing)], note))
    return found


def any_rule_sees(setup: Setup, signals: Collection[str]) -> bool:
    """Whether some rule that needs a sensor has it."""
    enabled = (rule for rule in RULES if setup.rules.enables(rule.id))
    return any(rule.needs_in(setup) and not rule.missing(setup, signals) for rule in enabled)


def _baselines(state: State) -> list[BaselineStatus]:
    return [
        BaselineStatus(
            name,
            maybe_moment(each.since_ms),
            *((each.centre, each.spread) if each.since_ms else (None, None)),
        )
        for name, each in sorted(state.baselines.items())
    ]
