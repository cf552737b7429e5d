"""Telling what went wrong with a database or a disk."""

import errno
import sqlite3

from sqlalchemy import exc


def cause_of(error: BaseException) -> str:
    """Return the cause in one line. PostgreSQL's further lines may quote a row."""
    cause = error.orig if isinstance(error, exc.DBAPIError) else getattr(error, "strerror", None) or error
    return str(cause).partition("\n")[0]


def is_full(error: BaseException) -> bool:
    error = getattr(error, "orig", error)
    no_room = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    return no_room or getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL


def is_damage(error: BaseException | None) -> bool:
    code = getattr(getattr(error, "orig", error), "sqlite_errorcode", 0)
    return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
