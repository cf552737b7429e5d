"""Who is told of a cooperative's alerts: of which, in what language, when and where."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import time
from typing import Literal

from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from minga.alerts.records import Alert, at_least
from minga.clock import moment
from minga.errors import ConflictError, InputError, NotFoundError
from minga.fleet import cooperatives as coops
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import Machine, get_machine, list_machines
from minga.i18n import N_, Language
from minga.notifications.delivery import DeliveryResult, Destination, SecretUrl
from minga.store.schema.accounts import cooperatives, machines
from minga.store.schema.notifications import notices, recipient_machines, recipients
from minga.text import clean_name

ESCALATE_AFTER_MIN = 30
MAX_ESCALATION_MIN = 10_080
_HOURS = re.compile(r"(\d{1,2})(?:[:.](\d\d))?\s*[-–]\s*(\d{1,2})(?:[:.](\d\d))?", re.ASCII)

Threshold = Literal["warning", "critical", "none"]


@dataclass(frozen=True)
class Preferences:
    name: str
    language: Language
    severity: Threshold = "warning"  # the least that is told at once
    machines: tuple[str, ...] = ()  # ids within the cooperative; none means all
    quiet_hours: str | None = None  # as 21:00-06:00
    escalate_after_min: int | None = ESCALATE_AFTER_MIN
    digest: bool = True


@dataclass(frozen=True)
class Recipient:
    id: int
    coop: Cooperative
    preferences: Preferences
    machine_ids: frozenset[int]
    destination: Destination
    digested_ms: int
    attempts: int
    tried_ms: int | None
    delivered_ms: int | None
    last: DeliveryResult

    def follows(self, machine_id: int) -> bool:
        return not self.machine_ids or machine_id in self.machine_ids

    def hears_of(self, alert: Alert) -> bool:
        least = self.preferences.severity
        return least != "none" and at_least(alert.severity, least) and self.follows(alert.machine_id)

    def is_quiet(self, now_ms: int) -> bool:
        if self.preferences.quiet_hours is None:
            return False
        start, end = parse_hours(self.preferences.quiet_hours)
        now = moment(now_ms).astimezone(self.coop.zone).time()
        return start <= now < end if start < end else not end <= now < start


def parse_hours(typed: str) -> tuple[time, time]:
    if found := _HOURS.fullmatch(typed.strip()):
        start, end = ((int(found[n]), int(found[n + 1] or 0)) for n in (1, 3))
        if all(each <= (24, 0) and each[1] < 60 for each in (start, end)):
            hours = time(start[0] % 24, start[1]), time(end[0] % 24, end[1])
            if hours[0] != hours[1]:
                return hours
    raise InputError(N_("Write quiet hours as two different times, such as 21:00-06:00."))


def add_recipient(
    connection: Connection, coop: Cooperative, preferences: Preferences, destination: Destination, now_ms: int
) -> Recipient:
    values = _checked(connection, coop, preferences, None) | vars(destination)
    added = insert(recipients).values(coop_id=coop.id, digested_ms=now_ms, attempts=0, **values)
    recipient_id = connection.execute(added.returning(recipients.c.id)).scalar_one()
    _follow(connection, coop, recipient_id, preferences)
    return get_recipient(connection, coop, recipient_id)


def change_recipient(
    connection: Connection,
    recipient: Recipient,
    preferences: Preferences,
    destination: Destination | None,
    now_ms: int,
) -> Recipient:
    """Change a recipient. What is waiting to be sent goes to the new destination, at once."""
    values = _checked(connection, recipient.coop, preferences, recipient.id)
    if destination:
        values |= vars(destination) | {"attempts": 0, "problem": None, "problem_code": None}
    if preferences.digest and not recipient.preferences.digest:
        values["digested_ms"] = now_ms
    note(connection, recipient, **values)
    _follow(connection, recipient.coop, recipient.id, preferences)
    return get_recipient(connection, recipient.coop, recipient.id)


def remove_recipient(connection: Connection, recipient: Recipient) -> None:
    for table in (notices, recipient_machines):
        connection.execute(delete(table).where(table.c.recipient_id == recipient.id))
    connection.execute(delete(recipients).where(recipients.c.id == recipient.id))


def note(connection: Connection, recipient: Recipient, **values: object) -> None:
    connection.execute(update(recipients).where(recipients.c.id == recipient.id).values(**values))


def note_outcome(connection: Connection, recipient: Recipient, outcome: DeliveryResult, now_ms: int) -> None:
    success = {} if outcome.problem else {"attempts": 0, "delivered_ms": now_ms}
    note(
        connection, recipient, tried_ms=now_ms, problem=outcome.problem, problem_code=outcome.code, **success
    )


def get_recipient(connection: Connection, coop: Cooperative, recipient_id: int) -> Recipient:
    for recipient in list_recipients(connection, coop):
        if recipient.id == recipient_id:
            return recipient
    raise NotFoundError(N_("There is no recipient {id} in {coop}."), id=recipient_id, coop=coop.slug)


def list_recipients(connection: Connection, coop: Cooperative | None = None) -> list[Recipient]:
    within: list[ColumnElement[bool]] = [cooperatives.c.id == coop.id] if coop else []
    followed: dict[int, dict[int, str]] = defaultdict(dict)
    chosen = select(recipient_machines.c.recipient_id, machines.c.id, machines.c.slug)
    for recipient_id, machine_id, slug in connection.execute(
        chosen.select_from(recipient_machines.join(machines).join(cooperatives)).where(*within)
    ):
        followed[recipient_id][machine_id] = slug
    rows = select(recipients, *coops.COLUMNS).select_from(recipients.join(cooperatives)).where(*within)
    return [
        Recipient(
            id=row.id,
            coop=Cooperative(*row[len(recipients.c) :]),
            preferences=Preferences(
                row.name,
                row.language,
                row.severity,
                tuple(sorted(followed[row.id].values())),
                row.quiet_hours,
                row.escalate_after_min,
                row.digest,
            ),
            machine_ids=frozenset(followed[row.id]),
            destination=Destination(SecretUrl(row.url), row.trusted, row.service, row.longest),
            digested_ms=row.digested_ms,
            attempts=row.attempts,
            tried_ms=row.tried_ms,
            delivered_ms=row.delivered_ms,
            last=DeliveryResult(row.problem, row.problem_code),
        )
        for row in connection.execute(rows.order_by(recipients.c.id))
    ]


def machines_of(connection: Connection, recipient: Recipient) -> list[Machine]:
    return [machine for machine in list_machines(connection, recipient.coop) if recipient.follows(machine.id)]


def _checked(
    connection: Connection, coop: Cooperative, preferences: Preferences, own_id: int | None
) -> dict[str, object]:
    name, minutes = clean_name(preferences.name), preferences.escalate_after_min
    if not name or "://" in name:
        raise InputError(N_("Give the recipient a name, such as a person's. It must not be the address."))
    others = (each for each in list_recipients(connection, coop) if each.id != own_id)
    if any(other.preferences.name.casefold() == name.casefold() for other in others):
        raise ConflictError(N_("There is already a recipient called “{name}”."), name=name)
    if minutes is not None and not 0 <= minutes <= MAX_ESCALATION_MIN:
        raise InputError(N_("Escalation can wait from 1 minute to a week. Use 0 for never."))
    hours = parse_hours(preferences.quiet_hours) if preferences.quiet_hours else None
    return {
        "name": name,
        "language": preferences.language,
        "severity": preferences.severity,
        "quiet_hours": hours and f"{hours[0]:%H:%M}-{hours[1]:%H:%M}",
        "escalate_after_min": minutes or None,
        "digest": preferences.digest,
    }


def _follow(connection: Connection, coop: Cooperative, recipient_id: int, preferences: Preferences) -> None:
    paths = (name if "/" in name else f"{coop.slug}/{name}" for name in map(clean_name, preferences.machines))
    machine_ids = {get_machine(connection, path, within=coop).id for path in paths}
    connection.execute(delete(recipient_machines).where(recipient_machines.c.recipient_id == recipient_id))
    for machine_id in machine_ids:
        connection.execute(
            insert(recipient_machines).values(recipient_id=recipient_id, machine_id=machine_id)
        )
