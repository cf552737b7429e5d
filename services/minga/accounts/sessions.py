"""Who is signed in. A browser holds a session's secret, and only its digest is stored."""

import secrets
from typing import Literal

from sqlalchemy import Connection, delete, insert, select

from minga.accounts.tokens import digest
from minga.accounts.users import User, add_user, find_user, set_role
from minga.clock import DAY_MS
from minga.fleet.cooperatives import Cooperative
from minga.store.schema.users import sessions, users

LIFE_MS = 90 * DAY_MS
DEMO_USERNAME = "demo"

Kind = Literal["browser", "link"]


def start_session(connection: Connection, user: User, now_ms: int, kind: Kind = "browser") -> str:
    connection.execute(delete(sessions).where(sessions.c.expires_ms <= now_ms))
    secret = secrets.token_urlsafe(24)
    connection.execute(
        insert(sessions).values(
            digest=digest(secret), user_id=user.id, kind=kind, expires_ms=now_ms + LIFE_MS
        )
    )
    return secret


def session_user(connection: Connection, secret: str, now_ms: int, kind: Kind = "browser") -> User | None:
    c = sessions.c
    username = connection.scalar(
        select(users.c.username)
        .join(sessions)
        .where(c.digest == digest(secret), c.kind == kind, c.expires_ms > now_ms)
    )
    return None if username is None else find_user(connection, username)


def end_session(connection: Connection, secret: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.digest == digest(secret)))


def demo_link(connection: Connection, coop: Cooperative, now_ms: int) -> str:
    """The path of a reusable link that signs in as an administrator who has no password."""
    user = find_user(connection, DEMO_USERNAME) or add_user(connection, DEMO_USERNAME, "Demo", None, now_ms)
    set_role(connection, user, coop, "admin")
    return f"/enter/{start_session(connection, user, now_ms, 'link')}"
