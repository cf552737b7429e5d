"""Checking a password, with a limit on guesses."""

import math

from sqlalchemy import Connection, delete, insert, select

from minga.accounts.passwords import matches
from minga.accounts.tokens import digest
from minga.accounts.users import User, find_user, normal_username
from minga.errors import InputError
from minga.i18n import N_
from minga.store.database import EVERYTHING, Database
from minga.store.schema.users import sign_in_attempts, users

WINDOW_MS = 15 * 60_000
# The first limit is the tightest, so that one stranger's guesses do not lock a user out everywhere.
MAX_FOR_USER_AT_ADDRESS = 5
MAX_FOR_USER = MAX_FOR_ADDRESS = 30


def check_password(database: Database, username: str, password: str, address: str, now_ms: int) -> User:
    """Return the user whose password this is, or refuse.

    The attempt is counted before the slow check, so that guesses sent together are limited too.
    """
    # People type their password into the wrong box, so what they typed there is not stored either.
    name_digest = digest(normal_username(username))
    with database.write(EVERYTHING) as connection:
        _count_attempt(connection, name_digest, address, now_ms)
        user = find_user(connection, username)
        stored = (
            connection.scalar(select(users.c.password_hash).where(users.c.id == user.id)) if user else None
        )
    if not matches(stored, password) or user is None:
        raise InputError(N_("The username or the password is wrong."))
    c = sign_in_attempts.c
    with database.write(EVERYTHING) as connection:
        connection.execute(
            delete(sign_in_attempts).where(c.username_digest == name_digest, c.address == address)
        )
    return user


def _count_attempt(connection: Connection, name_digest: str, address: str, now_ms: int) -> None:
    c = sign_in_attempts.c
    connection.execute(delete(sign_in_attempts).where(c.at_ms <= now_ms - WINDOW_MS))
    same_user, same_address = c.username_digest == name_digest, c.address == address
    for alike, most in (
        (same_user & same_address, MAX_FOR_USER_AT_ADDRESS),
        (same_user, MAX_FOR_USER),
        (same_address, MAX_FOR_ADDRESS),
    ):
        oldest = select(c.at_ms).where(alike).order_by(c.at_ms.desc()).offset(most - 1).limit(1)
        if (at_ms := connection.scalar(oldest)) is not None:
            minutes = math.ceil((at_ms + WINDOW_MS - now_ms) / 60_000)
            raise InputError(N_("Too many attempts. Try again in {minutes} min."), minutes=minutes)
    connection.execute(
        insert(sign_in_attempts).values(username_digest=name_digest, address=address, at_ms=now_ms)
    )
