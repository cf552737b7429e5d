"""What an installer needs to see: whether a machine is heard, and what was wrong with its messages."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from minga.alerts.silence import link_of
from minga.clock import maybe_moment, moment
from minga.fleet.machines import Machine
from minga.i18n import N_, Language, Translator
from minga.store import rejects

_SENSOR = N_("A sensor is not working. Check its cable and its power. ({cause})")
_NO_CLOCK = N_(
    "The agent does not know the time yet. It keeps its readings, and will send them once it does."
)
_DROPPED = N_(
    "The agent's storage filled up, and its oldest readings were lost: {count} so far. "
    "Totals for those days are too low. Give it more space, or export its readings more often."
)
_THINNED = N_(
    "To make room, the agent left out some old readings: {count} so far. "
    "Charts of those days have less detail."
)


@dataclass(frozen=True)
class LinkStatus:
    """The agent's fields are null for a device that has no agent."""

    heard: datetime | None  # when readings last arrived
    agent_reported: datetime | None
    agent_online: bool | None
    agent_backlog: int | None  # readings in its spool
    agent_version: str | None
    agent_dropped: int | None = None  # readings lost because its spool was full
    agent_thinned: int | None = None  # readings left out to make room there, with their neighbours kept
    agent_clock_set: bool | None = None  # until it is, the agent holds its readings back
    agent_sensors_failing: tuple[str, ...] = ()


@dataclass(frozen=True)
class RejectStatus:
    arrived: datetime
    topic: str
    reason: str
    refused: bool  # false when the rest of the message was kept
    payload: str


def link_status(connection: Connection, machine: Machine) -> LinkStatus:
    link = link_of(connection, machine.id)
    return LinkStatus(
        maybe_moment(link.heard_ms),
        maybe_moment(link.agent_ms),
        link.online,
        link.backlog,
        link.version,
        link.dropped,
        link.thinned,
        link.clock_set,
        tuple((link.sensors_failing or "").splitlines()),
    )


def agent_troubles(link: LinkStatus, language: Language) -> list[str]:
    """What the agent last said was wrong, in plain words."""
    words = Translator(language)
    counts = ((_DROPPED, link.agent_dropped), (_THINNED, link.agent_thinned))
    return [
        *(words.gettext(_SENSOR, cause=cause) for cause in link.agent_sensors_failing),
        *([words.gettext(_NO_CLOCK)] if link.agent_clock_set is False else []),
        *(words.gettext(message, count=words.number(count)) for message, count in counts if count),
    ]


def rejects_of(
    connection: Connection, machine: Machine | None, limit: int, language: Language = "en"
) -> list[RejectStatus]:
    """With no machine, the messages whose topic named none."""
    return [
        RejectStatus(
            moment(r.arrived_ms),
            r.topic,
            r.reason_in(language),
            r.refused,
            r.payload.decode(errors="backslashreplace"),
        )
        for r in rejects.latest(connection, machine.id if machine else None, limit)
    ]
