"""Alerts as stored: one row for each episode of a fault, however often its readings are analysed."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal, get_args

from sqlalchemy import ColumnElement, Connection, insert, select, union_all, update

from minga.alerts.events import AlertEvent, add_event, events_of, hand_over, tell_nobody
from minga.analysis.rules import RULES_BY_ID, silence
from minga.analysis.state import Finding, Severity
from minga.clock import DAY_MS
from minga.store.chunks import AFTER_ALL
from minga.store.schema.alerts import alerts

SILENT = silence.SILENT.id
#: The rules whose alerts the service raises by its own clock, so that deriving history leaves them alone.
BY_THE_CLOCK = tuple(rule.id for rule in RULES_BY_ID.values() if rule.check is None)
SAME_EPISODE_MS = 300_000  # how far late readings may move an episode without making it another
SEVERITIES: tuple[Severity, ...] = get_args(Severity)  # least first

# For how long after a false alarm has ended its repeats are taken to be false too.
REPEAT_MS = DAY_MS
CRITICAL_REPEAT_MS = 3_600_000

AlertState = Literal["open", "resolved"]

IS_OPEN = alerts.c.resolved_ms.is_(None) & alerts.c.dismissed_ms.is_(None)


@dataclass(frozen=True)
class Alert:
    """Machine, part, rule and numbers, and what people have done. It is put into words when it is shown."""

    id: int
    machine_id: int
    rule: str
    part: str
    subject: str
    variant: str
    severity: Severity
    opened_ms: int
    resolved_ms: int | None
    measured: float | None
    expected: float | None
    withdrawn: bool
    acknowledged_ms: int | None = None
    acknowledged_by: str | None = None
    assignee: str | None = None
    snoozed_until_ms: int | None = None
    dismissed_ms: int | None = None  # as a false alarm
    closed_by: str | None = None
    explained_by: "Alert | None" = None  # see `with_causes`

    @property
    def ended_ms(self) -> int | None:
        return min((at for at in (self.resolved_ms, self.dismissed_ms) if at is not None), default=None)

    @property
    def state(self) -> AlertState:
        return "open" if self.ended_ms is None else "resolved"

    @property
    def false_alarm(self) -> bool:
        return self.dismissed_ms is not None


_COLUMNS = [alerts.c[name] for name in Alert.__dataclass_fields__ if name != "explained_by"]
_TIE_BREAK = (alerts.c.rule, alerts.c.part, alerts.c.subject)


def at_least(severity: Severity, least: Severity) -> bool:
    return SEVERITIES.index(severity) >= SEVERITIES.index(least)


def find_alerts(
    connection: Connection, *conditions: ColumnElement[bool], limit: int | None = None
) -> list[Alert]:
    """Newest first."""
    query = select(*_COLUMNS).where(*conditions).order_by(alerts.c.opened_ms.desc(), *_TIE_BREAK).limit(limit)
    return [Alert(*row) for row in connection.execute(query)]


def lasting_to(machine_ids: Collection[int], at_ms: int) -> ColumnElement[bool]:
    """Machines' alerts that were not over before a time. With OR, SQLite would go through all the past."""
    theirs = select(alerts.c.id).where(alerts.c.machine_id.in_(machine_ids)).correlate(None)
    ended_ms = alerts.c.resolved_ms
    return alerts.c.id.in_(union_all(theirs.where(ended_ms.is_(None)), theirs.where(ended_ms >= at_ms)))


def list_alerts(
    connection: Connection,
    machine_ids: Collection[int],
    state: AlertState | None = None,
    limit: int | None = None,
    before_ms: int = AFTER_ALL,
    severity: Severity | None = None,
    assignee: str | None = None,
) -> list[Alert]:
    conditions = [~alerts.c.withdrawn, alerts.c.opened_ms < before_ms]
    if state:
        conditions.append(IS_OPEN if state == "open" else ~IS_OPEN)
    if severity:
        conditions.append(alerts.c.severity == severity)
    if assignee:
        conditions.append(alerts.c.assignee == assignee)
    theirs: ColumnElement[bool] = alerts.c.machine_id.in_(machine_ids)
    if limit and state != "open":
        # The newest opened no earlier than any other so many did, such as those that ended last.
        ended = select(alerts.c.opened_ms).where(theirs, *conditions, alerts.c.resolved_ms.is_not(None))
        opened_ms = connection.scalars(ended.order_by(alerts.c.resolved_ms.desc()).limit(limit)).all()
        if len(opened_ms) == limit:
            theirs = lasting_to(machine_ids, min(opened_ms))
    return with_causes(connection, find_alerts(connection, theirs, *conditions, limit=limit))


def with_causes(connection: Connection, found: list[Alert]) -> list[Alert]:
    """The same alerts, each open one with the open alert that explains it, if there is one."""
    machine_ids = {alert.machine_id for alert in found if alert.state == "open"}
    if not machine_ids:
        return found
    causes: dict[int, list[Alert]] = defaultdict(list)
    for cause in find_alerts(connection, alerts.c.machine_id.in_(machine_ids), IS_OPEN):
        causes[cause.machine_id].append(cause)
    return [
        replace(alert, explained_by=next((c for c in causes[alert.machine_id] if _explains(c, alert)), None))
        for alert in found
    ]


def _explains(cause: Alert, alert: Alert) -> bool:
    if alert.state != "open" or cause.rule == alert.rule:
        return False
    its_sensor = (cause.rule, cause.variant, cause.subject) == ("sensor-fault", "stuck", alert.subject)
    return its_sensor or cause.rule in RULES_BY_ID[alert.rule].inhibited_by


def change_alert(connection: Connection, alert: Alert, event: AlertEvent | None, **values: object) -> None:
    if values:
        connection.execute(update(alerts).where(alerts.c.id == alert.id).values(**values))
    if event:
        add_event(connection, alert.id, event)


def add_alert(connection: Connection, machine_id: int, finding: Finding) -> int:
    dismissed_ms = finding.opened_ms if _repeats_a_false_alarm(connection, machine_id, finding) else None
    added = insert(alerts).values(machine_id=machine_id, dismissed_ms=dismissed_ms, **_values(finding))
    alert_id = int(connection.execute(added.returning(alerts.c.id)).scalar_one())
    add_event(connection, alert_id, AlertEvent("opened", finding.opened_ms))
    if dismissed_ms is not None:
        add_event(connection, alert_id, AlertEvent("false-alarm", dismissed_ms))
    return alert_id


def _repeats_a_false_alarm(connection: Connection, machine_id: int, finding: Finding) -> bool:
    """Only a person's verdict counts, so that repeats do not prolong the quiet."""
    within_ms = CRITICAL_REPEAT_MS if finding.severity == "critical" else REPEAT_MS
    dismissed = find_alerts(
        connection,
        alerts.c.machine_id == machine_id,
        alerts.c.resolved_ms.between(finding.opened_ms - within_ms, finding.opened_ms),
        alerts.c.dismissed_ms.is_not(None),
        alerts.c.closed_by.is_not(None),
    )
    return any(
        _identity(alert) == _identity(finding) and at_least(alert.severity, finding.severity)
        for alert in dismissed
    )


def reconcile(
    connection: Connection,
    machine_id: int,
    findings: Iterable[Finding],
    since_ms: int,
    in_hindsight: bool = False,
) -> None:
    """Make the rows agree with `findings`: every episode that was not yet over at `since_ms`.

    An episode that was derived before keeps its row, so nobody is told twice. One that is no longer found is
    withdrawn, and comes back if still later readings bear it out. Nobody is told of one that is found
    `in_hindsight`, by a new release, and is already over.
    """
    stored = find_alerts(connection, lasting_to([machine_id], since_ms), alerts.c.rule.not_in(BY_THE_CLOCK))
    unmatched: dict[tuple[str, str, str], list[Alert]] = defaultdict(list)
    for alert in stored:
        unmatched[_identity(alert)].append(alert)
    kept: dict[tuple[str, str, str], dict[int, Finding]] = defaultdict(dict)
    for finding in findings:
        rivals = unmatched[_identity(finding)]
        if match := _same_episode(finding, rivals, since_ms):
            rivals.remove(match)
            _revise(connection, match, finding)
        alert_id = match.id if match else add_alert(connection, machine_id, finding)
        kept[_identity(finding)][alert_id] = finding
        if in_hindsight and finding.resolved_ms is not None and (match is None or match.withdrawn):
            tell_nobody(connection, alert_id, finding.resolved_ms)
    for identity, rivals in unmatched.items():
        for alert in rivals:
            if not alert.withdrawn and alert.resolved_ms != since_ms:
                _withdraw(connection, alert, kept[identity])


def _revise(connection: Connection, alert: Alert, finding: Finding) -> None:
    if any(getattr(alert, name) != value for name, value in _values(finding).items()):
        change_alert(
            connection, alert, AlertEvent("reinstated") if alert.withdrawn else None, **_values(finding)
        )
    if finding.severity == "critical" != alert.severity:
        if any(event.kind == "worsened" for event in events_of(connection, alert.id)):
            return
        # What people decided about a warning does not hold for an emergency.
        decided = ["acknowledged_ms", "acknowledged_by", "snoozed_until_ms"]
        decided += ["dismissed_ms", "closed_by"] if alert.false_alarm else []
        change_alert(connection, alert, AlertEvent("worsened"), **dict.fromkeys(decided))


def _withdraw(connection: Connection, alert: Alert, others: dict[int, Finding]) -> None:
    ended_ms = alert.resolved_ms or alert.opened_ms
    change_alert(connection, alert, AlertEvent("withdrawn"), withdrawn=True, resolved_ms=ended_ms)
    for other_id, other in others.items():
        if other.opened_ms <= ended_ms and alert.opened_ms <= (other.resolved_ms or AFTER_ALL):
            hand_over(connection, alert.id, other_id)


def _same_episode(finding: Finding, rivals: list[Alert], since_ms: int) -> Alert | None:
    def overlaps(alert: Alert) -> bool:
        if alert.resolved_ms == since_ms and not alert.withdrawn:
            return alert.opened_ms == finding.opened_ms
        start = max(alert.opened_ms, finding.opened_ms)
        return (
            start <= min(alert.resolved_ms or AFTER_ALL, finding.resolved_ms or AFTER_ALL) + SAME_EPISODE_MS
        )

    def distance(alert: Alert) -> tuple[bool, int]:
        """A fault that goes on keeps the row on which people are working."""
        both_open = finding.resolved_ms is None and alert.resolved_ms is None
        return not both_open, abs(alert.opened_ms - finding.opened_ms)

    return min(filter(overlaps, rivals), key=distance, default=None)


def _identity(episode: Alert | Finding) -> tuple[str, str, str]:
    return episode.rule, episode.part, episode.subject


def _values(finding: Finding) -> dict[str, object]:
    return {name: getattr(finding, name) for name in Finding.__struct_fields__} | {"withdrawn": False}
