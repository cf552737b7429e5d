"""Due dates as iCalendar (RFC 5545): one all-day event for each task and part, which moves with its date."""

from datetime import date, timedelta
from uuid import NAMESPACE_URL, uuid5

from sqlalchemy import Connection

from minga.clock import moment
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import list_machines
from minga.i18n import Language, Translator
from minga.maintenance.plan import PlanItem, plan_of
from minga.text import clean

AHEAD = timedelta(days=731)
REFRESH = timedelta(hours=6)


def calendar_of(
    connection: Connection, coop: Cooperative, installation_id: str, now_ms: int, language: Language
) -> bytes:
    """Write the plan as iCalendar. What is overdue stays on today, where it is seen."""
    # icalendar takes longer to import than most commands take to run.
    from icalendar import Calendar, Event, vDuration

    reader, now = Translator(language), moment(now_ms)
    today = now.astimezone(coop.zone).date()
    name = _plain(reader.gettext("Maintenance: {coop}", coop=coop.name))
    calendar = Calendar()
    calendar.add("prodid", "-//Minga//Maintenance//EN")
    calendar.add("version", "2.0")
    calendar.add("name", name)
    calendar.add("x-wr-calname", name)
    calendar.add("refresh-interval", vDuration(REFRESH), {"VALUE": "DURATION"})
    for machine in list_machines(connection, coop):
        plan = plan_of(connection, machine, now_ms, language)
        for item in (*plan.tasks, *plan.parts):
            if item.due is None or item.due > today + AHEAD:
                continue
            day, event = max(item.due, today), Event()
            identity = f"minga:{installation_id}/{machine.id}/{item.kind}/{item.id}"
            what = reader.gettext("Replace: {part}", part=item.name) if item.kind == "part" else item.name
            event.add("uid", str(uuid5(NAMESPACE_URL, identity)))
            event.add("dtstamp", now)
            event.add("dtstart", day)
            event.add("dtend", day + timedelta(1))
            event.add("summary", _plain(f"{what} ({plan.name})"))
            event.add("description", _plain(_description(item, today, reader)))
            event.add("location", machine.path)
            event.add("transp", "TRANSPARENT")
            calendar.add_component(event)
    return bytes(calendar.to_ical())


def _description(item: PlanItem, today: date, reader: Translator) -> str:
    _ = reader.gettext
    if item.due and item.due < today:
        text = _("Due since {day}.", day=reader.day(item.due))
    elif item.state == "due":
        text = _("It is due now.")
    elif item.governed_by == "age":
        text = _("It falls due by the calendar.")
    else:
        text = _("The date is estimated from recent use, and moves with it.")
    return f"{text} {_('Spare')}: {item.spare}" if item.spare else text


def _plain(text: str) -> str:
    """The format allows no control characters."""
    return "".join(char for char in clean(text, one_line=True) if char.isprintable())
