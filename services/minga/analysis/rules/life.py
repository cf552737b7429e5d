"""A part is near the end of its design life, or a task of the maintenance plan has fallen due."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import Floats
from minga.analysis.rules.rule import Rule
from minga.analysis.wear import fitted, serviced
from minga.design.lives import Limit


def _part_life(seen: Evidence) -> Iterator[Check]:
    limit = seen.setup.rules.part_life.used
    for part in seen.setup.parts:
        use = part.life, fitted(seen.state, part), part.id
        if max(seen.most_wear.fractions(*use).values(), default=0) >= limit:
            yield _used_up(seen, part.id, seen.wear.fractions(*use), limit)


def _service_due(seen: Evidence) -> Iterator[Check]:
    for task_id, task in seen.setup.design.tasks.items():
        use = task.every, serviced(seen.state, task_id)
        if max(seen.most_wear.fractions(*use).values(), default=0) >= 1:
            check = _used_up(seen, task.part or "machine", seen.wear.fractions(*use), 1)
            # Off-season months pass without a word; the reminder comes when the machine next runs.
            yield replace(check, subject=task_id, severity="info", bad=check.bad & seen.drive.running)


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


PART_LIFE = Rule("part-life", _part_life, lambda setup: [] if setup.parts else None)
SERVICE_DUE = Rule("service-due", _service_due, lambda setup: [] if setup.design.tasks else None)
