"""The spells in which this computer's clock was behind a time that it had already given out."""

from dataclasses import dataclass, replace

from sqlalchemy import Connection, func, select, update

from minga.store import bulk, provisional
from minga.store.chunks import AFTER_ALL
from minga.store.schema.clock import clock_lags
from minga.store.schema.production import batch_revisions
from minga.store.schema.readings import links

_c = clock_lags.c
_IS_CURRENT = _c.end_ms.is_(None)


@dataclass(frozen=True)
class Lag:
    """Its times are the service's estimates, which go on from `start_ms` by uptime."""

    start_ms: int
    after_ms: int  # the last time given out before it; earlier than `start_ms` if there was a restart
    boot: str
    offset_ms: int  # from that boot's uptime to the estimate
    lead_ms: int  # of the estimate over the clock
    confirmed: bool = False  # the clock is known to be right, so it was ahead before
    end_ms: int | None = None
    shift_ms: int | None = (
        None  # from the estimate to the truth; None if the boot ended before that was known
    )

    @property
    def restart_ms(self) -> int:
        """What the estimate allowed for the restart."""
        return self.start_ms - self.after_ms

    @property
    def behind_ms(self) -> int:
        """The least by which the clock is behind."""
        return max(self.lead_ms - self.restart_ms, 0)


def save(connection: Connection, lag: Lag) -> None:
    bulk.upsert(connection, clock_lags, [vars(lag)])


def get(connection: Connection, start_ms: int) -> Lag | None:
    row = connection.execute(select(clock_lags).where(_c.start_ms == start_ms)).first()
    return Lag(*row) if row else None


def current(connection: Connection) -> Lag | None:
    row = connection.execute(select(clock_lags).where(_IS_CURRENT).order_by(_c.start_ms.desc())).first()
    return Lag(*row) if row else None


def every(connection: Connection) -> list[Lag]:
    """Oldest first."""
    return [Lag(*row) for row in connection.execute(select(clock_lags).order_by(_c.start_ms))]


def abandon(connection: Connection, lag: Lag) -> None:
    """End a lag whose boot ended before the clock was set. Its readings keep their estimated dates."""
    save(connection, replace(lag, end_ms=latest_time_given(connection)))
    provisional.forget(connection, AFTER_ALL)


def begin(connection: Connection, lag: Lag) -> None:
    """Make a lag the current one, if it is not already."""
    if (earlier := current(connection)) and earlier.start_ms != lag.start_ms:
        abandon(connection, earlier)
    save(connection, lag)


def confirm(connection: Connection) -> None:
    """Note that the clock of the current lag is right. The service acts on it."""
    connection.execute(update(clock_lags).where(_IS_CURRENT).values(confirmed=True))


def latest_time_given(connection: Connection) -> int | None:
    """Return the latest time at which, by the service's own account, anything arrived or was booked."""
    times = [
        *connection.execute(select(func.max(links.c.heard_ms), func.max(links.c.agent_ms))).one(),
        connection.scalar(select(func.max(batch_revisions.c.at_ms))),
        connection.scalar(select(func.max(_c.start_ms)).where(_IS_CURRENT)),
    ]
    return max((each for each in times if each is not None), default=None)
