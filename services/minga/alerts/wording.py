"""An alert in words: what was measured against what was expected, the likely cause, the remedy, the spare."""

from dataclasses import dataclass

from minga.alerts.records import Alert
from minga.analysis.rules import RULES_BY_ID
from minga.analysis.rules.data import DATA_PROBLEM
from minga.design.machine import MOTOR, Auxiliary, Design, Motor, Part
from minga.fleet.machines import Machine
from minga.fleet.signal_names import title_of
from minga.i18n import N_, Language, Translator


@dataclass(frozen=True)
class Wording:
    title: str
    part: str
    detail: str
    cause: str
    remedy: str
    spare: str | None


def part_name(design: Design, part_id: str, language: Language) -> str:
    named: dict[str, Motor | Part | Auxiliary] = {
        MOTOR: design.motor,
        **design.bearings,
        **design.belts,
        **design.parts,
        **design.auxiliaries,
    }
    if part_id in named:
        return named[part_id].name.of(language)
    generic = {"doser": N_("Doser"), "machine": N_("Machine")}
    return Translator(language).gettext(generic[part_id]) if part_id in generic else part_id


def put_into_words(alert: Alert, machine: Machine, language: Language) -> Wording:
    machine = machine.listable
    reader, design = Translator(language), machine.design
    phrase = RULES_BY_ID[alert.rule].phrase(alert.variant)
    measured, expected = alert.measured, alert.expected
    change = abs(measured / expected - 1) * 100 if measured is not None and expected else None

    def figure(value: float | None, scale: float = 1, decimals: int | None = None) -> str:
        if value is None:
            return "?"
        size = abs(value * scale)
        return reader.number(
            value * scale, (0 if size >= 100 else 1 if size >= 2 else 2) if decimals is None else decimals
        )

    part = {**design.bearings, **design.belts, **design.parts}.get(alert.part)
    grade = machine.setup.process.grades.get(alert.variant)
    fields = {
        "part": part_name(design, alert.part, language),
        "subject": design.tasks[alert.subject].name.of(language)
        if alert.subject in design.tasks
        else alert.subject,
        "variant": grade.name.of(language) if grade else alert.variant,
        "measured": figure(measured, phrase.scale, phrase.decimals),
        "expected": figure(expected, phrase.scale, phrase.decimals),
        "change": figure(change, decimals=0),
    }
    if alert.rule == DATA_PROBLEM.id:
        fields["subject"] = reader.reason(title_of(alert.subject.partition("/")[2]))
    spare = part.spare if part else None
    if part and spare and part.quantity > 1:
        spare = f"{part.quantity} × {spare}"
    detail = phrase.detail if measured is not None else phrase.without_figures or phrase.detail
    return Wording(
        title=reader.gettext(phrase.title, **fields),
        part=fields["part"],
        detail=reader.gettext(detail, **fields),
        cause=reader.gettext(phrase.cause, **fields),
        remedy=reader.gettext(phrase.remedy, **fields),
        spare=spare,
    )
