"""The first account of a service that has none.

Whoever can read the data folder already holds everything in it, so a code kept there shows that a visitor
may have the service.
"""

import hmac
import os
from pathlib import Path

from sqlalchemy import Connection

from minga.accounts.passwords import readable_secret
from minga.accounts.users import User, add_user, any_user, get_user, set_role
from minga.errors import ConflictError, InputError
from minga.fleet.cooperatives import list_cooperatives
from minga.i18n import N_

CODE_FILE = "setup-code.txt"


def setup_code(folder: Path) -> str:
    """Made on first use, and the same until the service is claimed."""
    path = folder / CODE_FILE
    try:
        with open(path, "a+", encoding="ascii", errors="ignore", opener=_private) as file:
            file.seek(0)
            if not _bare(code := file.read().strip()):
                print(code := readable_secret(), file=file)
    except OSError as error:
        raise InputError(N_("The setup code could not be saved: {cause}"), cause=error.strerror) from None
    return code


def check_code(folder: Path, typed: str) -> None:
    if not hmac.compare_digest(_bare(typed), _bare(setup_code(folder))):
        raise InputError(N_("That is not this server's setup code."))


def forget_code(folder: Path) -> None:
    (folder / CODE_FILE).unlink(missing_ok=True)


def claim(connection: Connection, username: str, name: str, password: str, now_ms: int) -> User:
    """The server's owner, who becomes an administrator of any cooperatives that it already has."""
    if any_user(connection):
        raise ConflictError(N_("This server already has its first account. Sign in."))
    user = add_user(connection, username, name, password, now_ms, owner=True)
    for coop in list_cooperatives(connection):
        set_role(connection, user, coop, "admin")
    return get_user(connection, user.username)


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _bare(code: str) -> bytes:
    return "".join(filter(str.isalnum, code.lower())).encode()
