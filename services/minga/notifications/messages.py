"""Alerts as a message: one in full, or several as a summary, in no more room than the service gives."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from minga.alerts.records import SEVERITIES, Alert
from minga.alerts.wording import put_into_words
from minga.clock import moment
from minga.fleet.machines import Machine
from minga.i18n import N_, Translator
from minga.notifications.delivery import Notification
from minga.notifications.outbox import Notice
from minga.notifications.recipients import Recipient
from minga.notifications.routing import Reason

SHORT = 400  # a service with less room than this gets no separate title

#: The most pressing first.
_LEADS: dict[Reason, str] = {
    "escalated": N_("NOBODY HAS ANSWERED."),
    "assigned": N_("Assigned to you."),
    "worsened": N_("NOW URGENT."),
    "reminder": N_("Reminder."),
}


def about_alerts(
    recipient: Recipient, waiting: Sequence[Notice], machines: Mapping[int, Machine]
) -> Notification:
    reasons: dict[Alert, set[Reason]] = defaultdict(set)
    for notice in waiting:
        reasons[notice.alert].add(notice.reason)
    if len(reasons) > 1:
        return _summary(recipient, reasons, machines)
    [(alert, why)] = reasons.items()
    return _in_full(recipient, alert, why, machines[alert.machine_id])


def trial(recipient: Recipient) -> Notification:
    reader = Translator(recipient.preferences.language)
    title = reader.gettext(N_("{coop}: a test from Minga"), coop=recipient.coop.name)
    line = reader.gettext(N_("Alerts for {name} will arrive here."), name=recipient.preferences.name)
    return listing(recipient, title, [line])


def listing(recipient: Recipient, title: str, lines: Sequence[str]) -> Notification:
    """Join as many lines as fit, with a count of the rest."""
    reader, room = Translator(recipient.preferences.language), _room(recipient, title)
    shown: list[str] = []
    for count, line in enumerate(lines, 1):
        rest = [reader.gettext(N_("(+{count} more)"), count=len(lines) - count)] if lines[count:] else []
        if len("\n".join([*lines[:count], *rest])) > room:
            shown = shown or [_cut(line, room - sum(len(each) + 1 for each in rest)), *rest]
            break
        shown = [*lines[:count], *rest]
    return _message(recipient, title, shown)


def alert_lines(
    recipient: Recipient, found: Mapping[Alert, set[Reason]], machines: Mapping[int, Machine], brief: bool
) -> list[str]:
    """A line for each fault, however often it occurred: open ones first, causes before their consequences."""
    reader = Translator(recipient.preferences.language)
    episodes: dict[tuple[int, str, str, str], list[Alert]] = defaultdict(list)
    for alert in sorted(found, key=_pressing, reverse=True):
        episodes[alert.machine_id, alert.rule, alert.part, alert.subject].append(alert)
    lines = []
    for alert, *earlier in episodes.values():
        machine = machines[alert.machine_id]
        words = put_into_words(alert, machine, reader.language)
        times = f" (×{len(earlier) + 1})" if earlier else ""
        parts = [
            _lead(reader, alert, found[alert]),
            f"{machine.title(reader.language)}: {words.title}{times}.",
        ]
        if alert.state != "open":
            parts.append(_when(reader, alert, machine))
        elif alert.explained_by:
            parts.append(_explanation(reader, alert.explained_by, machine))
        elif brief:
            parts.append(_when(reader, alert, machine))
        elif recipient.destination.longest >= SHORT:
            parts += [words.detail, words.remedy, _spare(reader, words.spare)]
        lines.append("- " + " ".join(filter(None, parts)))
    return lines


def _summary(
    recipient: Recipient, found: Mapping[Alert, set[Reason]], machines: Mapping[int, Machine]
) -> Notification:
    title = Translator(recipient.preferences.language).gettext(
        N_("{coop}: {count} alerts, {open} still open"),
        coop=recipient.coop.name,
        count=len(found),
        open=sum(alert.state == "open" for alert in found),
    )
    message = listing(recipient, title, alert_lines(recipient, found, machines, brief=False))
    return Notification(message.title, message.body, max(found, key=_pressing).severity)


def _in_full(recipient: Recipient, alert: Alert, why: set[Reason], machine: Machine) -> Notification:
    reader = Translator(recipient.preferences.language)
    words = put_into_words(alert, machine, reader.language)
    where = f"{machine.title(reader.language)}, {machine.coop.name}"
    title = f"{_lead(reader, alert, why)} {where}: {words.title}".strip()
    first_step, stop, further = words.remedy.partition(". ")
    cause = reader.gettext(N_("Likely cause: {cause}"), cause=words.cause)
    if alert.explained_by:
        cause = _explanation(reader, alert.explained_by, machine)
    # In reading order, each with its claim on the room: what to do and what to bring come first.
    pieces = [
        (3, words.detail),
        (5, cause),
        (1, first_step + stop.strip()),
        (4, further),
        (2, _spare(reader, words.spare)),
        (6 if alert.state == "open" else 0, _when(reader, alert, machine)),
    ]
    room, kept = _room(recipient, title) + 1, set()
    for rank, text in sorted(pieces):
        if text and len(text) < room:
            room -= len(text) + 1
            kept.add(rank)
    message = _message(recipient, title, [text for rank, text in pieces if rank in kept])
    return Notification(message.title, message.body, alert.severity)


def _pressing(alert: Alert) -> tuple[bool, bool, int, int]:
    return alert.state == "open", not alert.explained_by, SEVERITIES.index(alert.severity), alert.opened_ms


def _lead(reader: Translator, alert: Alert, why: set[Reason]) -> str:
    if alert.state != "open":
        return ""
    usual = N_("URGENT.") if alert.severity == "critical" else ""
    return reader.gettext(next((lead for reason, lead in _LEADS.items() if reason in why), usual))


def _when(reader: Translator, alert: Alert, machine: Machine) -> str:
    start = reader.moment(moment(alert.opened_ms), machine.coop.zone)
    return reader.gettext(
        N_("Since {start}.") if alert.state == "open" else N_("{start}; now over."), start=start
    )


def _explanation(reader: Translator, cause: Alert, machine: Machine) -> str:
    title = put_into_words(cause, machine, reader.language).title
    return reader.gettext(N_("Explained by another alert: {title}."), title=title)


def _spare(reader: Translator, spare: str | None) -> str:
    return reader.gettext(N_("Spare: {spare}."), spare=spare) if spare else ""


def _room(recipient: Recipient, title: str) -> int:
    """Services with no title of their own put it at the top of the body."""
    return recipient.destination.longest - len(title) - 2


def _message(recipient: Recipient, title: str, lines: Sequence[str]) -> Notification:
    title, longest = " ".join(title.split()), recipient.destination.longest
    if longest < SHORT or not lines:
        return Notification("", _cut("\n".join([title, *lines]), longest))
    return Notification(title, "\n".join(lines))


def _cut(text: str, room: int) -> str:
    return text if len(text) <= room else text[: max(room - 3, 0)] + "..."
