"""Secret addresses of a cooperative's calendar. Each opens the feed and nothing else."""

import secrets
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, insert, select, update

from minga.accounts.tokens import Caller, digest
from minga.clock import moment
from minga.errors import NotFoundError
from minga.fleet import cooperatives as coops
from minga.fleet.cooperatives import Cooperative
from minga.i18n import N_, Language
from minga.store.schema.accounts import cooperatives
from minga.store.schema.maintenance import calendar_feeds
from minga.text import clean_name

PATH = "/api/v1/calendar/{secret}.ics"
_IN_FORCE = calendar_feeds.c.revoked_ms.is_(None)


@dataclass(frozen=True)
class CalendarFeed:
    id: int
    name: str
    language: Language
    created: datetime


@dataclass(frozen=True)
class NewCalendarFeed(CalendarFeed):
    url: str  # only its digest is stored, so it cannot be shown again


def add_feed(
    connection: Connection, caller: Caller, name: str, language: Language, site_url: str, now_ms: int
) -> NewCalendarFeed:
    caller.require("technician")
    name = clean_name(name) or clean_name(caller.name)
    secret = secrets.token_urlsafe(24)
    added = insert(calendar_feeds).values(
        coop_id=caller.coop.id, name=name, language=language, digest=digest(secret), created_ms=now_ms
    )
    feed_id = connection.execute(added.returning(calendar_feeds.c.id)).scalar_one()
    return NewCalendarFeed(
        feed_id, name, language, moment(now_ms), site_url.rstrip("/") + PATH.format(secret=secret)
    )


def list_feeds(connection: Connection, caller: Caller) -> list[CalendarFeed]:
    caller.require("technician")
    query = select(calendar_feeds).where(calendar_feeds.c.coop_id == caller.coop.id, _IN_FORCE)
    rows = connection.execute(query.order_by(calendar_feeds.c.id))
    return [CalendarFeed(row.id, row.name, row.language, moment(row.created_ms)) for row in rows]


def revoke_feed(connection: Connection, caller: Caller, feed_id: int, now_ms: int) -> None:
    if feed_id not in {feed.id for feed in list_feeds(connection, caller)}:
        raise NotFoundError(
            N_("There is no calendar link {id} in {coop}."), id=feed_id, coop=caller.coop.slug
        )
    connection.execute(update(calendar_feeds).where(calendar_feeds.c.id == feed_id).values(revoked_ms=now_ms))


def open_feed(connection: Connection, secret: str) -> tuple[Cooperative, Language]:
    query = select(calendar_feeds.c.language, *coops.COLUMNS).select_from(calendar_feeds.join(cooperatives))
    row = connection.execute(query.where(calendar_feeds.c.digest == digest(secret), _IN_FORCE)).first()
    if row is None:
        raise NotFoundError(N_("This calendar link is wrong or was revoked. Ask for a new one."))
    return Cooperative(*row[1:]), row[0]
