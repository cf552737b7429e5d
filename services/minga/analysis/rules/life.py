"""A part is near the end of its design life, or a task of the maintenance plan has fallen due."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from msgspec import structs
from pydantic import Field

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import Floats
from minga.analysis.rules.rule import Phrase, Rule
from minga.analysis.wear import fitted, serviced
from minga.design.limits import RuleLimits
from minga.design.lives import Limit
from minga.design.quantities import Fraction
from minga.i18n import N_


class PartLifeLimits(RuleLimits):
    used: Fraction = Field(default=0.9, gt=0)


def _part_life(seen: Evidence, limits: PartLifeLimits) -> Iterator[Check]:
    for part in seen.setup.parts:
        use = part.life, fitted(seen.state, part), part.id
        if max(seen.most_wear.fractions(*use).values(), default=0) >= limits.used:
            yield _used_up(seen, part.id, seen.wear.fractions(*use), limits.used)


def _service_due(seen: Evidence, _: RuleLimits) -> Iterator[Check]:
    for task_id, task in seen.setup.design.tasks.items():
        if task.daily:
            continue
        use = task.every, serviced(seen.state, task_id)
        if max(seen.most_wear.fractions(*use).values(), default=0) >= 1:
            check = _used_up(seen, task.part or "machine", seen.wear.fractions(*use), 1)
            # Off-season months pass without a word; the reminder comes when the machine next runs.
            yield structs.replace(check, subject=task_id, severity="info", bad=check.bad & seen.drive.running)


def _used_up(seen: Evidence, part_id: str, fractions: dict[Limit, Floats], limit: float) -> Check:
    """Only a person's record of the work resolves it."""
    timeline = seen.timeline
    used = np.maximum.reduce(list(fractions.values()))
    return Check(
        part=part_id,
        times=timeline.times,
        weights=np.zeros(len(used), np.int64),
        known=timeline.new,
        bad=used >= limit,
        good=used < 0,
        measured=used,
        expected=1.0,
        delay=0,
        clear=np.inf,
        variant=lambda at: max(fractions, key=lambda name: fractions[name][at]),
    )


_LIFE = Phrase(
    N_("{part}: near the end of its life"),
    N_("It has used {measured} % of its fatigue life."),
    N_("Normal wear. This is a design estimate, not a failure date."),
    N_("Inspect it, and have the spare ready."),
    scale=100,
    decimals=0,
)
PART_LIFE = Rule(
    id="part-life",
    title=N_("Life of parts"),
    check=_part_life,
    needs=lambda setup: [] if setup.parts else None,
    limits=PartLifeLimits(),
    ended_by_work=N_("This alert ends when you record the part's replacement under maintenance."),
    phrases={
        "": _LIFE,
        "hours": replace(_LIFE, detail=N_("It has run {measured} % of its planned hours.")),
        "age": replace(_LIFE, detail=N_("It has reached {measured} % of its planned age.")),
        "cycles": replace(_LIFE, detail=N_("It has made {measured} % of its planned cycles.")),
        "kg": replace(_LIFE, detail=N_("It has handled {measured} % of its planned kilograms.")),
    },
)

SERVICE_DUE = Rule(
    id="service-due",
    title=N_("Planned maintenance"),
    check=_service_due,
    needs=lambda setup: [] if setup.design.tasks else None,
    limits=RuleLimits(),
    ended_by_work=N_("This alert ends when you record the task as done under maintenance."),
    phrases={
        "": Phrase(
            N_("Maintenance is due: {subject}"),
            N_("{measured} % of its interval has passed."),
            N_("It is in the machine's maintenance plan."),
            N_("Do it before the next day's work, and record it."),
            scale=100,
            decimals=0,
        ),
    },
)
