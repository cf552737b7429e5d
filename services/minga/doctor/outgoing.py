"""What should be leaving: notifications, and the feed to InfluxDB."""

from sqlalchemy import Connection

from minga.doctor.findings import Diagnoses
from minga.i18n import N_
from minga.integrations.influx.status import backlog
from minga.notifications.outbox import waiting_counts
from minga.notifications.recipients import list_recipients
from minga.store import influx_cursors

BEHIND_S = 3600


def check_notifications(found: Diagnoses, connection: Connection) -> None:
    waiting = waiting_counts(connection)
    for recipient in list_recipients(connection):
        if cause := recipient.last.explanation(found.words.language):
            count = waiting.get(recipient.id, 0)
            (found.problem if count else found.warning)(
                "notifications",
                N_("The last message to {name} did not arrive. {cause} Alerts waiting: {count}."),
                N_("Check the internet and the address, then run: minga recipient test {coop} {id}"),
                name=recipient.preferences.name,
                cause=cause,
                count=count,
                coop=recipient.coop.slug,
                id=recipient.id,
            )
    found.ok("notifications", N_("No notification has failed."))


def check_influx(found: Diagnoses, connection: Connection) -> None:
    if not influx_cursors.any_fed(connection):
        return
    behind_s, set_aside = backlog(connection)
    if behind_s > BEHIND_S:
        found.warning(
            "influx",
            N_("InfluxDB lacks {hours} hours of readings. They are safe here."),
            N_(
                "Check that it is running; the service's log says why it waits. "
                "If you no longer use it, run: minga influx forget"
            ),
            hours=found.words.number(behind_s / 3600, 1),
        )
    if set_aside:
        found.warning(
            "influx",
            N_("InfluxDB refused {count} points."),
            N_("See them with: {command}"),
            count=found.words.number(set_aside),
            command="minga influx refused",
        )
    found.ok("influx", N_("InfluxDB is up to date."))
