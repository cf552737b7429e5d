"""What keeps one request, to the API or to the pages, from taking all of the server's memory."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, func, select
from sqlalchemy.exc import OperationalError
from starlette.requests import ClientDisconnect, Request
from starlette.types import Message, Receive

from minga.errors import InputError, TooLargeError, UnavailableError
from minga.i18n import N_
from minga.production.batches import BatchFilter
from minga.production.members import Actor, get_member
from minga.production.tables import TableName
from minga.store.database import cause_of
from minga.store.schema.production import batches

log = logging.getLogger(__name__)

MAX_RECORDS = 20_000  # in one report or spreadsheet of batches or of work
MAX_OFFSET = 10_000
JOBS_AT_ONCE, JOBS_WAITING, MAX_WAIT_S = 2, 8, 60
RETRY_LATER = {"Retry-After": "10"}


def body_within(request: Request, max_bytes: int) -> Receive:
    """The body's source. A declared length is refused now, and a chunked one when it passes the limit."""
    too_large = TooLargeError(
        N_("That is too much to send at once. The limit is {kb} kB."), kb=max_bytes // 1000
    )
    declared, received = request.headers.get("Content-Length", ""), 0
    if declared.isdecimal() and float(declared) > max_bytes:
        raise too_large

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > max_bytes:
            raise too_large
        return message

    return receive


@contextmanager
def outages_as_refusals() -> Iterator[None]:
    """A full disk, a database out of reach and a dropped link are not faults in Minga."""
    try:
        yield
    except ClientDisconnect:
        raise InputError(N_("The connection broke before everything was sent. Send it again.")) from None
    except (OperationalError, OSError) as error:
        cause = cause_of(error) if isinstance(error, OperationalError) else error
        log.error("A request could not use the database or the disk: %s", cause)
        raise UnavailableError(
            N_("The server could not use its database. Its disk may be full. Try again later.")
        ) from error


def check_records(count: int) -> None:
    if count > MAX_RECORDS:
        raise InputError(N_("That is over {most} records. Ask for fewer at once."), most=MAX_RECORDS)


def check_batches(connection: Connection, actor: Actor, selection: BatchFilter) -> None:
    """Call it before a report or a table, which holds all of its batches at once."""
    c = batches.c
    query = select(func.count()).where(c.coop_id == actor.coop.id)
    if selection.period:
        start_ms, end_ms = selection.period.span_ms(actor.coop)
        query = query.where(c.start_ms >= start_ms, c.start_ms < end_ms)
    if selection.machine:
        query = query.where(c.machine_id == selection.machine.id)
    if selection.member_id is not None:
        query = query.where(c.member_id == get_member(connection, actor, selection.member_id).id)
    check_records(connection.execute(query).scalar_one())


def check_table(connection: Connection, actor: Actor, table: TableName, selection: BatchFilter) -> None:
    if table == "batches":
        check_batches(connection, actor, selection)
    elif table in ("season", "machines"):
        check_batches(connection, actor, BatchFilter(selection.period))


class Turns:
    """Imports, exports and reports take turns. Few may wait, as each keeps a thread from other requests."""

    def __init__(self) -> None:
        self._admitted = threading.Semaphore(JOBS_AT_ONCE + JOBS_WAITING)
        self._working = threading.Semaphore(JOBS_AT_ONCE)

    @contextmanager
    def take(self) -> Iterator[None]:
        with _holding(self._admitted, 0), _holding(self._working, MAX_WAIT_S):
            yield


@contextmanager
def _holding(places: threading.Semaphore, wait_s: float) -> Iterator[None]:
    if not places.acquire(timeout=wait_s):
        raise UnavailableError(
            N_("The server is busy: it works on {most} reports or files at a time. Try again in a minute."),
            most=JOBS_AT_ONCE,
        )
    try:
        yield
    finally:
        places.release()
