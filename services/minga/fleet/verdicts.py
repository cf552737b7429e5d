"""Standing verdicts: how the machine as built compares with its design's goals. They raise no alert."""

from dataclasses import dataclass
from typing import Literal

from minga.analysis import keys
from minga.analysis.doses import DoseSummary
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.i18n import N_, Language, Translator

Goal = Literal["dose", "throughput", "speed", "load"]

DOSES_WITHIN = 0.95
MIN_DOSES = 10
THROUGHPUT = 0.8
SPEED = 0.05

_TEXTS: dict[Goal, str] = {
    "dose": N_("{actual} % of its doses are within the design tolerance. The goal is {design} %."),
    "throughput": N_("It usually gives {actual} kg/h of product. Its design gives {design} kg/h."),
    "speed": N_("It usually turns at {actual} rpm. Its design gives {design} rpm."),
    "load": N_("Its motor usually gives {actual} % of its rating. At this altitude it can give {design} %."),
}


@dataclass(frozen=True)
class GoalVerdict:
    """Shares for "dose" and "load", kg/h for "throughput", rpm for "speed"."""

    goal: Goal
    design: float
    actual: float
    met: bool
    text: str


def verdicts_of(
    setup: Setup, state: State, doses: DoseSummary | None, language: Language
) -> list[GoalVerdict]:
    """One for each goal whose baseline has been learned."""
    reader, found = Translator(language), []

    def usual(*names: str) -> float | None:
        learned = (state.baselines[name] for name in names if name in state.baselines)
        return next((baseline.centre for baseline in learned if baseline.since_ms), None)

    def add(goal: Goal, design: float, actual: float, met: bool, scale: float = 1) -> None:
        decimals = int(scale == 1 and design < 100)
        figures = {
            "design": reader.number(design * scale, decimals),
            "actual": reader.number(actual * scale, decimals),
        }
        found.append(
            GoalVerdict(
                goal, round(design, 4), round(actual, 4), met, reader.gettext(_TEXTS[goal], **figures)
            )
        )

    if doses and doses.count >= MIN_DOSES:
        add(
            "dose",
            DOSES_WITHIN,
            doses.within_tolerance_share,
            doses.within_tolerance_share >= DOSES_WITHIN,
            100,
        )
    process, shaft = setup.process, setup.design.working_shaft
    if process.throughput_kg_h and (pace := usual(keys.PACE, keys.FIRST_PACE)):
        design_kg_h = process.throughput_kg_h * (process.yield_fraction or 1)
        add("throughput", design_kg_h, pace, pace >= THROUGHPUT * design_kg_h)
    if share := usual(keys.at_programme(keys.speed_of(shaft))):
        add("speed", setup.running_rpm[shaft], share * setup.running_rpm[shaft], abs(share - 1) <= SPEED)
    if load := usual(keys.at_programme(keys.LOAD)):
        add("load", setup.derating, load, load <= setup.derating, 100)
    return found
