"""A device's field map: rules of the form FIELD=SIGNAL, with a unit, a scale, an offset or `delta`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from minga.errors import InputError
from minga.i18n import N_
from minga.ingest.formats.lenient import number_or_none
from minga_core.signals import KNOWN, base_signal, fold, signal_name
from minga_core.tables.vocabulary import Unit, unit_of

TIME, IGNORE = "time", "ignore"
MAX_RULES = 100
MAX_RULE_LENGTH = 200


@dataclass(frozen=True)
class FieldRule:
    """The field's value times `scale`, plus `offset`, is in `unit`."""

    path: tuple[str, ...]
    signal: str
    unit: Unit | None = None
    scale: float = 1.0
    offset: float = 0.0
    delta: bool = False  # each value is a gain since the last

    def names(self, path: tuple[str, ...]) -> bool:
        """A rule may leave out any step of a field's path but the last."""
        steps = iter(path)
        return self.path[-1:] == path[-1:] and all(step in steps for step in self.path)


@dataclass(frozen=True)
class FieldMap:
    rules: tuple[FieldRule, ...] = ()

    @property
    def time_field(self) -> str | None:
        return next((".".join(rule.path) for rule in self.rules if rule.signal == TIME), None)

    def rule_for(self, field: str, signal: str) -> FieldRule | None:
        """The rule that names the field most fully, or else one that names the signal it would be."""
        if not self.rules:
            return None
        path = path_of(field)
        named = [rule for rule in self.rules if rule.names(path)]
        if named:
            return max(named, key=lambda rule: len(rule.path))
        return next((rule for rule in self.rules if ".".join(rule.path) == signal), None)


def path_of(field: str) -> tuple[str, ...]:
    return tuple(step.strip() for step in re.split(r"[./:\[\]]", fold(field)) if step.strip())


def parse_map(lines: Iterable[str]) -> FieldMap:
    rules: dict[tuple[str, ...], FieldRule] = {}
    for line in lines:
        rule = _rule(line)
        if rules.setdefault(rule.path, rule) != rule:
            raise InputError(N_("The map gives “{field}” twice."), field=line.partition("=")[0])
        if len(rules) > MAX_RULES:
            raise InputError(N_("A map can have at most {most} rules."), most=MAX_RULES)
    return FieldMap(tuple(rules.values()))


def check_spelling(field_map: FieldMap) -> None:
    """A misspelt signal would be stored and charted, and never analysed."""
    for base in (base_signal(rule.signal) for rule in field_map.rules):
        if base not in KNOWN and (near := get_close_matches(base, KNOWN, n=1, cutoff=0.8)):
            raise InputError(
                N_("“{signal}” is not a signal that Minga knows. Write {near}, or a name less like it."),
                signal=base,
                near=near[0],
            )


def _rule(line: str) -> FieldRule:
    field, _, target = line[:MAX_RULE_LENGTH].partition("=")
    name, *options = (part.strip() for part in target.split(":"))
    signal = signal_name(name)
    if not path_of(field) or not signal or len(line) > MAX_RULE_LENGTH or not fold(line).isprintable():
        raise InputError(
            N_("“{rule}” is not FIELD=SIGNAL, as in C1=cycles or data.i=current_a:mA."),
            rule=line[:MAX_RULE_LENGTH],
        )
    unit, factors = None, {"scale": 1.0, "offset": 0.0}
    for option in options:
        key, _, text = (part.strip().lower() for part in option.partition("="))
        number = number_or_none(text)
        if key in factors and number is not None and (number or key == "offset"):
            factors[key] = number
        elif not text and key != "delta" and unit is None and unit_of(signal, option):
            unit = unit_of(signal, option)
        elif option.lower() != "delta":
            raise InputError(
                N_(
                    "In “{rule}”, “{option}” is not a unit of {signal}, scale=NUMBER, offset=NUMBER or delta."
                ),
                rule=line,
                option=option,
                signal=signal,
            )
    delta = "delta" in map(str.lower, options)
    return FieldRule(path_of(field), signal, unit, factors["scale"], factors["offset"], delta)
